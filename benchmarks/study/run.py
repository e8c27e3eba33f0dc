"""`make benchmark-study`: where the published study's time went, and the cost of jobs and of very many seeds."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from conda_setup import FOLDER, conda_environment
from manual import ROOT, machine, publish

from coarsefit.study.rows import read_csv

SEEDS, TRIVIAL = 10_000, 40
WITH_CONDA = ["--sdm=conda", f"--conda-prefix={FOLDER / 'envs'}"]
JOB = "import sys\nopen(snakemake.output[0] if 'snakemake' in dir() else sys.argv[1], 'w').close()\n"
RULES = """PYTHON = {!r}
rule all:
    input: expand("{{n}}.out", n=range({}))
rule job:
    output: "{{n}}.out"
    benchmark: "{{n}}.tsv"
    conda: {!r}
    {}
"""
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
        f"starting Python, in {whole['jobs']} jobs": float(whole["start-up"]),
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
    publish("performance.md", "activities", ["activity", f"share of {total:.0f} CPU seconds"], rows, source)


def _trivial_jobs(directive: str, flags: list[str], jobs: int) -> float:
    """CPU seconds of a run whose jobs only start Python."""
    bodies = {"shell": 'shell: "{PYTHON} job.py {output}"', "script": 'script: "job.py"'}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.py").write_text(JOB)
        python, environment = "python" if flags else sys.executable, str(ROOT / "envs/estimate.yaml")
        Path(folder, "Snakefile").write_text(RULES.format(python, jobs, environment, bodies[directive]))
        before = sum(os.times()[2:4])
        command = [SNAKEMAKE[0], *flags, "--scheduler=greedy", "--cores=1"]
        subprocess.run(command, cwd=folder, env=conda_environment(), check=True, capture_output=True)
        return sum(os.times()[2:4]) - before


def directives() -> None:
    """What `script` costs more than `shell`, against the published study's time."""
    stages = {row["stage"]: row for row in read_csv(ROOT / "results/reference/report/timings.csv")}
    total, jobs = float(stages["all"]["cpu_seconds"]), int(stages["all"]["jobs"])
    seeds, rows = sum(int(stages[name]["jobs"]) for name in ("simulate", "reduce", "fused")), []
    for name, flags in (("`.venv`", []), ("conda", WITH_CONDA)):
        _trivial_jobs("shell", flags, 1)  # creates the environment
        empty = _trivial_jobs("shell", flags, 0)
        shell, script = ((_trivial_jobs(kind, flags, TRIVIAL) - empty) / TRIVIAL for kind in ("shell", "script"))
        shares = (f"{(script - shell) * count / (total + shell * jobs):.0%}" for count in (jobs, jobs - seeds))
        rows.append([name, f"{shell:.2f} s", f"{script:.2f} s", *shares])
    head = [
        "environments",
        "an empty job by `shell`",
        "by `script`",
        "added by `script` in all rules",
        "in all but the seeds'",
    ]
    publish("performance.md", "directives", head, rows, f"CPU time, measured by `make benchmark-study` on {machine()}.")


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
        moments = Path(folder, "results/moments/e/base/seed-1.h5")
        cost([*SNAKEMAKE, str(moments.relative_to(folder)), "--cores=1", "--quiet=all"], folder)
        for seeds in (SEEDS // 100, SEEDS):
            label = f"merging {seeds:,} files of moments, of {moments.stat().st_size / 1e6:.1f} MB each"
            rows.append([label, *cost([sys.executable, "-c", MERGING, str(moments), str(seeds)], folder)])
    publish(
        "slurm.md", "scale", ["step", "time", "memory"], rows, f"Measured by `make benchmark-study` on {machine()}."
    )


if __name__ == "__main__":
    for table in sys.argv[1:] or ("activities", "directives", "scale"):
        {"activities": activities, "directives": directives, "scale": scale}[table]()
