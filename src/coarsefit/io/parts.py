"""What one file or array is to a fit: tracks, an ensemble or moments."""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.moments import Moments
from coarsefit.declared import given
from coarsefit.errors import InputError
from coarsefit.io.ensemble import ArrayEnsemble, Ensemble
from coarsefit.io.options import ReadOptions
from coarsefit.io.tables.reading import Reading
from coarsefit.io.tables.rows import read_rows
from coarsefit.io.tables.table import Table, table_of_array
from coarsefit.io.tables.tracks import read_tracks
from coarsefit.model.basis.basis import check_dimension
from coarsefit.model.basis.naming import MAX_DIMENSION

# Each states its `kind`.
Part = Reading | Ensemble | Moments
# What a reader finds. The axes of an array and the columns of a table have no roles yet.
Content = Part | Table | Array


def part_of(content: Content, options: ReadOptions, name: str) -> Part:
    if isinstance(content, Table):
        return read_tracks(content, options)
    if not isinstance(content, np.ndarray):
        return content
    if content.ndim <= 2 and options.tracks_in_rows:
        return read_rows(list(np.atleast_2d(content).astype(float)), options, name)
    if content.ndim <= 2:
        if content.ndim == 2 and content.shape[1] > 100 and not options.tracks_in_columns:
            check_dimension(content.shape[1], options.most_variables)
        return read_tracks(table_of_array(content, name), options)
    if options.dt is None:
        raise InputError(f"{name} has no time step: pass --dt")
    if _ends_in_variables(content):
        raise InputError(
            f"{name} has shape {content.shape}, which is read as (start, path, time). If it is (track, time, "
            "variable), give it the shape (track, 1, time, variable), or in Python pass list(array)"
        )
    x = content if content.ndim == 4 else content[..., None]
    return ArrayEnsemble(x, np.arange(x.shape[2]) * options.dt, {}, name)


def part_among_several(content: Content, options: ReadOptions, name: str, as_ensemble: bool) -> Part:
    """One of several may be the paths of one start: where the user asks for an ensemble, or it can be nothing else."""
    if set(given(options, ReadOptions)) <= {"dt", "decimal"} and options.most_variables == MAX_DIMENSION:
        wide = isinstance(content, Table) and not content.header and content.width > MAX_DIMENSION
        x = np.transpose([content.numbers(c) for c in range(content.width)]) if wide else content  # type: ignore[union-attr]
        if isinstance(x, np.ndarray) and x.ndim == 2 and x.shape[1] > MAX_DIMENSION and options.dt:
            x = _without_titles(x, options, name)
        if isinstance(x, np.ndarray) and _is_one_start(x, as_ensemble):
            content = np.atleast_3d(x)[None]
    part = part_of(content, options, name)
    if not (as_ensemble and isinstance(part, Reading) and len(part.tracks) > 1):
        return part
    times = [track.t - track.t[0] for track in part.tracks]
    if any(t.shape != times[0].shape or not np.allclose(t, times[0], rtol=1e-6, atol=0) for t in times):
        raise InputError(f"{name}: an ensemble's paths share their times, and these do not; use --layout series")
    x = np.array([[track.x for track in part.tracks]])
    # Each path's time now counts from its first sample, which a term in t must not mistake for the table's own time.
    shifted = part.notes.get("time_runs") == "down" or any(track.t[0] + track.origin for track in part.tracks)
    attrs = {
        "variables": part.columns,
        "covariates": part.covariates,
        "shifted_times": shifted or "time_origin" in part.notes,
    }
    return ArrayEnsemble(x, times[0], {key: value for key, value in attrs.items() if value}, name)


def _without_titles(x: Array, options: ReadOptions, name: str) -> Array:
    """Without a first row of times or a first column of the paths' numbers."""
    rows = [track.x[:, 0] for track in read_rows(list(x.astype(float)), options, name).tracks]
    longest = max(map(len, rows), default=0)
    return np.array([np.append(row, [np.nan] * (longest - len(row))) for row in rows])


def _ends_in_variables(x: Array) -> bool:
    return x.ndim == 3 and x.shape[2] <= min(x.shape[1] / 5, 3) and bool(np.ptp(x[:, :, 0], axis=1).any())


def _is_one_start(x: Array, as_ensemble: bool) -> bool:
    """Whether it is [path, time] or [path, time, variable]. Along time a step is small, and across paths it is not."""
    fits = _ends_in_variables(x) or x.ndim == 2 and (as_ensemble or x.shape[1] > MAX_DIMENSION)
    if not fits or min(x.shape[:2]) < 2:
        return False
    across, along = (np.nanmean(np.abs(np.diff(x.astype(float), axis=axis))) for axis in (0, 1))
    # All paths of a start that has no noise are alike.
    return bool(along < across or not across)
