"""`make benchmark-umbrellas`: umbrella windows, beside pymbar with Hummer's formula, and deeptime's TRAM."""

import logging
import os
import time
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from deeptime.markov.msm import TRAM, TRAMDataset
from manual import ROOT, publish
from scipy.interpolate import CubicSpline
from scipy.signal import correlate
from windows.systems import BARRIERS, SAMPLES, Barrier, passage_time, write_list

import coarsefit
from coarsefit.arrays import Array

SYSTEMS = ("10 kT, no hidden variable", "15 kT, inertia of 0.3", "25 kT, memory of 1")
SEEDS = range(1, 11)
DATA = Path(os.environ.get("COARSEFIT_DATA") or ROOT.parent / "shared" / "data")
STRIDES = (4, 32)
BINS = (40, 80, 160)
# Of the autocorrelation's integral, in samples. None cuts it at its first zero.
CUTS = (None, 32, 64, 128, 256)
TRAM_LAGS = (16, 64)
TRAM_STATES = 80
# The samples in each of TRAM's unbiased runs.
SHORT_RUN = 256
RANGE = (-1.25, 1.25)


def mbar_weights(biases: Array, counts: list[int]) -> Array:
    """The unbiased weight of each sample, from biases[window, sample]."""
    os.environ["PYMBAR_DISABLE_JAX"] = "true"  # which only adds the time to compile, on a CPU
    logging.disable(logging.WARNING)
    from pymbar import MBAR
    from scipy.special import logsumexp

    energies = MBAR(biases, counts, initialize="BAR", relative_tolerance=1e-5).f_k
    return np.exp(-logsumexp(energies[:, None] - biases, b=np.array(counts)[:, None], axis=0))


def profile(x: Array, weights: Array, bins: int, ends: tuple[float, float]) -> CubicSpline:
    masses, edges = np.histogram(x, bins, ends, weights=weights)
    return CubicSpline(((edges[1:] + edges[:-1]) / 2)[masses > 0], -np.log(masses[masses > 0]))


def hummer(path: Array, dt: float, cut: int | None) -> float:
    """The friction in one window."""
    path = path - path.mean()
    covariance = correlate(path, path, method="fft")[len(path) - 1 :] / len(path)
    return float(np.trapezoid(covariance[: (cut or int(np.argmax(covariance < 0))) + 1], dx=dt) / covariance[0] ** 2)


