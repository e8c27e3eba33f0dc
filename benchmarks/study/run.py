"""`make benchmark-study`: where the published study's time went, and the cost of the paper and of very many seeds."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from manual import ROOT, machine, publish

from coarsefit.study.rows import read_csv

SEEDS = 10_000
SNAKEMAKE = [str(Path(sys.executable).with_name("snakemake")), "--snakefile", str(ROOT / "Snakefile")]
# One file of moments, read under as many names as there are seeds.
MERGING = """
import dataclasses, pathlib, sys
from coarsefit.data.merging import merge
from coarsefit.io.stored.moments_file import load_moments
file, seeds = pathlib.Path(sys.argv[1]), range(int(sys.argv[2]))
merge(dataclasses.replace(load_moments(file), seeds={f"seed {seed}": str(file)}) for seed in seeds)
"""


def activities() -> None:
    *stages, whole = read_csv(ROOT / "results/reference/report/timings.csv")
    estimating = next(float(stage["other"]) for stage in stages if stage["stage"] == "estimate")
    seconds = {
        "the simulators' steps": float(whole["kernel"]),
        "writing and reading files": float(whole["writing"]) + float(whole["reading"]),
        "starting Python": float(whole["start-up"]),
        "reducing": float(whole["reducing"]),
        "estimating": estimating,
    }
    total = float(whole["cpu_seconds"])
    seconds["compiling, seeding paths, true values, tables and figures"] = total - sum(seconds.values())
    source = (
        "Written by `make benchmark-study` from the [published timings](../results/reference/report/timings.csv). "
        f"The largest job took {whole['peak_memory_mb']} MB of memory."
    )
    rows = ([name, f"{spent / total:.0%}"] for name, spent in seconds.items())
    publish("activities", ["activity", f"share of {total:.0f} CPU seconds"], rows, source)


def _build(size: str) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        command = [*SNAKEMAKE, "--cores=2", "--quiet=all", "--config", f"size={size}"]
        subprocess.run([*command, "--until", "compile"], cwd=folder, check=True)
        before, began = sum(os.times()[2:4]), time.perf_counter()
        subprocess.run(command, cwd=folder, check=True)
        cpu, wall = sum(os.times()[2:4]) - before, time.perf_counter() - began
        kernel = float(read_csv(Path(folder, "results/report/timings.csv"))[-1]["kernel"])
    return [size, *(f"{seconds:.0f} s" for seconds in (wall, cpu, kernel)), f"{cpu / kernel:.2f}"]


def paper() -> None:
    head = ["size", "wall time", "CPU time", "the simulators' steps", "CPU time ÷ theirs"]
    source = f"Measured by `make benchmark-study ARGS=paper` on {machine()}."
    publish("paper", head, [_build(size) for size in ("paper", "quick")], source)


def cost(command: list[str], folder: str) -> list[str]:
    began, process = time.perf_counter(), subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command[0]} failed")
    return [f"{time.perf_counter() - began:.0f} s", f"{usage.ru_maxrss / 1e3:.0f} MB"]


def scale() -> None:
    with tempfile.TemporaryDirectory() as folder:
        config = {"experiments": {"e": {"system": "fast_ou_landau_stuart", "seeds": SEEDS}}}
        Path(folder, "config.yaml").write_text(json.dumps(config))
        planning = [*SNAKEMAKE, "--dry-run", "--quiet=all", "--profile", str(ROOT / "profiles/slurm")]
        rows = [[f"planning the jobs of {SEEDS:,} seeds", *cost(planning, folder)]]
        Path(folder, "config.yaml").write_text(json.dumps(config).replace(str(SEEDS), "1"))
        moments = Path(folder, "results/moments/e/base/seed-1.h5")
        cost([*SNAKEMAKE, str(moments.relative_to(folder)), "--cores=1", "--quiet=all"], folder)
        for seeds in (SEEDS // 100, SEEDS):
            label = f"merging {seeds:,} files of moments, of {moments.stat().st_size / 1e6:.1f} MB each"
            rows.append([label, *cost([sys.executable, "-c", MERGING, str(moments), str(seeds)], folder)])
    publish("scale", ["step", "time", "memory"], rows, f"Measured by `make benchmark-study` on {machine()}.")


if __name__ == "__main__":
    for table in sys.argv[1:] or ("activities", "paper", "scale"):
        {"activities": activities, "paper": paper, "scale": scale}[table]()
