"""What the jobs cost and ran on, from the last line of each one's log."""

import json
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

Record = dict[str, Any]
ACTIVITIES = ("kernel", "preparing paths", "writing", "reading", "reducing", "start-up")
COLUMNS = ("stage", "jobs", "wall_seconds", "cpu_seconds", *ACTIVITIES, "other", "peak_memory_mb")


def read_records(logs: Iterable[Path]) -> list[Record]:
    records = []
    for log in logs:
        try:
            records.append(json.loads(log.read_text().splitlines()[-1]))
        except (OSError, IndexError, ValueError):
            continue  # a log may have been deleted, or belong to a job that is still running
    return records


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
