"""Whether a record that the fit does not describe has a friction with memory."""

from dataclasses import replace

import numpy as np
from numpy.linalg import LinAlgError

from coarsefit.arrays import thinned
from coarsefit.data.dataset import SeriesData
from coarsefit.data.long import PART
from coarsefit.data.motions import motions, variogram
from coarsefit.errors import InputError
from coarsefit.estimation.change import Change, How
from coarsefit.estimation.memory.method import with_memory
from coarsefit.estimation.options import Options
from coarsefit.estimation.outcome import Outcome, Specification
from coarsefit.estimation.passages import described
from coarsefit.estimation.verification.long_run import passage_failures
from coarsefit.model.basis.spline import Spline
from coarsefit.model.states import Passage
from coarsefit.policy import ERRORS, FEWEST, HINT, MINOR
from coarsefit.sde.landscape import landscape
from coarsefit.sde.memory import Memory
from coarsefit.sde.wells import barriers

LEAST_STEP_RATIO = 1.5


def jitter_shows(outcome: Outcome) -> bool:
    """Whether single steps are clearly larger than the fitted variable's own anywhere, as they are under jitter."""
    series = outcome.dataset.series()
    own = np.quantile(outcome.sde.diffusion(thinned(outcome.arguments)), 0.99) * series.dt
    return bool(2 * variogram(series).values[0] > LEAST_STEP_RATIO * own)


def trial_memory(outcome: Outcome, change: Change | None = None) -> Memory | None:
    """That of a trial fit with a free F, if it describes the record and its kernel holds much of the friction.

    In one well and without a mass, a memory is the same as a wandering baseline. A `change` may be a drive.
    """
    basis = outcome.specification.basis
    is_unwrapped = outcome.dataset.facts.get("unwrapped") and not basis.circles
    if len(basis.variables) > 1 or not basis.is_plain or is_unwrapped or outcome.options.memory is not None:
        return None
    if change and change.how is How.CYCLE:
        return None
    free = replace(basis, terms={c: [] for c in basis.terms}, splines={(0,): [Spline("spline", (0,))]}, known_drift=[])
    dataset = SeriesData.of(outcome.dataset.series().part(0, PART))
    series = dataset.series()
    # A level that changes once, or differs between the tracks, would pass for wells.
    if not basis.circles and not all(FEWEST * m.lag < len(series.t) / series.tracks for m in motions(series)):
        return None
    try:
        trial = with_memory(replace(outcome, specification=Specification(dataset, free, Options(memory="auto"))))
        memory = trial.memory
        if not memory or trial.solution.unexplained or not trial.memory_is_resolved:
            return None
        share, error, *_ = memory.found(lambda each: 1 - each.instant / each.total)
        wells = barriers(landscape(trial.sde).field())
        if share < max(MINOR, ERRORS * error) or not (memory.mass or wells):
            return None
        for barrier in wells[:1]:
            passage = Passage(barrier.start.item(), barrier.to.item())
            if any(passage_failures(described(passage, trial.sde, {}, HINT, series), trial, series)):
                return None
    except (InputError, LinAlgError):
        return None
    return memory
