"""Stand-ins for SLURM's commands, which really run the jobs, on this machine and without any daemon.

`install` writes them. As a script, this is their `sbatch`.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

SCRIPTS = {
    "sbatch": f'exec "{sys.executable}" -S "{__file__}" "$(dirname "$0")" "$@"',
    "sacct": 'case "$*" in *JobIdRaw,State*) cat "$(dirname "$0")"/*.state ;; *-nu*) exit 1 ;; esac',
    "srun": 'while [ "${1#-}" != "$1" ]; do shift; done; exec "$@"',
    "sinfo": "echo 'main*'",
    "scontrol": "echo 'MaxArraySize = 1001'",
}
# As sacct prints them.
ENDS = {"cancel": "CANCELLED by 1234", "timeout": "TIMEOUT", "preempt": "PREEMPTED"}


def install(folder, fates):
    """`fates` maps a part of a job's comment to how its first attempt ends, as a key of ENDS.

    Jobs stay in the queue for as long as the folder has a file `hold`.
    """
    folder.mkdir()
    (folder / "fates.json").write_text(json.dumps(fates))
    for name, text in SCRIPTS.items():
        (folder / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / name).chmod(0o755)
    # The nodes have another compiler than the login node, and it does not work.
    (folder / "node-cc").write_text("#!/bin/sh\nexit 1\n")
    (folder / "node-cc").chmod(0o755)
    return os.environ | {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}


def submissions(folder):
    """In order, each with the flags of its sbatch and its last `state`."""
    jobs = sorted(folder.glob("*.job"), key=lambda path: path.stat().st_mtime_ns)
    return [
        json.loads(job.read_text()) | {"state": job.with_suffix(".state").read_text().split("|")[1].strip()}
        for job in jobs
    ]


def sbatch(folder, words):
    parser = argparse.ArgumentParser(allow_abbrev=False)
    for flag in ("--wrap", "--output", "--comment", "-t", "--mem", "--cpus-per-task", "-D"):
        parser.add_argument(flag)
    job, number = parser.parse_known_args(words)[0], os.getpid()

    def report(state):
        (partial := folder / f"{number}.new").write_text(f"{number}|{state}\n")
        partial.replace(folder / f"{number}.state")

    retried = any(json.loads(path.read_text())["comment"] == job.comment for path in folder.glob("*.job"))
    fates = json.loads((folder / "fates.json").read_text())
    fate = next((fate for part, fate in fates.items() if part in job.comment and not retried), None)
    report("RUNNING")
    (partial := folder / f"{number}.new").write_text(json.dumps(vars(job)))
    partial.replace(folder / f"{number}.job")
    print(number, flush=True)
    if os.fork():
        return
    log = Path(job.output.replace("%j", str(number)))
    with log.open("w") as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)
    while (folder / "hold").exists():
        time.sleep(0.02)
    node = {"SLURM_JOB_ID": str(number), "CC": str(folder / "node-cc"), "COARSEFIT_CACHE": str(folder / "node-cache")}
    process = subprocess.Popen(job.wrap, shell=True, cwd=job.D, env=os.environ | node, start_new_session=True)
    if fate:
        while "Execute 1 jobs" not in log.read_text() and process.poll() is None:
            time.sleep(0.02)
        os.killpg(process.pid, signal.SIGKILL)
    status = process.wait()
    report(ENDS.get(fate) or ("FAILED" if status else "COMPLETED"))


if __name__ == "__main__":
    sbatch(Path(sys.argv[1]), sys.argv[2:])
