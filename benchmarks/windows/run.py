"""`make benchmark-windows`: free energy, diffusivity and rates from umbrella windows. ARGS names the tables."""

import argparse
import time
import tracemalloc
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from manual import machine, publish
from windows.systems import BARRIERS, INSTANT, SAMPLES, Barrier, Valley

import coarsefit

SEEDS = range(1, 21)
SOURCE = "Measured by `make benchmark-windows ARGS={}`, over {} sets of windows with 10⁶ samples in all."
# A kernel is one for the whole range, so these have a friction that does not vary.
WITH_KERNEL = {
    "15 kT, memory of 4": Barrier(15, "memory", 4, variation=0),
    "20 kT, inertia of 4": Barrier(20, "inertia", 4, variation=0),
}


def _fitted(system: Barrier | Valley, seed: int, **options: Any) -> coarsefit.Fit:
    with TemporaryDirectory() as folder:
        return coarsefit.fit(system.write(Path(folder), seed), **system.options, **options)


def _passage(fit: coarsefit.Fit, truth: float) -> tuple[float, bool]:
    entry = fit.to_dict()["passages"][0]
    return entry["value"] / truth - 1, entry["low"] <= truth <= entry["high"]


def _errors(system: Barrier | Valley, seed: int) -> tuple[list[float], list[str]]:
    fit = _fitted(system, seed)
    x = system.grid
    truth = 2 / system.friction(x)
    value, _, low, high = (g if x.ndim == 1 else np.diagonal(g, 0, 1, 2).T for g in fit.g_band(x.T).numbers().values())
    numbers = [np.var(fit.free_energy(x.T).value - system.energy(x)), np.mean((value / truth - 1) ** 2)]
    numbers += [np.mean((low <= truth) & (truth <= high))]
    numbers += [*_passage(fit, system.passage_time()), *_passage(fit, system.real_passage_time())]
    return numbers, [warning.code for warning in fit.warnings]


def _bias(shares: Any) -> str:
    return f"{np.mean(shares):+.0%} ± {np.std(shares) / np.sqrt(len(shares)):.0%}"


def _tally(codes: Any) -> str:
    counts = Counter(code for each in codes for code in each)
    return ", ".join(f"`{code}` in {count}" for code, count in counts.most_common()) or "none"


def accuracy() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for name, system in (BARRIERS | {"two variables, 12 kT, inertia of 0.3": Valley()}).items():
            numbers, codes = zip(*pool.map(_errors, [system] * len(SEEDS), SEEDS))
            energy, spreading, in_band, limit, holds_limit, real, holds_real = np.transpose(numbers)
            rows.append(
                [name, f"{energy.mean() ** 0.5:.2f}", f"{spreading.mean() ** 0.5:.1%}", f"{in_band.mean():.0%}"]
            )
            rows[-1] += [
                _bias(limit),
                f"{holds_limit.sum():.0f}",
                _bias(real),
                f"{holds_real.sum():.0f}",
                _tally(codes),
            ]
    head = ["system", "F, kT", "D", "in its band", "passage time", "covered", "beside the real one", "covered"]
    publish("windows", [*head, "warnings"], rows, SOURCE.format("accuracy", len(SEEDS)))


def _kernel_errors(system: Barrier, seed: int) -> list[float]:
    fit = _fitted(system, seed, memory="auto")
    lasting = system.time / system.spring
    t = np.linspace(0.25, 4, 100) * lasting
    kernel = (1 - INSTANT) / lasting * np.exp(-t / lasting)
    error = np.linalg.norm(fit.kernel(t).value - kernel) / np.linalg.norm(kernel) if system.hidden == "memory" else 0
    return [error, fit.friction(np.inf).value - 1, *_passage(fit, system.real_passage_time())]


def kernels() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for name, system in WITH_KERNEL.items():
            kernel, friction, real, holds = np.transpose(list(pool.map(_kernel_errors, [system] * len(SEEDS), SEEDS)))
            error = f"{np.sqrt(np.mean(kernel**2)):.1%}" if kernel.any() else "-"
            rows.append([name, error, _bias(friction), _bias(real), f"{holds.sum():.0f}"])
    head = ["system", "kernel", "total friction", "passage time, beside the real one", "covered"]
    publish("window_kernels", head, rows, SOURCE.format("kernels", len(SEEDS)))


def cost() -> None:
    rows = []
    _fitted(Barrier(15), 0)  # for the imports
    for windows, samples in product((24, 1000), (SAMPLES, 10 * SAMPLES)):
        system = Barrier(15, windows=windows)
        with TemporaryDirectory() as folder:
            listed = system.write(Path(folder), 1, samples)
            start = time.process_time()
            fit = coarsefit.fit(listed, **system.options)
            seconds = time.process_time() - start
            tracemalloc.start()
            coarsefit.fit(listed, **system.options)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        error = np.std(fit.free_energy(system.grid).value - system.energy(system.grid))
        rows.append([f"{windows:,}", f"{samples:,}", f"{seconds:.1f}", f"{peak / 1e6:.0f}", f"{error:.2f}"])
    source = f"Measured by `make benchmark-windows ARGS=cost` on {machine()}, with one thread and the reading of files."
    publish("window_cost", ["windows", "samples", "seconds", "MB", "error of F, kT"], rows, source)


TABLES = {table.__name__: table for table in (accuracy, kernels, cost)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    for table in parser.parse_args().tables:
        TABLES[table]()
