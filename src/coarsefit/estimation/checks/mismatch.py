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
from coarsefit.data.variogram import on_circles, relaxation_lag, resolution, window_starts
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.passages import is_cut_short
from coarsefit.estimation.result import Diagnostic
from coarsefit.model.basis.naming import shown_names
from coarsefit.model.states import passage_name
from coarsefit.sde.generator import Generator
from coarsefit.sde.landscape import passage_time
from coarsefit.sde.quantity import Undefined

# A difference counts if it is past this chance level, and past what matters: in the share of the time that is spent
# on one side of any value, in the autocorrelation, and in the logarithm of a passage time.
LEVEL = 1e-4
SHARE, CORRELATION, TIME = 0.05, 0.08, 0.2
NODES = {1: 300, 2: 40}
PAIRS, LEVELS = 20_000, 12
BLOCKS, LAGS_IN_BLOCK = (10, 50), 4
# Past this, a grid's own blurring would show as a difference.
MOST_PECLET = 1


def mismatch(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    found = [text for entry in outcome.passages for text in _in_passage(entry, outcome, dataset.series())]
    if dataset.dimension in NODES and outcome.basis.is_plain:
        with suppress(Undefined):
            found += _in_statistics(dataset.series(), outcome, shown_names(outcome.basis.variables, dataset.columns))
    if found:
        advice = "Try --model-free" if dataset.dimension in NODES and not outcome.basis.splines else "Sample more often"
        message = (
            f"The fitted equation does not reproduce the record: {'; '.join(found)}. Its rates and densities are not "
            f"to be trusted. {advice}, or look for a hidden slow variable or a change over time."
        )
        yield Diagnostic("model-mismatch", message)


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
        # A record reaches a target late between samples, and early through its noise.
        slack = 0.6 * _blur(outcome, series.dt)[0] + 3 * outcome.settings.get("measurement_noise", [0])[0]
        slack += resolution(series)[0]
        to = np.array(entry["to"])
        for shift in (-slack, slack):
            with suppress(Undefined):
                moved = to + shift * np.sign(to - entry["start"])
                times.append(float(passage_time(outcome.sde, {}, entry["start"], moved).value))
    miss = abs(np.log(np.clip(seen["value"], min(times), max(times)) / seen["value"]))
    if miss > max(TIME, -stdtrit(seen["events"], 10 * LEVEL / 2) * seen["stderr"] / seen["value"]):
        yield f"the passage {passage_name(entry)} takes {times[0]:.3g}, and {seen['value']:.3g} in the record"


def _in_statistics(series: Series, outcome: Outcome, names: list[str]) -> Iterator[str]:
    """From each sample, the record a relaxation time later against the equation's forecast.

    That needs no steady state, so it also holds for short tracks and transients.
    """
    sde, lengths, gap = outcome.sde, np.diff(series.edges), max(round(outcome.solution.window.gap / series.dt), 1)
    typical = np.quantile(lengths, 0.5, weights=lengths, method="inverted_cdf")
    lag = int(min(relaxation_lag(series, sde.periods), typical / 2 - gap, len(series.t) / BLOCKS[0] / LAGS_IN_BLOCK))
    grid = Generator(sde, sde.bounds, NODES[len(names)])
    noisy = [a for a in range(len(names)) if a not in outcome.basis.noiseless]
    if lag < 2 or grid.peclet[noisy].max() > MOST_PECLET:
        return
    index = samples_after(series, window_starts(series, gap + lag, PAIRS), np.array([0, gap, gap + lag]))
    index = index[grid.reading(series.x[:, index[:, 1]]).sum(axis=1) > 0]
    if (blocks := int(min(len(series.t) / lag / LAGS_IN_BLOCK, BLOCKS[1], len(index) / 10))) < BLOCKS[0]:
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
        chance = -stdtrit(blocks - 1, LEVEL / 2) * means.std(axis=0, ddof=1) / np.sqrt(blocks)
        return float(np.max(np.abs(means.mean(axis=0)) * (np.abs(means.mean(axis=0)) > np.maximum(chance, matters))))

    time = float(np.diff(series.t[index[:, 1:]]).mean())
    widths = np.max([blur, 2 * grid.steps, resolution(series)], axis=0)
    at_nodes = np.hstack([observed(grid.x, a, np.hypot(widths[a], noise[a])) for a in range(len(names))])
    forecasts = np.split(grid.reading(now) @ grid.evolved(at_nodes, time), len(names), axis=1)
    for a, (name, forecast) in enumerate(zip(names, forecasts)):
        misses, past = observed(later, a, widths[a]) - forecast, observed(earlier, a, 1)[:, :2]
        past -= past.mean(axis=0)
        if found := clear(misses[:, 2:], SHARE):
            yield f"it misplaces {found:.0%} of the density of {name}"
        if found := clear((past * misses[:, :2]).sum(axis=1) / past.var(axis=0).sum(), CORRELATION):
            yield f"the autocorrelation of {name} at lag {time:.3g} is off by {found:.2f}"
