"""`make benchmark-molecules`: a slow variable behind jitter, and friction with memory. ARGS names the tables."""

import argparse
import time
import tracemalloc
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from manual import machine, publish
from molecules.systems import SAMPLES, WITH_MEMORY, WITHOUT_MEMORY, Molecule, with_jitter, with_noise

import coarsefit
from coarsefit.arrays import Array

SEEDS = range(1, 21)
# The jitter's standard deviation, and the samples in which it relaxes. A well relaxes in 21.
JITTERS = ((0.1, 2), (0.25, 2), (0.5, 0), (0.5, 2), (0.5, 5))
BARRIER = 3
NOISES = (0, 0.02)
SOURCE = "Measured by `make benchmark-molecules ARGS={}`, over {} records."


def _bias(values: Any, truth: float) -> str:
    shares = np.array(values, float) / truth - 1
    return f"{np.nanmean(shares):+.1%} ± {np.nanstd(shares) / np.sqrt(len(shares)):.1%}"


def _covered(intervals: Any, truth: float) -> str:
    low, high = np.array(intervals, float).T
    return str(np.sum((low <= truth) & (truth <= high)))


def _tally(codes: list[list[str]]) -> str:
    counts = Counter(code for each in codes for code in each)
    return ", ".join(f"`{code}` in {count}" for code, count in counts.most_common()) or "none"


def _fitted(molecule: Molecule, x: Array, **options: Any) -> tuple[coarsefit.Fit, dict[str, Any]]:
    with warnings.catch_warnings(action="ignore"):
        fit = coarsefit.fit(x, passage=[molecule.passage], **molecule.options, **options)
    return fit, fit.to_dict()["passages"][0]


def _jitter_row(jitter: tuple[float, float]) -> list[str]:
    molecule = Molecule()
    fits, passages = zip(*(_fitted(molecule, with_jitter(molecule.record(s), *jitter, s)) for s in SEEDS))
    heights = [np.mean(fit.free_energy(0).value - fit.free_energy([-1, 1]).value) for fit in fits]
    truth = molecule.passage_time()
    return [
        *(f"{number:g}" for number in jitter),
        _bias([entry["value"] for entry in passages], truth),
        _covered([(entry["low"], entry["high"]) for entry in passages], truth),
        f"{np.mean(heights) - BARRIER:+.2f} ± {np.std(heights) / np.sqrt(len(heights)):.2f}",
        _tally([[warning.code for warning in fit.warnings] for fit in fits]),
    ]


def jitter() -> None:
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(_jitter_row, JITTERS))
    head = ["jitter", "relaxes in, samples", "bias of the passage time", "covered", "of the barrier, kT", "warnings"]
    publish("jitter", head, rows, SOURCE.format("jitter", len(SEEDS)))


def _memory_rows(name: str) -> list[list[str]]:
    molecule = (WITH_MEMORY | WITHOUT_MEMORY)[name]
    truth = molecule.passage_time()
    rows = []
    for noise in NOISES:
        records = (with_noise(molecule.record(seed), noise, seed) for seed in SEEDS)
        fits, passages = zip(*(_fitted(molecule, x, memory="auto") for x in records))
        frictions = [fit.friction(np.inf) for fit in fits]
        hidden = Counter(fit.to_dict()["settings"]["memory"] for fit in fits)
        rows.append(
            [
                name,
                f"{noise:.0%}",
                ", ".join(f"{number} in {count}" for number, count in hidden.most_common()),
                _bias([friction.value for friction in frictions], 1),
                _covered([(friction.low, friction.high) for friction in frictions], 1),
                _bias([entry["value"] for entry in passages], truth),
                _covered([(entry["low"], entry["high"]) for entry in passages], truth),
                _tally([[warning.code for warning in fit.warnings] for fit in fits]),
            ]
        )
    return rows


def memory() -> None:
    with ProcessPoolExecutor() as pool:
        rows = [row for some in pool.map(_memory_rows, WITH_MEMORY | WITHOUT_MEMORY) for row in some]
    head = ["memory", "noise", "hidden variables", "bias of the friction", "covered"]
    head += ["bias of the passage time", "covered", "warnings"]
    publish("memory", head, rows, SOURCE.format("memory", len(SEEDS)))


def _cost(molecule: Molecule, x: Array, **options: Any) -> tuple[float, float]:
    """CPU seconds, and the peak of what is allocated in MB."""
    start = time.process_time()
    _fitted(molecule, x, **options)
    seconds = time.process_time() - start
    tracemalloc.start()
    _fitted(molecule, x, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def cost() -> None:
    plain, remembering = Molecule(), WITH_MEMORY["6, inertia"]
    _fitted(plain, plain.record(0, 10**5))  # for the imports
    rows = []
    for samples in (SAMPLES, 10 * SAMPLES):
        x = plain.record(1, samples)
        usual, _ = _cost(plain, x)
        for name, (seconds, megabytes) in {
            "with `--memory auto`": _cost(remembering, remembering.record(1, samples), memory="auto"),
            "behind jitter of 0.5": _cost(plain, with_jitter(x, 0.5, 2, 1)),
        }.items():
            rows.append([name, f"{samples:,}", f"{seconds:.1f}", f"{seconds / usual:.1f}", f"{megabytes:.0f}"])
    head = ["fit", "samples", "seconds", "over a plain model-free fit's", "MB"]
    source = f"Measured by `make benchmark-molecules ARGS=cost` on {machine()}, with one thread."
    publish("molecules", head, sorted(rows, key=lambda row: row[0]), source)


TABLES = {table.__name__: table for table in (jitter, memory, cost)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    for table in parser.parse_args().tables:
        TABLES[table]()
