"""The fit of biased runs: F from their mean forces, and then D from their motion."""

from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.data.bias import BiasedData
from coarsefit.estimation.biased.equation import Landscape, in_terms
from coarsefit.estimation.biased.springs import require_stated_pull, require_stated_springs
from coarsefit.estimation.estimators.biased_energy import Energy, free_energy
from coarsefit.estimation.estimators.biased_friction import FrictionScan, scan_friction
from coarsefit.estimation.gmm.noisy import Noisy, padded, side_by_side
from coarsefit.estimation.gmm.solution import Window
from coarsefit.estimation.memory.conditions import FrictionConditions
from coarsefit.estimation.memory.correlations import transforms
from coarsefit.estimation.memory.equilibrium import require_even_tracks
from coarsefit.estimation.memory.kernel import best_kernel
from coarsefit.estimation.memory.method import clusters_for_memory, in_units_of_time, require_constant_g
from coarsefit.estimation.outcome import Outcome, Specification, Unbiasing
from coarsefit.estimation.sources.friction import FrictionSource
from coarsefit.estimation.sources.runs import Runs
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.spline import size
from coarsefit.model.basis.terms import CONSTANT
from coarsefit.policy import ERRORS, FAR, FEWEST, HINT, NEGLIGIBLE, TOLERANCE
from coarsefit.sde.memory import Memory

# In kT: the most by which a recorded bias may differ from a function of the variables, if they are to give D.
MOST_UNEXPLAINED = 0.5
# Windows lie evenly, so the rate on a barrier is about this quantile of that at all samples.
ON_BARRIER = 0.9


def without_bias(specification: Specification) -> Outcome:
    dataset, options = specification.dataset, specification.options
    assert isinstance(dataset, BiasedData) and dataset.bias
    runs = Runs.of(dataset.series(), dataset.bias, specification.basis.circles)
    require_stated_springs(runs, dataset.facts.get("unwrapped", {}), specification.basis.variables)
    energy = free_energy(runs)
    require_stated_pull(runs, energy.slopes)
    scan, lack = _friction(energy)
    if scan and runs.bias.moves.any():
        # The drag and the friction each need the other.
        for _ in range(2):
            energy = free_energy(runs, _drag(runs, scan))
            scan = _friction(energy)[0] or scan

    basis = replace(specification.basis, axes=tuple(runs.cells.axes))
    settings: dict[str, object] = {"no_dynamics": lack} if lack else {}
    memory = None
    if scan and options.memory is not None:
        memory, settings = _memory(energy, specification)
    if scan and not memory:
        friction = scan.chosen.with_errors()
        axes = list(scan.chosen.sums.source.cells.axes)
    else:
        basis = _with_constant_g(basis)
        axes = [axis.coarsened(1) for axis in (replace(each, periodic=False) for each in basis.axes)]
        friction = _constant_friction(runs, memory, len(energy.clusters), size(axes, range(len(axes))))

    # The clusters act on both splines, and each has further sources of its own.
    shared = len(energy.clusters)
    own = energy.coefficients.influence
    later = np.vstack([padded(friction.influence[:shared], len(own)), friction.influence[shared:]])
    mixing, influence = np.linalg.qr(side_by_side([own, later]))
    of_energy, of_friction = np.split(influence, [own.shape[1]], axis=1)
    landscape = Landscape(Noisy(energy.coefficients.values, of_energy), Noisy(friction.values, of_friction), axes)
    series = runs.series
    features = Features.of(basis, *series.bounds)
    window = Window(0.0, 2 * scan.chosen.sums.lag * series.dt if scan else series.dt)
    outcome = Outcome(
        specification,
        basis,
        features,
        in_terms(landscape, runs, basis, features, options, window),
        energy.clusters.dof,
        series.bounds,
        thinned(series.x, 20_000),
        settings=settings,
        memory=memory,
        unbiasing=Unbiasing(energy, scan, mixing),
    )
    return _with_fast_share(outcome, scan) if scan and not memory else outcome


def _friction(energy: Energy) -> tuple[FrictionScan | None, str]:
    """The friction, or else why the runs do not give it."""
    runs = energy.runs
    if runs.bias.weights is not None and (spread := np.log(runs.bias.weights).std()) > MOST_UNEXPLAINED:
        return None, (
            f"the recorded bias differs by {spread:.2g} kT from any steady function of the variables, so its force is "
            "unknown; fit the variables that it acts on, record its force, or go on with the bias held still"
        )
    if _exchange(runs):
        return None, (
            "neighbouring windows exchange their states, so their files are no continuous paths; fit each replica's "
            'own trajectory, with its centre as a column, as in --bias "k/2*(x - centre)^2"'
        )
    scan = scan_friction(FrictionSource(runs, energy.slopes, energy.slope_variances, energy.clusters))
    if scan and scan.chosen.unresolved_share < TOLERANCE:
        return scan, ""
    return None, (
        f"the samples are too far apart to show the motion; D needs a step of {_needed_step(energy):.1g} or less, "
        f"in place of {runs.series.dt:.6g}"
    )


