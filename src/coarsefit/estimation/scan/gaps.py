"""The window that `auto` uses. Too short a gap leaves the fast variables' bias, and too long a one adds noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coarsefit.estimation.estimators.estimator import Estimator
from coarsefit.estimation.estimators.windows import WindowEstimator
from coarsefit.estimation.gmm.solution import Solution, Window
from coarsefit.estimation.options import Options
from coarsefit.estimation.scan.plateau import changes_after, g_may_change, imprecision, plateau_onset, rung_past
from coarsefit.estimation.sources.ensemble_record import EnsembleRecord
from coarsefit.estimation.sources.series_record import SeriesRecord
from coarsefit.policy import CLEAR_GAIN, ERRORS, HINT, TOLERANCE


@dataclass(frozen=True, eq=False)
class Scan:
    estimator: Estimator
    window: Window  # to be used: the user's, or else the chosen one
    separated: bool  # whether a plateau begins well before the slow variables relax

    @property
    def ladder(self) -> Sequence[Solution]:
        return self.estimator.ladder

    @property
    def nearest_rung(self) -> Solution:
        """To the window that is used."""
        return min(self.ladder, key=lambda rung: abs(rung.window.gap - self.window.gap))


def scan_gaps(estimator: Estimator, options: Options) -> Scan:
    """The ladder is searched even if `options` fix the window, to tell whether there is a plateau."""
    ladder = estimator.ladder
    record = estimator.record
    is_series = isinstance(record, SeriesRecord)
    onset = plateau_onset(ladder, estimator.dof, estimator.spread, record.least_gap, is_series)
    if onset is None:
        # No gap is right. Take a long one, but not the last two, whose estimates are mostly noise.
        chosen = max(len(ladder) - 3, len(ladder) // 2)
    else:
        chosen = rung_past(ladder, onset, bool(record.features.splines), _needs_margin(estimator, onset))
    if estimator.basis.found_noiseless and len(ladder) > 1:
        # Their g is still fitted, and without a gap it would be that of any faint measurement noise.
        chosen = max(chosen, 1)
    separated = onset is not None and _begins_in_time(estimator, onset)
    window = ladder[chosen].window if options.gap is None else record.window(options.gap, options.t)
    if options.t is None and isinstance(record, EnsembleRecord) and isinstance(estimator, WindowEstimator):
        window = _most_precise(estimator, window, record.shorter_windows(window))
    return Scan(estimator, window, bool(separated))


def _begins_in_time(estimator: Estimator, onset: int) -> bool:
    """Whether the plateau begins before the slow variables relax, or changes by nothing that matters from then on."""
    ladder = estimator.ladder
    record = estimator.record
    if ladder[onset].strength < ERRORS and onset > 1:
        return False
    in_time = [rung for rung in ladder[: onset + 1] if record.least_gap <= rung.window.gap < record.latest_onset]
    if not in_time or in_time[-1] is ladder[onset]:
        return bool(in_time)
    sizes = ladder[onset].natural_sizes(estimator.spread)
    return all(
        np.linalg.norm(part.coordinates.values - in_time[-1].parts[c].coordinates.values) < TOLERANCE / 2 * sizes[c]
        for c, part in ladder[onset].deciding_parts().items()
    )


def _needs_margin(estimator: Estimator, onset: int) -> bool:
    """Whether a bias too small to detect may be left at the onset, as it is by anything that fades gradually.

    None is left by a memory of at most one sample, such as measurement noise has, if there is not even a hint of more.
    A needless margin costs only precision. An ensemble always gets one: it has no such test of its first windows.
    """
    record = estimator.record
    if not isinstance(record, SeriesRecord) or estimator.ladder[onset].window.gap != record.memory.lag * record.step:
        return True
    lag, _, bias, stderr = record.memory
    if lag > 1 or (np.abs(bias) > HINT * stderr).any():
        return True
    ladder = estimator.ladder
    return g_may_change(ladder, onset) or changes_after(ladder, onset, estimator.dof, estimator.spread, tolerance=0)


def _most_precise(estimator: WindowEstimator, whole: Window, shorter: list[Window]) -> Window:
    """More of an ensemble's times always help a right model with right weights. So it stops early only for a gain."""
    of_whole, *others = estimator.quick_solutions([whole, *shorter])
    best = min(others, key=imprecision, default=of_whole)
    return best.window if imprecision(best) < imprecision(of_whole) - CLEAR_GAIN / 2 else whole
