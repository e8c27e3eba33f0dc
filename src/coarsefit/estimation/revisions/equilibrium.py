"""Short tracks say much more if each is in equilibrium about its own level. Tracks that were just released are not."""

from dataclasses import replace

import numpy as np

from coarsefit.estimation.estimators.windows import WindowEstimator
from coarsefit.estimation.outcome import Outcome, Specification
from coarsefit.estimation.sources.tracks import TrackWindows
from coarsefit.model.expressions import literal
from coarsefit.policy import CLEAR_GAIN, MINOR


def assume_equilibrium(outcome: Outcome) -> Specification | None:
    """Only if that is clearly more precise, and the fit without it shows that it changes the drift by a minor share.

    Tracks that are too few to refute the assumption are no evidence for it.
    """
    basis = outcome.basis
    estimator = outcome.scan and outcome.scan.estimator
    if not isinstance(estimator, WindowEstimator) or not isinstance(source := estimator.source, TrackWindows):
        return None
    has_only_levels = all(literal(node) is not None for _, node in basis.per_track)
    is_plain = not (basis.inputs or basis.order == 2 or basis.noiseless or basis.splines)
    if not has_only_levels or not is_plain or source.record.series.tracks < len(source.clusters):
        return None
    general = outcome.solution
    assuming = replace(estimator, source=replace(source, in_equilibrium=True)).solution(general.window)
    sizes = general.natural_sizes(estimator.spread)
    pays = False
    for component in (c for c in basis.terms if basis.own_terms(c)):
        parts = general.parts[component], assuming.parts[component]
        change = parts[0].coordinates.minus(parts[1].coordinates)
        if np.linalg.norm(change.values) + 2 * np.linalg.norm(change.stderr) > MINOR * sizes[component]:
            return None
        before, after = (np.delete(part.coefficients.stderr, basis.own_terms(component)) for part in parts)
        pays = pays or (after < np.exp(-CLEAR_GAIN / 2) * before).any()
    return replace(outcome.specification, in_equilibrium=True) if pays else None