def _exchange(runs: Runs) -> bool:
    """Whether neighbours step opposite ways at the same times, by more than chance and by enough to matter to D."""
    series = runs.series
    steps = [np.diff(series.x[:, run]) for run in runs.slices()]
    places = runs.means.T / np.sqrt(np.median(runs.covariances.diagonal(axis1=1, axis2=2), axis=0))
    distances = np.linalg.norm(places - places[:, None], axis=2) + np.diag(np.full(len(places), np.inf))
    pairs = {tuple(sorted(pair)) for pair in enumerate(distances.argmin(axis=1).tolist()) if pair[0] != pair[1]}
    # The files end together, though different starts may have been left out.
    common = [
        (steps[i][:, -count:], steps[j][:, -count:]) for i, j in pairs if (count := runs.lengths[[i, j]].min() - 1)
    ]
    products = [
        ((first - first.mean()) * (second - second.mean()) / (first.std() * second.std())).mean(axis=0)
        for first, second in common
    ]
    stretches = [part.mean() for each in products for part in np.array_split(each, min(FEWEST, len(each)))]
    return bool(stretches) and -np.mean(stretches) > max(
        NEGLIGIBLE, ERRORS * np.std(stretches) / np.sqrt(len(stretches))
    )


def _needed_step(energy: Energy) -> float:
    """Half of the time in which the force's quickest part relaxes, or may relax if it is gone within a step."""
    series = energy.runs.series
    is_start = series.unbroken(2)
    at_0, at_1, at_2 = (
        np.sum(energy.slopes[:, :-2] * energy.slopes[:, lag : len(series.t) - 2 + lag] * is_start, axis=1)
        for lag in range(3)
    )
    kept = np.clip(np.nan_to_num((at_1 - at_2) / (at_0 - at_1)).min(), NEGLIGIBLE, np.exp(-1))
    return float(-series.dt / np.log(kept) / 2)


def _drag(runs: Runs, scan: FrictionScan) -> Array:
    """The friction times the velocity, as [variable, sample], in the runs whose bias moves."""
    series = runs.series
    steps = np.diff(series.x) * (series.unbroken(1) & runs.bias.moves[series.track[1:]]) / series.dt
    velocities = (np.pad(steps, [(0, 0), (1, 0)]) + np.pad(steps, [(0, 0), (0, 1)])) / 2
    cell = scan.chosen.sums.source.cells.of(series.x)
    return np.einsum("abn,bn->an", scan.chosen.on_cells[..., cell], velocities)


def _with_fast_share(outcome: Outcome, scan: FrictionScan) -> Outcome:
    """With how much a mass or a memory may change a passage time. That grows with the rate of leaving a barrier."""
    fast_time = scan.fast_time()
    rates = np.linalg.eigvals(outcome.sde.jacobian(thinned(outcome.points))).real.max(axis=1)
    effect = abs(fast_time) * max(np.quantile(rates, ON_BARRIER), 0)
    # The interval is to reach a factor of 1 + effect further.
    found = {"fast_time": fast_time, "fast_effect": float(effect), "fast_share": float(np.log1p(effect) / HINT)}
    return replace(outcome, settings={**outcome.settings, **found})


def _memory(energy: Energy, specification: Specification) -> tuple[Memory | None, dict[str, object]]:
    """One kernel for all the runs, if they call for one or for a mass; and what the settings say of it."""
    series = energy.runs.series
    require_even_tracks(series)
    (slope,) = energy.slopes
    conditions = FrictionConditions(
        *transforms(series, slope, clusters_for_memory(series)), float(np.mean(slope**2)), 0
    )
    asked = specification.options.memory
    kernel = best_kernel(conditions, None if asked == "auto" else int(asked or 0))
    if kernel.is_memoryless:
        return None, {"memory": 0}
    require_constant_g(specification)
    memory = in_units_of_time(kernel.memory, series.dt)
    return memory, {"memory": sum(memory.kinds), "longest_memory": kernel.longest_time * series.dt}


def _with_constant_g(basis: Basis) -> Basis:
    terms = {c: each if len(c) == 1 else [CONSTANT] * (c[0] == c[1]) for c, each in basis.terms.items()}
    return replace(basis, terms=terms, splines={c: each for c, each in basis.splines.items() if len(c) == 1})


def _constant_friction(runs: Runs, memory: Memory | None, clusters: int, functions: int) -> Noisy:
    """The memory's total; or else any that is large, which leaves F as it is and is never shown."""
    if memory:
        errors = np.append(np.zeros(clusters), memory.influence(lambda each: np.log(each.total), compact=True))
        return Noisy(np.full(functions, np.log(memory.total)), errors[:, None] * np.ones(functions))
    logarithms = np.log(runs.series.dt / (NEGLIGIBLE / FAR * np.ptp(runs.series.bounds, axis=0)) ** 2)
    by_entry = np.insert(logarithms, range(1, len(logarithms)), 0).repeat(functions)
    return Noisy(by_entry, np.zeros((clusters, len(by_entry))))
