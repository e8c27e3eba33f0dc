"""Which of a table's rows make up each track."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from coarsefit.arrays import Array
from coarsefit.io.tables import cells
from coarsefit.io.tables.roles import MOST_UNUSED, Roles
from coarsefit.io.tables.table import Table

# A label marks a joint if the squared step where it changes is this many times the usual one.
JOINT = 4


def grouped_rows(table: Table, roles: Roles, rows: Array, skipped: Counter[str], notes: dict[str, Any]) -> list[Array]:
    if not roles.group:
        return [rows]
    notes["group"] = ", ".join(map(table.title, roles.group))
    codes = np.zeros(len(rows), int)
    for column in roles.group:
        own = _track_codes(table.labels(column))[rows]
        codes = np.where((codes < 0) | (own < 0), -1, codes * (own.max(initial=0) + 1) + own)
    skipped["no track"] += int((codes < 0).sum())
    rows, codes = rows[codes >= 0], codes[codes >= 0]
    order = np.argsort(codes, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(codes[order])) + 1)


def _track_codes(labels: pd.Series) -> Array:
    """A number for each row's label, or -1 where it has none."""
    if labels.dtype.kind not in "fiu":
        codes, distinct = pd.factorize(labels)
        tidied = [None if cells.is_missing(str(label)) else " ".join(str(label).split()) for label in distinct]
        labels = pd.Series(np.array([*tidied, None], object)[codes])
    elif labels.min() == -1 and labels.max() > 1:
        labels = labels.where(labels != -1)  # trackers' mark for a spot that is in no track
    given = labels.dropna()
    if len(given) < len(labels) / 3 and given.is_unique and pd.notna(labels.iloc[0]):
        labels = labels.ffill()  # in a spreadsheet, only each track's first row may be labelled
    return pd.factorize(labels, sort=True)[0]


def labelled_runs(
    table: Table, roles: Roles, x: Array, runs: list[Array], notes: dict[str, Any]
) -> tuple[list[Array], list[str]]:
    """The runs, cut where an unused column shows that another track begins, and what each is called."""
    unused = [column for column in roles.ignored[:MOST_UNUSED] if _holds_labels(table, column)]
    runs, marks = _cut_at_joints(table, unused, x, runs) if unused else (runs, [])
    if not roles.group and not marks and len(runs) > 1:
        marks = _naming(table, unused, runs)
    if not (naming := roles.group + marks):
        return runs, [""] * len(runs)
    titles = list(map(table.title, naming))
    notes["group"] = ", ".join(titles)
    notes["ignored_columns"] = [title for title in notes["ignored_columns"] if title not in titles]
    firsts = [run.min() for run in runs if len(run)]
    columns = (table.labels(column).ffill().iloc[firsts].tolist() for column in naming)
    labels = pd.Series(["/".join(map(cells.as_written, row)) for row in zip(*columns)], dtype=str)
    # Runs of one label are told apart by a number.
    numbered = labels + " #" + (labels.groupby(labels).cumcount() + 1).astype(str)
    return runs, list(numbered.where(labels.duplicated(keep=False), labels))


def _holds_labels(table: Table, column: int) -> bool:
    kind = table.kind(column)
    return kind == "text" or kind == "number" and bool((table.legible_numbers(column) % 1 == 0).all())


def _naming(table: Table, unused: list[int], runs: list[Array]) -> list[int]:
    """Of the columns that keep one value through each run, that which tells most runs apart, if any does."""
    rows, lengths = np.concatenate(runs), [len(run) for run in runs]
    distinct = {}
    for column in unused:
        codes = pd.factorize(table.frame[column].ffill())[0]
        firsts = codes[[run[0] for run in runs]]
        if (codes[rows] == np.repeat(firsts, lengths)).all() and 2 * len(set(firsts)) > len(runs):
            distinct[column] = len(set(firsts))
    return [max(distinct, key=distinct.__getitem__)] if distinct else []


def _cut_at_joints(table: Table, unused: list[int], x: Array, runs: list[Array]) -> tuple[list[Array], list[int]]:
    """Cut where a column changes its label and the data jump. Also returns the columns that did."""
    rows, marks = np.concatenate(runs), []
    cuts = np.zeros(max(len(rows) - 1, 0), bool)
    cuts[np.cumsum([len(run) for run in runs[:-1]], dtype=int) - 1] = True
    squares = np.diff(x[rows], axis=0) ** 2
    known = np.isfinite(squares).all(axis=1)
    for column in unused:
        codes = pd.factorize(table.frame[column], use_na_sentinel=False)[0][rows]
        changes = np.diff(codes) != 0
        # A state or a flag comes back within a run, and a track's label does not.
        firsts = np.flatnonzero(np.append(True, changes | cuts))[: len(rows)]
        recurs = pd.DataFrame({"run": np.append(0, np.cumsum(cuts))[firsts], "label": codes[firsts]}).duplicated().any()
        across, within = changes & known & ~cuts, ~changes & known & ~cuts
        in_stretches = not recurs and 0 < 4 * across.sum() <= within.sum()
        if in_stretches and (squares[across].mean(axis=0) > JOINT * squares[within].mean(axis=0)).any():
            cuts |= changes
            marks.append(column)
    return np.split(rows, np.flatnonzero(cuts) + 1), marks
