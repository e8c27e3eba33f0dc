"""Repeated-run checks that are too slow for the tests. Name the ones to run, or run them all."""

import argparse
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import coarsefit
from coarsefit.model.coarse import study_basis, term_texts
from coarsefit.model.system import System, parts
from coarsefit.theory.truth import true_values

POWERS = "1, x, x^2, x^3, x^4, x^5"
PAPER_SIZE = {"starts": "-2:2:150", "paths": 5000, "t": 1, "dt": 0.001}


def fits(name: str, runs: int, options: dict[str, Any], **settings: Any) -> Iterator[coarsefit.Fit]:
    terms = term_texts(study_basis(System.load(name)))
    for seed in range(runs):
        yield coarsefit.fit(coarsefit.simulate(name, seed=seed, fused=True, **settings), **terms | options)


def truth(name: str) -> np.ndarray:
    return np.array([value for value, _ in true_values(System.load(name)).values()])


def worst_rms(name: str, found: Iterator[coarsefit.Fit]) -> float:
    known = truth(name)
    errors = [fit.values[known != 0] / known[known != 0] - 1 for fit in found]
    return float(np.sqrt(np.mean(np.square(errors), axis=0)).max())


def selection() -> None:
    options = {"drift": POWERS, "diffusion": POWERS, "select": True}
    found = fits("fast_ou_landau_stuart", 20, options, **PAPER_SIZE)
    print(Counter(", ".join(fit.to_frame()["term"]) for fit in found))


def warnings() -> None:
    small = {"starts": "-2:2:24", "paths": 500, "t": 1, "dt": 0.001}
    cases: list[tuple[str, dict[str, Any], dict[str, Any]]] = [
        ("fast_ou", {}, {"parameters": {"eps": 1}}),
        ("landau_stuart", {"drift": "x"}, {}),
        *((name, {}, {}) for name in ("ou", "landau_stuart", "fast_ou", "fast_ou_landau_stuart", "potential_1d")),
        ("burgers", {}, {"substeps": 4}),
        ("lorenz_additive", {}, {"substeps": 5}),
        ("lorenz_multiplicative", {}, {"substeps": 50}),
        *((name, {}, {"starts": "-2:2:5,-2:2:5"}) for name in ("potential_2d", "taylor_green")),
    ]
    for name, options, settings in cases:
        found = fits(name, 40, options, **small | settings)
        print(
            name,
            options | settings,
            "of 40:",
            dict(Counter(c for fit in found for c in {w.code for w in fit.warnings})),
        )


def series_coverage() -> None:
    for name in ("ou", "fast_ou"):
        settings = {"starts": [0.5], "paths": 1, "t": 5000, "dt": 0.01, "substeps": 10}
        found = [(fit.conf_int(), [w.code for w in fit.warnings]) for fit in fits(name, 200, {}, **settings)]
        low, high = np.array([intervals for intervals, _ in found]).transpose(2, 0, 1)
        covered = ((low < truth(name)) & (truth(name) < high)).mean(axis=0)
        print(name, "coverage of 200:", covered, dict(Counter(code for _, codes in found for code in codes)))


def sampling_coverage() -> None:
    """Of the runs' median, since the system at this ε and step is not its limit."""
    for sampling in ("plain", "antithetic", "sobol"):
        settings = {"starts": "-2:2:8", "paths": 1024, "t": 1, "dt": 0.001, "sampling": sampling}
        found = fits("fast_ou_landau_stuart", 300, {}, **settings)
        low, high = np.array([fit.conf_int() for fit in found]).transpose(2, 0, 1)
        middle = np.median(low + high, axis=0) / 2
        print(sampling, "coverage of 300:", ((low < middle) & (middle < high)).mean(axis=0).round(3))


def series_scaling() -> None:
    """Each fit is a process of its own, so that its peak memory can be read."""
    program = (
        "import coarsefit.fitting, resource, sys, time; began = time.process_time();"
        "coarsefit.fit(sys.argv[1], 'x', '1', dt=0.005);"
        "print(time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    )
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{power}.npy") for power in (6, 7)]
        for file in files:
            length = 0.005 * 10 ** int(file.stem)
            np.save(file, coarsefit.simulate("fast_ou", starts=[0], paths=1, t=length, dt=0.005, substeps=5).x.ravel())
        rounds = [
            [subprocess.check_output([sys.executable, "-c", program, file]).split() for file in files] for _ in range(3)
        ]
    small, large = np.median(np.array(rounds, dtype=float), axis=0)
    print("10^7 samples over 10^6: time {:.1f}, memory {:.1f}".format(*large / small), f"({large[1] / 1e3:.0f} MB)")


def planning() -> None:
    """Ask for the error that the paper's estimator has at the paper's settings."""
    for name in ("fast_ou", "fast_ou_landau_stuart", "potential_1d", "taylor_green", "burgers"):
        settings = PAPER_SIZE | ({"starts": "-2:2:12,-2:2:12"} if len(parts(System.load(name)).slow) > 1 else {})
        steps = coarsefit.simulate(name, fused=True, **settings).steps  # type: ignore[attr-defined]
        wanted = worst_rms(name, fits(name, 4, {"method": "paper"}, **settings))
        plan = coarsefit.plan(name, error=min(wanted, 0.99))
        reached = worst_rms(name, fits(name, 16, {}, **plan.settings))
        print(
            f"| `{name}` | {wanted:.1%} | {reached:.1%} | 1/{steps / plan.steps:.0f} | "
            f"1/{steps / (plan.steps + plan.pilot_steps):.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    every = (selection, warnings, series_coverage, sampling_coverage, series_scaling, planning)
    checks = {check.__name__: check for check in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", default=list(checks), help=", ".join(checks))
    for chosen in parser.parse_args().checks:
        print(f"\n{chosen}", flush=True)
        checks[chosen]()
