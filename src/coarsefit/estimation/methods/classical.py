"""The classical pair: quadratic variation for g, then the Euler scheme's likelihood for f, with g's diagonal."""

import numpy as np

from coarsefit.data.dataset import Dataset
from coarsefit.estimation.core.equations import Equations
from coarsefit.estimation.core.solution import Solution, Window
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.options import Options
from coarsefit.estimation.sources.increments import IncrementSource, SummedSource
from coarsefit.model.basis.basis import Basis


def classical(dataset: Dataset, basis: Basis, options: Options) -> Outcome:
    summed = dataset.kind == "sums"
    assert not (summed and options.weights), "weights need the single steps"
    source = SummedSource(dataset.sums()) if summed else IncrementSource(dataset, basis, options.subsample)
    solution = Solution(Window(0.0, source.step), source.features.known_drift(basis), basis.noiseless)
    plain, dimension = Equations(source, basis, None, options), len(basis.variables)
    plain.solve_part(solution, np.eye(dimension, dimension + len(source.features)))
    weighted = Equations(source, basis, plain.pilot_rates(solution), options) if options.weights else plain
    weighted.solve_part(solution, None)
    solution.parts = {component: solution.parts[component] for component in basis.terms}
    found = (basis, source.features, solution, source.dof, source.bounds, plain.sample.positions[:, 0])
    settings = {"subsample": options.subsample, "t": source.step, "weights": options.weights}
    return Outcome(*found, settings, [solution], source.counts)
