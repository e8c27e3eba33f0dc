"""Variables that relax at very different rates get their gaps in turn, from the quickest on."""

from dataclasses import replace

import numpy as np

from coarsefit.estimation.estimators.estimator import Estimator
from coarsefit.estimation.estimators.windows import WindowEstimator
from coarsefit.estimation.gmm.noisy import Noisy
from coarsefit.estimation.gmm.solution import Solution, Window
from coarsefit.estimation.options import Options
from coarsefit.estimation.scan.gaps import Scan, scan_gaps
from coarsefit.estimation.sources.series import SeriesWindows
from coarsefit.policy import LEVEL

# A quick variable is an instrument for the slow ones across this share of its relaxation time, or across its own gap.
REMEMBERED_SHARE = 0.25


def scan_by_time_scale(estimator: Estimator, options: Options) -> Scan:
    """The scan of the slowest group, whose estimator keeps the others' windows; or one scan for all the variables."""
    if not isinstance(estimator, WindowEstimator) or not isinstance(source := estimator.source, SeriesWindows):
        return scan_gaps(estimator, options)
    record = source.record
    if len(record.time_scales) < 2 or options.gap is not None or options.t is not None:
        return scan_gaps(estimator, options)
    settled: dict[int, Window] = {}
    separated = True
    for group in record.time_scales:
        quicker = {
            a: round(max(window.gap / record.step, REMEMBERED_SHARE * record.relaxation_lags[a]))
            for a, window in settled.items()
        }
        focused = replace(source, record=replace(record, focus=group), quicker=quicker)
        aside = frozenset(range(len(record.series.x))) - set(group)
        scan = scan_gaps(replace(estimator, source=focused, settled=dict(settled), aside=aside), options)
        separated = separated and scan.separated
        settled |= dict.fromkeys(group, scan.window)
        slower = aside - settled.keys()
        if any(_are_entangled(estimator, scan.nearest_rung, slow, quick) for slow in slower for quick in group):
            return scan_gaps(estimator, options)
    return replace(scan, separated=separated)


def _are_entangled(estimator: WindowEstimator, solution: Solution, slow: int, quick: int) -> bool:
    """Whether each drives the other, or they share noise. The slow one's instruments must not then see the quick one
    within their gap."""
    features = estimator.features
    x = estimator.source.sample.positions

    def depends(a: int, on: int) -> bool:
        moved = x.copy()
        moved[on] += estimator.spread[on]
        rise = (features.at(moved) - features.at(x)).reshape(1, len(features), -1).mean(axis=2)
        drift = Noisy(solution.function((a,)), solution.parts[a,].function.influence)
        return drift.mapped(np.asarray(rise)).is_significant(LEVEL, estimator.dof)

    share_noise = solution.parts[min(slow, quick), max(slow, quick)].coefficients.is_significant(LEVEL, estimator.dof)
    return depends(slow, on=quick) and (share_noise or depends(quick, on=slow))
