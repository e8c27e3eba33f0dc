"""Samples and steps that no diffusion makes."""

from collections.abc import Iterator, Sequence

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.data.angles import wrapping_paths, wraps_in
from coarsefit.data.dataset import Dataset
from coarsefit.data.dropouts import made_up
from coarsefit.data.edges import hard_edges
from coarsefit.data.leaps import leaps
from coarsefit.data.screening import GLITCH, HELD, glitches_after_starts, screened
from coarsefit.data.series import Series
from coarsefit.data.stretches import within
from coarsefit.data.variogram import MAX_PAIRS, SAMPLE_POINTS, lagged, window_starts
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.sources.ensemble import EnsembleSource
from coarsefit.policy import ERRORS, NEGLIGIBLE, TOLERANCE

MOST_LISTED = 5


def wrapped(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    if dataset.simulated:
        return
    if dataset.kind == "series":
        found = [a for a in range(len(dataset.series().x)) if wraps_in(dataset.series(), a)]
    else:
        found = wrapping_paths(dataset.ensembles()[0])
    if found := [a for a in found if a < dataset.dimension // outcome.basis.order]:
        names = [outcome.basis.variables[a] for a in found]
        periods = ",".join(f"{name}={np.ptp(outcome.bounds[:, a]):.3g}" for name, a in zip(names, found))
        message = (
            f"{', '.join(names)} jump{'s' * (len(names) == 1)} from one end of the range to the other, as an angle "
            "or a position in a periodic box does, and each jump counts as motion. Give the exact period, which is "
            f"about that in --periodic {periods}."
        )
        yield Diagnostic("wrapped", message)


def _listed(times: Array, tracks: Sequence[str]) -> str:
    shown = [f"{time:.8g}" + (f" in track {tracks[k]}" if tracks else "") for k, time in enumerate(times[:MOST_LISTED])]
    return f"time {', '.join(shown)}" + f" and {len(times) - len(shown):,} more" * (len(times) > len(shown))


def held_values(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    if (removed := dataset.series().removed.get(HELD)) and removed.share > NEGLIGIBLE:
        message = (
            f"{removed.share:.0%} of the samples repeat one value or lie on a smooth line, from "
            f"{_listed(removed.times, removed.tracks)}. They count as missing, like filled dropouts. "
            "If the system really stops there, as an extinct population does, the fit is that of the time before."
        )
        yield Diagnostic("held-values", message)


def frozen_starts(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    source = outcome.searched.source
    assert isinstance(source, EnsembleSource)
    g = np.abs(np.trace(outcome.sde.diffusion(source.starts.T), axis1=1, axis2=2))
    for start in source.starts[source.frozen & (g > TOLERANCE * g.mean())][:1]:
        message = (
            f"The paths from {', '.join(f'{x:.6g}' for x in start)} have no noise, and the terms cannot describe that. "
            "If the system stops there, as an extinct population does, use terms of g that vanish there. If that run "
            "failed, leave it out."
        )
        yield Diagnostic("poor-fit", message)


def stopped_paths(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    """Where an ensemble is fitted from its moments all the same, these cannot be left out."""
    if not (series := _recorded(dataset)):
        return
    g = np.abs(np.trace(outcome.sde.diffusion(thinned(series.x, MAX_PAIRS // 10)), axis1=1, axis2=2))
    held = within(made_up(series), thinned(np.arange(len(series.t)), MAX_PAIRS // 10))
    if (share := np.mean(held & (g > TOLERANCE * g.mean()))) > NEGLIGIBLE:
        message = (
            f"In about {share:.0%} of the samples a path stands still or has been filled in, which makes f and g too "
            "small. Leave those paths out, or pass --layout series, under which such samples count as missing."
        )
        yield Diagnostic("held-values", message)


def glitches_in_paths(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    """As `stopped_paths`."""
    if (series := _recorded(dataset)) and len(found := glitches_after_starts(series)):
        message = (
            f"Among {series.tracks:,} of the paths, {len(found):,} glitch(es) leap far out and soon come back. They "
            "distort every term. Leave those paths out, or pass --layout series, under which they count as missing."
        )
        yield Diagnostic("outliers", message)


def _recorded(dataset: Dataset) -> Series | None:
    """A series, or some of the paths of an ensemble that coarsefit did not integrate."""
    return None if dataset.simulated else dataset.glimpse()


def outliers(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    if removed := dataset.series().removed.get(GLITCH):
        message = (
            f"{len(removed.times):,} glitch(es) leap far out and soon come back, at "
            f"{_listed(removed.times, removed.tracks)}. They would distort every term, and so count as missing. "
            "If they are real events, the fit describes only the time between them."
        )
        yield Diagnostic("outliers", message)


def hard_ends(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    if not (series := _recorded(dataset)):
        return
    # A path that has stopped for good is at no limit.
    basis, series = outcome.basis, series if dataset.kind == "series" else screened(series)
    for a, name in enumerate(basis.variables[: dataset.dimension // basis.order]):
        edges = [] if name in dataset.facts.get("unwrapped", ()) else list(hard_edges(series, a))
        if resting := [edge for edge in edges if edge.resting]:
            places = " and ".join(f"{edge.value:.6g} in {edge.resting:.0%}" for edge in resting)
            message = (
                f"{name} is exactly {places} of the samples, as at the limit of a sensor. Motion beyond that is "
                "unseen, so g is too small and f is distorted. Record with a wider range. If the value stands for "
                "missing data, pass it to --missing."
            )
            yield Diagnostic("clipped", message)
        elif edges:
            reach = 2 * np.sqrt(np.mean(np.subtract(*lagged(series, series.x[a], (0, 1))) ** 2))
            message = (
                f"{name} ends abruptly at {' and '.join(f'{e.value:.4g}' for e in edges)}, as at a reflecting wall. "
            )
            if any(step.startswith("where") for step in dataset.facts.get("prepared", ())):
                message += "If --where made this edge, leave that condition out. "
            message += (
                f"Within about {reach:.2g} of it f and g are distorted. Sample more often to narrow that."
                if basis.splines
                else "The terms take its push for a force that acts everywhere. --model-free keeps that near the wall."
            )
            yield Diagnostic("walls", message)


def jumps(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    if not (series := _recorded(dataset)):
        return
    basis = outcome.basis
    names = basis.variables
    for a in (a for a in range(dataset.dimension) if a not in basis.noiseless):
        if not len(found := leaps(series, a).jumps):
            continue
        steps, durations = (own[found + 1] - own[found] for own in (series.x[a], series.t))
        steps *= series.piece[found] == series.piece[found + 1]
        in_jumps = steps @ steps / (series.t[series.edges[1:] - 1] - series.t[series.edges[:-1]]).sum()
        # A rare leap across the whole record's width is little of g, but the way back from it is much of f.
        g = np.abs(outcome.sde.diffusion(series.arguments[:, found])[:, a, a])
        before, after = lagged(series, series.x[a], (0, 1), 5 * SAMPLE_POINTS)
        ordinary = np.maximum(np.sqrt(g * durations), np.std(after - before))
        across = (np.abs(steps) > 2 * np.maximum(before.std(), ERRORS * ordinary)).any() and not outcome.change
        # The fitted g counts the jumps too.
        fitted = np.nanmedian(outcome.sde.diffusion(thinned(outcome.arguments))[:, a, a])
        if in_jumps < TOLERANCE / 2 * fitted and not across:
            continue
        continuous = _continuous_rate(series.part(0, MAX_PAIRS), outcome, a, found)
        if (share := in_jumps / (in_jumps + continuous)) > TOLERANCE or across:
            found = found[np.argsort(-np.abs(steps))]
            tracks = [series.labels[k] for k in series.track[found[:MOST_LISTED]]] * (series.tracks > 1)
            message = (
                f"{names[a]} has jumps or heavy tails: about {share:.0%} of g is in {len(found):,} step(s) far larger "
                f"than their neighbours, and {continuous:.2g} is continuous. The largest are at "
                f"{_listed(series.own_time(found), tracks)}. The fitted g counts both, so its densities and rates "
                "are not the system's. If the jumps are artefacts, cut the record at them."
            )
            yield Diagnostic("jumps", message)


def _continuous_rate(series: Series, outcome: Outcome, a: int, jumping: Array) -> float:
    """The mean g of the other steps. As in the fit, the first half of a window is taken off."""
    drift = outcome.sde.drift(series.arguments[:, :-1])[a] * np.diff(series.t)
    steps = np.nan_to_num(np.diff(series.x[a]) - drift)
    steps[jumping[jumping < len(steps)]] = 0
    path, length = np.append(0, np.cumsum(steps)), round(outcome.solution.window.t / series.dt)
    first = window_starts(series, length)
    half, whole = (np.sum((path[first + lag] - path[first]) ** 2) for lag in (length // 2, length))
    return max(float((whole - half) / (series.t[first + length] - series.t[first + length // 2]).sum()), 0)
