"""A batch of seeds, one after another. Each that is finished stays, whatever becomes of the rest."""

import json
import os
import shutil
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from coarsefit.files import atomic, write
from coarsefit.study.checksums import content
from coarsefit.study.logged import cost_record
from coarsefit.study.origin import Origin, stamp_seed
from coarsefit.study.seed import Seed
from coarsefit.study.worker.changes import refuse_changed, required_seed
from coarsefit.study.worker.imports import watching_imports

Order = dict[str, Any]


def run_batch(order: Order, module: ModuleType, threads: int) -> None:
    """`module` is the stage's, from `jobs`."""
    reduces = order["stage"] in ("fused", "reduce")
    work = {"fused": _fused, "simulate": _simulate, "simulate_own": _simulate_own, "reduce": _reduce}[order["stage"]]
    if order["stage"] == "simulate_own":
        os.environ.pop("COARSEFIT_PINS", None)  # it runs in Snakemake's Python, beside the user's environment
    try:
        for seed in (Seed(*fields) for fields in order["seeds"]):
            if seed.needs_reducing() if reduces else seed.needs_simulating():
                path = seed.moments if reduces else seed.trajectories
                print(path, flush=True)
                with cost_record(order["stage"]) as record, atomic(path) as partial:
                    stamp_seed(partial, work(module, order, seed, threads, partial))
                write(seed.log_of("reduce" if reduces else "simulate"), json.dumps(record) + "\n")
    finally:
        if order["scratch"]:
            shutil.rmtree(order["scratch"], ignore_errors=True)
    write(order["marker"], "")


def _fused(module: ModuleType, order: Order, seed: Seed, threads: int, out: Path) -> Origin:
    run, scratch, spare = order["runs"][seed.point], None, None
    if order["scratch"]:
        scratch = Path(order["scratch"], seed.point, f"seed-{seed.number}.h5")
        spare = next(Path(order["scratch"]).glob("*/*.h5"), None)
    kernels = Path(run["kernels"])
    module.simulate_and_reduce(run["settings"], seed.number, kernels, threads, out, order["device"], scratch, spare)
    return Origin(seed.moments_digest)


def _simulate(module: ModuleType, order: Order, seed: Seed, threads: int, out: Path) -> Origin:
    run = order["runs"][seed.point]
    module.simulate(run["settings"], seed.number, Path(run["kernels"]), threads, out, order["device"])
    return Origin(seed.trajectories_digest)


def _reduce(module: ModuleType, order: Order, seed: Seed, threads: int, out: Path) -> Origin:
    run, simulated = order["runs"][seed.point], required_seed(seed.trajectories, seed.trajectories_digest)
    kernels = Path(run["kernels"]) if "kernels" in run else None
    module.reduce_file(run["settings"], Path(seed.trajectories), kernels, threads, out)
    return Origin(seed.moments_digest).with_sources_of([simulated])


def _simulate_own(module: ModuleType, order: Order, seed: Seed, threads: int, out: Path) -> Origin:
    # The pinned environments lack pydantic.
    from coarsefit.study import own
    from coarsefit.study.config import OwnSimulator

    run = order["runs"][seed.point]
    simulator, parameters = OwnSimulator(**run["simulator"]), run["settings"]["simulator"]["parameters"]

    def refuse_other_code() -> None:
        refuse_changed(file for file, _ in sorted(own.code(simulator, parameters).items() ^ run["code"].items()))

    refuse_other_code()
    declared = Origin(seed.trajectories_digest, {file: content(file) for file in own.input_files(simulator)})
    python = "python" if order["conda"] and simulator.conda else sys.executable
    with watching_imports(known=[*run["code"], *declared.files]) as modules:
        module.simulate_own(run["settings"], run["calls"], seed.number, python, threads, out)
    refuse_other_code()
    refuse_changed(declared.changed())
    return declared.with_sources_of([Origin("", {}, modules, os.getcwd())])
