"""Does the model reproduce the record in the long run: how long it dwells in each well, and where it stays?"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.special import stdtrit

from coarsefit.arrays import thinned
from coarsefit.data.series import Series
from coarsefit.data.variogram import autocorrelation, relaxation_lags, resolution
from coarsefit.estimation.comparison import compare
from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.passages import is_cut_short
from coarsefit.estimation.result import Estimate
from coarsefit.estimation.verification.forecast import unresolved_distance
from coarsefit.estimation.wells import passages_between_wells
from coarsefit.model.states import passage_name
from coarsefit.policy import ALARM, ERRORS, FEWEST, TOLERANCE
from coarsefit.sde.landscape import landscape, passage_time
from coarsefit.sde.line import Line
from coarsefit.sde.quantity import Undefined

# Seen only at its samples, a path reaches a target late by this many standard deviations of a step (Siegmund).
OVERSHOOT = 0.6
# A record that keeps returning leaves a few per cent of its density unvisited, and never this much.
MOSTLY_OUTSIDE = 0.25
# After so many relaxation times, under 2% of a correlation is left.
FORGOTTEN = 4


def long_run_failures(outcome: Outcome, estimate: Estimate, series: Series) -> Iterator[str]:
    """Each that is past chance and matters, in words."""
    passages = estimate.passages
    if not passages and estimate.is_uniform and len(series.x) == 1:
        # The page shows these if no others were asked for. In a plane its wells are too rough a target for a test.
        passages = passages_between_wells(estimate, series)
    for entry in passages:
        yield from passage_failures(entry, outcome, series)
    if estimate.is_uniform and len(series.x) == 1 and _keeps_returning(outcome, series, 0):
        with suppress(Undefined):
            line = landscape(estimate.sde)
            assert isinstance(line, Line)
            if (outside := line.share_outside()) > MOSTLY_OUTSIDE:
                yield f"it puts {outside:.0%} of its density outside the range of the data"
            yield from _of_lasting_correlation(outcome, line, series)
    if _pushes_outwards(outcome, series) and (escaped := compare(estimate, series).escaped):
        yield f"its drift does not confine it, and {escaped:.1%} of its paths run far outside the data's range"


def passage_failures(entry: dict[str, Any], outcome: Outcome, series: Series) -> Iterator[str]:
    """That of one passage, as `described` gives it, against the record's count."""
    counted = entry["counted"]
    if not counted or not entry["value"] or is_cut_short(counted):
        return
    times = [entry["value"]]
    chance = -stdtrit(counted["events"], ALARM / 2) * counted["stderr"] / counted["value"]

    def differs() -> bool:
        miss = np.log(np.clip(counted["value"], min(times), max(times)) / counted["value"])
        return bool(abs(miss) > max(2 * TOLERANCE, chance))

    if len(series.x) == 1 and differs():
        # The record arrives late between samples, and early through its noise and its rounding.
        slack = OVERSHOOT * unresolved_distance(outcome, series.dt)[0]
        slack += ERRORS * outcome.measurement_noise[0] + resolution(series)[0]
        start = float(entry["start"])
        to = np.array(entry["to"], float)
        for shift in (-slack, slack):
            with suppress(Undefined):
                times.append(float(passage_time(outcome.sde, {}, start, to + shift * np.sign(to - start)).value))
    if differs():
        yield f"the passage {passage_name(entry)} takes {times[0]:.3g}, and {counted['value']:.3g} in the record"


def _of_lasting_correlation(outcome: Outcome, line: Line, series: Series) -> Iterator[str]:
    """The record must have forgotten once the equation has."""
    periods = outcome.sde.periods

    def left_after(relaxation_lag: float) -> float:
        """The correlation that is clearly left after some such times, if they hold."""
        lag = round(FORGOTTEN * max(relaxation_lag, 1))
        pairs = len(series.t) * series.share_in_windows(lag)
        correlation = autocorrelation(series, lag, periods) if lag < len(series.t) / FEWEST else None
        if correlation is None or correlation[0] < max(TOLERANCE, ERRORS * np.sqrt(2 * lag / FORGOTTEN / pairs)):
            return 0.0
        return float(correlation[0])

    # No equation relaxes sooner than it diffuses across its spread. That time is far cheaper to find.
    x = thinned(outcome.arguments)
    soonest = 2 * x.var() / np.abs(outcome.sde.diffusion(x)).mean()
    is_even = series.notes.get("even_steps", True)
    if outcome.memory or not is_even or not left_after(0 if periods else soonest / series.dt):
        return
    time, error, *_ = line.relaxation_time()
    if correlation := left_after((longest := time + np.nan_to_num(error)) / series.dt):
        lag = FORGOTTEN * longest
        yield f"it relaxes in {time:.3g}, and the record still has a correlation of {correlation:.2f} after {lag:.3g}"


def _pushes_outwards(outcome: Outcome, series: Series) -> bool:
    """Whether a record that keeps returning has a drift that clearly leads further out, a range beyond it."""
    sde = outcome.sde
    middle = np.median(outcome.arguments, axis=1)
    for a in set(range(len(series.x))) - outcome.basis.noiseless - sde.periods.keys():
        x = np.column_stack([middle, middle])
        x[a] = sde.bounds[:, a] + np.ptp(sde.bounds[:, a]) * np.array([-1, 1])
        drift, error = sde.evaluate((a,), x)
        if (drift * [-1, 1] > ERRORS * error).any():
            return _keeps_returning(outcome, series, a)
    return False


def _keeps_returning(outcome: Outcome, series: Series, a: int) -> bool:
    """Whether each track relaxes so many times that the record shows this variable's stationary density."""
    return bool(relaxation_lags(series, outcome.sde.periods)[a] < len(series.t) / FEWEST / series.tracks)
