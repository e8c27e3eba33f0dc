"""`make benchmark-release`: fits and kernels, beside those of the first release, in the same Python."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from subprocess import PIPE

import numpy as np
from manual import ROOT, machine, publish

import coarsefit

RELEASE, ROUNDS, KERNEL_ROUNDS, DT = "4b4961d", 5, 60, 0.005
FIT = """
import coarsefit.fitting, json, sys, time
began = time.process_time()
fit = coarsefit.fit(sys.argv[1], dt=float(sys.argv[2]))
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]
print(json.dumps([time.process_time() - began, int(peak) / 1e3]))
"""
KERNEL = """
import coarsefit, os, sys, time
os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
system = coarsefit.System.load(sys.argv[1])
step = 2e-5 if "lorenz" in system.name else 1e-4
settings = dict(starts=[[0.5] * len(system.variables)], paths=2048, t=1e4 * step, dt=1e3 * step, substeps=1000)
run = coarsefit.simulate(system, **settings, threads=1, fused=True)
for _ in sys.stdin:
    began = time.process_time()
    run.x
    print(time.process_time() - began, flush=True)
"""
Rows = Iterator[list[str]]


def _environment(checkout: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(checkout / "src"), "OMP_NUM_THREADS": "1"}


def _one_fit(checkout: Path, file: Path) -> list[float]:
    command = [sys.executable, "-c", FIT, str(file), str(DT)]
    return json.loads(subprocess.check_output(command, env=_environment(checkout)))


def _fits_in_turns(old: Path, file: Path) -> np.ndarray:
    """[the release or this, figure]: the least of several rounds, since other work only ever adds time."""
    return np.min([[_one_fit(one, file) for one in (old, ROOT)] for _ in range(ROUNDS)], axis=0)


def fits(old: Path) -> Rows:
    file = old / "series.npy"
    for label, samples, variables in (("10⁶", 10**6, 1), ("10⁷", 10**7, 1), ("10⁵", 10**5, 10), ("10⁸", 10**8, 1)):
        run = coarsefit.simulate("fast_ou", starts=[0], paths=variables, t=DT * samples, dt=DT, substeps=5)
        np.save(file, run.x[0, :, :, 0].T)
        if samples > 10**7:
            seconds, megabytes = _one_fit(ROOT, file)
            yield [label, "1", f"{seconds:.1f} s", f"{megabytes:.0f} MB", ""]
        else:
            (before, _), (seconds, megabytes) = _fits_in_turns(old, file)
            yield [label, str(variables), f"{seconds:.2f} s", f"{megabytes:.0f} MB", f"{seconds / before:.2f}"]


def _one_run(process: subprocess.Popen[bytes]) -> float:
    assert process.stdin and process.stdout
    process.stdin.write(b"\n")
    return float(process.stdout.readline())


def kernels(old: Path) -> Rows:
    """Two processes take turns on one core, more quickly than the machine's speed drifts."""
    for name in sorted(path.stem for path in old.glob("src/**/systems/*.yaml")):
        start = partial(subprocess.Popen, [sys.executable, "-c", KERNEL, name], bufsize=0, stdin=PIPE, stdout=PIPE)
        with start(env=_environment(old)) as before, start(env=_environment(ROOT)) as now:
            ratios = [_one_run(now) / _one_run(before) for _ in range(KERNEL_ROUNDS)]
        yield [f"`{name}`", f"{np.median(ratios):.2f}"]


OVER = f"÷ {RELEASE}'s"
TABLES = {
    "fits": (fits, ["samples", "variables", "CPU time", "memory", f"time {OVER}"]),
    "kernels": (kernels, ["system", f"time {OVER}"]),
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for name in sys.argv[1:] or TABLES:
            rows, head = TABLES[name]
            source = f"Measured by `make benchmark-release ARGS={name}` on {machine()}."
            publish("performance.md", name, head, rows(Path(folder)), source)