def tram(system: Barrier, paths: list[Array], seed: int) -> dict[int, float]:
    """It has rates only for an ensemble that was run. So half of its samples are short unbiased runs."""
    paths = [path[: len(path) // 2] for path in paths]
    starts = np.random.default_rng(seed).choice(np.concatenate(paths), SAMPLES // 2 // SHORT_RUN)
    free = coarsefit.simulate(
        system.system(), parameters={"k": 0}, starts=starts, seed=seed, **system.settings(SHORT_RUN)
    )
    edges = np.linspace(*RANGE, TRAM_STATES + 1)
    centres = (edges[1:] + edges[:-1]) / 2
    times = {}
    for lag in TRAM_LAGS:
        runs = [x[::lag] for x in (*paths, *free.x.reshape(len(starts), -1))]
        ensembles = [np.full(len(x), min(k, len(paths)), np.int32) for k, x in enumerate(runs)]
        biases = [np.column_stack([system.spring / 2 * (x[:, None] - system.centres) ** 2, 0 * x]) for x in runs]
        dataset = TRAMDataset(
            [np.digitize(x, edges[1:-1]).astype(np.int32) for x in runs], biases, ensembles, lagtime=1
        )
        model = TRAM(lagtime=1, maxiter=300, maxerr=1e-3, init_maxiter=300, init_maxerr=1e-3).fit_fetch(dataset)
        chain = model.msm_collection
        chain.select(len(paths))
        ends = [np.abs(centres + 1).argmin()], np.flatnonzero(centres >= 1)
        times[lag] = lag * system.dt * chain.mfpt(*ends)
    return times


def measure(name: str, seed: int) -> dict[tuple[str, Any], float]:
    """Errors and seconds, each under its kind and its setting."""
    system = BARRIERS[name]
    paths = system.paths(seed)
    x, truth = system.grid, system.passage_time()
    with TemporaryDirectory() as folder:
        springs = np.full((len(paths), 1), system.spring)
        listed = write_list(Path(folder), system.centres[:, None], springs, paths, system.dt)
        coarsefit.fit(listed, until=200 * system.dt, **system.options)  # for the imports
        start = time.process_time()
        fit = coarsefit.fit(listed, **system.options)
        found: dict[tuple[str, Any], float] = {("our seconds", None): time.process_time() - start}
    found["our F", None] = np.std(fit.free_energy(x).value - system.energy(x))
    found["our time", None] = np.log(fit.passage_time(-1, 1).value / truth)

    mbar_weights(np.random.default_rng(0).random((2, 20)), [10, 10])
    means = [path.mean() for path in paths]
    frictions = {cut: np.maximum([hummer(path, system.dt, cut) for path in paths], 1e-3) for cut in CUTS}
    fine = np.linspace(RANGE[0], 1, 2001)
    for stride in STRIDES:
        start = time.process_time()
        samples = np.concatenate([path[::stride] for path in paths])
        biases = system.spring / 2 * (samples - system.centres[:, None]) ** 2
        weights = mbar_weights(biases, [len(path[::stride]) for path in paths])
        found["MBAR seconds", stride] = time.process_time() - start
        for bins, cut in product(BINS, CUTS):
            energy = profile(samples, weights, bins, RANGE)
            found["MBAR F", (stride, bins)] = np.std(energy(x) - system.energy(x))
            value = passage_time(fine, energy(fine), np.interp(fine, means, frictions[cut]), -1)
            found["MBAR time", (stride, bins, cut)] = np.log(value / truth)
    with warnings.catch_warnings(action="ignore"):
        found |= {("TRAM time", lag): np.log(abs(value) / truth) for lag, value in tram(system, paths, seed).items()}
    return found


def row(name: str, records: list[dict[tuple[str, Any], float]]) -> list[str]:
    errors: dict[str, dict[Any, float]] = defaultdict(dict)
    for kind, setting in records[0]:
        errors[kind][setting] = np.nan_to_num(
            np.sqrt(np.mean([each[kind, setting] ** 2 for each in records])), nan=np.inf
        )
    best = {kind: min(by_setting.values()) for kind, by_setting in errors.items()}
    stride, _ = min(errors["MBAR F"], key=errors["MBAR F"].__getitem__)
    cells = [f"{best[kind]:.3f}" for kind in ("our F", "MBAR F")]
    cells += [f"{best['our seconds'] / errors['MBAR seconds'][each]:.2f}" for each in (stride, max(STRIDES))]
    return [name, *cells, *(f"{best[kind]:.0%}" for kind in ("our time", "MBAR time", "TRAM time"))]


def alanine() -> float:
    """The root-mean-square difference from pymbar's histogram, in kT."""
    listed = DATA / "alanine_windows" / "cv_meta.txt"
    fit = coarsefit.fit(listed, windows=True, temperature=310, energy_unit="kcal/mol", periodic=360)
    lines = np.loadtxt(listed, str, skiprows=1)
    paths = [np.loadtxt(listed.parent / name)[:, 1] for name in lines[:, 0]]
    centres, springs = lines[:, 1:].astype(float).T[..., None]
    x = np.concatenate(paths)
    biases = springs / 2 * ((x - centres + 180) % 360 - 180) ** 2 / (310 * 1.987204259e-3)
    energy = profile(x, mbar_weights(biases, list(map(len, paths))), 72, (-180, 180))
    return float(np.std(fit.free_energy(energy.x).value - energy(energy.x)))


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        table = [row(name, list(pool.map(measure, [name] * len(SEEDS), SEEDS))) for name in SYSTEMS]
    head = [
        "system",
        "F in kT: coarsefit",
        "pymbar",
        "our CPU time over pymbar's",
        f"over that on every {max(STRIDES)}nd sample",
    ]
    head += ["passage time: coarsefit", "pymbar and Hummer", "TRAM"]
    source = f"Measured by `make benchmark-umbrellas`, over {len(SEEDS)} sets of windows."
    if DATA.is_dir():
        source += f" On the real alanine windows, F is {alanine():.2f} kT from pymbar's."
    publish("umbrellas", head, table, source)
