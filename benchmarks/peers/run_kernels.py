"""`make benchmark-kernels`: friction with memory, beside gleqpy's kernel and a Markov state model's passage time."""

import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from deeptime.markov import TransitionCountEstimator
from deeptime.markov.msm import MaximumLikelihoodMSM
from gleqpy.memory.time import calc_memory_dtrapz, calc_memory_midpt, calc_tcf
from manual import publish
from molecules.systems import DT, WELL, WITH_MEMORY, Molecule, with_noise
from scipy.ndimage import gaussian_filter1d

import coarsefit
from coarsefit.arrays import Array

SYSTEMS = ("1, inertia", "6, inertia", "30, inertia", "2, oscillating, inertia", "6, no mass")
SEEDS = range(1, 11)
NOISES = (0, 0.02)
STRIDES = (1, 2, 4, 8, 16)
STATES = 50
LAGS = (1, 4, 16, 64, 256, 1024)


def _times(molecule: Molecule) -> Array:
    """At which kernels are compared. They begin late enough for the instant friction to have passed."""
    return np.linspace(0.25, 4, 200) * molecule.time * WELL


def gleqpy(x: Array, t: Array) -> dict[tuple[str, int], Array]:
    """K by two solvers at each stride. It takes velocities and forces, which come from differences and a histogram."""
    counts, edges = np.histogram(x, 200)
    centres = (edges[1:] + edges[:-1]) / 2
    slope = -np.gradient(np.log(gaussian_filter1d(counts.astype(float), 1) + 0.1), centres)
    kernels = {}
    for stride in STRIDES:
        step = stride * DT
        y = x[::stride]
        v, a = (y[2:] - y[:-2]) / (2 * step), np.diff(y, 2) / step**2
        mass = 1 / v.var()
        rest = a + np.interp(y[1:-1], centres, slope) / mass
        lags = int(t[-1] / step) + 3
        of_v, of_rest = (calc_tcf(each[:, None], v[:, None], lags)[:, 0] for each in (v, rest))
        with np.errstate(all="ignore"):
            midpoint = calc_memory_midpt(of_v, of_rest, step)
            trapezoid = calc_memory_dtrapz(np.gradient(of_v, step), np.gradient(of_rest, step), of_v[0], step)
        kernels["midpoint", stride] = mass * np.interp(t, step * (np.arange(lags - 1) + 0.5), midpoint)
        kernels["trapezoid", stride] = mass * np.interp(t, step * np.arange(lags), trapezoid)
    return kernels


def markov_state_model(x: Array) -> dict[int, float]:
    """The passage time at each lag."""
    edges = np.linspace(x.min(), x.max(), STATES + 1)
    centres, states = (edges[1:] + edges[:-1]) / 2, np.digitize(x, edges[1:-1])
    times = {}
    for lag in LAGS:
        counts = TransitionCountEstimator(lag, "sliding").fit_fetch(states).submodel_largest()
        model = MaximumLikelihoodMSM(maxiter=20_000, maxerr=1e-7).fit_fetch(counts)
        kept = centres[counts.state_symbols]
        times[lag] = DT * model.mfpt([np.abs(kept + 1).argmin()], np.flatnonzero(kept >= 1))
    return times


def _least(errors: dict[Any, list[float]]) -> str:
    """The root mean square over the records, at the best setting."""
    error = min(np.nan_to_num(np.sqrt(np.mean(np.square(each))), nan=np.inf) for each in errors.values())
    return f"{error:.1%}" if error < 10 else "over 1000%"


@np.errstate(all="ignore")
def measure(name: str) -> list[list[str]]:
    molecule = WITH_MEMORY[name]
    t = _times(molecule)
    kernel, passage = molecule.kernel(t), molecule.passage_time()
    rows = []
    for noise in NOISES:
        errors: dict[str, dict[Any, list[float]]] = defaultdict(lambda: defaultdict(list))
        seconds = np.zeros(2)
        for seed in SEEDS:
            x = with_noise(molecule.record(seed), noise, seed)
            start = time.process_time()
            fit = coarsefit.fit(x, memory="auto", **molecule.options)
            middle = time.process_time()
            kernels = {"ours": {None: fit.kernel(t).value}, "gleqpy": gleqpy(x, t)}
            seconds += middle - start, (time.process_time() - middle) / len(STRIDES)
            for method, by_setting in kernels.items():
                for setting, found in by_setting.items():
                    errors[method][setting].append(np.linalg.norm(found - kernel) / np.linalg.norm(kernel))
            for method, by_lag in {
                "our time": {0: fit.passage_time(-1, 1).value},
                "MSM": markov_state_model(x),
            }.items():
                for lag, value in by_lag.items():
                    errors[method][lag].append(np.log(value / passage))
        rows.append([name, f"{noise:.0%}", *map(_least, errors.values()), f"{seconds[0] / seconds[1]:.0f}"])
    return rows


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        table = [row for rows in pool.map(measure, SYSTEMS) for row in rows]
    head = ["memory", "noise", "kernel: coarsefit", "gleqpy", "passage time: coarsefit", "Markov state model"]
    source = f"Measured by `make benchmark-kernels`, over {len(SEEDS)} records."
    publish("kernels", [*head, "our CPU time over gleqpy's"], table, source)
