"""coarsefit.compare: fits of the same data, scored on stretches that they have not seen."""

from dataclasses import replace
from typing import Any

import numpy as np
from pandas import DataFrame

from coarsefit.arrays import Array, thinned
from coarsefit.data.dataset import SeriesData
from coarsefit.data.series import Series
from coarsefit.data.variogram import on_circles, relaxation_lag, window_starts
from coarsefit.errors import InputError
from coarsefit.estimation.comparison import typical_length
from coarsefit.estimation.estimate import bare_estimate
from coarsefit.estimation.forecasts import inputs_along, measurement_noise, states_at
from coarsefit.estimation.problem import Problem
from coarsefit.estimation.result import Estimate, critical_value
from coarsefit.policy import FAR, FEWEST
from coarsefit.result import Fit, estimate_and_problem
from coarsefit.sde.forecast import outcomes
from coarsefit.sde.replicas import Replicas

FOLDS = 4
# The error of a difference comes from so many stretches of each fold.
STRETCHES = 8
MOST_STARTS = 5000
MEMBERS = 32


def compare(**fits: Fit) -> DataFrame:
    """Rank fits of the same data by how well they forecast what they were not fitted to.

    Each is fitted again without each quarter of the data, and forecasts that quarter. The lead is past all their gaps,
    so that fast variables and measurement noise have no say.

    Parameters
    ----------
    **fits
        Two or more fits, each under the name that it is to have. A loaded fit reads its files again.

    Returns
    -------
    DataFrame
        Best first, with `model`, its energy `score` (lower is better), the `difference` from the best with its
        `stderr`, and whether that is `within_chance`.
    """
    if len(fits) < 2 or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise InputError("compare takes two or more fits; in Python by name, as in compare(linear=first, cubic=second)")
    estimates, problems = zip(*map(estimate_and_problem, fits.values()))
    records = [_record(name, *pair) for name, pair in zip(fits, zip(estimates, problems))]
    for name, record in zip(fits, records):
        if not _are_same(records[0], record):
            raise InputError(
                f"{next(iter(fits))} and {name} are fits of different data, or of other variables, so their scores "
                "cannot be compared. For two conditions, subtract their answers, as in "
                "a.passage_time(-1, 1) - b.passage_time(-1, 1)"
            )
    lag = _lag(estimates, records[0])
    step = min(Replicas(each.sde, np.zeros((0, 0))).longest_step for each in estimates)
    scores = np.array([_scores(*each, lag, step) for each in zip(fits, estimates, problems, records)])
    differences = scores - scores[scores.mean(axis=1).argmin()]
    errors = differences.std(axis=1, ddof=1) / np.sqrt(scores.shape[1])
    frame = DataFrame(
        {"model": list(fits), "score": scores.mean(axis=1), "difference": differences.mean(axis=1), "stderr": errors}
    )
    frame["within_chance"] = frame["difference"] <= critical_value(scores.shape[1] - 1) * errors
    frame.attrs = {"lead": lag * records[0].dt, "time_unit": estimates[0].time_axis.unit}
    return frame.sort_values("score", kind="stable", ignore_index=True)


def _record(name: str, estimate: Estimate, problem: Problem) -> Series:
    series = problem.dataset.sample_of_paths()
    reasons = {
        "has only moments, and no paths to forecast": not series,
        "is of biased runs, which its equation does not forecast": estimate.is_biased,
        "has coefficients for each track or site": estimate.per_track or estimate.sites,
        "has a memory, or is behind jitter": estimate.sde.memory or "blocks" in estimate.settings,
        "has uneven steps": series and not series.notes.get("even_steps", True),
    }
    for reason in (reason for reason, holds in reasons.items() if holds):
        raise InputError(f"compare: {name} {reason}")
    assert series
    return series.in_memory()


def _are_same(first: Series, second: Series) -> bool:
    if first.x.shape != second.x.shape or not np.isclose(first.dt, second.dt):
        return False
    return np.array_equal(thinned(first.x), thinned(second.x))


def _lag(estimates: tuple[Estimate, ...], series: Series) -> int:
    """Well past the gaps, and long enough for the drift to show; but short beside the pieces and the folds."""
    gap = max(each.settings.get("gap", 0) for each in estimates) / series.dt
    x = thinned(series.x, 300)
    rate = max(np.median(np.abs(np.linalg.eigvals(each.sde.jacobian(x))).max(axis=1)) for each in estimates)
    relaxation = min(1 / max(rate * series.dt, 1e-300), relaxation_lag(series, estimates[0].sde.periods))
    longest = min(typical_length(series) / 2, len(series.t) / FOLDS / FEWEST)
    return int(max(min(max(FAR * gap, relaxation / FAR), longest), 1))


def _scores(name: str, estimate: Estimate, problem: Problem, series: Series, lag: int, step: float) -> Array:
    """The mean energy score in each stretch. All models get the same starts, steps and random numbers."""
    options = replace(problem.options, passage=None, layout=None, forecast=None, by=None, permeability=None)
    if "gap" in estimate.settings and problem.dataset.kind == "series":
        options = replace(options, gap=estimate.settings["gap"], t=estimate.settings["t"])
    periods = estimate.sde.periods
    now, later = (on_circles(series.x[:, window_starts(series, lag) + each], periods) for each in (0, lag))
    scales = np.sqrt(np.mean(np.abs(later - now) ** 2, axis=1))[:, None]
    scores = []
    index = np.arange(len(series.t))
    edges = np.linspace(0, len(series.t), FOLDS + 1).astype(int)
    for first, last in zip(edges, edges[1:]):
        seen = replace(SeriesData.of(series.only((index < first) | (index >= last))), prepared=True)
        try:
            model = bare_estimate(seen, problem.basis, options)
        except InputError as error:
            raise InputError(f"compare: {name} cannot be fitted without a quarter of the record: {error}") from None
        starts = first + window_starts(series.part(first, last), lag, min(MOST_STARTS, 2 * (last - first) // lag))
        if len(starts) < STRETCHES:
            raise InputError("compare: the record is too short to hold out a quarter of it")
        exact = Replicas(model.sde, np.zeros((MEMBERS, len(model.sde.deviations[0,]))))
        inputs = inputs_along(series, starts)
        leads = np.array([lag * series.dt])
        (members,) = outcomes(exact, states_at(model, series, starts), leads, inputs, measurement_noise(model), step)
        members, actual = (on_circles(each, periods) for each in (members, series.x[:, starts + lag]))
        score = _energy_score(members / scales[:, None], actual / scales)
        scores += [each.mean() for each in np.array_split(score, STRETCHES)]
    return np.array(scores)


def _energy_score(members: Any, actual: Any) -> Array:
    """E|X − y| − E|X − X′| / 2 at each start, which is least on average for the true distribution (a proper score).

    members are [variable, member, start]. Neighbouring members are independent.
    """
    misses = np.linalg.norm(members - actual[:, None], axis=0).mean(axis=0)
    return misses - np.linalg.norm(members - np.roll(members, 1, axis=1), axis=0).mean(axis=0) / 2
