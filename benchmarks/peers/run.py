"""`make benchmark-peers`: error and time of coarsefit and other packages on the same long series."""

import argparse
import contextlib
import io
import time
import warnings
from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np
from manual import machine, publish
from methods import PEERS, Method, ours

import coarsefit
from coarsefit.arrays import Array
from coarsefit.theory.truth import true_values

LENGTH, DT, SUBSTEPS = 5000, 0.005, 5
FEWEST_SEEDS = 3
SUBSAMPLINGS = (1, 2, 4, 8, 12, 20, 30, 40, 50, 70, 100, 150, 200, 400)


class Case(NamedTuple):
    system: str
    drift: tuple[int, ...]
    diffusion: tuple[int, ...]
    factors: tuple[float, ...]  # from the system's named coefficients to those of plain powers
    noise: float = 0


CASES = {
    "fast_ou": Case("fast_ou", (1,), (0,), (1, 2)),
    "fast_ou_landau_stuart": Case("fast_ou_landau_stuart", (1, 3), (0, 2), (1, -1, 2, 2)),
    "potential_1d": Case("potential_1d", (1,), (0,), (-1, 2)),
    "clean": Case("ou", (1,), (0,), (-1, 1)),
    "noisy": Case("ou", (1,), (0,), (-1, 1), noise=0.1),
}


def measure(case: Case, methods: dict[str, Method], seeds: int, patience: float) -> dict[str, tuple[Array, float]]:
    """Each method's relative errors [seed, coefficient], and its median time."""
    truth = np.array([value for value, _ in true_values(coarsefit.System.load(case.system)).values()]) * case.factors
    errors, seconds = defaultdict(list), defaultdict(list)
    for seed in range(1, seeds + 1):
        x = coarsefit.simulate(
            case.system, starts=[0.5], paths=1, t=LENGTH, dt=DT, substeps=SUBSTEPS, seed=seed
        ).x.ravel()
        x += np.random.default_rng(seed).normal(0, case.noise, len(x))
        for name, method in methods.items():
            if seed > FEWEST_SEEDS and min(seconds[name]) > patience:
                continue
            began = time.perf_counter()
            with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
                errors[name].append(method(x, DT, case.drift, case.diffusion) / truth - 1)
            seconds[name].append(time.perf_counter() - began)
    return {name: (np.array(errors[name]), float(np.median(seconds[name]))) for name in methods}


def rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument(
        "--patience", type=float, default=10, help="a method slower than this many seconds gets 3 seeds"
    )
    # The parametric estimator takes minutes a series.
    usual = [name for name in PEERS if name != "SFI, parametric"]
    parser.add_argument("--peers", nargs="*", default=usual, choices=list(PEERS))
    arguments = parser.parse_args()
    subsampled = {f"subsampling by {k}": partial(ours, method="classical", subsample=k) for k in SUBSAMPLINGS}
    methods = {"coarsefit": ours, **{name: PEERS[name] for name in arguments.peers}, **subsampled}
    best = "best subsampling, chosen knowing the truth"
    cells: dict[str, list[str]] = {name: [] for name in ("coarsefit", best, *arguments.peers)}
    times, biases = defaultdict(list), []
    for label in arguments.cases:
        print(f"Fitting {label}", flush=True)
        found = measure(CASES[label], methods, arguments.seeds, arguments.patience)
        found[best] = min((found[name] for name in subsampled), key=lambda result: rms(result[0]))
        biases.append(f"{np.abs(found['coarsefit'][0].mean(axis=0)).max():.1%}")
        for name, row in cells.items():
            errors, seconds = found[name]
            row.append(f"{rms(errors):.1%}" + f" ({len(errors)} seeds)" * (len(errors) < arguments.seeds))
            times[name].append(seconds / found["coarsefit"][1])
    rows = [[name, *row, f"{np.median(times[name]):.2g}"] for name, row in cells.items()]
    rows.insert(1, ["coarsefit's largest bias", *biases, ""])
    source = f"Measured by `make benchmark-peers` on {machine()}, over {arguments.seeds} seeds."
    whole = arguments == parser.parse_args([])
    publish("peers", ["method", *(f"`{label}`" for label in arguments.cases), "time"], rows, source, whole)


if __name__ == "__main__":
    main()
