"""The window that `auto` uses. Too short a gap leaves the fast variables' bias, and too long a one adds noise."""

from collections.abc import Sequence
from dataclasses import dataclass

from coarsefit.estimation.estimators.estimator import Estimator
from coarsefit.estimation.estimators.windows import WindowEstimator
from coarsefit.estimation.gmm.solution import Solution, Window
from coarsefit.estimation.options import Options
from coarsefit.estimation.scan.plateau import changes_after, hints_at_memory, imprecision, plateau_onset, rung_past
from coarsefit.estimation.sources.ensemble_record import EnsembleRecord
from coarsefit.estimation.sources.series_record import SeriesRecord
from coarsefit.policy import CLEAR_GAIN, ERRORS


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
        chosen = max(len(ladder) - 3, len(ladder) // 2)
    elif is_series and ladder[onset].window.gap == 0 and _needs_no_gap(estimator):
        # An ensemble always gets one: its paths give more short windows than a test of the first can vouch for.
        chosen = 0
    else:
        chosen = rung_past(ladder, onset, has_splines=bool(record.features.splines))
    if estimator.basis.found_noiseless and len(ladder) > 1:
        # Their g is still fitted, and without a gap it would be that of any faint measurement noise.
        chosen = max(chosen, 1)
    separated = (
        onset is not None
        and ladder[onset].window.gap < record.latest_onset
        and (ladder[onset].strength >= ERRORS or onset <= 1)
    )
    window = ladder[chosen].window if options.gap is None else record.window(options.gap, options.t)
    if options.t is None and isinstance(record, EnsembleRecord) and isinstance(estimator, WindowEstimator):
        window = _most_precise(estimator, window, record.shorter_windows(window))
    return Scan(estimator, window, bool(separated))


def _needs_no_gap(estimator: Estimator) -> bool:
    """Whether longer gaps change nothing at all."""
    ladder = estimator.ladder
    return not changes_after(ladder, 0, estimator.dof, estimator.spread, tolerance=0) and not hints_at_memory(ladder)


def _most_precise(estimator: WindowEstimator, whole: Window, shorter: list[Window]) -> Window:
    """More of an ensemble's times always help a right model with right weights. So it stops early only for a gain."""
    of_whole, *others = estimator.quick_solutions([whole, *shorter])
    best = min(others, key=imprecision, default=of_whole)
    return best.window if imprecision(best) < imprecision(of_whole) - CLEAR_GAIN / 2 else whole
