"""What the jobs cost and ran on, from the last line of each one's log."""

import json
import subprocess
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

Record = dict[str, Any]
ACTIVITIES = ("kernel", "preparing paths", "writing", "reading", "reducing", "start-up")
COLUMNS = ("stage", "jobs", "wall_seconds", "cpu_seconds", *ACTIVITIES, "other", "peak_memory_mb")


def read_records(logs: Iterable[str]) -> list[Record]:
    records = {}
    for log in logs:
        # A log may have been deleted, or belong to a job that is still running.
        with suppress(OSError, IndexError, ValueError):
            records[log] = json.loads(Path(log).read_text().splitlines()[-1])
    # A seed that has since been fused leaves the log of its old simulation.
    old = {
        log.replace("logs/reduce/", "logs/simulate/") for log, record in records.items() if record["stage"] == "fused"
    }
    return [record for log, record in records.items() if log not in old]


def commit() -> str:
    command = ["git", "describe", "--always", "--abbrev=12", "--dirty=, with uncommitted changes"]
    try:
        done = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return "unknown: not a git checkout"
    return done.stdout.strip()


def by_stage(records: list[Record]) -> list[Record]:
    stages: dict[str, list[Record]] = defaultdict(list)
    for record in records:
        stages[record["stage"]].append(record)
    rows = []
    for stage, group in (stages | {"all": records}).items():
        total = sum(record["cpu"] for record in group)
        spent = {name: sum(record["activities"].get(name, 0) for record in group) for name in ACTIVITIES}
        seconds = {"cpu_seconds": total, **spent, "other": total - sum(spent.values())}
        seconds["wall_seconds"] = sum(record["wall"] for record in group)
        peak = round(max((record["memory_mb"] for record in group), default=0))
        rows.append(
            {"stage": stage, "jobs": len(group), "peak_memory_mb": peak} | {k: round(v, 1) for k, v in seconds.items()}
        )
    return rows
