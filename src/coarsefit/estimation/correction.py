"""Does the estimator recover its own answer? The fitted equation is sampled as the record was, and fitted again.

A difference is the estimator's bias on data like these, and is taken off (a parametric bootstrap). It comes from the
trapezoid rule on long steps, so where all steps are short there is nothing to look for.
"""

from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.data.series import Series
from coarsefit.estimation.gmm.noisy import Noisy
from coarsefit.estimation.gmm.solution import FittedFunction, Solution
from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.shadow import Shadow
from coarsefit.estimation.sources.probes import Probes
from coarsefit.estimation.verification.sampling import FEWEST_SAMPLES, samples_in_relaxation
from coarsefit.policy import LEVEL, NEGLIGIBLE

# The replica is this many times as long as the record, up to a limit.
REPLICA_RATIO = 4
MOST_SAMPLES = 200_000
# It is simulated in segments side by side. Each holds so many windows, and at least so many samples.
WINDOWS_IN_SEGMENT = 4
SHORTEST_SEGMENT = 32
# The simulation's step, as a share of the time in which the quickest well relaxes.
STEP_SHARE = 0.1
MOST_SUBSTEPS = 16
# Two rounds do not undo all of a bias that varies within a step. So this share of the correction counts as an error.
DOUBT = 0.5


def without_own_bias(outcome: Outcome) -> Outcome:
    """The outcome less its bias, with the error of that correction; or itself, if none shows."""
    if not _may_be_biased(outcome):
        return outcome
    first = _recovered(outcome)
    if not _differs(first, outcome):
        return outcome
    # The bias was measured at a biased model, so it is measured again at the corrected one.
    corrected = replace(outcome, solution=_less_bias(outcome.solution, first, outcome.solution)).with_positive_g()
    second = _recovered(corrected)
    solution = _less_bias(outcome.solution, second, corrected.solution)
    errors = {}
    for component, part in outcome.solution.parts.items():
        forms = zip(_forms_like(part, second.parts[component]), part.forms, solution.parts[component].forms)
        errors[component] = tuple(
            np.vstack([recovered.influence[: outcome.dof + 1], DOUBT * (after.values - before.values)])
            for recovered, before, after in forms
        )
    settings = {**outcome.settings, "step_bias_removed": True}
    return replace(outcome, solution=solution.with_errors(errors), settings=settings).with_positive_g()


def _may_be_biased(outcome: Outcome) -> bool:
    """Whether the trapezoid rule's error, of up to (rate × step)² / 3, is more than negligible and can be mended.

    Velocities, tracks' own coefficients and neighbouring sites are not simulated. Nor are fast variables, and one that
    outlasts a step makes the path smooth between the samples.
    """
    basis = outcome.basis
    if not outcome.series_record or basis.order == 2 or basis.per_track or basis.sites:
        return False
    if outcome.record.memory.lag > 1:
        return False
    steps = _steps(outcome.record.series)
    jacobian = outcome.sde.jacobian(thinned(outcome.arguments, 300))
    rate = np.median(np.abs(np.linalg.eigvals(jacobian)).max(axis=1))
    is_coarse = rate**2 * np.average(steps**2, weights=steps) / 3 > NEGLIGIBLE
    return bool(is_coarse and samples_in_relaxation(outcome) >= FEWEST_SAMPLES)


def _steps(series: Series) -> Array:
    """The durations of some that stand for all."""
    some = series.part(0, MOST_SAMPLES)
    return np.diff(some.t)[some.unbroken(1)]


def _recovered(outcome: Outcome) -> Solution:
    """The solution for a replica of the record that follows the outcome's equation."""
    window = outcome.solution.window
    series = outcome.record.series.part(0, MOST_SAMPLES)
    length = max(SHORTEST_SEGMENT, WINDOWS_IN_SEGMENT * round(sum(window) / series.dt))
    firsts = np.concatenate(
        [np.arange(begin, end - 1, length - 1) for begin, end in zip(series.edges, series.edges[1:])]
    )
    firsts = np.resize(firsts, int(len(firsts) * min(REPLICA_RATIO, MOST_SAMPLES / len(series.t))))
    index = firsts[:, None] + np.arange(length)
    last = series.edges[series.piece[firsts] + 1, None] - 1
    shadow = Shadow(outcome.sde, series)
    longest_step = np.quantile(_steps(series), 0.9)
    substeps = int(np.clip(np.ceil(shadow.quickest_rate * longest_step / STEP_SHARE), 2, MOST_SUBSTEPS))
    random = np.random.default_rng(0)
    paths, escaped = shadow.paths(np.minimum(index, last), substeps, random)
    paths += outcome.measurement_noise[:, None, None] * random.standard_normal(paths.shape)
    kept = (index <= last) & ~escaped[:, None]
    if not kept.any():
        return outcome.solution
    edges = np.append(0, np.cumsum(kept.sum(axis=1)[~escaped]))
    replica = replace(
        series,
        t=series.t[index[kept]],
        x=paths[:, kept],
        inputs={name: values[index[kept]] for name, values in series.inputs.items()},
        edges=edges,
        short_holes=np.zeros(len(edges) - 2, bool),
        track_edges=edges[[0, -1]],
        labels=series.labels[:1],
        origins=series.origins[:1],
    )
    return outcome.scanned.estimator.solution_for(replica, window)


def _differs(recovered: Solution, outcome: Outcome) -> bool:
    """Whether the broad shape of some function is not recovered."""
    x = thinned(outcome.arguments, 500)
    to_shapes = np.linalg.qr(Probes(x, 0).at(x).T)[0].T @ outcome.features.at(x).T
    parts = outcome.solution.parts
    changes = (
        Noisy(
            recovered.function(c) - outcome.solution.function(c),
            recovered.parts[c].function.influence[: outcome.dof + 1],
        )
        for c in parts
    )
    return any(change.mapped(to_shapes).is_significant(LEVEL / len(parts), outcome.dof) for change in changes)


def _less_bias(solution: Solution, recovered: Solution, simulated: Solution) -> Solution:
    """solution − (recovered − simulated), with the solution's own errors."""
    parts = {}
    for c, part in solution.parts.items():
        triples = zip(part.forms, _forms_like(part, recovered.parts[c]), simulated.parts[c].forms)
        forms = (Noisy(form.values - (got.values - given.values), form.influence) for form, got, given in triples)
        parts[c] = FittedFunction(part.orthonormal, *forms)
    return solution.with_parts(parts)


def _forms_like(part: FittedFunction, other: FittedFunction) -> tuple[Noisy, Noisy, Noisy]:
    """The other function's forms, with coordinates along this one's terms."""
    return other.function.mapped(part.orthonormal.projection), other.function, other.coefficients
