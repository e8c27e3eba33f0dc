"""Forecasts from a given state, from the record's end, and from all over a record that the fit has not seen."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.data.variogram import lagged, relaxation_lag, window_starts
from coarsefit.errors import InputError
from coarsefit.estimation.result import Estimate
from coarsefit.model.basis.basis import TIME
from coarsefit.policy import FAR
from coarsefit.sde.forecast import HISTORY, Inputs, State, filtered, outcomes, summarised
from coarsefit.sde.quantity import Quantity, Undefined
from coarsefit.sde.replicas import Replicas

NORMAL_95 = 1.959964
# The replicas of one forecast, and the paths of each.
REPLICAS = 400
PATHS = 10
# A hindcast has so many starts, with one path in each of so many replicas; and so many leads, unless they are listed.
MOST_STARTS = 500
HINDCAST_REPLICAS = 64
MOST_LEADS = 24
FAN_LEADS = 48


def measurement_noise(estimate: Estimate) -> Array:
    """In each variable. Velocities are made of means, and what noise is left in them is not known."""
    noise = estimate.end["noise"] if estimate.end else estimate.settings.get("measurement_noise", 0.0)
    return np.broadcast_to(noise if estimate.order == 1 else 0.0, len(estimate.sde.variables))


def _noise_in(estimate: Estimate, series: Series) -> Array:
    """That which the fit allowed for. A gap may also pass over some that a short record cannot prove, and which is
    then whatever g leaves of single steps."""
    if "measurement_noise" in estimate.settings or not estimate.settings.get("gap"):
        return measurement_noise(estimate)
    now, later = lagged(series, series.arguments, (0, 1), 2000)
    g = np.nanmean(estimate.sde.diffusion(now), axis=0).diagonal()
    squares = np.mean((later - now)[: len(g)] ** 2, axis=1)
    return np.sqrt(np.fmax(squares - g * series.dt, 0) / 2) * series.notes.get("even_steps", True)


def replicas_of(estimate: Estimate, count: int) -> Replicas:
    if estimate.sites:
        raise Undefined("sites that share an equation are forecast by simulating it; see to_system()")
    sizes = np.full(count, estimate.critical_value() / NORMAL_95)
    return Replicas.drawn(estimate.asked().sde, sizes, np.random.default_rng(0))


def as_leads(lead: Any) -> Array:
    try:
        leads = np.asarray(lead, float)
    except (TypeError, ValueError):
        leads = np.array(np.nan)
    if leads.ndim > 1 or not leads.size or not (np.isfinite(leads) & (leads >= 0)).all():
        raise InputError(f"a lead is a time ahead in the record's unit, or a list of them; not {lead!r:.60}")
    return leads


def forecast(
    estimate: Estimate, state: State, leads: Array, t: float | None, covariates: Mapping[str, Any]
) -> Quantity:
    """As [lead, variable], from one state. Each covariate is a number, or its values at the leads."""
    sde = estimate.sde
    given = {**estimate.at, **covariates} | ({} if t is None else {TIME: t})
    for name in sde.held.keys() - given.keys():
        wanted = "the time at the start" if name == TIME else "a number, or its values at the leads"
        raise InputError(f"this fit depends on {name}; give {name}= {wanted}")
    times, first, inverse = np.unique(leads, return_index=True, return_inverse=True)
    ahead = []
    for name, held in zip(sde.inputs, sde.features.held):
        values = np.asarray(given.get(name, held), float)
        if values.shape not in ((), leads.shape) or not np.isfinite(values).all():
            raise InputError(f"{name} needs one number, or one for each of the {leads.size} lead(s)")
        ahead.append(np.broadcast_to(values, leads.shape)[first])

    def inputs(elapsed: float) -> Array:
        values = [np.interp(elapsed, times, each) for each in ahead]
        if TIME in sde.inputs:
            values[0] += sde.time_direction * elapsed
        return np.reshape(values, (-1, 1, 1))

    many = State(*(each.repeat(PATHS, axis=1) for each in state))
    found = outcomes(replicas_of(estimate, REPLICAS), many, times, inputs, measurement_noise(estimate))
    return summarised(found.reshape(*found.shape[:2], -1)[inverse], axis=2)


def states_at(estimate: Estimate, series: Series, starts: Array) -> State:
    """From the samples up to each of these."""
    noise = measurement_noise(estimate)
    index = np.maximum(starts[:, None] + np.arange(-HISTORY * bool(noise.any()), 1), 0)
    piece = np.searchsorted(series.edges, index, "right")
    steps = np.where((np.diff(piece) == 0) & (np.diff(index) > 0), np.diff(series.t[index]), np.inf)
    return filtered(estimate.asked().sde, series.arguments[:, index], steps, noise)


def inputs_along(series: Series, starts: Array) -> Inputs:
    """The record's own, after each of these samples of it."""

    def inputs(elapsed: float) -> Array:
        whole, part = np.divmod(starts + elapsed / series.dt, 1)
        rows = series.arguments[len(series.x) :]
        before, after = (rows.take(whole.astype(int) + n, axis=1, mode="clip") for n in (0, 1))
        return (before + part * (after - before))[:, None]

    return inputs if series.inputs else lambda elapsed: np.zeros((0, 1, 1))


