"""The fit with memory: F from the density, and then the friction from the correlations."""

from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.data.motions import variogram
from coarsefit.data.series import Series
from coarsefit.data.variogram import knots_of
from coarsefit.errors import InputError
from coarsefit.estimation.free_energy import F, G, force_of
from coarsefit.estimation.gmm.clusters import TimeClusters
from coarsefit.estimation.gmm.noisy import Noisy
from coarsefit.estimation.gmm.solution import FittedFunction, Solution, Window
from coarsefit.estimation.gmm.splines import spaces_over
from coarsefit.estimation.memory.conditions import FrictionConditions
from coarsefit.estimation.memory.correlations import transforms
from coarsefit.estimation.memory.equilibrium import require_equilibrium
from coarsefit.estimation.memory.kernel import best_kernel
from coarsefit.estimation.outcome import Outcome, Specification
from coarsefit.estimation.sources.series_record import SeriesRecord
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.terms import CONSTANT
from coarsefit.model.expressions import literal
from coarsefit.policy import NEGLIGIBLE
from coarsefit.sde.memory import Memory

CLUSTER_RANGE = (32, 64)
CLUSTER_SAMPLES = 4000
TABLE_POINTS = 20_001


def with_memory(memoryless: Outcome) -> Outcome:
    """The outcome with a mass or hidden variables; or the one that was given, if the data call for neither."""
    specification = memoryless.specification
    options = specification.options
    series = specification.dataset.series().in_memory()
    basis = _with_constant_g(specification.basis, series)
    require_equilibrium(series, basis)
    record = SeriesRecord.of(series, basis, fits_density=True)
    clusters = clusters_for_memory(series)
    for_drift, for_diffusion = spaces_over(thinned(record.points), basis, record.features, options)
    hidden = None if options.memory == "auto" else int(options.memory or 0)

    def conditions_for(features: Features, force: Array) -> FrictionConditions:
        slope = -_at_samples(features, force, series, basis)
        return FrictionConditions(*transforms(series, slope, clusters), float(np.mean(slope**2)), record.noise[0] ** 2)

    # A quick mode would pass for measurement noise. So F is unblurred only by the noise that the kernel leaves.
    noise = np.zeros(1)
    for _ in range(2):
        force = force_of(replace(record, noise=noise), for_drift, clusters, _quickest_g(series))
        conditions = conditions_for(record.features, force.fitted.function.values)
        kernel = best_kernel(conditions, hidden)
        noise = np.sqrt([max(kernel.noise, 0)])
        if kernel.noise * conditions.curvature < NEGLIGIBLE:
            break
    is_memoryless = kernel.is_memoryless
    sde = memoryless.sde
    if not is_memoryless and hidden is None and sde.features.used_by(sde.functions[G]):
        # A g that varies would pass for a memory. With its own drift in place of −F′, it leaves none.
        drift = 2 * sde.functions[F] / sde.diffusion(thinned(memoryless.arguments)).mean()
        is_memoryless = best_kernel(conditions_for(sde.features, drift), None, most=1).is_memoryless
    if is_memoryless:
        return replace(memoryless, settings={**memoryless.settings, "memory": 0})

    require_constant_g(specification)
    memory = in_units_of_time(kernel.memory, series.dt)
    mobility = Noisy(np.array([1 / memory.total]), memory.influence(lambda each: 1 / each.total)[:, None])
    constant = for_diffusion.without_prior
    per_unit = 2 / (constant.columns[0, 0])
    parts = {
        F: FittedFunction(force.fitted.orthonormal, *(form.times(mobility) for form in force.fitted.forms)),
        **for_diffusion.fitted_functions(constant, mobility.mapped(np.array([[per_unit]]))),
    }
    unexplained = force.unexplained | ({G: kernel.unexplained} if kernel.unexplained else {})
    solution = Solution(Window(0.0, series.dt), record.features.known_drift(basis), parts, unexplained=unexplained)
    return Outcome(
        Specification(specification.dataset, basis, options),
        basis,
        record.features,
        solution,
        clusters.dof,
        record.bounds,
        record.points,
        settings={"memory": sum(memory.kinds), "longest_memory": kernel.longest_time * series.dt},
        noise=np.minimum(noise, record.noise),
        memory=memory,
    )


def _with_constant_g(basis: Basis, series: Series) -> Basis:
    return replace(
        basis,
        terms={F: basis.terms[F], G: [CONSTANT]},
        splines={c: splines for c, splines in basis.splines.items() if c == F},
        defaulted=tuple(part for part in basis.defaulted if part == "drift"),
        axes=knots_of(series, len(series.t), basis.circles),
    )


def clusters_for_memory(series: Series) -> TimeClusters:
    return TimeClusters(int(np.clip(len(series.t) / CLUSTER_SAMPLES, *CLUSTER_RANGE)))


def require_constant_g(specification: Specification) -> None:
    basis = specification.basis
    varies = G in basis.splines or any(literal(term.node) is None for term in basis.terms[G])
    if specification.options.diffusion is not None and varies:
        raise InputError("the record has a mass or a memory, under which g is a constant; leave out --diffusion")


def _quickest_g(series: Series) -> float:
    """That at the lag at which the record spreads most quickly."""
    curve = variogram(series)
    return float(2 * np.max((curve.at(2 * curve.lags) - curve.values) / curve.lags) / series.dt)


def _at_samples(features: Features, function: Array, series: Series, basis: Basis) -> Array:
    """By a table, which is far quicker than the splines themselves."""
    low, high = series.bounds[:, 0]
    x = series.x[0]
    if circle := basis.circles.get(0):
        low, high = circle.low, sum(circle)
        x = low + (x - low) % circle.period
    table = features.sums(function[None], np.linspace(low, high, TABLE_POINTS)[None])[0]
    return table.take(np.round((x - low) / (high - low) * (TABLE_POINTS - 1)).astype(np.intp))


def in_units_of_time(memory: Memory, step: float) -> Memory:
    """From those of samples."""
    powers = [2, 1, *(power for kind in memory.kinds for power in (0, 1, -1, 0)[: 2 * kind])]
    scales = step ** np.array(powers, float)
    return replace(memory, parameters=memory.parameters * scales, deviations=memory.deviations * scales)
