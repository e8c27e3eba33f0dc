"""The estimator that needs no tuning: weights, a gap and a window chosen from the data alone."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from coarsefit.data.dataset import Dataset
from coarsefit.data.series import Series
from coarsefit.data.variogram import holes_are_continuous
from coarsefit.estimation.core.equations import Equations
from coarsefit.estimation.core.solution import Solution
from coarsefit.estimation.core.sums import Rates
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.methods.selection import select_terms
from coarsefit.estimation.methods.smooth import angle_series, smooth_ensemble, smooth_series
from coarsefit.estimation.options import Options
from coarsefit.estimation.slow.changes import MOMENTUM, NOISE, TERMS, WANDERS, change_in
from coarsefit.estimation.smooth.penalised import Penalised, PenalisedTracks, knots_for
from coarsefit.estimation.sources.ensemble import EnsembleSource
from coarsefit.estimation.sources.record import Record
from coarsefit.estimation.sources.series import SeriesSource
from coarsefit.estimation.tracks.differences import ONE, Differences
from coarsefit.estimation.tracks.equations import TrackEquations, is_steady
from coarsefit.estimation.window.choice import AutoSource, choose
from coarsefit.estimation.window.plateau import noise_shows
from coarsefit.model.basis.basis import Basis
from coarsefit.policy import FAR, MARGIN


def auto(dataset: Dataset, basis: Basis, options: Options) -> Outcome:
    if dataset.kind == "series":
        return _of_series(dataset.series(), basis, options)
    moments = dataset.moments(basis, options.rule, [time for time in (options.t, options.gap) if time])
    outcome = (
        smooth_ensemble(moments, basis, options) if basis.splines else _search(EnsembleSource(moments), basis, options)
    )
    outcome.counts["samples"] = moments.samples_until(outcome.solution.window.t)
    return replace(outcome, share_of_time=outcome.solution.window.t / float(moments.t[-1]))


def _of_series(series: Series, basis: Basis, options: Options) -> Outcome:
    def fitted(series: Series, options: Options = options) -> Outcome:
        if basis.splines and basis.is_plain:
            return smooth_series(series, basis, options)
        if basis.splines:
            knotted = replace(basis, axes=knots_for(series, basis))
            return replace(_search(SeriesSource(series, knotted, options.gap, options.t), knotted, options), ladder=())
        goes_round = len(series.x) == len(basis.circles) == 1 and np.ptp(series.bounds[:, 0]) >= basis.circles[0].period
        if goes_round and basis.is_plain and not options.for_terms_alone():
            # Angles have steep wells, in which only the density's equations keep the rates right.
            return angle_series(series, basis, options)
        return _of_tracks(SeriesSource(series, basis, options.gap, options.t), basis, options)

    outcome = fitted(series)
    reach = round(sum(outcome.solution.window) / series.dt)
    cramped = series.share_in_windows(2 * reach) < 0.5 or len(list(outcome.ladder)) < 3
    if cramped and holes_are_continuous(series):
        # So many values are missing that few windows fit between them. A short hole that the path
        # crosses smoothly is only a longer step.
        outcome = fitted(series.bridged())
        outcome.settings["holes_bridged"] = int(series.short_holes.sum())
    if not basis.per_track:
        outcome = _with_change(outcome, options, partial(fitted, outcome.record.series))
    if made := series.smoothing:
        outcome.settings |= {"order": 2, "velocity_block": made.block}
        outcome.settings |= {"measurement_noise": made.noise.tolist()} if made.noise.any() else {}
    elif isinstance(source := outcome.searched.source, Record) and source.noise.any():
        outcome.settings["measurement_noise"] = source.noise.tolist()
    return outcome


def _with_change(outcome: Outcome, options: Options, fitted: Callable[[Options], Outcome]) -> Outcome:
    """Beside something slower the dynamics themselves look like a fast variable, and would send the gap past them."""
    record, gap = outcome.record, round(outcome.solution.window.gap / outcome.record.step)
    short = max(round(MARGIN * record.least_gap / record.step), record.shortest)
    at = partial(change_in, record, outcome.basis, outcome.features, outcome.solution)
    found = at(short) if short < gap and options.gap is None else None
    # If it wanders at random, and has a plateau of its own past what the record remembers, it is the slow variable.
    astray = not outcome.searched.separated or not noise_shows(outcome.solution)
    astray |= found is not None and found.time > MARGIN * outcome.solution.window.gap
    if found and found.how == TERMS and not record.least_gap:
        return replace(outcome, change=found)
    if not found or found.what == NOISE or found.how in (MOMENTUM, TERMS) or found.how == WANDERS and not astray:
        return replace(outcome, change=at(gap))
    again = fitted(replace(options, gap=short * record.step))
    settings = outcome.settings | again.settings | {"chosen": outcome.settings["chosen"]}
    return replace(again, settings=settings, change=found, levels_differ=outcome.levels_differ)


def _of_tracks(source: SeriesSource, basis: Basis, options: Options) -> Outcome:
    outcome = _search(source, basis, options)
    if source.counts_short_pieces:
        outcome.settings["short_pieces_counted"] = True
    ladder, gap = outcome.searched.ladder, outcome.solution.window.gap

    def levels_differ(solution: Solution) -> bool:
        functions = {c: solution.function(c) for c in solution.parts}
        differences = Differences(source, basis, source.features, functions, solution.window)
        return differences.in_level() or bool(differences.in_drift(least=0))

    if source.series.tracks < 2 or options.gap is not None or gap <= ladder[0].window.gap or basis.per_track:
        return outcome
    if not levels_differ(ladder[0]):
        return outcome
    # Each track's own level or speed looks like a fast variable, and would send the gap past it.
    driven = [c for c in basis.terms if len(c) == 1 and c[0] not in basis.noiseless]
    terms = basis.terms | {c: [ONE, *(t for t in basis.terms[c] if t.node != ONE.node)] for c in driven}
    levelled = replace(basis, terms=terms, per_track=frozenset((c, ONE.node) for c in driven))
    other = _search(SeriesSource(source.series, levelled, None, options.t), levelled, replace(options, select=False))
    if other.solution.window.gap >= gap or not other.searched.separated:
        return outcome
    again = _search(source, basis, replace(options, gap=other.solution.window.gap))
    if not levels_differ(again.solution):
        return outcome
    settings = outcome.settings | again.solution.window._asdict()
    return replace(again, settings=settings, search=again.searched._replace(separated=True), levels_differ=True)


def _search(source: AutoSource, basis: Basis, options: Options) -> Outcome:
    rates = _rates(source, basis, options) if options.weights else None
    full = _equations(source, basis, rates, options)
    if isinstance(full, TrackEquations) and not basis.splines:
        full.steady = is_steady(full)
    positions = full.sample.positions.reshape(len(basis.arguments), -1)
    spread = np.maximum(positions.std(axis=1), 1e-3 * np.ptp(source.bounds, axis=0))
    choice = choose(source, full, spread)
    longest = max(FAR * choice.solution.window.gap, source.step)
    for _ in range(FAR * options.select):
        # The window and the terms each depend on the other. But too few terms push the gap far out, where
        # the data support fewer still.
        if choice.solution.window.gap > longest:
            break
        kept = select_terms(
            replace(choice.equations, basis=basis).solve(choice.solution.window),
            basis,
            source.features,
            source.dof,
            positions,
        )
        if kept == choice.equations.basis:
            break
        choice = choose(source, replace(full, basis=kept), spread)
    solution, chosen = choice.probed(choice.solution.window), [n for n in ("gap", "t") if getattr(options, n) is None]
    settings = solution.window._asdict() | {"chosen": chosen, "weights": options.weights}
    if settled := choice.equations.settled:
        settings["gaps"] = [settled.get(a, solution.window).gap for a in range(len(basis.variables))]
    if isinstance(full, TrackEquations):
        settings["steady_tracks"] = full.steady
    if options.select:
        settings["selected_from"] = list(dict.fromkeys(text for _, text in basis.listed()))
    found = (choice.equations.basis, source.features, solution, source.dof, source.bounds, source.points())
    return Outcome(*found, settings, choice.search.ladder, search=choice.search, choice=choice)


def _equations(source: AutoSource, basis: Basis, rates: Rates | None, options: Options) -> Equations:
    if basis.per_track and isinstance(source, SeriesSource):
        return (PenalisedTracks if basis.splines else TrackEquations)(source, basis, rates, options)
    return (Penalised if basis.splines else Equations)(source, basis, rates, options)


def _rates(source: AutoSource, basis: Basis, options: Options) -> Rates:
    rates, windows = source.pilot()
    for window in windows:
        pilot = _equations(source, basis, rates, options)
        solution = pilot.solve(window)
        rates = pilot.pilot_rates(solution)
    assert rates
    if isinstance(source, EnsembleSource):
        source.settle_freedom(solution)
    return rates._replace(excess=source.excess(rates, window, solution.residual()))
