"""The records that no equation with memory describes."""

import numpy as np

from coarsefit.data.series import Series
from coarsefit.errors import InputError
from coarsefit.model.basis.basis import Basis
from coarsefit.policy import ERRORS, FEWEST, TOLERANCE

FEWEST_SAMPLES = 2000
FEWEST_IN_TRACK = 50


def require_even_tracks(series: Series) -> None:
    """Refuse a record that is too short, or is unevenly sampled."""
    if not series.notes.get("even_steps", True):
        raise InputError("--memory needs even steps in time, which may have holes, and these steps are uneven")
    lengths = np.diff(series.track_edges)
    if len(series.t) < FEWEST_SAMPLES or np.average(lengths, weights=lengths) < FEWEST_IN_TRACK:
        raise InputError(f"--memory needs {FEWEST_SAMPLES:,} samples, in tracks of {FEWEST_IN_TRACK} or more")


def require_equilibrium(series: Series, basis: Basis) -> None:
    """Refuse those too, and a record that turns one way or drifts."""
    require_even_tracks(series)
    name = basis.variables[0]
    if basis.circles or not basis.has((0,)):
        steps = np.diff(series.x[0]) * (np.diff(series.track) == 0)
        moves = np.array([part.sum() for part in np.array_split(steps, 2 * FEWEST)])
        if abs(moves.mean()) > (ERRORS + 1) * moves.std() / np.sqrt(len(moves)):
            raise InputError(
                f"--memory is for a system in equilibrium, and {name} keeps {'turning' if basis.circles else 'moving'} "
                "one way, as under a motor or a flow; fit it without --memory"
            )
    elif _has_trend(series):
        raise InputError(
            f"--memory is for a system in equilibrium, and {name} has a trend: its level changes along "
            f"{'the tracks' if series.tracks > 1 else 'the record'}; choose a steady stretch with --since and --until"
        )


def _has_trend(series: Series) -> bool:
    """Whether the mean, at each age of a track, follows a line that is clear and holds some of the variance.

    A few hops between wells may follow a line by chance. Their errors persist, which is allowed for.
    """
    age = series.t - series.t[series.track_edges[:-1]][series.track]
    stretch = np.minimum(age / age.max() * 2 * FEWEST, 2 * FEWEST - 1).astype(int)
    counts = np.bincount(stretch)
    places = np.flatnonzero(counts)
    means = np.bincount(stretch, series.x[0])[places] / counts[places]
    weights = np.sqrt(counts[places] / counts.sum())
    line = np.polynomial.Polynomial.fit(places, means, 1, w=weights)(places)
    rest = weights * (means - line)
    explained = np.sum((weights * (line - series.x[0].mean())) ** 2)
    persistence = max(rest[1:] @ rest[:-1] / (rest @ rest), 0)
    chance = (rest @ rest) / len(rest) * (1 + persistence) / (1 - persistence)
    return bool(explained > max((ERRORS + 1) ** 2 * chance, TOLERANCE / 2 * series.x[0].var()))
