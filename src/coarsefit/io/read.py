"""Whatever the user hands to `fit`, as one dataset."""

import hashlib
import os
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from coarsefit.data.cutting import make_series
from coarsefit.data.dataset import Dataset, MomentsData, SeriesData
from coarsefit.data.merging import merge
from coarsefit.data.series import FEWEST_SAMPLES, Series, Track
from coarsefit.data.spacing import LONG_STEP
from coarsefit.declared import given
from coarsefit.errors import InputError, flag
from coarsefit.files import existing
from coarsefit.io.covariates import WithCovariates
from coarsefit.io.ensemble import Ensemble
from coarsefit.io.formats.arrays import read_object
from coarsefit.io.formats.registry import read_file
from coarsefit.io.geography import in_metres
from coarsefit.io.long import read_long
from coarsefit.io.options import ReadOptions, statements
from coarsefit.io.parts import Content, Part, part_among_several, part_of
from coarsefit.io.pooling import pooled
from coarsefit.io.sweeps import across, swept
from coarsefit.io.tables.reading import Reading
from coarsefit.model.basis.naming import MAX_DIMENSION
from coarsefit.model.time_axis import TimeAxis

_TOO_SHORT_FOR_TRACKS = 3


def read(data: Any, options: ReadOptions, as_ensemble: bool = False, words: Container[str] = ()) -> Dataset:
    """With `as_ensemble`, each of several tables of tracks is the paths of one start. `words` are the terms'."""
    items = as_items(data)
    files = [os.fspath(item) for item in items if isinstance(item, str | os.PathLike)]
    if not items[1:] and (long := read_long(existing(files[0]) if files else items[0], options)):
        return SeriesData.of(long).with_facts(files=files)

    def part(number: int, item: Any) -> Part:
        name, content = content_of(item, f"item {number}" if items[1:] else "the data", options)
        return part_among_several(content, options, name, as_ensemble) if items[1:] else part_of(content, options, name)

    # One at a time, since the moments of all seeds need not fit in memory.
    parts = (part(*numbered) for numbered in enumerate(items, 1))
    first = next(parts)
    for option in given(options, ReadOptions) if first.kind != "series" and not (as_ensemble and items[1:]) else ():
        if option == "covariates" and first.kind == "moments":
            raise InputError(f"{first.name} holds moments that were reduced without covariates; fit the trajectories")
        if option not in ("dt", "covariates", "time_unit", "units"):
            raise InputError(f"{flag(option)} is for tables, and {first.name} is an ensemble")
    alike = _of_one_kind(first, parts)
    if first.kind == "ensemble":
        runs = list(alike)
        dataset = across(runs, names) if (names := swept(runs, words)) else _ensembles(runs, options, as_ensemble)
    else:
        dataset = SeriesData.of(series_of(alike, options)) if first.kind == "series" else MomentsData.of(merge(alike))
    return dataset.with_facts(files=files)


def content_of(item: Any, name: str, options: ReadOptions) -> tuple[str, Content]:
    """What messages call a file or an object, and what it holds. `name` is for an object."""
    if isinstance(item, str | os.PathLike):
        return os.fspath(item), read_file(existing(item), options)
    return name, read_object(item, options, name)


def _of_one_kind(first: Part, rest: Iterable[Part]) -> Iterator[Any]:
    for part in chain([first], rest):
        if part.kind != first.kind:
            raise InputError(f"{first.name} ({first.kind}) and {part.name} ({part.kind}) cannot be fitted together")
        yield part


def as_items(data: Any) -> list[Any]:
    """A list holds several files, tracks or seeds, unless it is a list of numbers or of rows."""
    if not isinstance(data, list | tuple):
        return [data]
    if not data:
        raise InputError("there are no data to fit")
    if all(map(_is_number, data)):
        return [data]
    flat = len(data) >= FEWEST_SAMPLES and all(
        isinstance(item, list | tuple | np.ndarray) and 0 < len(item) <= MAX_DIMENSION and all(map(_is_number, item))
        for item in data
    )
    if flat and len({len(item) for item in data}) == 1:
        if len(data[0]) <= _TOO_SHORT_FOR_TRACKS:
            return [data]
        if not isinstance(data[0], np.ndarray):
            raise InputError(
                f"the data are {len(data)} lists of {len(data[0])} numbers. If each is one sample, pass "
                "numpy.array(data); if each is a track, pass list(numpy.array(data))"
            )
    return list(data)


def _is_number(item: Any) -> bool:
    return item is None or isinstance(item, int | float | np.number)


def _ensembles(ensembles: list[Ensemble], options: ReadOptions, as_ensemble: bool) -> Dataset:
    first = ensembles[0]
    dt = options.dt
    if first.shape[2] < 2:
        raise InputError(f"{first.name} is too short: each path has only one sample")
    if dt is not None and not np.allclose(np.diff(first.t), dt, rtol=1e-6, atol=0):
        raise InputError(f"{first.name} has its own times, which --dt {dt:g} contradicts; leave --dt out")
    if options.covariates is not None:
        # Those that were read from tables have their covariates already.
        ensembles = [part if part.covariates else WithCovariates(part, options.covariates) for part in ensembles]
    return pooled(ensembles, as_ensemble)


