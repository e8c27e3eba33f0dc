"""Samples and steps that no diffusion makes."""

from collections.abc import Iterator, Sequence

import numpy as np

from coarsefit.arrays import Array, running_sum, thinned
from coarsefit.data.angles import wrapping_paths, wraps_in
from coarsefit.data.dropouts import made_up
from coarsefit.data.edges import blurred_walls, hard_edges
from coarsefit.data.leaps import leaps
from coarsefit.data.screening import GLITCH, HELD, glitches_after_starts, screened
from coarsefit.data.series import Series
from coarsefit.data.stretches import within
from coarsefit.data.variogram import MAX_PAIRS, SAMPLE_POINTS, lagged, window_starts
from coarsefit.estimation.diagnostics.reproduction import mismatch
from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.sources.ensemble_record import EnsembleRecord
from coarsefit.estimation.verification.evidence import Evidence
from coarsefit.policy import ERRORS, NEGLIGIBLE, TOLERANCE

MOST_LISTED = 5
# Large steps are jumps only if their neighbours leave this share of them.
LASTING_SHARE = 0.5
SAMPLES_LOOKED_AT = 5 * SAMPLE_POINTS


def wrapped(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`wrapped`, with the period that would undo it."""
    dataset = outcome.dataset
    if dataset.simulated:
        return
    measured = range(dataset.dimension // outcome.basis.order)
    if dataset.kind == "series":
        wrapping = [a for a in measured if wraps_in(dataset.series(), a)]
    else:
        wrapping = [a for a in wrapping_paths(dataset.ensembles()[0]) if a in measured]
    if wrapping:
        names = [outcome.basis.variables[a] for a in wrapping]
        periods = ",".join(f"{name}={np.ptp(outcome.bounds[:, a]):.3g}" for name, a in zip(names, wrapping))
        message = (
            f"{', '.join(names)} {'jumps' if len(names) == 1 else 'jump'} from one end of the range to the other, as "
            "an angle or a position in a periodic box does, and each jump counts as motion. Give the exact period, "
            f"which is about that in --periodic {periods}."
        )
        yield Diagnostic("wrapped", message)


def held_values(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`held-values`, for what was screened out of a series."""
    removed = outcome.dataset.series().removed.get(HELD)
    if removed and removed.share > NEGLIGIBLE:
        message = (
            f"{removed.share:.0%} of the samples repeat one value or lie on a smooth line, from "
            f"{_listed(removed.times, removed.tracks)}. They count as missing, like filled dropouts. "
            "If the system really stops there, as an extinct population does, the fit is that of the time before."
        )
        yield Diagnostic("held-values", message)


def outliers(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`outliers`, likewise."""
    if removed := outcome.dataset.series().removed.get(GLITCH):
        message = (
            f"{len(removed.times):,} glitch(es) leap far out and soon come back, at "
            f"{_listed(removed.times, removed.tracks)}. They would distort every term, and so count as missing. "
            "If they are real events, the fit describes only the time between them."
        )
        yield Diagnostic("outliers", message)


def frozen_starts(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`poor-fit`, where the paths of a start stay together although the fit has noise there."""
    record = outcome.scanned.estimator.record
    assert isinstance(record, EnsembleRecord)
    starts = record.moments.start_arguments
    frozen = starts.T[record.is_frozen & _has_noise(outcome, starts)]
    if len(frozen):
        message = (
            f"The paths from {', '.join(f'{x:.6g}' for x in frozen[0])} have no noise, and the terms cannot describe "
            "that. If the system stops there, as an extinct population does, use terms of g that vanish there. If that "
            "run failed, leave it out."
        )
        yield Diagnostic("poor-fit", message)


def stopped_paths(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`held-values` in an ensemble that is fitted from its moments all the same, and so could not leave them out."""
    if not (series := _recorded(outcome)):
        return
    samples = thinned(np.arange(len(series.t)), SAMPLES_LOOKED_AT)
    share = np.mean(within(made_up(series), samples) & _has_noise(outcome, series.arguments[:, samples]))
    if share > NEGLIGIBLE:
        message = (
            f"In about {share:.0%} of the samples a path stands still or has been filled in, which makes f and g too "
            "small. Leave those paths out, or pass --layout series, under which such samples count as missing."
        )
        yield Diagnostic("held-values", message)


def glitches_in_paths(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`outliers`, likewise."""
    series = _recorded(outcome)
    if series and (count := len(glitches_after_starts(series))):
        message = (
            f"Among {series.tracks:,} of the paths, {count:,} glitch(es) leap far out and soon come back. They "
            "distort every term. Leave those paths out, or pass --layout series, under which they count as missing."
        )
        yield Diagnostic("outliers", message)


def hard_ends(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`clipped` where samples rest at an end of the range, and `walls` where they are turned back there."""
    yield from (found := list(_hard_ends(outcome, evidence)))
    # Splines keep the harm near the end, so that does not explain a mismatch.
    if found and outcome.basis.splines:
        yield from mismatch(outcome, evidence)


def _hard_ends(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    dataset = outcome.dataset
    basis = outcome.basis
    if not (series := _recorded(outcome)):
        return
    if dataset.kind != "series":
        series = screened(series)  # a path that has stopped for good is at no limit
    for a, name in enumerate(basis.variables[: dataset.dimension // basis.order]):
        if name in dataset.facts.get("unwrapped", ()):
            continue
        edges = list(hard_edges(series, a))
        if not edges and (a,) in evidence.unexplained:
            edges = list(blurred_walls(series, a))
        if resting := [edge for edge in edges if edge.resting]:
            places = " and ".join(f"{edge.value:.6g} in {edge.resting:.0%}" for edge in resting)
            message = (
                f"{name} is exactly {places} of the samples, as at the limit of a sensor. Motion beyond that is "
                "unseen, so g is too small and f is distorted. Record with a wider range. If the value stands for "
                "missing data, pass it to --missing."
            )
            yield Diagnostic("clipped", message)
        elif edges:
            places = " and ".join(f"{edge.value:.4g}" for edge in edges)
            message = f"{name} ends abruptly at {places}, as at a reflecting wall. "
            if any(step.startswith("where") for step in dataset.facts.get("prepared", ())):
                message += "If --where made this edge, leave that condition out. "
            if basis.splines:
                reach = 2 * np.sqrt(np.mean(np.subtract(*lagged(series, series.x[a], (0, 1))) ** 2))
                message += f"Within about {reach:.2g} of it f and g are distorted. Sample more often to narrow that."
            else:
                message += (
                    "The terms take its push for a force that acts everywhere. --model-free keeps that near the wall."
                )
            yield Diagnostic("walls", message)


def jumps(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`jumps`, where they hold a share of g that matters, or one crosses the whole record."""
    if not (series := _recorded(outcome)):
        return
    for a, name in enumerate(outcome.basis.variables):
        if a in outcome.basis.noiseless or not len(first := leaps(series, a).jumps):
            continue
        sizes = (series.x[a, first + 1] - series.x[a, first]) * (series.piece[first] == series.piece[first + 1])
        in_jumps = sizes @ sizes / (series.t[series.edges[1:] - 1] - series.t[series.edges[:-1]]).sum()
        # A rare leap across the whole record's width is little of g, but the way back from it is much of f.
        g = np.abs(outcome.sde.diffusion(series.arguments[:, first])[:, a, a])
        before, after = lagged(series, series.x[a], (0, 1), SAMPLES_LOOKED_AT)
        ordinary = np.maximum(np.sqrt(g * (series.t[first + 1] - series.t[first])), np.std(after - before))
        around = np.array([series.x[a, np.clip(first + k, 0, len(series.t) - 1)] for k in range(-1, 3)])
        ordinary = np.maximum(ordinary, np.sqrt(np.mean(np.diff(around, axis=0)[::2] ** 2, axis=0)))
        crosses = (np.abs(sizes) > 2 * np.maximum(before.std(), ERRORS * ordinary)).any()
        crosses = crosses and not evidence.change and not series.smoothing
        # The fitted g counts the jumps too.
        fitted = np.nanmedian(outcome.sde.diffusion(thinned(outcome.arguments))[:, a, a])
        if in_jumps < TOLERANCE / 2 * fitted and not crosses:
            continue
        continuous, lasting = _split_g(series.part(0, MAX_PAIRS), outcome, a, first)
        share = lasting / (lasting + continuous) if lasting else 0.0
        if share > TOLERANCE or crosses and lasting:
            first = first[np.argsort(-np.abs(sizes))]
            tracks = [series.labels[k] for k in series.track[first[:MOST_LISTED]]] if series.tracks > 1 else []
            message = (
                f"{name} has jumps or heavy tails: about {share:.0%} of g is in {len(first):,} step(s) far larger "
                f"than their neighbours, and {continuous:.2g} is continuous. The largest are at "
                f"{_listed(series.own_time(first), tracks)}. The fitted g counts both, so its densities and rates "
                "are not the system's. If the jumps are artefacts, cut the record at them."
            )
            yield Diagnostic("jumps", message)


def _split_g(series: Series, outcome: Outcome, a: int, jumping: Array) -> tuple[float, float]:
    """The mean g that is continuous, and that which the jumps add.

    A jump adds only as much as its neighbours leave of it. A large error of measurement is undone by the next step.
    """
    drift = outcome.sde.drift(series.arguments[:, :-1])[a] * np.diff(series.t)
    steps = np.nan_to_num(np.diff(series.x[a]) - drift) * series.unbroken(1)
    jumping = jumping[jumping < len(steps)]
    path = running_sum(steps)
    sizes = steps[jumping]
    around = path.take(jumping + 2, mode="clip") - path.take(jumping - 1, mode="clip")
    lasting = sizes @ around if sizes @ around > LASTING_SHARE * (sizes @ sizes) else 0.0
    steps[jumping] = 0
    path = running_sum(steps)
    length = round(outcome.solution.window.t / series.dt)
    first = window_starts(series, length)
    # As in the fit, the first half of a window is taken off.
    half, whole = (np.sum((path[first + lag] - path[first]) ** 2) for lag in (length // 2, length))
    continuous = (whole - half) / (series.t[first + length] - series.t[first + length // 2]).sum()
    return max(float(continuous), 0), float(lasting / np.diff(series.t)[series.unbroken(1)].sum())


def _recorded(outcome: Outcome) -> Series | None:
    """A series, or some of the paths of an ensemble that coarsefit did not integrate."""
    return None if outcome.dataset.simulated else outcome.dataset.sample_of_paths()


def _has_noise(outcome: Outcome, x: Array) -> Array:
    """Whether the fitted g at each of x[argument, point] is a share of its mean that matters."""
    g = np.abs(np.trace(outcome.sde.diffusion(x), axis1=1, axis2=2))
    return g > TOLERANCE * g.mean()


def _listed(times: Array, tracks: Sequence[str]) -> str:
    shown = [f"{time:.8g}" + (f" in track {tracks[k]}" if tracks else "") for k, time in enumerate(times[:MOST_LISTED])]
    more = f" and {len(times) - len(shown):,} more" if len(times) > len(shown) else ""
    return f"time {', '.join(shown)}{more}"
