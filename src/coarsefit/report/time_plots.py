"""Figures of how a record forgets: its time scales, and its memory."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from coarsefit.arrays import Array
from coarsefit.data.motions import motions, variogram
from coarsefit.data.series import Series
from coarsefit.estimation.result import Estimate
from coarsefit.policy import FEWEST_RUNGS
from coarsefit.report.fit_plots import time_label
from coarsefit.report.style import BAND, at_least_a_decade, grid, house_style

KERNEL_POINTS = 300
# A relaxation time is read while this share of its motion is left, after twice the gap.
LEAST_LEFT = 0.1
# On a plateau it is within this of its motion's, in the logarithm.
LEVEL_ENOUGH = 0.2


@house_style()
@np.errstate(all="ignore")
def time_scales_figure(estimate: Estimate, record: Series) -> Figure:
    """Of the whole record, before anything was taken off."""
    figure = Figure()
    spreading, relaxing = grid(figure, 2, 2)
    curve = variogram(record)
    settings = estimate.settings
    found = motions(record, settings.get("border"))
    roles = [f"({motion['role']})" for motion in settings.get("motions", ())] or [""] * len(found)
    spreading.loglog(curve.lags * record.dt, curve.values, "o-", markersize=2, color="0.3")
    spreading.axhline(curve.variance, color="0.6", linestyle=":", label="variance")
    for number, (motion, role) in enumerate(zip(found, roles)):
        lags = curve.lags[(motion.first <= curve.lags) & (2 * curve.lags <= motion.last)]
        level = sum(each.variance for each in found[: number + 1])
        slope = curve.tangent(motion.last)[1] if motion is not found[-1] else 0
        left, later = (level + slope * each - curve.at(each) for each in (lags, 2 * lags))
        is_left = np.logical_and.accumulate(later > LEAST_LEFT * motion.variance) & (left > later)
        times = lags / np.log(left / later) * record.dt
        relaxing.loglog(lags[is_left] * record.dt, times[is_left], "o", markersize=2, color=f"C{number}")
        time = motion.lag * record.dt
        on_plateau = lags[is_left & (np.abs(np.log(times / time)) < LEVEL_ENOUGH)] * record.dt
        if len(on_plateau) >= FEWEST_RUNGS or role and np.isfinite(time):
            reach = on_plateau[[0, -1]] if len(on_plateau) > 1 else [time / 2, time]
            relaxing.loglog(reach, [time, time], color=f"C{number}", label=f"{time:.3g} {role}")
    spreading.set(xlabel=time_label(estimate, "gap"), title="half the mean squared change")
    relaxing.set(xlabel=time_label(estimate, "gap"), title=time_label(estimate, "relaxation time"))
    relaxing.set(xscale="log", yscale="log", xlim=spreading.get_xlim())
    for axes in (spreading, relaxing):
        at_least_a_decade(axes.yaxis)
        if axes.get_legend_handles_labels()[0]:
            axes.legend()
    return figure


def kernel_times(estimate: Estimate) -> Array:
    assert estimate.sde.memory
    times = [mode.time for mode in estimate.sde.memory.modes]
    return np.geomspace(min(estimate.data["dt"], *times) / 2, 8 * max(times), KERNEL_POINTS)


@house_style()
def kernel_figure(estimate: Estimate, canvas: Callable[[], Figure] = Figure) -> Figure:
    memory = estimate.sde.memory
    assert memory
    figure = canvas()
    t = kernel_times(estimate)
    titles = ("memory kernel", "friction up to that time")
    for axes, found, title in zip(grid(figure, 2, 2), (memory.kernel(t), memory.friction(t)), titles):
        band = found.within(estimate.critical_value())
        axes.axhline(0, color="0.8", linewidth=0.6)
        axes.semilogx(t, band.value)
        axes.fill_between(t, band.low, band.high, **BAND)  # type: ignore[arg-type]
        axes.set(xlabel=time_label(estimate, "time"), title=title)
    return figure