def series_of(parts: Iterable[Reading], options: ReadOptions, any_steps: bool = False) -> Series:
    """The tracks of all, which must share their columns, unit of time and, unless `any_steps`, about their step."""
    readings = list(parts)
    _require_one_clock(readings, any_steps)
    _require_same_units(readings)
    first, seen, skipped = readings[0], dict[bytes, str](), Counter[str]()
    tracks: list[Track] = []
    for reading in readings:
        if reading.columns != first.columns and sorted(reading.columns) == sorted(first.columns):
            order = [reading.columns.index(column) for column in first.columns]
            order += range(len(order), len(order) + len(first.covariates))
            reading.tracks = [track._replace(x=track.x[:, order]) for track in reading.tracks]
        elif reading.columns != first.columns and options.columns is None:
            raise InputError(
                f"{first.name} has the columns {', '.join(first.columns)} but {reading.name} has "
                f"{', '.join(reading.columns)}; choose by position with --columns"
            )
        if len(readings) > 1 and sum(len(track.t) for track in reading.tracks) > 50:
            digest = hashlib.sha256(b"".join(track.x.tobytes() for track in reading.tracks)).digest()
            if digest in seen:
                raise InputError(f"{seen[digest]} and {reading.name} hold the same data, which would count twice")
            seen[digest] = reading.name
        skipped.update(reading.skipped)
        tracks += _among_several(reading, readings) if readings[1:] else reading.tracks
    label = first.name + (f" and {len(readings) - 1} more" if len(readings) > 1 else "")
    notes, columns = first.notes | {"skipped": skipped}, first.columns
    if "time_origin" in notes:
        notes["time_origin"] = min(map(_first_date, readings))
    if choices := list(dict.fromkeys(choice for reading in readings for choice in reading.choices)):
        notes["choices"] = choices
    if options.lon_lat and tracks:
        x = np.concatenate([track.x for track in tracks])
        x[:, :2], centre = in_metres(x[:, :2], label)
        rows = np.split(x, np.cumsum([len(track.t) for track in tracks]))
        tracks, columns = [track._replace(x=own) for track, own in zip(tracks, rows)], ["east", "north", *columns[2:]]
        notes |= {"map_centre": centre, "units": ["m", "m", *first.notes.get("units", [""] * len(columns))[2:]]}
    asked = {"define": statements(options.define), "where": statements(options.where)}
    asked |= {end: [str(value)] for end in ("since", "until") if (value := getattr(options, end)) is not None}
    if prepared := [f"{name} {text}" for name, texts in asked.items() for text in texts]:
        notes["prepared"] = prepared
    return make_series(tracks, label, columns, notes, first.covariates)


def _first_date(reading: Reading) -> str:
    return str(reading.notes.get("time_origin", "9999"))


def _among_several(reading: Reading, readings: Sequence[Reading]) -> list[Track]:
    """Its tracks, named after it, with dates counted from the first of all."""
    later = 0.0
    if "time_origin" in reading.notes:
        axis = TimeAxis.of(reading.notes | {"time_origin": min(map(_first_date, readings))})
        later = axis.value(_first_date(reading), reading.name)
    names = [f"{reading.name}: {track.label or k}" for k, track in enumerate(reading.tracks, 1)]
    names = names if names[1:] else [reading.name]
    return [track._replace(label=name, origin=track.origin + later) for track, name in zip(reading.tracks, names)]


def _require_same_units(readings: Sequence[Reading]) -> None:
    seen: dict[str, tuple[str, str]] = {}
    for reading in readings:
        for column, unit in zip(reading.columns, reading.notes.get("units", ())):
            if unit and (first := seen.setdefault(column, (reading.name, unit)))[1] != unit:
                raise InputError(f"{first[0]} gives {column} in {first[1]}, and {reading.name} in {unit}")


def _require_one_clock(readings: Sequence[Reading], any_steps: bool) -> None:
    units = {reading.notes["time_unit"]: reading.name for reading in readings if "time_unit" in reading.notes}
    if len(units) > 1:
        (unit, name), (other_unit, other) = list(units.items())[:2]
        raise InputError(f"{name} and {other} give time in different units, {unit} and {other_unit}")
    steps = {}
    for reading in readings if len(readings) > 1 and not any_steps else ():
        t = max((track.t for track in reading.tracks), key=len, default=np.zeros(0))
        if len(t) >= FEWEST_SAMPLES and (step := float(np.median(np.diff(t)))) > 0:
            steps[step] = reading.name
    if steps and max(steps) > LONG_STEP * 1.01 * min(steps):
        raise InputError(
            f"{steps[min(steps)]} has a time step of {min(steps):g} and {steps[max(steps)]} one of {max(steps):g}. "
            "Give time in one unit or, if it is, fit them separately: one window cannot suit both"
        )
