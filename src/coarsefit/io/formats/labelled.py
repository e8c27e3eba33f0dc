"""An xarray Dataset or DataArray, as a table or an ensemble."""

import re
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.io.ensemble import ArrayEnsemble
from coarsefit.io.formats.conventions import decoded, state_time, text_of
from coarsefit.io.options import ReadOptions, listed
from coarsefit.io.parts import Content
from coarsefit.io.tables.cells import as_written
from coarsefit.io.tables.table import names_time, some_of, table_of_frame
from coarsefit.model.basis.naming import MAX_COLUMNS
from coarsefit.model.time_axis import SECONDS

_TRACKS = re.compile(
    r"(particle|track|traj(ectory)?|member|number|ens|ensemble|realization|replica|run|individual|id)s?(_id)?"
)
# What marks the variables that say where the tracks of a ragged array lie.
_LAYOUT = {"sample_dimension", "instance_dimension", "cf_role"}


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
    candidates = [key for key, one in arrays.items() if not one.attrs.keys() & _LAYOUT]
    flags = [key for key in candidates if arrays[key].attrs.keys() & {"flag_values", "flag_masks"}]
    arrays = {key: arrays[key] for key in candidates if key not in flags or key in asked or options.where}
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
    made = {key: dict(_columns(str(key), one, rows)) for key, one in arrays.items()}
    columns = {title: values for own in made.values() for title, values in own.items()}
    units = {title: str(arrays[key].attrs.get("units", "")) for key, own in made.items() for title in own}
    named = [key for key in map(str, (*listed(options.time), *listed(options.group))) if key in dataset.coords]
    for key in [*named, *[clock] * (clock is not None)]:
        if set(dataset[key].dims) <= rows.keys():
            columns[str(key)] = _as_time(dataset[key].variable.set_dims(rows).values.ravel())
    if tracks and options.group is None:
        labels = ["/".join(own) for own in product(*(_labels(dataset, dim) for dim in tracks))]
        columns["track"] = np.repeat(labels, rows[along])
    columns |= _ragged_tracks(dataset, along, name)
    frame = pd.DataFrame(columns).rename(columns=lambda key: int(key) - 1 if lone and key.isdecimal() else key or 0)
    table = table_of_frame(frame, name)
    table.number_labels, table.units = [], [units.get(title, "") for title in columns]
    if clock is not None:
        time = dataset[clock]
        stated = time.attrs | time.encoding
        if time.dtype == object and hasattr(first := time.values.flat[0], "calendar"):
            stated = {"units": f"days since {first.isoformat()}", "calendar": first.calendar}
        state_time(table, list(columns).index(str(clock)), str(stated.get("units", "")), stated.get("calendar", ""))
    if others_left := [key for key in candidates if key not in arrays and key not in flags]:
        table.choices.append(f"the variables along {along}, and not {some_of(others_left)}")
    if flags_left := [key for key in flags if key not in arrays]:
        table.choices.append(f"every sample, whatever its flag in {some_of(flags_left)}")
    return table


def _labels(dataset: Any, dim: Any) -> list[str]:
    """Of the tracks along this dimension."""
    named = (one for one in dataset.variables.values() if "cf_role" in one.attrs and one.dims == (dim,))
    labels = next(named, dataset[dim]).values.tolist()
    return [as_written(text_of(label) if isinstance(label, bytes) else label) for label in labels]


def _ragged_tracks(dataset: Any, along: Any, name: str) -> dict[str, Any]:
    """Each sample's track, from the tracks' lengths or from its own index."""
    for key, one in dataset.variables.items():
        if one.attrs.get("sample_dimension") == along:
            dim, index = one.dims[0], np.repeat(np.arange(one.size), np.nan_to_num(one.values).astype(int))
        elif "instance_dimension" in one.attrs and one.dims == (along,):
            dim, index = one.attrs["instance_dimension"], one.values
        else:
            continue
        if len(index) > dataset.sizes[along]:
            raise InputError(f"{name}: the lengths in {key} add up to more than the {dataset.sizes[along]} samples")
        # Room that was never written belongs to no track.
        index = pd.Series(index).reindex(range(dataset.sizes[along]))
        return {"track": index.map(dict(enumerate(_labels(dataset, dim)))) if dim in dataset.dims else index}
    return {}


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
