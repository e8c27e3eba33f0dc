"""The estimator that needs no tuning: weights, a gap and a window chosen from the data alone."""

import numpy as np

from coarsefit.estimation.checks.auto_warnings import (
    coarse_sampling,
    few_starts,
    hidden_poor_fit,
    poor_fit,
    window_warnings,
)
from coarsefit.estimation.checks.diagnostics import PART_NAMES, basic_warnings
from coarsefit.estimation.core.equations import Equations, Rates
from coarsefit.estimation.core.probes import Probes
from coarsefit.estimation.core.solution import known_drift
from coarsefit.estimation.methods.selection import select_terms
from coarsefit.estimation.result import Estimate, assemble
from coarsefit.estimation.sources.ensemble import EnsembleSource
from coarsefit.estimation.window.choice import AutoOptions, AutoSource, choose
from coarsefit.estimation.window.plateau import NEAR
from coarsefit.model.basis.basis import Basis

SELECTION_ROUNDS = 3


def fit_auto(source: AutoSource, basis: Basis, options: AutoOptions) -> Estimate:
    rates = _rates(source, basis, options)
    full = Equations(source, basis, rates, options.regularisation)
    positions = full.sample.positions.reshape(len(basis.variables), -1)
    spread = np.maximum(positions.std(axis=1), 1e-3 * np.ptp(source.bounds, axis=0))
    choice = choose(source, full, options, spread)
    longest = max(NEAR * choice.solution.window.gap, source.step)
    for _ in range(SELECTION_ROUNDS * options.select):
        # The window and the terms each depend on the other. But too few terms push the gap far out, where
        # the data support fewer still.
        if choice.solution.window.gap > longest:
            break
        kept = select_terms(full.solve(choice.solution.window), basis, source.features, source.dof, spread)
        if kept == choice.equations.basis:
            break
        choice = choose(source, Equations(source, kept, rates, options.regularisation), options, spread)
    window, probes = choice.solution.window, Probes(positions, max(map(sum, source.features.powers)))
    solution = choice.equations.solve(window, probes)
    estimate = assemble("auto", basis, source.features, solution, choice.ladder, source.dof, source.bounds)
    estimate.settings = {
        "gap": window.gap,
        "t": window.t,
        "chosen": [name for name in ("gap", "t") if getattr(options, name) is None],
        "weights": options.weights,
    } | estimate.settings
    if options.select:
        offered = [term.text for order in PART_NAMES for term in basis.part(order)]
        estimate.settings["selected_from"] = list(dict.fromkeys(offered))
    estimate.warnings = [
        *window_warnings(choice),
        *(poor_fit(solution, source.dof, spread) or hidden_poor_fit(source, choice, probes, spread)),
        *basic_warnings(estimate, solution, source.points(), source.visited),
        *coarse_sampling(source, estimate),
        *few_starts(source, choice.equations.basis),
    ]
    return estimate


def _rates(source: AutoSource, basis: Basis, options: AutoOptions) -> Rates | None:
    if not options.weights:
        return None
    rates, windows = source.pilot()
    for window in windows:
        pilot = Equations(source, basis, rates, options.regularisation)
        solution = pilot.solve(window)
        rates = pilot.pilot_rates(solution)
    if isinstance(source, EnsembleSource) and rates:
        residual = solution.residual(known_drift(basis, source.features))
        return rates._replace(excess=source.excess(rates, solution.window, residual))
    return rates
