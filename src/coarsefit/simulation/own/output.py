"""The paths in the file that a command wrote. Their number, times and variables are known, which settles its layout."""

from collections.abc import Iterator, Sequence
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
            axis = table_of_array(np.zeros((1, content.shape[-1])), "its last axis")
            return content[..., [axis.find(column, "columns") for column in columns] or np.arange(axis.width)]
        table = table_of_array(content, str(file)) if isinstance(content, np.ndarray) else content
        if not isinstance(table, Table):
            raise InputError("it holds no paths")
        values = {c: table.numbers(c) for c in range(table.width) if table.kind(c) == "number"}
        if not values:
            raise InputError("it holds no numbers")
        chosen = [table.numbers(table.find(column, "columns")) for column in columns]
    except InputError as error:
        raise Failure(f"wrote a file that cannot be read ({str(error).replace(str(file), '{output}')})") from None
    clock = next((values[c] for c in values if names_time(table.title(c))), None)
    return _arranged(np.array(chosen or list(values.values())), clock, call)


def _arranged(table: Array, clock: Array | None, call: Call) -> Array:
    """`table` is [column, row], and `clock` a column that is named as time."""
    wanted, layouts = (call.paths, len(call.times), len(call.start)), list(_layouts(table, clock, call))
    if not (fitting := [(x, stamps) for x, stamps in layouts if x.shape == wanted]):
        spare = any(x.shape[:2] == wanted[:2] and x.shape[2] > wanted[2] for x, _ in layouts)
        raise Failure(
            f"wrote {table.shape[-1]} row(s) in {len(table)} column(s) of numbers, where {wanted[0]} path(s) of "
            f"{wanted[2]} variable(s) at {wanted[1]} times, 0 included, were expected"
            + " (choose the variables with `columns`, in a simulator's YAML file)" * spare
            + " (each path is one sample short)" * (wanted[1] - 1 in (table.shape[-1], table.shape[-1] / wanted[0]))
        )
    # A wrong layout jumps from path to path.
    x, stamps = min(fitting, key=lambda layout: np.nan_to_num(np.abs(np.diff(layout[0], axis=1))).sum())
    if stamps is not None and not _proportional(stamps - stamps[..., :1], call, 1.0):
        elapsed = np.reshape(stamps - stamps[..., :1], (-1, wanted[1]))
        path, sample = np.unravel_index(np.nan_to_num(np.abs(elapsed - call.times), nan=np.inf).argmax(), elapsed.shape)
        raise Failure(f"wrote the time {elapsed[path, sample]:g} where {call.times[sample]:g} was asked")
    begun = x[:, 0]
    if 2 * np.abs(begun.reshape(wanted[2], -1).T - call.start).sum() < np.abs(begun - call.start).sum():
        raise Failure("wrote one variable of all paths before the next; write each path's variables side by side")
    return x


def _layouts(table: Array, clock: Array | None, call: Call) -> Iterator[tuple[Array, Array | None]]:
    """Each way to read it as [path, time, variable], with its times if it has any."""
    paths, samples, dimension = call.paths, len(call.times), len(call.start)
    if table.shape[1:] == (paths * samples,):
        # One path after another, or all paths at each time in turn.
        for shape, axes in (((paths, samples), (1, 2, 0)), ((samples, paths), (2, 1, 0))):
            x, stamps = _without_counters(table.reshape(-1, *shape).transpose(axes), dimension, call)
            yield x, stamps if clock is None else clock.reshape(1, *shape).transpose(axes)[..., 0]
    if table.shape[1:] == (samples,):
        x, stamps = _without_counters(table.T[None], paths * dimension, call)
        if x.shape[2] == paths * dimension:
            yield x.reshape(samples, paths, dimension).swapaxes(0, 1), stamps if clock is None else clock
    if dimension == 1 and len(table) == samples and clock is None:
        # A path in each row, perhaps below a row of times.
        x, stamps = _without_counters(table[None], paths, call)
        yield x.transpose(2, 1, 0), stamps


def _without_counters(block: Array, wanted: int, call: Call) -> tuple[Array, Array | None]:
    """block[path, time, column] without spare columns of times, steps and the paths' numbers; and its times."""
    moved, whole = block - block[:, :1], (block % 1 == 0).all(axis=(0, 1))
    clocks = np.array(
        [own.any() and _proportional(own, call, own[0, -1] / call.times[-1]) for own in np.moveaxis(moved, 2, 0)]
    )
    labels = ~moved.any(axis=(0, 1)) & whole & [len(set(first)) == len(block) for first in block[:, 0].T.tolist()]
    dropped = np.flatnonzero(clocks | labels)[: max(block.shape[2] - wanted, 0)]
    stamps = next((block[..., column] for column in dropped if not whole[column]), None)
    return np.delete(block, dropped, axis=2), stamps


def _proportional(elapsed: Array, call: Call, unit: float) -> bool:
    return bool((np.abs(elapsed - unit * call.times) <= STAMP_SLACK * abs(unit) * call.times[1]).all())
