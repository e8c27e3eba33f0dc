"""TrackMate gives a cell and all its descendants one TRACK_ID. Its table of spots does not say which follows which."""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.policy import FAR, TOLERANCE


def branches(groups: list[Array], t: Array, x: Array, place: str) -> list[Array]:
    """Each group's rows as unbranched tracks. A spot follows the nearest before it, as the tracker itself decides."""
    found, links, doubtful = [], 0, 0
    for rows in groups:
        if len(np.unique(t[rows])) == len(rows):
            found.append(rows)
            continue
        rows = rows[np.isfinite(x[rows]).all(axis=1)]
        rows = rows[np.unique(np.column_stack([t[rows], x[rows]]), axis=0, return_index=True)[1]]
        alive: list[list[int]] = []
        ended: list[list[int]] = []
        for spots in np.split(rows, np.flatnonzero(np.diff(t[rows])) + 1) if len(rows) else ():
            parents, unclear = _parents(x[[track[-1] for track in alive]], x[spots])
            links, doubtful = links + len(spots), doubtful + unclear
            going_on = [alive[parent] if parent >= 0 else [] for parent in parents]
            ended += [track for n, track in enumerate(alive) if n not in parents]
            for track, spot in zip(alive := going_on, spots):
                track.append(spot)
        found += map(np.array, ended + alive)
    if doubtful > TOLERANCE / 2 * links:
        raise InputError(
            f"{place}: tracks divide, and their branches stay too close to be told apart. Export each branch as a "
            "track of its own, or track without splitting"
        )
    return found


def _parents(before: Array, after: Array) -> tuple[list[int], int]:
    """For each spot the one that it continues, or -1 after a division or a merger; and how many links are in doubt."""
    from scipy.optimize import linear_sum_assignment

    squares, parents = ((after[:, None] - before) ** 2).sum(axis=2), np.full(len(after), -1)
    spots, chosen = linear_sum_assignment(squares)
    parents[spots] = chosen
    if len(before) and len(after) != len(before):
        # The step into a division is no step of either daughter, and nor is that into a merger.
        mothers = squares[parents < 0].argmin(axis=1)
        mergers = np.delete(squares, chosen, axis=1).argmin(axis=0)
        parents[np.isin(parents, mothers) | np.isin(np.arange(len(after)), mergers)] = -1
    own = squares[spots, chosen]
    swapped = squares[np.ix_(spots, chosen)]
    close = (swapped + swapped.T < FAR / 2 * (own + own[:, None])) & ~np.eye(len(own), dtype=bool)
    return parents.tolist(), int(close.any(axis=1).sum())
