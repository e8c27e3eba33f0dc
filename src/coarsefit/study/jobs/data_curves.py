"""A fit's curves or its table of tracks, as a CSV file."""

from coarsefit.estimation.stored import load_estimate
from coarsefit.files import write
from coarsefit.report.answers import curves_csv
from coarsefit.report.frames import write_tracks


def write_curves(fit: str, key: str, curves: str) -> None:
    found = load_estimate(fit)
    write_tracks(found, curves) if key == "by_track" else write(curves, curves_csv(found))