def end_of(estimate: Estimate, series: Series) -> dict[str, Any]:
    """The fit file's `end`: what a forecast from the record's last sample needs, and what its figure shows."""
    last = len(series.t) - 1
    tail = series.part(max(last - HISTORY, series.track_edges[-2]), last + 1)
    noise = estimate.end["noise"] if estimate.end else _noise_in(estimate, series).tolist()
    mean, spread = states_at(replace(estimate, end={"noise": noise}), tail, np.array([len(tail.t) - 1]))
    recent = {"noise": noise, "t": tail.own_time().tolist(), "x": tail.x.tolist()}
    held = {name: float(values[-1]) for name, values in tail.inputs.items()}
    return {
        "mean": mean[:, 0].tolist(),
        "spread": spread[:, 0].tolist(),
        "inputs": held,
        "track": tail.labels[-1],
    } | recent


def from_end(estimate: Estimate, leads: Array, covariates: Mapping[str, Any]) -> Quantity:
    """Covariates that are not given, here or to --at, keep their last values."""
    if not (end := estimate.end):
        raise InputError("this fit has no last sample to begin from; give a start, with `forecast` in Python")
    given = {name: estimate.at.get(name, value) for name, value in end["inputs"].items() if name != TIME}
    estimate = estimate.holding({"track": end["track"]}) if estimate.per_track else estimate
    state = State(*np.array([end["mean"], end["spread"]])[..., None])
    return forecast(estimate, state, leads, end["t"][-1], given | dict(covariates))


def fan(estimate: Estimate, lead: float) -> dict[str, Any]:
    """The JSON's `forecast`: from the record's end, at whole steps of it."""
    dt, duration = estimate.data["dt"], estimate.data["samples"] * estimate.data["dt"]
    if estimate.time_axis.origin and 1000 <= lead < 9999 and lead > FAR * duration:
        raise InputError(f"--forecast {lead:g} is far longer than the record; it is the time ahead, and not a year")
    stride = np.ceil(lead / dt / FAN_LEADS - 1e-6) * dt if lead > dt / 2 else lead / FAN_LEADS
    leads = np.append(stride * np.arange(1, np.ceil(lead / stride - 1e-6)), lead)
    found = from_end(estimate, leads, {})
    assert estimate.end
    return {"t": estimate.end["t"][-1], "lead": leads.tolist()} | {
        key: each.tolist() for key, each in found.numbers().items()
    }


def hindcast(estimate: Estimate, series: Series, lead: Any, first: int = 0) -> list[dict[str, Any]]:
    """A row for each lead and variable, for forecasts from the sample `first` on.

    One lead stands for those up to it. None is a relaxation time.
    """
    if not series.notes.get("even_steps", True):
        raise InputError("a hindcast needs even steps in time, which may have holes, and these steps are uneven")
    if estimate.per_track:
        raise InputError("a hindcast is of one equation for all tracks; fit without --per-track")
    lags = _lags(series, lead, estimate)
    starts = first + window_starts(series.part(first, len(series.t)), int(lags[0]), MOST_STARTS)
    if len(starts) < 3:
        raise InputError(f"the data to test on are too short for a lead of {lags[0] * series.dt:g}")
    state = states_at(estimate, series, starts)
    replicas = replicas_of(estimate, HINDCAST_REPLICAS)
    paths = outcomes(replicas, state, lags * series.dt, inputs_along(series, starts), measurement_noise(estimate))
    found = summarised(paths, axis=2)
    ends = series.edges[np.searchsorted(series.edges, starts, "right")]
    rows = []
    for number, lag in enumerate(lags):
        seen = starts + lag < ends
        for a, name in enumerate(estimate.sde.variables if seen.sum() >= 3 else ()):
            actual, mean = series.x[a, starts[seen] + lag], found.value[number, a, seen]
            last = series.x[a, starts[seen]]
            is_inside = (found.low[number, a, seen] <= actual) & (actual <= found.high[number, a, seen])
            skill = {
                "correlation": _correlation(mean, actual),
                "rmse": _rms(mean - actual),
                "coverage": is_inside.mean(),
            }
            skill |= {"persistence_correlation": _correlation(last, actual), "persistence_rmse": _rms(last - actual)}
            skill |= {"mean_rmse": actual.std()}
            row = {"lead": float(f"{lag * series.dt:.12g}"), "variable": name, "forecasts": int(seen.sum())}
            rows.append(row | {key: float(value) for key, value in skill.items()})
    return rows


def _lags(series: Series, lead: Any, estimate: Estimate) -> Array:
    if lead is not None and (leads := as_leads(lead)).ndim:
        return np.unique(np.maximum(np.round(leads / series.dt), 1).astype(int))
    longest = relaxation_lag(series, estimate.sde.periods) if lead is None else max(round(float(leads) / series.dt), 1)
    return np.unique(np.ceil(np.linspace(0, longest, MOST_LEADS + 1)[1:] - 1e-9).astype(int))


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _correlation(first: Array, second: Array) -> float:
    return float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) and np.ptp(second) else 0.0
