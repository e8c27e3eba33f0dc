"""`make benchmark-landscapes`: model-free fits of systems that no polynomial describes. ARGS names the tables."""

import argparse
import time
import tracemalloc
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from landscapes.systems import CASES, DT, Case
from manual import machine, publish
from scipy.interpolate import BSpline

import coarsefit
from coarsefit.arrays import Array

SAMPLES, SEEDS = 10**6, range(1, 21)
SEPARATED = (
    "three wells",
    "friction",
    "torsion",
    "noisy",
    "plane",
    "clean",
    "skewed",
    "steep coloured",
    "stiff torsion",
)
INTERVALS = (2, 3, 4, 6, 8, 12, 16, 24)
SOURCE = "Measured by `make benchmark-landscapes ARGS={}`."


def fitted(case: Case, x: Array, **options: Any) -> coarsefit.Fit:
    return coarsefit.fit(x, dt=DT, periodic=case.period, passage=[case.passage], **options)


def seen(x: Array) -> Array:
    """Errors are taken over the data."""
    return x[::200]


def square_error(found: Array, truth: Array) -> float:
    return float(np.mean((found - truth) ** 2) / np.mean(truth**2))


def percent(squares: Any) -> str:
    return f"{np.sqrt(np.mean(squares)):.1%}"


def tally(warnings: list[set[str]]) -> str:
    counts = Counter(code for codes in warnings for code in codes)
    return ", ".join(f"`{code}` in {count}" for code, count in counts.most_common()) or "none"


def _scores(name: str) -> dict[str, Any]:
    case, found = CASES[name], defaultdict(list)
    for seed in SEEDS:
        points = seen(x := case.record(SAMPLES, seed))
        fits = {"": fitted(case, x, model_free=True)}
        fits |= {"terms ": fitted(case, x, drift="fourier(x, 4)", diffusion="fourier(x, 2)")} if case.period else {}
        for function, band in (("f", fits[""].f_band(points)), ("g", fits[""].g_band(points))):
            truth = case.function(function)(points)
            found[function].append(square_error(band.value, truth))
            found[f"{function} covered"].append(np.mean((band.low <= truth) & (truth <= band.high)))
        for kind, fit in fits.items():
            (passage,) = fit.to_dict()["passages"]
            found[kind + "times"].append([passage[key] or np.nan for key in ("value", "low", "high")])
            found[kind + "warnings"].append({warning.code for warning in fit.warnings})
        found["events"].append(passage["counted"]["events"])
    return {**found, "truths": (case.limit_time(), case.true_time())}


def accuracy() -> None:
    with ProcessPoolExecutor() as pool:
        scores = dict(zip(SEPARATED, pool.map(_scores, SEPARATED)))
    curves, passages = [], []
    for name, found in scores.items():
        covered = (f"{np.mean(found[f'{function} covered']):.0%}" for function in "fg")
        curves.append([name, percent(found["f"]), percent(found["g"]), *covered, tally(found["warnings"])])
        for kind in (kind for kind in ("", "terms ") if kind + "times" in found):
            row = [name + ", Fourier terms" * bool(kind), f"{np.mean(found['events']):.0f}"]
            for truth in found["truths"]:
                value, low, high = np.transpose(found[kind + "times"]) / truth
                bias = f"{value.mean() - 1:+.1%} ± {value.std(ddof=1) / np.sqrt(len(value)):.1%}"
                row += [f"{truth:.3g}", bias, str(((low <= 1) & (high >= 1)).sum())]
            passages.append(row)
    head = ["system", "error of f", "error of g", "f covered", "g covered", f"warnings, in {len(SEEDS)} runs"]
    publish("curves", head, curves, SOURCE.format("accuracy"))
    head = ["system", "events in a record"]
    head += [text for truth in ("limit", "whole system") for text in (truth, "bias", f"covered, of {len(SEEDS)}")]
    publish("passages", head, passages, SOURCE.format("accuracy"))


def _likelihood(x: Array, intervals: int) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
    """f and g as cubic splines with even knots, from the likelihood of Euler steps."""
    knots = np.pad(np.linspace(x.min(), x.max() + 1e-9, intervals + 1), 3, "edge")
    design, steps, g = BSpline.design_matrix(x[:-1], knots, 3), np.diff(x), np.ones(len(x) - 1)

    def solve(values: Array, weights: Array) -> Array:
        weighted = design.multiply(weights[:, None]).tocsr()
        return np.linalg.lstsq((weighted.T @ design).toarray(), weighted.T @ values)[0]

    for _ in range(2):
        drift = solve(steps / DT, 1 / g)
        diffusion = solve((steps - DT * (design @ drift)) ** 2 / DT, 1 / g**2)
        g = np.maximum(design @ diffusion, 0.1 * steps.var() / DT)
    return BSpline(knots, drift, 3), BSpline(knots, diffusion, 3)


def likelihood() -> None:
    case, errors = CASES["clean"], []
    for seed in SEEDS:
        points = seen(x := case.record(SAMPLES, seed))
        fit, truths = fitted(case, x, model_free=True), [case.function(name)(points) for name in "fg"]
        curves = [(fit.f, fit.g), *(_likelihood(x, intervals) for intervals in INTERVALS)]
        errors.append([[square_error(own(points), truth) for own, truth in zip(pair, truths)] for pair in curves])
    ours, *others = np.mean(errors, axis=0)
    rows = [
        [name, percent(own), percent(best), INTERVALS[index], f"{np.sqrt(own / best):.2f}"]
        for name, own, best, index in zip("fg", ours, np.min(others, axis=0), np.argmin(others, axis=0))
    ]
    head = ["", "coarsefit", "likelihood", "its intervals", "ratio"]
    publish("likelihood", head, rows, SOURCE.format("likelihood"))


def separation() -> None:
    case, rows = CASES["no separation"], []
    for samples in (10**4, 10**5, 10**6):
        fits = (fitted(case, case.record(samples, seed), model_free=True) for seed in SEEDS)
        warnings = [{warning.code for warning in fit.warnings} for fit in fits]
        rows.append([f"{samples:,}", tally(warnings), warnings.count(set())])
    head = ["samples", f"warnings, in {len(SEEDS)} runs", "runs with none"]
    publish("separation", head, rows, SOURCE.format("separation"))


def _cost(x: Array, **options: Any) -> tuple[float, float]:
    """The least time of three fits, and the most memory that one takes besides the data."""
    seconds = []
    for _ in range(3):
        began = time.process_time()
        coarsefit.fit(x, dt=DT, **options)
        seconds.append(time.process_time() - began)
    tracemalloc.start()
    coarsefit.fit(x, dt=DT, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak / 1e6


def cost() -> None:
    rows = []
    for name, samples in [("three wells", 10**6), ("three wells", 10**7), ("noisy", 10**6), ("plane", 10**6)]:
        x = CASES[name].record(samples, 1)
        (seconds, megabytes), (usual, _) = _cost(x, model_free=True), _cost(x)
        rows.append([name, f"{samples:,}", f"{usual:.1f}", f"{seconds:.1f}", f"{megabytes:.0f}"])
    head = ["record", "samples", "default terms, seconds", "model-free, seconds", "MB"]
    publish("landscapes", head, rows, SOURCE.format("cost")[:-1] + f" on {machine()}, with one thread.")


TABLES = {table.__name__: table for table in (accuracy, likelihood, separation, cost)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    for table in parser.parse_args().tables:
        TABLES[table]()
