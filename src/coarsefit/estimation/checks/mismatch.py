"""Whether the fitted equation, once it is run, does what the record does."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.special import ndtr, stdtrit

from coarsefit.arrays import Array, thinned
from coarsefit.data.dataset import Dataset
from coarsefit.data.sampling import samples_after
from coarsefit.data.series import Series
from coarsefit.data.variogram import on_circles, relaxation_lag, relaxation_lags, resolution, window_starts
from coarsefit.estimation.comparison import compare
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.passages import is_cut_short
from coarsefit.estimation.result import Diagnostic, Estimate
from coarsefit.estimation.wells import passages_between_wells
from coarsefit.model.states import passage_name
from coarsefit.policy import ALARM, ERRORS, FAR, FEWEST, TOLERANCE
from coarsefit.sde.generator import Generator
from coarsefit.sde.landscape import passage_time
from coarsefit.sde.quantity import Undefined

NODES = {1: 300, 2: 40}
PAIRS, LEVELS = 20_000, 12
MOST_BLOCKS = 50


def mismatch(dataset: Dataset, outcome: Outcome, estimate: Estimate) -> Iterator[Diagnostic]:
    series = dataset.series()
    # The report shows these if no others were asked for. In a plane its wells are too rough a target for a test.
    between = not outcome.passages and estimate.is_uniform and dataset.dimension == 1
    passages = passages_between_wells(estimate, series) if between else outcome.passages
    found = [text for entry in passages for text in _in_passage(entry, outcome, series)]
    if _pushes_outwards(outcome, series) and (escaped := compare(estimate, series).escaped):
        found.append(f"its drift does not confine it, and {escaped:.1%} of its paths run far outside the data's range")
    if dataset.dimension in NODES and outcome.basis.is_plain:
        with suppress(Undefined):
            found += _in_statistics(dataset.series(), outcome, outcome.basis.variables)
    if found:
        advice = "Try --model-free" if dataset.dimension in NODES and not outcome.basis.splines else "Sample more often"
        message = (
            f"The fitted equation does not reproduce the record: {'; '.join(found)}. Its rates and densities are not "
            f"to be trusted. {advice}, or look for a hidden slow variable or a change over time."
        )
        yield Diagnostic("model-mismatch", message)


def _pushes_outwards(outcome: Outcome, series: Series) -> bool:
    """Whether a record that keeps returning has a drift that clearly leads further out, a range beyond it."""
    sde, middle = outcome.sde, np.median(outcome.arguments, axis=1)
    for a in {*range(len(series.x))} - outcome.basis.noiseless - sde.periods.keys():
        x = np.column_stack([middle, middle])
        x[a] = sde.bounds[:, a] + np.ptp(sde.bounds[:, a]) * np.array([-1, 1])
        drift, error = sde.evaluate((a,), x)
        if (drift * [-1, 1] > ERRORS * error).any():
            return bool(relaxation_lags(series, sde.periods)[a] < len(series.t) / FEWEST / series.tracks)
    return False


def undefined_passages(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    for entry in outcome.passages:
        if "note" in entry:
            code = "no-passage" if entry["value"] is None else "extrapolated"
            yield Diagnostic(code, f"F{passage_name(entry)[1:]}: {entry['note']}.")


def _blur(outcome: Outcome, step: float) -> Array:
    """The distance below which the fit says nothing, in each variable."""
    g = np.abs(np.nanmean(outcome.sde.diffusion(thinned(outcome.points)), axis=0).diagonal())
    return np.sqrt(g * max(outcome.solution.window.gap, step))


def _in_passage(entry: dict[str, Any], outcome: Outcome, series: Series) -> Iterator[str]:
    seen, times = entry["counted"], [entry["value"]]
    if not seen or not times[0] or is_cut_short(seen):
        return
    if len(outcome.points) == 1:
        # A record reaches a target late between samples (by Siegmund's 0.58 steps), and early through its noise.
        slack = 0.6 * _blur(outcome, series.dt)[0] + ERRORS * outcome.settings.get("measurement_noise", [0])[0]
        slack += resolution(series)[0]
        start, to = float(entry["start"]), np.array(entry["to"], float)
        for shift in (-slack, slack):
            with suppress(Undefined):
                moved = to + shift * np.sign(to - start)
                times.append(float(passage_time(outcome.sde, {}, start, moved).value))
    miss = abs(np.log(np.clip(seen["value"], min(times), max(times)) / seen["value"]))
    if miss > max(2 * TOLERANCE, -stdtrit(seen["events"], ALARM / 2) * seen["stderr"] / seen["value"]):
        yield f"the passage {passage_name(entry)} takes {times[0]:.3g}, and {seen['value']:.3g} in the record"


def _in_statistics(series: Series, outcome: Outcome, names: list[str]) -> Iterator[str]:
    """From each sample, the record a relaxation time later against the equation's forecast.

    That needs no steady state, so it also holds for short tracks and transients.
    """
    sde, lengths, gap = outcome.sde, np.diff(series.edges), max(round(outcome.solution.window.gap / series.dt), 1)
    typical = np.quantile(lengths, 0.5, weights=lengths, method="inverted_cdf")
    lag = int(min(relaxation_lag(series, sde.periods), typical / 2 - gap, len(series.t) / FEWEST / FAR))
    grid = Generator(sde, sde.bounds, NODES[len(names)])
    noisy = [a for a in range(len(names)) if a not in outcome.basis.noiseless]
    # Where the drift across a cell outweighs the noise, the grid's own blurring would show as a difference.
    if lag < 2 or grid.peclet[noisy].max() > 1:
        return
    index = samples_after(series, window_starts(series, gap + lag, PAIRS), np.array([0, gap, gap + lag]))
    index = index[grid.reading(series.x[:, index[:, 1]]).sum(axis=1) > 0]
    if (blocks := int(min(len(series.t) / lag / FAR, MOST_BLOCKS, len(index) / FEWEST))) < FEWEST:
        return
    earlier, now, later = (series.x[:, own] for own in index.T)
    noise, blur = np.broadcast_to(outcome.settings.get("measurement_noise", 0), len(names)), _blur(outcome, series.dt)
    levels = np.quantile(now, (np.arange(LEVELS) + 0.5) / LEVELS, axis=1).T

    def observed(x: Array, a: int, width: float) -> Array:
        """[point, function]: the variable itself, and then whether it is beyond each level."""
        own, period = on_circles(x, sde.periods)[a], sde.periods.get(a)
        beyond = x[a][:, None] - levels[a]
        beyond = period / (2 * np.pi) * np.sin(2 * np.pi * beyond / period) if period else beyond
        return np.column_stack([own.real, own.imag, ndtr(beyond / width)])

    def clear(misses: Array, matters: float) -> float:
        means = np.array([part.mean(axis=0) for part in np.array_split(misses, blocks)])
        chance = -stdtrit(blocks - 1, ALARM / LEVELS / 2) * means.std(axis=0, ddof=1) / np.sqrt(blocks)
        return float(np.max(np.abs(means.mean(axis=0)) * (np.abs(means.mean(axis=0)) > np.maximum(chance, matters))))

    time = float(np.diff(series.t[index[:, 1:]]).mean())
    widths = np.max([blur, 2 * grid.steps, resolution(series)], axis=0)
    at_nodes = np.hstack([observed(grid.x, a, np.hypot(widths[a], noise[a])) for a in range(len(names))])
    forecasts = np.split(grid.reading(now) @ grid.evolved(at_nodes, time), len(names), axis=1)
    for a, (name, forecast) in enumerate(zip(names, forecasts)):
        misses, past = observed(later, a, widths[a]) - forecast, observed(earlier, a, 1)[:, :2]
        past -= past.mean(axis=0)
        if found := clear(misses[:, 2:], TOLERANCE / 2):
            yield f"it misplaces {found:.0%} of the density of {name}"
        if found := clear((past * misses[:, :2]).sum(axis=1) / past.var(axis=0).sum(), TOLERANCE):
            yield f"the autocorrelation of {name} at lag {time:.3g} is off by {found:.2f}"
