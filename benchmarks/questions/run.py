"""`make benchmark-questions`: parameters inside terms, comparisons and forecasts. ARGS names the tables."""

import argparse
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
from manual import machine, publish
from questions.systems import DT, HILL, POWER, WELLS, Model

import coarsefit
from coarsefit.arrays import Array

SOURCE = "Measured by `make benchmark-questions ARGS={}`, over {}."
FREE = {"Hill, 10⁶ samples": (HILL, False), "power, 10⁶ samples": (POWER, False), "power, an ensemble": (POWER, True)}
RIVALS = {"true": ("x, x^3", "1, x^2"), "constant g": ("x, x^3", "1"), "linear f": ("1, x", "1, x^2")}
LEADS = [0.1, 1, 4]


def _estimates(model: Model, is_ensemble: bool, seed: int) -> Array:
    return model.estimates(model.ensemble(seed)) if is_ensemble else model.estimates(model.record(seed), dt=DT)


def free(seeds: range = range(1, 51)) -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for name, case in FREE.items():
            found = np.array(list(pool.map(_estimates, *zip(*[case] * len(seeds)), seeds)))
            for (parameter, truth), (value, low, high) in zip(case[0].truth.items(), found.T):
                bias = f"{value.mean() / truth - 1:+.1%} ± {value.std() / abs(truth) / len(value) ** 0.5:.1%}"
                rows.append([name, parameter, bias, np.sum((low <= truth) & (truth <= high))])
    publish("free", ["data", "", "bias", "covered"], rows, SOURCE.format("free", f"{len(seeds)} seeds"))


def _step_likelihood(fit: coarsefit.Fit, x: Array) -> float:
    variance = np.maximum(fit.g(x[:-1]), 1e-9) * DT
    return float(-np.mean((np.diff(x) - DT * fit.f(x[:-1])) ** 2 / variance + np.log(variance)))


def _verdicts(seed: int) -> list[list[bool]]:
    x = WELLS.record(seed)
    fits = {name: coarsefit.fit(x, *terms, dt=DT) for name, terms in RIVALS.items()}
    frame = coarsefit.compare(**fits).set_index("model")
    # Beside them, the true terms as single steps give them.
    fits["classical"] = coarsefit.fit(x, *RIVALS["true"], dt=DT, method="classical")
    picked = max(fits, key=lambda name: _step_likelihood(fits[name], x))
    rows = [[name == frame.index[0], frame["within_chance"][name], name == picked] for name in RIVALS]
    return [*rows, [False, False, picked == "classical"]]


def ranking(seeds: range = range(1, 21)) -> None:
    with ProcessPoolExecutor() as pool:
        counts = np.sum(list(pool.map(_verdicts, seeds)), axis=0)
    rows = [[name, first, level, len(seeds) - level, picked] for name, (first, level, picked) in zip(RIVALS, counts)]
    rows.append(["the true terms, fitted to single steps", "-", "-", "-", counts[-1, 2]])
    head = ["model", "first", "first or level", "clearly behind", "picked by the likelihood of single steps"]
    publish("ranking", head, rows, SOURCE.format("ranking", f"{len(seeds)} records of 10⁶ samples"))


def _coverage(model: Model, terms: tuple[str, str], samples: int, noise: float, seed: int) -> Array:
    x = model.record(seed, samples + 5000, is_multiscale=False, dt=0.1)
    x += noise * np.random.default_rng(seed).standard_normal(len(x))
    return coarsefit.fit(x[:samples], *terms, dt=0.1).hindcast(x[samples:], LEADS)["coverage"].to_numpy()


def forecasts(seeds: range = range(1, 41)) -> None:
    systems = {"one well": (POWER._replace(root="0.6"), ("1, x", "1")), "two wells": (WELLS, RIVALS["true"])}
    rows = []
    with ProcessPoolExecutor() as pool:
        for name, samples, noise in product(systems, (500, 20_000), (0, 0.2)):
            cases = [(*systems[name], samples, noise, seed) for seed in seeds]
            shares = np.mean(list(pool.map(_coverage, *zip(*cases))), axis=0)
            rows.append([name, f"{samples:,}", noise, *(f"{share:.1%}" for share in shares)])
    head = ["system", "samples, 0.1 apart", "measurement noise", *(f"at lead {lead:g}" for lead in LEADS)]
    publish("forecasts", head, rows, SOURCE.format("forecasts", f"{len(seeds)} records"))


def _seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def cost() -> None:
    x = HILL.record(1)
    coarsefit.fit(x[:50_000], dt=DT)  # for the imports
    usual = _seconds(lambda: coarsefit.fit(x, dt=DT))
    jobs = {
        "`--free`, with two parameters": lambda: HILL.estimates(x, dt=DT),
        "a default fit with `--hindcast` on the last fifth": lambda: coarsefit.fit(x, dt=DT, hindcast=4000),
    }
    rows = [[name, f"{(seconds := _seconds(job)):.1f}", f"{seconds / usual:.1f}"] for name, job in jobs.items()]
    source = f"Measured by `make benchmark-questions ARGS=cost` on {machine()}, with one thread."
    publish("questions", ["on 10⁶ samples", "seconds", "over a default fit's"], rows, source)


TABLES = {table.__name__: table for table in (free, ranking, forecasts, cost)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    for table in parser.parse_args().tables:
        TABLES[table]()
