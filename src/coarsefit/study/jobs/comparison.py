"""Rank the fits of some `data` entries."""

from coarsefit.comparing import compare
from coarsefit.io.sheet import write_csv
from coarsefit.report.ranking import write_ranking_page
from coarsefit.result import Fit


def rank(names: list[str], fits: list[str], table: str, page: str) -> None:
    frame = compare(**{name: Fit.load(path) for name, path in zip(names, fits)})
    write_csv(table, list(frame.columns), frame.to_dict("records"))
    write_ranking_page(frame, page)
