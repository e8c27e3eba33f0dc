"""A batch of seeds, one after another. Each that is finished stays, whatever becomes of the rest."""

import json
import os
import shutil
import sys
from pathlib import Path
from types import ModuleType

from coarsefit.errors import RunError
from coarsefit.files import atomic, write
from coarsefit.study.checksums import changed, content
from coarsefit.study.logged import cost_record
from coarsefit.study.order import REDUCING_STAGES, BatchOrder
from coarsefit.study.origin import Origin, is_unstated, stamp_seed
from coarsefit.study.seed import Seed
from coarsefit.study.worker.changes import refuse_changed, required_seed
from coarsefit.study.worker.imports import watching_imports


def run_batch(stage: str, order: BatchOrder, module: ModuleType, threads: int) -> None:
    """`module` is the stage's, from `jobs`."""
    reduces = stage in REDUCING_STAGES
    work = {"fused": _fused, "simulate": _simulate, "simulate_own": _simulate_own, "reduce": _reduce}[stage]
    if stage == "simulate_own":
        os.environ.pop("COARSEFIT_PINS", None)  # it runs in Snakemake's Python, beside the user's environment
    try:
        for seed in (Seed(**fields) for fields in order["seeds"]):
            if seed.needs_reducing() if reduces else seed.needs_simulating():
                path = seed.moments if reduces else seed.trajectories
                print(f"making {path}", flush=True)
                with cost_record(stage) as record, atomic(path) as partial:
                    stamp_seed(partial, work(module, order, seed, threads, partial))
                write(seed.log_of("reduce" if reduces else "simulate"), json.dumps(record) + "\n")
    finally:
        if order["scratch"]:
            shutil.rmtree(order["scratch"], ignore_errors=True)
    write(order["marker"], "")


def _fused(module: ModuleType, order: BatchOrder, seed: Seed, threads: int, out: Path) -> Origin:
    run, scratch, spare = order["runs"][seed.point], None, None
    if order["scratch"]:
        scratch = Path(order["scratch"], seed.point, f"seed-{seed.number}.h5")
        spare = next(Path(order["scratch"]).glob("*/*.h5"), None)
    kernels = Path(run["kernels"])
    module.simulate_and_reduce(run["settings"], seed.number, kernels, threads, out, order["device"], scratch, spare)
    return Origin(seed.moments_digest)


def _simulate(module: ModuleType, order: BatchOrder, seed: Seed, threads: int, out: Path) -> Origin:
    run = order["runs"][seed.point]
    module.simulate(run["settings"], seed.number, Path(run["kernels"]), threads, out, order["device"])
    return Origin(seed.trajectories_digest)


def _reduce(module: ModuleType, order: BatchOrder, seed: Seed, threads: int, out: Path) -> Origin:
    run, simulated = order["runs"][seed.point], required_seed(seed.trajectories, seed.trajectories_digest)
    kernels = Path(run["kernels"]) if "kernels" in run else None
    module.reduce_file(run["settings"], Path(seed.trajectories), kernels, threads, out)
    return Origin(seed.moments_digest).with_sources_of([simulated])


def _simulate_own(module: ModuleType, order: BatchOrder, seed: Seed, threads: int, out: Path) -> Origin:
    # The pinned environments lack pydantic.
    from coarsefit.study import own
    from coarsefit.study.config import OwnSimulator

    run = order["runs"][seed.point]
    simulator, parameters = OwnSimulator(**run["simulator"]), run["settings"]["simulator"]["parameters"]

    def changed_code() -> list[str]:
        return [file for file, _ in sorted(own.code(simulator, parameters).items() ^ run["code"].items())]

    refuse_changed(changed_code())
    inputs = {file: content(file) for file in own.input_files(simulator)}
    python = "python" if order["conda"] and simulator.conda else sys.executable
    with watching_imports(known=[*run["code"], *inputs]) as versions:
        module.simulate_own(run["settings"], run["calls"], seed.number, python, threads, out)
    for path in (*changed_code(), *changed(inputs), *(path for path, seen in versions.items() if len(seen) > 1)):
        kept = out.replace(f"{seed.trajectories}.unverified")
        raise RunError(
            f"{path} changed while the seed was running, so its paths are set aside as {kept}. Start the study again. "
            "A simulator must not write into its `inputs`"
        )
    if is_unstated(seed.trajectories):
        os.replace(seed.trajectories, f"{seed.trajectories}.earlier")
    modules = {path: digest for path, (digest,) in versions.items()}
    return Origin(seed.trajectories_digest, inputs, modules, os.getcwd() if modules else "")
