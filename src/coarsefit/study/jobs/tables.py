"""The tables that span all experiments: pooled estimates, repeated runs, and orders of convergence."""

from coarsefit.study import convergence
from coarsefit.study.estimates import read_estimates, summarise_repeats
from coarsefit.study.job import Job
from coarsefit.study.rows import ESTIMATE_COLUMNS, write_csv


def run(job: Job) -> None:
    frame = read_estimates(job.inputs)
    estimates, repeats, orders = job.outputs
    write_csv(estimates, ESTIMATE_COLUMNS[:-1], frame[frame["repeat"].isna()].to_dict("records"))
    summary = summarise_repeats(frame)
    write_csv(repeats, list(summary), summary.to_dict("records"))
    fits = [
        convergence.convergence(frame[frame["experiment"] == name], key) for name, key in job.spec["orders"].items()
    ]
    write_csv(orders, convergence.COLUMNS, (row for fit in fits for row in fit.to_dict("records")))
