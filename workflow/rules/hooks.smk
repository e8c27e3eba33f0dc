# What happens before and after the jobs.

import json
import platform
import time

import psutil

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
