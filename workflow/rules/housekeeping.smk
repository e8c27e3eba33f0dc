# What happens before and after the jobs.

import json
import platform
import time

import psutil

from coarsefit.files import write


def record_whole_run():
    """The time of Snakemake and its jobs together. Beside the jobs' own, it shows what scheduling costs."""
    wall = time.time() - psutil.Process().create_time()
    write("results/logs/run.json", json.dumps({"wall": wall, "cpu": sum(os.times()[:4])}))


def record_host():
    """So that `make study` can tell a crashed run's lock from that of a run on another host."""
    write(".snakemake/host", platform.node())


def drop_idle_rate_limit():
    """Under any limit on jobs a second, each finished job leaves a timer that wakes the scheduler every second for good.

    After some hundreds of jobs that takes most of a core. Snakemake's default limit never binds, and no flag lifts it.
    """
    limit = workflow.scheduling_settings.max_jobs_per_timespan
    if limit and limit.max_jobs / limit.timespan >= 100:
        workflow.scheduler.job_rate_limiter = None


def remove_partial_files():
    """Those that a killed run left. Snakemake's lock shows that no other run is writing them."""
    for path in Path("results").rglob(".*.partial"):
        if path.is_file():
            path.unlink(missing_ok=True)


def remove_outdated_results():
    """What the last report showed and the present one does not. Nothing else in the folder is touched."""
    present, earlier = Path("results/report/contents.txt"), Path("results/report/.published")
    if present.exists():
        for name in set(earlier.read_text().split() if earlier.exists() else ()) - set(present.read_text().split()):
            Path("results", name).unlink(missing_ok=True)
        write(earlier, present.read_text())


def mention_unused_environments():
    for name in (name for name, simulator in study.own.items() if simulator.conda and not CONDA):
        print(f"warning: conda is not in use, so {name} runs without its environment", file=sys.stderr)
