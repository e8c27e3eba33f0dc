"""A fit's curves, as a CSV file."""

from coarsefit.estimation.result import Estimate
from coarsefit.files import write
from coarsefit.io.stored.fit_file import load_fit
from coarsefit.report.answers import curves_csv


def write_curves(fit: str, table: str) -> None:
    write(table, curves_csv(load_fit(fit, Estimate.from_dict)))
