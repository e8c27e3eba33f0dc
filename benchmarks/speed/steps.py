"""`make benchmark-steps`: the CPU time at which each scheme's step biases a fit by 1%, and large systems."""

import math
import os
import sys
import time
from collections.abc import Callable
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import array_peers
import diffrax
import numpy as np
from equations import Equations
from manual import publish

import coarsefit
from coarsefit.arrays import Array
from coarsefit.data.reduce import geometric_lags
from coarsefit.io.ensemble import ArrayEnsemble
from coarsefit.model.coarse import study_basis, term_texts
from coarsefit.simulation.starts import as_starts
from coarsefit.study.logged import processor

DT, BIAS = 0.02, 0.01
# Our own schemes are quick enough to be measured on this many times the paths.
MORE_PATHS = 4
TIMED_PATHS, TIMED_LENGTH, ROUNDS = 512, 4, 3
PEERS = {"Heun": diffrax.Heun, "ShARK": diffrax.ShARK, "SRA1": diffrax.SRA1}
Runner = Callable[[int, int], Any]  # of the substeps and the paths from each start


class Case(NamedTuple):
    starts: Any
    paths: int
    gap: float
    t: float
    reference: int  # second-order substeps whose bias is below 0.1%


CASES = {
    "taylor_green": Case("-2:2:4,-2:2:4", 30_000, 0.1, 0.3, 60),
    "burgers": Case([-2, -1, -0.5, *[0] * 10, 0.5, 1, 2], 30_000, 0.02, 0.2, 300),
    "potential_1d": Case("-2:2:16", 80_000, 0.1, 0.4, 60),
}


def prepared(name: str) -> coarsefit.System:
    """Every side begins at the same state. The fit's gap leaves out what follows from that."""
    source = coarsefit.System.load(name).to_dict()
    return coarsefit.System(source | {"fast": {k: v | {"initial": 0} for k, v in source.get("fast", {}).items()}})


def ours(system: coarsefit.System, case: Case, scheme: str, substeps: int, paths: int) -> Any:
    sizes = {"starts": case.starts, "paths": paths, "t": case.t, "dt": DT, "substeps": substeps, "seed": substeps}
    return coarsefit.simulate(system, **sizes, scheme=scheme, fused=True)


def peer(system: coarsefit.System, case: Case, solver: str) -> Runner:
    starts, compiled = as_starts(case.starts, system.variables), {}
    t = np.arange(round(case.t / DT) + 1) * DT

    def run(substeps: int, paths: int) -> Any:
        equations, x = Equations(system, DT / substeps), np.empty((len(starts), paths, len(t), len(starts.T)))
        solve = compiled.setdefault(substeps, array_peers.diffrax_solver(equations, 1, PEERS[solver]()))
        for seed, (start, out) in enumerate(zip(starts, x)):
            state = np.pad(start, (0, equations.size - len(start)))[:, None] * np.ones(paths)
            out[:, 0], out[:, 1:] = start, solve(state, out, substeps, seed + 100 * substeps)
        return ArrayEnsemble(x, t, {}, solver)

    return run


def fitted(system: coarsefit.System, case: Case, run: Any) -> tuple[Array, Array]:
    terms = term_texts(study_basis(system), ["drift", "diffusion"])
    found = coarsefit.fit(run, **terms, gap=case.gap, t=case.t, layout="ensemble")
    return found.values, found.stderr


def substeps_for_bias(bias_at: Callable[[int], tuple[Array, Array]]) -> float:
    """Where the bias falls below the mark for good: a coarse step may meet it by chance, as the bias changes sign."""
    above, below = (1, BIAS), list[tuple[int, float]]()
    for substeps in geometric_lags(2000):
        try:
            bias, noise = bias_at(substeps)
        except coarsefit.CoarsefitError:
            bias = noise = np.ones(1)
        print(f"  {substeps} substeps: {np.round(100 * bias, 2)} % +- {np.round(100 * noise, 2)}", flush=True)
        if (worst := float(np.abs(bias).max())) > BIAS:
            above, below = (substeps, worst), []
        elif len(below := [*below, (substeps, worst)]) > 1:
            break
    (coarse, over), (fine, under) = above, below[0]
    return coarse * (fine / coarse) ** (math.log(over / BIAS) / math.log(over / under))


