"""The tracks of one file or array, with an account of how they were read."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Track
from coarsefit.io.options import ReadOptions, listed
from coarsefit.io.tables import cells


@dataclass
class Reading:
    kind = "series"
    name: str
    tracks: list[Track]
    columns: list[str]
    notes: dict[str, Any]
    skipped: Counter[str]
    covariates: list[str] = field(default_factory=list)
    choices: list[str] = field(default_factory=list)  # as a table's


def without_codes(values: Array, options: ReadOptions, notes: dict[str, Any], codes: Array | None = None) -> Array:
    """Of part of a column, if given the `codes` that the whole has."""
    stated = [value for word in listed(options.missing) if (value := cells.to_number(word, ".")) is not None]
    absent = cells.sentinels(values) if codes is None else np.isin(values, codes)
    absent |= cells.among(values, np.array(stated)) if stated else False
    if absent.any():
        notes["missing_codes"] = sorted(
            {*notes.get("missing_codes", ()), *(float(f"{code:.7g}") for code in np.unique(values[absent]))}
        )
        values = np.where(absent, np.nan, values)
    return values
