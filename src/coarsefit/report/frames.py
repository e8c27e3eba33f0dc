"""Coefficients as tables for programs, with a row each."""

import numpy as np
from pandas import DataFrame

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.estimation.result import Estimate
from coarsefit.files import PathLike
from coarsefit.io.sheet import write_csv
from coarsefit.model.basis.basis import PART_NAMES, in_spline


def _frame(estimate: Estimate, terms: Array, values: Array, stderr: Array) -> DataFrame:
    owners, half = [estimate.terms[j][0] for j in terms], estimate.critical_value() * stderr
    columns = {
        "part": [PART_NAMES[len(component)] for component in owners],
        "component": [",".join(estimate.sde.variables[a] for a in component) for component in owners],
        "term": [estimate.terms[j][1] for j in terms],
    }
    numbers = {"value": values, "stderr": stderr, "low": values - half, "high": values + half}
    names = {"name": [estimate.names[j] or None for j in terms]} if any(estimate.names) else {}
    return DataFrame(columns | numbers | names)


def coefficient_frame(estimate: Estimate) -> DataFrame:
    listing = estimate.listing()
    frame = _frame(estimate, listing.terms, listing.values, listing.stderr)
    return frame.assign(track=listing.tracks) if estimate.per_track else frame


def track_frame(estimate: Estimate) -> DataFrame:
    if not (own := estimate.by_track):
        raise InputError("this fit has no table of its tracks; fit again with by_track=True, or --by-track FILE.csv")
    named = np.flatnonzero([not in_spline(text) for _, text in estimate.terms])
    frame = _frame(
        estimate, np.tile(named, len(own.labels)), own.values[:, named].ravel(), own.stderr[:, named].ravel()
    )
    frame.insert(0, "track", np.repeat(own.labels, len(named)))
    return frame.assign(samples=np.repeat(own.samples, len(named)))


def write_tracks(estimate: Estimate, path: PathLike) -> None:
    frame = track_frame(estimate)
    write_csv(path, list(frame.columns), frame.to_dict("records"))
