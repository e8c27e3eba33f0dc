"""`make benchmark-gpu`: simulating and reducing on a GPU, beside its peers, its peak and one CPU core."""

import argparse
import os
import sys
from collections.abc import Callable
from dataclasses import replace
from timeit import repeat
from typing import Any

# Or JAX would take most of the card at once.
os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"

import limits  # noqa: E402
import numpy as np  # noqa: E402
from equations import SAMPLES, Equations, prepared  # noqa: E402
from manual import publish  # noqa: E402
from peers import PEERS, Task  # noqa: E402

from coarsefit.data.reduce import reduce  # noqa: E402
from coarsefit.errors import exit_status  # noqa: E402
from coarsefit.model.basis.features import Features  # noqa: E402
from coarsefit.model.basis.make import make_basis  # noqa: E402
from coarsefit.model.system import System, brownian_motions, built_in_names  # noqa: E402
from coarsefit.simulation.gpu.card import card  # noqa: E402
from coarsefit.simulation.gpu.run import DeviceSimulation  # noqa: E402
from coarsefit.simulation.run import Simulation  # noqa: E402
from coarsefit.simulation.settings import Settings  # noqa: E402
from coarsefit.study.logged import processor  # noqa: E402

PATHS, CPU_PATHS, BATCHES, TIMES, ROUNDS = 2**18, 2**14, 32, 20, 5
# Half of those in squared_radius and on_circle, which give two normals.
NORMAL_MULTIPLICATIONS = 14


def seconds(run: Callable[[], Any]) -> float:
    """Compiling is left out, on every side."""
    run()
    return float(np.median(repeat(run, number=1, repeat=ROUNDS)))


def peak(paths: int) -> float:
    """Multiplications a second, in independent chains so long that the host's share of the time is nothing."""
    settings = Settings(np.full((1, 3), 0.1), paths, 1e-9, 1e-9, scheme="euler", substeps=500 * SAMPLES)
    chains = DeviceSimulation(Simulation(limits.CHAINS, settings))
    count = limits.multiplications(limits.CHAINS, "euler") * chains.steps
    return count / seconds(lambda: reduce(chains, make_basis(3, "1", "1")))


def row(name: str, paths: int, most: float) -> list[str]:
    system, settings = prepared(name, paths)
    basis, kept = make_basis(len(system.variables), None, None), np.arange(1, TIMES + 1) * (SAMPLES // TIMES)
    gpu = DeviceSimulation(Simulation(system, settings))
    cpu = Simulation(system, replace(settings, paths=min(paths, CPU_PATHS)))
    moments, again = (reduce(one, basis, kept, batches=BATCHES) for one in (cpu, DeviceSimulation(cpu)))
    if cpu.x.tobytes() != DeviceSimulation(cpu).x.tobytes() or not np.allclose(moments.mean, again.mean, 1e-9, 1e-12):
        sys.exit(f"the GPU and the CPU disagree on {name}")
    ours = seconds(lambda: reduce(gpu, basis, kept, batches=BATCHES))
    core = seconds(lambda: reduce(cpu, basis, kept, batches=BATCHES)) * gpu.steps / cpu.steps
    task = _task(system, settings, moments.features)
    expected, ratios = np.delete(moments.mean[0], len(system.variables), axis=2), []
    for peer, variants in PEERS.items():
        runs = [make(task) for make in variants]
        for run in runs:
            _require_agreement(run(), expected, f"{peer} on {name}")
        ratios.append(min(map(seconds, runs)) / ours)
    needed = limits.multiplications(system) + NORMAL_MULTIPLICATIONS * brownian_motions(system)
    speed = [f"{1e12 * ours / gpu.steps:.1f}", f"{needed * gpu.steps / ours / most:.0%}", f"{core / ours:.0f}"]
    return [f"`{name}`", *speed, *(f"{ratio:.1f}" for ratio in ratios)]


def _task(system: System, settings: Settings, features: Features) -> Task:
    texts = [text.replace("^", "**") for text in features.texts([f"v{i}" for i in range(len(system.variables))])[1:]]
    sizes = settings.paths, BATCHES, settings.substeps, TIMES, SAMPLES // TIMES
    return Task(Equations(system, settings.step), texts, float(settings.starts[0, 0]), *sizes)


def _require_agreement(found: Any, expected: Any, who: str) -> None:
    """At the first kept time, before chaos has magnified rounding."""
    found, expected = found[:, 0], expected[:, 0]
    error = np.sqrt((found.var(axis=0) + expected.var(axis=0)) / BATCHES)
    if not (np.abs(found.mean(axis=0) - expected.mean(axis=0)) <= 7 * error + 1e-9).all():
        sys.exit(f"{who} computes something else")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("systems", nargs="*", default=built_in_names())
    parser.add_argument("--paths", type=int, default=PATHS)
    asked, name = parser.parse_args(), card().name
    most = peak(asked.paths)
    rows = []
    for system in asked.systems:
        rows.append(row(system, asked.paths, most))
        print(*rows[-1], file=sys.stderr)
    head = ["system", "ps a step", "share of the peak", "one CPU core", *PEERS]
    source = (
        f"Measured by `make benchmark-gpu` on {name}, whose measured float64 peak is {2e-12 * most:.2g} TFLOP/s, "
        f"beside one core ({processor()}), with {asked.paths:,} paths of {SAMPLES:,} samples. "
        "The last four columns are times divided by coarsefit's."
    )
    publish("gpu", head, rows, source, whole=asked == parser.parse_args([]))


if __name__ == "__main__":
    sys.exit(exit_status(main))
