"""The tables that span all experiments: pooled estimates, repeated runs, and orders of convergence."""

from coarsefit.io.sheet import write_csv
from coarsefit.study import convergence
from coarsefit.study.estimates import read_estimates, summarise_repeats
from coarsefit.study.rows import ESTIMATE_COLUMNS


def write_tables(experiments: list[str], order_in: dict[str, str], estimates: str, repeats: str, orders: str) -> None:
    frame = read_estimates(experiments)
    write_csv(estimates, ESTIMATE_COLUMNS[:-1], frame[frame["repeat"].isna()].to_dict("records"))
    summary = summarise_repeats(frame)
    write_csv(repeats, list(summary), summary.to_dict("records"))
    fits = [convergence.convergence(frame[frame["experiment"] == name], key) for name, key in order_in.items()]
    write_csv(orders, convergence.COLUMNS, (row for fit in fits for row in fit.to_dict("records")))
