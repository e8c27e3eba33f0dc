"""A fit's curves or its table of tracks, as a CSV file."""

from coarsefit.estimation.result import Estimate
from coarsefit.files import write
from coarsefit.io.stored.fit_file import load_fit
from coarsefit.report.answers import curves_csv
from coarsefit.report.frames import write_tracks


def write_curves(fit: str, key: str, curves: str) -> None:
    found = load_fit(fit, Estimate.from_dict)
    write_tracks(found, curves) if key == "by_track" else write(curves, curves_csv(found))
