"""Each package as a function from a record in one variable to a passage time, with a row for each of its settings."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from landscapes.systems import DT, Case, passage_time

import coarsefit
from coarsefit.arrays import Array

# Where a package leaves a setting to its user, all of these are tried.
SUBSAMPLINGS = (1, 2, 4, 8, 16, 32)
LAGS = (1, 4, 8, 16, 32, 64, 128, 256)
BUMPS, HARMONICS = (8, 16), (4,)
STATES = 100

Times = dict[object, float]
Curve = Callable[[Array], Array]


def ours(x: Array, case: Case) -> dict[str, Times]:
    fit = coarsefit.fit(x, dt=DT, model_free=True, periodic=case.period, passage=[case.passage])
    (found,) = fit.to_dict()["passages"]
    return {"coarsefit": {"": found["value"]}, "counting": {"": found["counted"] and found["counted"]["value"]}}


def _unwrapped(x: Array, case: Case) -> Array:
    return np.unwrap(x, period=case.period) if case.period else x


def _time(f: Curve, g: Curve, x: Array, case: Case) -> float:
    """With a wall where the data thin out, and g kept positive, so that a wild tail costs a peer nothing."""
    least = 0.1 * np.abs(g(x[::1000])).mean()
    return passage_time(f, lambda at: np.maximum(g(at), least), case, np.quantile(x, 0.001))


def _flexible(count: int, period: float | None, x: Any, xp: Any = np) -> Any:
    """[..., function]: harmonics, or else 1, x and Gaussian bumps over the range that every system here stays in."""
    x = x[..., None]
    if period:
        angles = 2 * np.pi / period * x * np.arange(1, count + 1)
        return xp.concatenate([xp.ones_like(x), xp.sin(angles), xp.cos(angles)], -1)
    bumps = xp.exp(-(((x - np.linspace(-2.8, 2.8, count)) / (5.6 / count)) ** 2) / 2)
    return xp.concatenate([xp.ones_like(x), x, bumps], -1)


def _curve(count: int, case: Case, coefficients: Any) -> Curve:
    return lambda at: _flexible(count, case.period, at) @ np.ravel(coefficients)


def kramersmoyal(x: Array, case: Case) -> dict[str, Times]:
    from kramersmoyal import km

    def time(every: int) -> float:
        (density, *sums), (centres,) = km(_unwrapped(x, case)[::every], powers=2, bw=0.1)
        turns = case.period * np.arange(-50, 51)[:, None] if case.period else np.zeros((1, 1))

        def curve(values: Array, at: Array) -> Array:
            weight, total = (np.interp(at + turns, centres, own, 0, 0).sum(0) for own in (density, density * values))
            return total / np.maximum(weight, 1e-12) / (every * DT)

        return _time(partial(curve, sums[0]), partial(curve, 2 * sums[1]), x, case)

    times: Times = {every: time(every) for every in SUBSAMPLINGS}
    return {"kramersmoyal": {1: times[1]}, "kramersmoyal, best subsampling": times}


def pydaddy(x: Array, case: Case) -> dict[str, Times]:
    from pydaddy import Characterize

    found = Characterize([_unwrapped(x, case)], t=DT, bins=20, show_summary=False)

    def curve(name: str, count: int) -> Curve:
        width = _flexible(count, case.period, x[:1]).shape[1]
        library = [partial(lambda k, at: _flexible(count, case.period, at)[..., k], k) for k in range(width)]
        fit = found.fit(name, library=library, threshold=0)
        return _curve(count, case, fit[0] if isinstance(fit, tuple) else fit)

    sizes = HARMONICS if case.period else BUMPS
    return {"pydaddy": {count: _time(curve("F", count), curve("G", count), x, case) for count in sizes}}


@cache
def _sfi_basis(count: int, period: float | None, rank: int) -> Any:
    """One object for all series, so that JAX compiles once."""
    import jax.numpy as jnp
    from SFI.statefunc import make_basis

    width = _flexible(count, period, np.zeros(1)).shape[1]

    def functions(x: Any) -> Any:
        return _flexible(count, period, x, jnp).reshape(*[1] * rank, width)

    return make_basis(functions, dim=1, rank=rank, n_features=width)


def sfi(x: Array, case: Case) -> dict[str, Times]:
    from SFI import OverdampedLangevinInference, TrajectoryCollection

    def time(count: int) -> float:
        inference = OverdampedLangevinInference(TrajectoryCollection.from_arrays(X=_unwrapped(x, case)[:, None], dt=DT))
        inference.compute_diffusion_constant("noisy")
        inference.infer_force_linear(_sfi_basis(count, case.period, 1), preset="robust")
        inference.infer_diffusion_linear(_sfi_basis(count, case.period, 2), M_mode="noisy")
        f, g = np.asarray(inference.force_coefficients), 2 * np.asarray(inference.diffusion_coefficients)
        return _time(_curve(count, case, f), _curve(count, case, g), x, case)

    sizes = HARMONICS if case.period else BUMPS
    return {"SFI, robust": {count: time(count) for count in sizes}}


def deeptime(x: Array, case: Case) -> dict[str, Times]:
    from deeptime.markov import TransitionCountEstimator
    from deeptime.markov.msm import MaximumLikelihoodMSM

    (start, to), edges = case.passage, np.linspace(x.min(), x.max(), STATES + 1)[1:-1]
    states, centres = np.digitize(x, edges), np.append(edges, 2 * edges[-1] - edges[-2]) - (edges[1] - edges[0]) / 2
    # A chain that jumps a lag at a time would step over a single state, so the target is the well around it.
    beyond = np.cos(2 * np.pi * (centres - to) / case.period) > np.cos(0.4) if case.period else centres >= to

    def time(lag: int) -> float:
        counts = TransitionCountEstimator(lag, "sliding").fit_fetch(states).submodel_largest()
        model = MaximumLikelihoodMSM(maxiter=20_000, maxerr=1e-7).fit_fetch(counts)
        kept = counts.state_symbols
        target = np.flatnonzero(beyond[kept])
        return DT * model.mfpt([np.abs(centres[kept] - start).argmin()], target) if len(target) else np.nan

    return {"deeptime, best lag": {lag: time(lag) for lag in LAGS}}


METHODS = (ours, kramersmoyal, pydaddy, sfi, deeptime)
