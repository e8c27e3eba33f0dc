"""Run by contained.sh alone: the tiny study through real sbatch, with one job cancelled, against a local run."""

import os
import subprocess
import time
from pathlib import Path

from tiny_study import SNAKEMAKE, Checkout

assert os.getppid() == 1 and os.environ["SLURM_CONF"] == "/var/tmp/slurm.conf", "run it by make test-slurm"


def output(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout


def wait_for(condition, what, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return found


wait_for(lambda: "idle" in output("sinfo", "--noheader"), "the node", 40)
local, cluster = (Checkout.fresh(Path("/var/tmp") / name) for name in ("local", "cluster"))
local.run("--cores", "2")
site = ["--slurm-status-command=squeue", "--slurm-init-seconds-before-status-checks=3"]
with open("snakemake.log", "w") as log:
    command = [
        SNAKEMAKE,
        "--profile",
        "profiles/slurm",
        "--cores=2",
        "--latency-wait=5",
        "--seconds-between-status-checks=3",
        *site,
    ]
    process = subprocess.Popen(command, cwd=cluster.path, stdout=log, stderr=log)
    wait_for(
        lambda: (
            list(cluster.path.glob("results/logs/simulate_and_reduce/*/*.log"))
            or process.poll() is not None
            or "Error" in Path(log.name).read_text()
        ),
        "a seed to begin",
    )
    running = output("squeue", "--noheader", "--states=RUNNING", "--format=%i").split()
    assert running, "no job was running to cancel"
    subprocess.run(["scancel", *running], check=True)
    assert process.wait() == 0, "the study failed"
jobs = output("squeue", "--noheader", "--states=all", "--sort=i", "--format=%i %T %l %m %C")
print("job, state, time limit, memory, CPUs", jobs, sep="\n")
assert "CANCELLED" in jobs and "COMPLETED" in jobs
assert cluster.tables() == local.tables()
assert not (cluster.path / "results" / "scratch").exists()
print("The tables are byte-identical to the local run's.")
