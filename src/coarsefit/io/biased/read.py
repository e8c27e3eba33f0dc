"""Biased runs as one series, whose inputs hold the bias at each sample."""

import os
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from coarsefit.data.bias import BiasedData, Restraints, input_names, names_a_bias
from coarsefit.data.series import Track
from coarsefit.errors import InputError, flag
from coarsefit.io.biased.formula import Formula, applied, spelt
from coarsefit.io.biased.options import BiasOptions, expressions
from coarsefit.io.biased.window_list import MOST_WINDOWS, Line, most_variables, read_list, require_files, umbrella_of
from coarsefit.io.ensemble import Ensemble
from coarsefit.io.options import listed, statements
from coarsefit.io.parts import Content, part_of
from coarsefit.io.read import as_items, content_of, series_of
from coarsefit.io.tables.reading import Reading
from coarsefit.io.tables.roles import assign_roles
from coarsefit.io.tables.table import Table, table_of_array
from coarsefit.model.basis.basis import TIME

MOST_VARIABLES = 2


def read_biased(data: Any, options: BiasOptions) -> BiasedData:
    items = as_items(data)
    files = [os.fspath(item) for item in items if isinstance(item, str | os.PathLike)]
    lines: list[Line] = []
    if options.windows:
        lines = _listed_windows(items, files)
        items = [line.path for line in lines]
    assert options.thermal_energy
    formulas = map(Formula, *(_for_each(options, name, len(items)) for name in ("bias", "bias_force")))
    readings = []
    for number, (item, formula) in enumerate(zip(items, formulas)):
        name, content = content_of(item, f"item {number + 1}" if items[1:] else "the data", options)
        formula = formula.for_table(content.header or []) if isinstance(content, Table) else formula
        reading, titles = _reading(content, name, formula, most_variables(lines[number]) if lines else None, options)
        readings.append(_with_bias(reading, formula, titles, number, options.thermal_energy))
    series = series_of(readings, options, any_steps=True)
    restraints = None
    if lines:
        centres, springs = np.swapaxes([umbrella_of(line, len(series.x), options.temperature) for line in lines], 0, 1)
        restraints = Restraints(centres, springs / options.thermal_energy)
    notes = {key: note for key, note in series.notes.items() if key != "covariates"}
    folder = os.path.join(os.path.dirname(os.path.commonprefix([reading.name for reading in readings])), "")
    labels = series.labels if series.tracks > 1 else [readings[0].name]
    series = replace(series, notes=notes, labels=[label.removeprefix(folder) for label in labels])
    dataset = replace(BiasedData.of(series), restraints=restraints)
    stated = {name: expressions(getattr(options, name)) for name in ("bias", "bias_force")}
    return dataset.with_facts(files=files + [os.fspath(line.path) for line in lines], windows=len(lines), **stated)


def _listed_windows(items: list[Any], files: list[str]) -> list[Line]:
    if len(files) < len(items):
        raise InputError("--windows takes the path of a list; for arrays, give `bias` an expression for each")
    lines = [line for file in files for line in read_list(file)]
    if len(lines) > MOST_WINDOWS:
        raise InputError(f"--windows: the lists have {len(lines):,} windows, past the limit of {MOST_WINDOWS:,}")
    require_files(lines)
    return lines


def _for_each(options: BiasOptions, name: str, count: int) -> list[str]:
    texts = expressions(getattr(options, name)) or ["0"]
    if len(texts) not in (1, count):
        raise InputError(f"{flag(name)} is given {len(texts)} times for {count} file(s); give one, or one for each")
    return texts * (count // len(texts))


def _reading(
    content: Content, name: str, formula: Formula, restrained: int | None, options: BiasOptions
) -> tuple[Reading, list[str]]:
    """With the columns that the formula uses as its covariates; and the titles of all columns."""
    if isinstance(content, np.ndarray) and content.ndim <= 2 and not options.tracks_in_rows:
        content = table_of_array(content, name)
    titles: list[str] = []
    if isinstance(content, Table):
        titles = list(map(content.title, range(content.width)))
        titles += [text.partition("=")[0].strip() for text in statements(options.define)]
        options = _with_roles(content, titles, formula, restrained, options)
    part = part_of(content, options, name)
    if isinstance(part, Ensemble):
        tracks = [Track(part.t, path) for path in np.asarray(part.x, float).reshape(-1, *part.shape[2:])]
        part = Reading(name, tracks, list(part.attrs.get("variables", ())), {}, Counter())
    if not isinstance(part, Reading):
        raise InputError(f"{name} holds only moments, and a bias needs the trajectories")
    return part, titles


def _with_roles(
    table: Table, titles: list[str], formula: Formula, restrained: int | None, options: BiasOptions
) -> BiasOptions:
    """The options with the columns spelt out. `restrained` is the most variables that a window's line allows."""
    if restrained and not table.header and options.time is None and table.width > restrained - (options.dt is None):
        options = replace(options, time=1) if table.width > 1 else options  # as WHAM has it
    used = [title for title in dict.fromkeys(titles) if spelt(title) in formula.words() - {TIME}]
    if options.columns is not None:
        chosen = [str(c) if c in titles else table.title(table.find(c, "--columns")) for c in listed(options.columns)]
    elif options.define or options.tracks_in_columns:
        chosen = [title for title in titles[table.width :] if not names_a_bias(title)]
    else:
        chosen = _variables(table, used, options)[:restrained]
    return replace(options, columns=chosen or None, covariates=[title for title in used if title not in chosen] or None)


def _variables(table: Table, used: list[str], options: BiasOptions) -> list[str]:
    """What the formula uses is no variable, unless it is called as one or there is nothing else."""

    def without(titles: list[str]) -> list[str]:
        aside = [c for c in range(table.width) if table.title(c) in titles or names_a_bias(table.title(c))]
        return list(map(table.title, assign_roles(replace(table, spent=table.spent + aside), options).variables))

    try:
        return without([title for title in used if title not in ("x", "y")])
    except InputError:
        return without([])


def _with_bias(reading: Reading, formula: Formula, titles: list[str], number: int, thermal_energy: float) -> Reading:
    """With the columns of `input_names` in place of its covariates."""
    dimension = reading.tracks[0].x.shape[1] - len(reading.covariates) if reading.tracks else 1
    if dimension > MOST_VARIABLES:
        raise InputError(
            f"a bias is taken off in one or two variables, and {reading.name} has {dimension}",
            columns="choose them with --columns",
        )
    tracks = []
    for track, bias in zip(reading.tracks, applied(formula, reading, dimension, titles)):
        constants = np.broadcast_to([bias.moves, number], (len(track.t), 2))
        columns = [track.x[:, :dimension], bias.slopes / thermal_energy, bias.energy / thermal_energy, constants]
        tracks.append(track._replace(x=np.column_stack(columns)))
    return replace(reading, tracks=tracks, covariates=input_names(dimension))
