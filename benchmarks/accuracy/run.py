"""`make benchmark-accuracy`: repeated runs that are too slow for the tests. ARGS names the ones to run."""

import argparse
import time
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from manual import publish

import coarsefit
from coarsefit.model.coarse import study_basis, term_texts
from coarsefit.model.system import System, built_in_names, parts
from coarsefit.rounding import rounded
from coarsefit.simulation.settings import Settings
from coarsefit.simulation.starts import as_starts
from coarsefit.simulation.steps import settled
from coarsefit.theory.truth import true_values

POWERS = "1, x, x^2, x^3, x^4, x^5"
PAPER_SIZE = {"starts": "-2:2:150", "paths": 5000, "t": 1, "dt": 0.001, "substeps": 1}
FAST_OU = {"drift": "-u/0.01", "noise": {"W": "1/0.1"}, "initial": "normal(0, sqrt(0.5))"}

Rows = Iterator[list[object]]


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


def shares(found: np.ndarray) -> str:
    return ", ".join(f"{share:.1%}" for share in found.mean(axis=0))


def tally(found: Iterator[coarsefit.Fit]) -> str:
    counts = Counter(code for fit in found for code in {warning.code for warning in fit.warnings})
    return ", ".join(f"`{code}` in {count}" for code, count in counts.most_common()) or "none"


def selection() -> Rows:
    options = {"drift": POWERS, "diffusion": POWERS, "select": True}
    found = fits("fast_ou_landau_stuart", 20, options, **PAPER_SIZE)
    for terms, count in Counter(", ".join(fit.to_frame()["term"]) for fit in found).most_common():
        yield [f"`{terms}`", count]


def warnings() -> Rows:
    small = {"starts": "-2:2:24", "paths": 500, "t": 1, "dt": 0.001, "substeps": 1}
    yield ["`fast_ou` with ε = 1", "`no-plateau`", tally(fits("fast_ou", 40, {}, **small, parameters={"eps": 1}))]
    yield [
        "`landau_stuart`, with a linear drift",
        "`poor-fit`",
        tally(fits("landau_stuart", 40, {"drift": "x"}, **small)),
    ]
    cases: list[tuple[str, dict[str, Any]]] = [
        *((name, {}) for name in ("ou", "landau_stuart", "fast_ou", "fast_ou_landau_stuart", "potential_1d")),
        ("burgers", {"substeps": 4}),
        ("lorenz_additive", {"substeps": 5}),
        ("lorenz_multiplicative", {"substeps": 50}),
        *((name, {"starts": "-2:2:5,-2:2:5"}) for name in ("potential_2d", "taylor_green")),
    ]
    for name, settings in cases:
        # At these steps, as at the paper's, two of the systems are biased.
        right = "`long-step`" if name in ("burgers", "taylor_green") else "none"
        yield [f"`{name}`", right, tally(fits(name, 40, {}, **small | settings))]


def coverage() -> Rows:
    for name in ("ou", "fast_ou"):
        settings = {"starts": [0.5], "paths": 1, "t": 5000, "dt": 0.01, "substeps": 10}
        low, high = np.array([fit.conf_int() for fit in fits(name, 200, {}, **settings)]).transpose(2, 0, 1)
        yield [f"one series of `{name}`", 200, shares((low < truth(name)) & (truth(name) < high))]
    for sampling in ("plain", "antithetic", "sobol"):
        settings = {"starts": "-2:2:8", "paths": 1024, "t": 1, "dt": 0.001, "substeps": 1, "sampling": sampling}
        found = fits("fast_ou_landau_stuart", 300, {}, **settings)
        low, high = np.array([fit.conf_int() for fit in found]).transpose(2, 0, 1)
        # The system at this ε and step is not its limit.
        middle = np.median(low + high, axis=0) / 2
        yield [f"8 starts of `fast_ou_landau_stuart`, `{sampling}`", 300, shares((low < middle) & (middle < high))]


def series(system: dict[str, Any], runs: int, t: float) -> Iterator[np.ndarray]:
    for seed in range(runs):
        yield coarsefit.simulate(system, starts=[1, 0], paths=1, t=t, dt=0.01, substeps=20, seed=seed).x[0, 0]


def langevin() -> Rows:
    white = {"slow": {"x": {"drift": "y"}, "y": {"drift": "x - x^3 - y", "noise": {"W": 1}}}}
    coloured = {"slow": {"x": {"drift": "y"}, "y": {"drift": "x - x^3 - y + u/0.1"}}, "fast": {"u": FAST_OU}}
    for label, system in (("white noise", white), ("a hidden fast variable", coloured)):
        found = [coarsefit.fit(x, "x: y; y: x, x^3, y", "y: 1", dt=0.01) for x in series(system, 20, 5000)]
        right = [(abs(fit.values - [1, 1, -1, -1, 1]) < 3 * fit.stderr).all() and not fit.warnings for fit in found]
        yield [label, sum(right), tally(iter(found))]


