# What happens before and after the jobs.

import json
import platform
import time

import psutil
from snakemake.deployment.conda import Conda

from coarsefit.files import write
from coarsefit.simulation.build import build, buildable_instruction_sets
from coarsefit.simulation.codegen import generate


def build_for_other_cpus():
    """A cluster's nodes may have other CPUs than this one. Outside conda they may also have no compiler."""
    os.environ.update(COARSEFIT_CACHE=CACHE)
    for run in SIMULATORS.values() if CLUSTER and not CONDA else ():
        for instruction_set in buildable_instruction_sets():
            build(generate(run.system, run.scheme).text, instruction_set)


def stop_rate_limit():
    """Snakemake's limit on submissions leaves a timer ticking for each job, which comes to a tenth of a core."""
    if workflow.local_exec:
        workflow.scheduler.job_rate_limiter = None


def replay_activation():
    """Snakemake runs conda to activate each job's environment, which takes longer than most jobs' own work.

    Ask conda once, and give Snakemake a bin/activate that repeats the answer. That holds this machine's PATH.
    """
    base = Path(".snakemake/activation").absolute()
    # Snakemake puts the path into each command unquoted.
    if not CONDA or CLUSTER or not workflow.local_exec or shlex.quote(str(base)) != str(base):
        return
    manager, cases = Conda(), ""
    for prefix in sorted({str(env.address) for env in workflow.dag.conda_envs.values()}):
        answer = shell.check_output(f"conda shell.posix activate {shlex.quote(prefix)}", text=True)
        cases += f"{shlex.quote(prefix)})\n{answer}\n;;\n"
    real = shlex.quote(os.path.join(manager.bin_path(), "activate"))
    write(base / "bin" / "activate", f'case "$1" in\n{cases}*) . {real} "$@" ;;\nesac\n')
    # --conda-base-path has no effect once Snakemake has checked for conda.
    manager.prefix_path = str(base)


def record_whole_run():
    """The time of Snakemake and its jobs together. Beside the jobs' own, it shows what scheduling costs."""
    wall = time.time() - psutil.Process().create_time()
    write("results/logs/run.json", json.dumps({"wall": wall, "cpu": sum(os.times()[:4])}))


def record_host():
    """So that `make study` can tell a crashed run's lock from that of a run on another host."""
    write(".snakemake/host", platform.node())


def remove_partial_files():
    """Those that a killed run left. Snakemake's lock shows that no other run is writing them."""
    for path in Path("results").rglob(".*.partial"):
        if path.is_file() and "simulators" not in path.parts:
            path.unlink(missing_ok=True)
