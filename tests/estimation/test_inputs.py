"""Terms in time and in covariates."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from experiments import forced
from helpers import SIGMAS, assert_calibrated, assert_near, codes, ou_series

import coarsefit
from coarsefit import InputError

DT, T = 0.05, 0.05 * np.arange(20_000)
WIND = 2 * np.sin(T / 3) + np.cos(T)


@cache
def driven():
    table = pd.DataFrame({"time": T, "x": forced(1.5 * WIND, DT), "wind": WIND})
    return coarsefit.fit(table, "x, wind", "1", covariates="wind")


def test_a_covariate_has_a_coefficient_and_no_equation():
    assert_near(driven(), [-1, 1.5, 1])
    assert not codes(driven()) and driven().to_dict()["variables"] == ["x"]


def test_answers_are_for_the_values_asked_for(tmp_path):
    driven().save(tmp_path / "fit.json")
    fit, (slope, push, _) = coarsefit.Fit.load(tmp_path / "fit.json"), driven().values
    assert fit.f(1.0, wind=2) == fit.at(wind=2).f(1.0) == pytest.approx(slope + 2 * push)
    assert fit.fixed_points(wind=1).iloc[0, 0] == pytest.approx(-push / slope, abs=1e-3)
    assert fit.passage_time(0, 1, wind=1).value < fit.passage_time(0, 1, wind=0).value
    with pytest.raises(InputError, match="wind"):
        fit.passage_time(0, 1)
    with pytest.raises(InputError, match="no keyword `t`.* it takes wind"):
        fit.f(0.0, t=3)


def test_a_steep_baseline_is_a_term_in_t():
    x = ou_series(5000, DT) + 0.4 * T[:5000]
    fit = coarsefit.fit(x, "1, x, t", "1", dt=DT)
    assert (abs(fit.values - [0.4, -1, 0.4, 1]) < SIGMAS * fit.stderr).all() and fit.stderr[1] < 0.2 and not codes(fit)


def test_the_origin_of_time_costs_no_precision():
    x = forced(T / 500, DT)
    near, far = (coarsefit.fit(pd.DataFrame({"t": T + t0, "x": x}), "x, poly(t, 2)", "1") for t0 in (0, 1.7e9))
    assert far.f(0.5, t=1.7e9 + 300) == pytest.approx(near.f(0.5, t=300), rel=1e-4)
    assert far.stderr[0] == pytest.approx(near.stderr[0], rel=1e-3) and not codes(far)


def test_a_date_says_when():
    dated = pd.Series(forced(T[:3000] / 50, DT), pd.date_range("2020-01-01", periods=3000))
    fit = coarsefit.fit(dated, "1, x, t", "1", time_unit="days")
    assert fit.f(0.0, t="2020-03-01") == pytest.approx(fit.f(0.0, t=60))


def test_a_slowing_recovery():
    system = {"slow": {"x": {"drift": "(-3 + 0.002*s)*x", "noise": {"W": 1}}, "s": {"drift": 1}}}
    x = coarsefit.simulate(system, starts=[[0, 0]], paths=1, t=1200, dt=0.02, substeps=10).x[0, 0, :, 0]
    fit = coarsefit.fit(x, "x, x*t, x^2, t", "1, t", dt=0.02, select=True)
    assert list(fit.to_frame()["term"]) == ["x", "x*t", "1"]
    assert_near(fit, [-3, 0.002, 1])


def test_error_bars_hold_under_forcing_and_measurement_noise():
    scores = []
    for seed in range(20):
        x = forced(WIND[:4000], DT, seed) + np.random.default_rng(100 + seed).normal(0, 0.2, 4000)
        fit = coarsefit.fit(x, "x, sin(t/3), cos(t)", "1", dt=DT)
        scores.append((fit.values - [-1, 2, 1, 1]) / fit.stderr)
    assert_calibrated(scores)


def test_a_spline_in_time_follows_an_unknown_drive():
    fit = coarsefit.fit(forced(2 * np.sin(T / 150), DT), "x, spline(t)", "1", dt=DT)
    for t in (200, 500, 700):
        band = fit.f_band(0.0, t=t)
        assert abs(band.value - 2 * np.sin(t / 150)) < SIGMAS * band.stderr < 1


def test_a_spline_in_time_takes_a_steep_trend_and_leaves_the_slope():
    x = forced(0 * T[:5000], DT)
    level, steep = (coarsefit.fit(x + rise * T[:5000], "x, spline(t)", "1", dt=DT) for rise in (0, 0.4))
    assert abs(steep.values[0] - level.values[0]) < level.stderr[0] and not codes(steep)


def test_a_column_in_the_terms_that_was_not_read_is_named():
    with pytest.raises(InputError, match="--covariates wind"):
        coarsefit.fit(pd.DataFrame({"t": T, "x": T, "wind": WIND}), "x, wind", "1", columns="x")


def test_a_drive_with_six_samples_a_cycle_keeps_its_amplitude():
    push = 3 * np.sin(2 * np.pi * np.arange(600_000) / 120)
    fit = coarsefit.fit(forced(push, 1 / 120, rate=0.1)[::20], "x, sin(2*pi*t)", "1", dt=1 / 6)
    assert_near(fit, [-0.1, 3, 1], 0.01)


def test_a_covariate_that_changes_at_every_sample_is_warned_of():
    push = np.random.default_rng(1).normal(0, 3, len(T))
    table = pd.DataFrame({"t": T, "x": forced(push, DT), "u": push})
    assert codes(coarsefit.fit(table, "x, u", "1", covariates="u")) == {"coarse-sampling"}