def sharing() -> Rows:
    slow = {"x": {"drift": "-x + 2*y", "noise": {"U": 1}}, "y": {"drift": "-y - 2*x", "noise": {"V": 1}}}
    ratios, covered, known = [], [], np.array([1, 2, 1])
    for x in series({"slow": slow}, 200, 200):
        fit = coarsefit.fit(x, "x: k = -x, w = y; y: k = -y, w = -x", "x: s = 1; y: s = 1", dt=0.01)
        apart = coarsefit.fit(x, "x: -x, y; y: -y, -x", "x: 1; y: 1", dt=0.01).stderr
        low, high = fit.conf_int()[[0, 1, 4]].T
        ratios.append(fit.stderr[[0, 1, 4]] / np.minimum(apart[[0, 1, 4]], apart[[2, 3, 5]]))
        covered.append((low < known) & (known < high))
    for name, ratio, inside in zip("kws", np.transpose(ratios), np.transpose(covered)):
        yield [name, f"{np.median(ratio):.2f}", f"{ratio.max():.2f}", f"{inside.mean():.1%}"]


def planning() -> Rows:
    """Ask for the error that the paper's estimator has at the paper's settings."""
    for name in ("fast_ou", "fast_ou_landau_stuart", "potential_1d", "taylor_green", "burgers"):
        settings = PAPER_SIZE | ({"starts": "-2:2:12,-2:2:12"} if len(parts(System.load(name)).slow) > 1 else {})
        steps = coarsefit.simulate(name, fused=True, **settings).steps  # type: ignore[attr-defined]
        wanted = worst_rms(name, fits(name, 4, {"method": "paper"}, **settings))
        plan = coarsefit.plan(name, error=min(wanted, 0.99))
        reached = worst_rms(name, fits(name, 16, {}, **plan.settings))
        parts_of_steps = (f"1/{steps / spent:.0f}" for spent in (plan.steps, plan.steps + plan.pilot_steps))
        yield [f"`{name}`", f"{wanted:.1%}", f"{reached:.1%}", *parts_of_steps]


def default_step() -> Rows:
    """Independent runs, fitted in the same window. A coefficient whose true value is zero is left out."""
    for name in built_in_names():
        system = System.load(name)
        starts = "-2:2:16" if len(system.variables) == 1 else "-2:2:4,-2:2:4"
        terms, settings = (
            term_texts(study_basis(system), ["drift", "diffusion"]),
            {"starts": starts, "paths": 3000, "t": 1, "dt": 0.001},
        )
        began = time.process_time()
        chosen = settled(system, Settings(as_starts(starts, system.variables), 1, 1, 0.001, chooses_step=True))
        seconds, finer = time.process_time() - began, chosen.substeps * (3 if chosen.scheme == "rk4" else 8)
        fine = coarsefit.fit(coarsefit.simulate(name, **settings, substeps=finer, seed=1, fused=True), **terms)
        window = {key: fine.to_dict()["settings"][key] for key in ("gap", "t")}
        found = coarsefit.fit(coarsefit.simulate(name, **settings, fused=True), **terms, **window)
        real = truth(name) != 0
        off, noise = (
            own[real] / abs(fine.values[real])
            for own in (found.values - fine.values, np.hypot(found.stderr, fine.stderr))
        )
        halved = coarsefit.step_bias(name, **settings | {"paths": 1000})
        paired = [own[real] / abs(halved.values[real]) for own in (halved.bias, halved.stderr)]
        yield [f"`{name}`", chosen.substeps, f"{seconds:.2f} s", finer, _worst(off, noise), _worst(*paired)]


def _worst(shares: np.ndarray, errors: np.ndarray) -> str:
    """That which is nearest to being both past 3% and past two standard errors."""
    worst = np.argmax(abs(shares) / np.maximum(0.03, 2 * errors))
    return rounded(shares[worst], errors[worst]).as_percent()


HEADS = {
    coverage: ["data", "runs", "covered, for each coefficient"],
    warnings: ["data", "right warning", "given, in 40 runs"],
    selection: ["terms kept", "in so many of 20 runs"],
    langevin: ["driven by", "right, of 20", "warnings"],
    sharing: ["coefficient", "median ratio", "largest ratio", "covered"],
    default_step: [
        "system, with `dt` = 0.001",
        "substeps",
        "time to choose",
        "those of a finer run",
        "worst difference from it",
        "worst by `--step-bias`",
    ],
    planning: ["system", "paper's error", "planned run's", "its share of the steps", "with the pilots"],
}

if __name__ == "__main__":
    checks = {check.__name__: check for check in HEADS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", default=list(checks), help=", ".join(checks))
    for chosen in parser.parse_args().checks:
        head = HEADS[checks[chosen]]
        publish(chosen, head, checks[chosen](), f"Measured by `make benchmark-accuracy ARGS={chosen}`.")