def least_seconds(runs: dict[str, Callable[[], Any]]) -> dict[str, float]:
    """Interleaved, after a round that compiles."""
    times: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(ROUNDS + 1):
        for name, run in runs.items():
            began = time.process_time()
            run()
            times[name].append(time.process_time() - began)
    return {name: min(own[1:]) for name, own in times.items()}


def compared(name: str) -> list[str]:
    system, case = prepared(name), CASES[name]
    exact, doubt = fitted(system, case, ours(system, case, "second-order", case.reference, 2 * MORE_PATHS * case.paths))
    # A coefficient that is zero, or too noisy to show 1%, cannot set the step.
    judged = doubt < 0.15 * BIAS * np.abs(exact)

    def runner(scheme: str, case: Case) -> Runner:
        return peer(system, case, scheme) if scheme in PEERS else partial(ours, system, case, scheme)

    def bias_at(scheme: str, substeps: int) -> tuple[Array, Array]:
        run = runner(scheme, case)(substeps, case.paths * (1 if scheme in PEERS else MORE_PATHS))
        values, errors = fitted(system, case, run)
        return (values[judged] / exact[judged] - 1), np.hypot(errors, doubt)[judged] / np.abs(exact[judged])

    needed = {}
    for scheme in ("euler", "second-order", *PEERS):
        print(name, scheme, flush=True)
        needed[scheme] = substeps_for_bias(partial(bias_at, scheme))
    long = case._replace(t=TIMED_LENGTH)
    timed = {scheme: partial(runner(scheme, long), math.ceil(count), TIMED_PATHS) for scheme, count in needed.items()}
    seconds = least_seconds({scheme: lambda run=run: run().x for scheme, run in timed.items()})  # type: ignore[misc]
    seconds = {scheme: seconds[scheme] * count / math.ceil(count) for scheme, count in needed.items()}
    best = min(PEERS, key=seconds.__getitem__)
    step = {scheme: f"{DT / count:.2g}" for scheme, count in needed.items()}
    ratio = {scheme: f"{own / seconds['euler']:.2g}" for scheme, own in seconds.items()}
    return [
        f"`{name}`",
        step["euler"],
        step["second-order"],
        ratio["second-order"],
        f"{best}, {step[best]}",
        ratio[best],
    ]


def ring(slow: int) -> dict[str, Any]:
    return {
        "indices": {"k": slow, "j": 9},
        "slow": {"x[k]": {"drift": "x[k-1]*(x[k+1] - x[k-2]) - x[k] + 8 - sum(j, y[k,j])/9"}},
        "fast": {"y[k,j]": {"drift": "100*(x[k] - y[k,j])", "noise": {"W[k,j]": "10"}}},
    }


def against_size() -> list[list[str]]:
    runs, compiling = {}, {}
    sizes = {"starts": "-2:2:8:scattered", "paths": 8, "t": 2, "dt": 0.1, "substeps": 100, "fused": True}
    with TemporaryDirectory() as cache:
        os.environ["COARSEFIT_CACHE"] = cache
        for scheme in ("euler", "second-order"):
            for variables in (500, 1000, 2000, 5000):
                began = time.perf_counter()
                runs[f"{variables} {scheme}"] = coarsefit.simulate(ring(variables // 10), scheme=scheme, **sizes)
                compiling[variables] = time.perf_counter() - began
        seconds = least_seconds({name: lambda run=run: run.x for name, run in runs.items()})  # type: ignore[misc]
    each = {name: 1e9 * seconds[name] / run.steps / int(name.split()[0]) for name, run in runs.items()}  # type: ignore[attr-defined]
    return [
        [f"{n:,}", f"{compiling[n]:.1f} s", *(f"{each[f'{n} {s}']:.2f} ns" for s in ("euler", "second-order"))]
        for n in compiling
    ]


if __name__ == "__main__":
    # Before the peer starts its thread pool.
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:1])
    source = f"Measured by `make benchmark-steps` on one core ({processor()})."
    if "schemes" not in sys.argv:
        head = ["variables", "time to compile", "Euler, for each variable", "second-order, for each variable"]
        publish("sizes", head, against_size(), source)
    if "sizes" not in sys.argv:
        head = ["system", "Euler's step", "second-order's step", "its time ÷ Euler's"]
        head += ["diffrax's best, and its step", "its time ÷ Euler's"]
        publish("schemes", head, [compared(name) for name in CASES], source)
