"""An xarray Dataset or DataArray, as a table or an ensemble."""

import re
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.io.ensemble import ArrayEnsemble
from coarsefit.io.formats.conventions import decoded
from coarsefit.io.options import SECONDS, ReadOptions, listed
from coarsefit.io.parts import Content
from coarsefit.io.tables.table import names_time, table_of_frame, time_unit_in
from coarsefit.model.basis.naming import MAX_COLUMNS

_TRACKS = re.compile(
    r"(particle|track|traj(ectory)?|member|number|ens|ensemble|realization|replica|run|individual|id)s?(_id)?"
)


def read_labelled(item: Any, options: ReadOptions, name: str) -> Content:
    """Rows run along time, and along a dimension of tracks. Any other dimension makes columns."""
    lone = not hasattr(item, "data_vars")
    dataset = item.to_dataset(name=item.name if item.name not in (None, *item.coords) else "") if lone else item
    dataset = decoded(dataset, as_stored=False)
    item = dataset[next(iter(dataset.data_vars))] if lone else item
    clock, asked = _clock(dataset), list(map(str, listed(options.columns)))
    arrays = {
        key: one for key, one in dataset.data_vars.items() if one.ndim and one.dtype.kind in "fiu" and key != clock
    }
    flags = [key for key, one in arrays.items() if one.attrs.keys() & {"flag_values", "flag_masks", "sample_dimension"}]
    arrays = {key: one for key, one in arrays.items() if key not in flags or key in asked or options.where}
    if not arrays:
        raise InputError(f"{name} holds no variable of numbers along a dimension")
    largest = max(arrays.values(), key=lambda one: one.size)
    if lone and item.ndim > 2 and (clock is None or dataset[clock].dims == item.dims[2:3]):
        return item.values if clock is None else _ensemble(item.values, dataset[clock].values, name)
    if clock is not None:
        along = dataset[clock].dims[-1]
    else:
        along = largest.dims[0] if lone else max(largest.sizes, key=largest.sizes.get)
    arrays = {key: one for key, one in arrays.items() if along in one.dims}
    others = dict.fromkeys(dim for one in arrays.values() for dim in one.dims if dim != along)
    tracks = [dim for dim in others if _TRACKS.fullmatch(str(dim).lower()) or clock and dim in dataset[clock].dims]
    rows = {dim: dataset.sizes[dim] for dim in (*tracks, along)}
    if sum(one.size // one.sizes[along] for one in arrays.values()) > MAX_COLUMNS:
        raise InputError(
            f"{name} has more than {MAX_COLUMNS:,} series; pick a place or take a mean first, as with xarray"
        )
    columns = dict(pair for key, one in arrays.items() for pair in _columns(str(key), one, rows))
    named = [key for key in map(str, (*listed(options.time), *listed(options.group))) if key in dataset.coords]
    for key in [*named, *[clock] * (clock is not None)]:
        if set(dataset[key].dims) <= rows.keys():
            columns[str(key)] = _as_time(dataset[key].variable.set_dims(rows).values.ravel())
    if tracks and options.group is None:
        labels = ["/".join(map(str, own)) for own in product(*(dataset[dim].values for dim in tracks))]
        columns["track"] = np.repeat(labels, rows[along])
    for counts in (one for one in dataset.data_vars.values() if one.attrs.get("sample_dimension") == along):
        columns["track"] = np.repeat(np.arange(counts.size), counts.values.astype(int))
    frame = pd.DataFrame(columns).rename(columns=lambda key: int(key) - 1 if lone and key.isdecimal() else key or 0)
    table = table_of_frame(frame, name)
    table.number_labels = []
    if clock is not None:
        table.time = list(columns).index(str(clock))
        stated = str(dataset[clock].encoding.get("units") or dataset[clock].attrs.get("units", ""))
        unit = "days" if dataset[clock].dtype == object else stated.partition(" since ")[0]
        table.time_unit = time_unit_in(unit) or unit or None
        table.units = [stated.partition(" since ")[0] * (column == table.time) for column in range(table.width)]
    return table


def _clock(dataset: Any) -> Any:
    def score(key: Any) -> tuple[bool, ...]:
        one = dataset[key]
        stated = one.attrs.get("axis") == "T" or " since " in str(one.attrs.get("units"))
        stated, named = stated or one.dtype.kind in "mM", names_time(str(key))
        # A variable called t may be a temperature.
        return stated and (named or key in dataset.coords), named, stated, key in dataset.dims

    found = [key for key, one in dataset.variables.items() if one.size > 1 and any(score(key)[:3]) and one.ndim <= 2]
    return max(found, key=score, default=None)


def _as_time(values: Array) -> Array:
    """Dates of a model's calendar become days."""
    if values.dtype == object and hasattr(values[0], "calendar"):
        return np.array([(one - values[0]).total_seconds() for one in values]) / SECONDS["days"]
    return values


def _columns(key: str, array: Any, rows: dict[Any, int]) -> list[tuple[str, Array]]:
    rest = [dim for dim in array.dims if dim not in rows]
    values = array.variable.set_dims({dim: array.sizes[dim] for dim in rest} | rows).values
    labels = [
        [f" {label:g}" if isinstance(label, float) else f" {label}" for label in array[dim].values.tolist()]
        if dim in array.coords
        else [f"{'_' * bool(place)}{n + 1}" for n in range(array.sizes[dim])]
        for place, dim in enumerate(dim for dim in rest if array.sizes[dim] > 1)
    ]
    titles = [(key + "".join(own)).strip() for own in product(*labels)]
    return list(zip(titles, values.reshape(len(titles), -1)))


def _ensemble(x: Array, t: Array, name: str) -> Content:
    t = (t - t[0]) / np.timedelta64(1, "s") if t.dtype.kind in "mM" else _as_time(t)
    if x.ndim > 4 or x.dtype.kind not in "fiu" or t.dtype.kind not in "fiu" or not (np.diff(t) > 0).all():
        raise InputError(f"{name}: an ensemble has the dimensions (start, path, time[, variable]), and rising times")
    return ArrayEnsemble(x if x.ndim == 4 else x[..., None], t.astype(float), {}, name)
