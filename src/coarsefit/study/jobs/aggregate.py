"""One experiment's estimates beside their true values, as a CSV file."""

import json

from coarsefit.study.job import Job
from coarsefit.study.rows import ESTIMATE_COLUMNS, write_csv


def run(job: Job) -> None:
    rows, truths = (json.loads(path.read_text()) for path in job.inputs)
    for row in rows:
        facts = job.spec["runs"][row["point"]]
        row["truth"], row["truth_stderr"] = truths[row["point"]].get(row["parameter"], (None, None))
        row |= facts | {"cost": row["m"] * row["paths"] * facts["steps_in_path"]}
    write_csv(job.outputs[0], ESTIMATE_COLUMNS, rows)
