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
from coarsefit.data.reduce import ladder
from coarsefit.io.ensemble import ArrayEnsemble
from coarsefit.model.coarse import study_basis, term_texts
from coarsefit.simulation.starts import as_starts
from coarsefit.study.logged import processor

DT, BIAS = 0.01, 0.01
# Between these a bias is clear of the noise, and still follows its power of the step.
FITTED = 0.025, 0.12
TIMED_PATHS, ROUNDS = 2048, 3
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
    "burgers": Case([-2, -1, -0.5, *[0] * 10, 0.5, 1, 2], 30_000, 0.02, 0.2, 150),
    "potential_1d": Case("-2:2:16", 80_000, 0.1, 0.4, 40),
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


def substeps_for_bias(bias_at: Callable[[int], tuple[Array, Array]], order: int) -> int:
    """From each coefficient's bias over a ladder of steps, fitted as a power of the step."""
    rungs = []
    for substeps in ladder(1000):
        try:
            bias, noise = bias_at(substeps)
        except coarsefit.CoarsefitError:
            continue
        print(f"  {substeps} substeps: {np.round(100 * bias, 2)} % +- {np.round(100 * noise, 2)}", flush=True)
        if (worst := np.abs(bias).max()) < FITTED[1]:
            rungs.append((substeps**-order / noise, bias / noise))
        if worst < FITTED[0] and len(rungs) > 1:
            break
    powers, biases = np.transpose(rungs, (1, 0, 2))
    return math.ceil((np.abs((powers * biases).sum(axis=0) / (powers**2).sum(axis=0)).max() / BIAS) ** (1 / order))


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
    exact, doubt = fitted(system, case, ours(system, case, "second-order", case.reference, 4 * case.paths))
    # A coefficient that is zero, or too noisy to show 1%, cannot set the step.
    judged = 2 * doubt < BIAS * np.abs(exact)
    runners: dict[str, Runner] = {s: partial(ours, system, case, s) for s in ("euler", "second-order")}
    runners |= {solver: peer(system, case, solver) for solver in PEERS}

    def bias_at(scheme: str, substeps: int) -> tuple[Array, Array]:
        values, errors = fitted(system, case, runners[scheme](substeps, case.paths))
        return (values[judged] / exact[judged] - 1), np.hypot(errors, doubt)[judged] / np.abs(exact[judged])

    chosen = {}
    for scheme in runners:
        print(name, scheme, flush=True)
        chosen[scheme] = substeps_for_bias(partial(bias_at, scheme), 1 if scheme == "euler" else 2)
    timed = {scheme: partial(runners[scheme], chosen[scheme], TIMED_PATHS) for scheme in runners}
    seconds = least_seconds({scheme: lambda run=run: run().x for scheme, run in timed.items()})  # type: ignore[misc]
    best, cells = min(PEERS, key=seconds.__getitem__), [f"`{name}`"]
    for scheme in ("euler", "second-order"):
        bias, noise = bias_at(scheme, chosen[scheme])
        cells.append(f"{DT / chosen[scheme]:.2g} ({np.abs(bias).max():.1%} ± {noise[np.abs(bias).argmax()]:.1%})")
    ratios = (f"{seconds[scheme] / seconds['euler']:.2g}" for scheme in ("second-order", best))
    return [*cells, next(ratios), f"{best}, {DT / chosen[best]:.2g}", next(ratios)]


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
        publish("performance.md", "sizes", head, against_size(), source)
    if "sizes" not in sys.argv:
        head = ["system", "Euler's step (bias)", "second-order's step (bias)", "its time ÷ Euler's"]
        head += ["diffrax's best, and its step", "its time ÷ Euler's"]
        publish("performance.md", "schemes", head, [compared(name) for name in CASES], source)
