"""The paths in the file that a command wrote. Their number, times and variables are known, which settles its layout."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.simulation.own.simulator import Call, Failure

# Stamps are printed with few digits. They may be off by this share of a step.
STAMP_SLACK = 0.25


def read_output(file: Path, call: Call, columns: Sequence[str]) -> Array:
    from coarsefit.io.ensemble import Ensemble
    from coarsefit.io.formats.registry import read_file
    from coarsefit.io.options import ReadOptions
    from coarsefit.io.tables.table import Table, names_time, table_of_array

    try:
        content = read_file(file, ReadOptions(dt=float(call.times[1])))
        if isinstance(content, Ensemble):
            content = content.x.reshape(-1, *content.shape[2:])
        if isinstance(content, np.ndarray) and content.ndim > 2:
            return np.array(content)
        table = table_of_array(content, str(file)) if isinstance(content, np.ndarray) else content
        if not isinstance(table, Table):
            raise InputError("it holds no paths")
        numeric = [c for c in range(table.width) if table.kind(c) in ("number", "empty")]
        values = {
            c: table.numbers(c) if table.kind(c) == "number" else np.full(len(table.frame), np.nan) for c in numeric
        }
        chosen = [table.numbers(table.find(column, "columns")) for column in columns]
    except InputError as error:
        raise Failure(f"wrote a file that cannot be read ({str(error).replace(str(file), '{output}')})") from None
    clock = next((values[c] for c in numeric if names_time(table.title(c))), None)
    return _arranged(np.array(list(values.values())), np.array(chosen), clock, call)


def _arranged(table: Array, chosen: Array, clock: Array | None, call: Call) -> Array:
    """`table` and `chosen` are [column, row]."""
    paths, samples, dimension = call.paths, len(call.times), len(call.start)
    layouts = []
    if table.shape[1:] == (paths * samples,):
        # One path after another, or all paths at each time in turn.
        for shape, axes in (((paths, samples), (1, 2, 0)), ((samples, paths), (2, 1, 0)))[: 1 + (paths > 1)]:
            block, own = (
                part.reshape(-1, *shape).transpose(axes) for part in (table, chosen if len(chosen) else table)
            )
            stamps = None if clock is None else clock.reshape(1, *shape).transpose(axes)[..., 0]
            layouts.append((own if len(chosen) else _varying(block, call), stamps))
    if paths > 1 and table.shape[1:] == (samples,):
        own = _varying((chosen if len(chosen) else table).T[None], call)[0]
        if own.shape[1] == paths * dimension:
            layouts.append((own.reshape(samples, paths, dimension).swapaxes(0, 1), clock))
    if dimension == 1 and len(table) == samples and clock is None:
        # A path in each row, perhaps below a row of times.
        layouts.append((_varying(table[None], call)[0].T[..., None], None))
    fitting = [(x, stamps) for x, stamps in layouts if x.shape == (paths, samples, dimension)]
    if not fitting:
        raise Failure(
            f"wrote {table.shape[-1]} row(s) in {len(table)} column(s) of numbers, where {paths} path(s) of "
            f"{dimension} variable(s) at {samples} times, 0 included, were expected"
            + " (choose the variables with `columns`)"
            * any(x.shape[2] > dimension for x, _ in layouts[:1])
        )
    # A wrong layout jumps from path to path.
    x, stamps = min(fitting, key=lambda layout: np.nan_to_num(np.abs(np.diff(layout[0], axis=1))).sum())
    if stamps is not None and not _proportional(stamps - stamps[..., :1], call, 1.0):
        first = np.ravel(stamps)[:samples]
        raise Failure(
            f"wrote the times {first[0]:g} to {first[-1]:g}, where 0 to {call.times[-1]:g} in even steps were asked"
        )
    return x


def _varying(block: Array, call: Call) -> Array:
    """block[path, time, column] without the columns that only count: times, steps and the paths' numbers."""
    moved = block - block[:, :1]
    clocks = [own.any() and _proportional(own, call, own[0, -1] / call.times[-1]) for own in np.moveaxis(moved, 2, 0)]
    labels = ~moved.any(axis=(0, 1)) & (block % 1 == 0).all(axis=(0, 1))
    labels &= [len(set(first)) == len(block) for first in block[:, 0].T.tolist()]
    spare = block.shape[2] - len(call.start) * call.paths // len(block)
    return np.delete(block, np.flatnonzero(np.logical_or(clocks, labels))[: max(spare, 0)], axis=2)


def _proportional(elapsed: Array, call: Call, unit: float) -> bool:
    return bool((np.abs(elapsed - unit * call.times) <= STAMP_SLACK * abs(unit) * call.times[1]).all())
