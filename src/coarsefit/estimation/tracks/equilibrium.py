"""Equations for short tracks that are each in equilibrium about a level of their own.

Such a track looks the same backwards. That says much more of its relaxation than its steps alone do.
"""

from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.estimation.tracks.steps import GroupedSteps


def backwards(series: Series) -> Series:
    """The series with time reversed. It must have no inputs."""
    ends = {name: len(series.t) - getattr(series, name)[::-1] for name in ("edges", "track_edges")}
    return replace(series, t=-series.t[::-1], x=series.x[:, ::-1], **ends)


def equilibrium_rows(steps: GroupedSteps, instruments: Array, variable: int) -> tuple[Array, Array]:
    """Instruments, and (∫features, change), for equations that hold as a sum over both directions of time.

    Each instrument becomes the sum of its changes since each earlier step. Its total changes sign with the direction
    of time and a piece's mean does not, so the mean can stand in for the piece's level.
    """
    pieces = steps.by_piece()
    means = (pieces.totals(steps.seen) / np.maximum(pieces.counts, 1))[:, pieces.group]
    changes = (pieces.place * instruments - pieces.earlier(instruments)) * 2 / pieces.counts[pieces.group]
    return changes, np.vstack([steps.integrals - means * steps.durations, steps.change[variable]])
