"""Whether the terms, and the structure that was claimed for them, describe the data."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from coarsefit.estimation.estimators.windows import WindowEstimator
from coarsefit.estimation.gmm.noisy import Noisy
from coarsefit.estimation.gmm.solution import Solution, Window
from coarsefit.estimation.outcome import Outcome
from coarsefit.model.basis.naming import Component
from coarsefit.policy import ALARM, MARGIN, TOLERANCE

# Within this share of the relaxation time the paths have not yet mixed.
EARLY = 0.1
# So close to the fast variables that their own bias shows, only a misfit of this share counts.
GROSS = 0.4


def unexplained_shares(outcome: Outcome) -> dict[Component, float]:
    """The share of each function that is clearly left unexplained, at the chosen gap or else at an earlier one."""
    estimator = outcome.scanned.estimator
    if not isinstance(estimator, WindowEstimator):
        return dict(outcome.solution.unexplained)

    def at(window: Window) -> dict[Component, float]:
        solution = estimator.solution(window)
        return _clear(solution.misfit, solution, outcome)

    ladder = estimator.ladder
    gap = outcome.solution.window.gap
    shares = _clear(outcome.solution.misfit, outcome.solution, outcome)
    duration = min(estimator.record.relaxation_time, ladder[-1].window.t)
    early = [rung.window for rung in ladder if rung.window.gap <= EARLY * duration]
    if not shares and len(early) > 1 and gap > early[-1].gap:
        # Wrong terms make the estimates drift until the paths have mixed, and by then the misfit no longer shows.
        shares = at(early[-1])
    elif outcome.basis.noiseless and early and early[-1].gap > gap:
        # Noise that comes through fast variables shows only past a gap, which a noiseless variable had no say in.
        later = at(early[-1])
        shares |= {(a, a): later[a, a] for a in outcome.basis.noiseless if (a, a) in later}
    soonest = next((rung for rung in ladder if rung.window.gap >= MARGIN * estimator.record.least_gap), None)
    if not shares and outcome.series_record and soonest and soonest.window.gap < gap:
        (probed,) = estimator.with_drift([replace(soonest, misfit={})], full=True)
        shares = {c: share for c, share in _clear(probed.misfit, probed, outcome).items() if share > GROSS}
    return shares


def strained_shares(outcome: Outcome) -> dict[Component, float]:
    """The share by which sharing coefficients has clearly moved each function."""
    return _clear(outcome.solution.strain, outcome.solution, outcome)


def _clear(misses: Mapping[Component, Noisy], solution: Solution, outcome: Outcome) -> dict[Component, float]:
    """The misses that are past both chance and what matters, as shares of their functions.

    What matters is a share of f or of √g, and so twice that of g.
    """
    sizes = solution.natural_sizes(outcome.scanned.estimator.spread)
    shares = {}
    for component, miss in misses.items():
        # Beside a noiseless variable's own entry of g, its others have nothing to add.
        if len(set(component)) > 1 and not solution.noiseless.isdisjoint(component):
            continue
        excess = np.sqrt(max(miss.values @ miss.values - miss.stderr @ miss.stderr, 0))
        matters = excess > len(component) * TOLERANCE * sizes[component] > 0
        if matters and miss.is_significant(ALARM / len(sizes), outcome.dof):
            shares[component] = excess / sizes[component]
    return shares
