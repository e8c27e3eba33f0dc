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


def remove_partial_files():
    """Those that a killed run left. Snakemake's lock shows that no other run is writing them."""
    for path in Path("results").rglob(".*.partial"):
        if path.is_file():
            path.unlink(missing_ok=True)
    for path in Path("results/scratch").rglob("seed-*.h5"):
        path.unlink(missing_ok=True)


def remove_outdated_results():
    """What an earlier report showed and the config no longer has. Nothing else in the folder is touched."""
    present, earlier = Path("results/report/contents.txt"), Path("results/report/.published")
    if present.exists():
        ever = set(earlier.read_text().split() if earlier.exists() else ())
        kept = set(present.read_text().split()) | ever.intersection(study.published())
        for name in ever - kept:
            Path("results", name).unlink(missing_ok=True)
        write(earlier, "".join(f"{name}\n" for name in sorted(kept)))


def mention_unused_environments():
    for name in (name for name, simulator in study.own.items() if simulator.conda and not CONDA):
        print(f"warning: conda is not in use, so {name} runs without its environment", file=sys.stderr)
