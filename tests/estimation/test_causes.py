"""What each warning says of its cause, and the numbers that are still right beside it."""

import re

import numpy as np
import pandas as pd
import pytest
from clean import coloured, two_scales
from faulty import fractional, logistic
from helpers import SIGMAS, assert_near, codes, ou_series
from records import bursts, in_runs, ou, ou_step, relaxing
from scipy.signal import lfilter

import coarsefit

DT, N = 0.05, 5000
X, T = ou_series(N, DT), DT * np.arange(N)


def fitted(x, drift="1, x", **options):
    return coarsefit.fit(x, drift, "1", **{"dt": DT} | options)


def only(fit, code):
    assert [warning.code for warning in fit.warnings] == [code], fit
    return fit.warnings[0].message


def number(pattern, text):
    return float(re.search(pattern.replace("#", r"([-\d.e]+\d|\d)"), text)[1])


def has_g(fit, g, allowance=0.0):
    return abs(fit.values[-1] - g) < SIGMAS * fit.stderr[-1] + allowance * g < g / 2


def test_a_start_without_noise_does_not_take_all_the_weight():
    x = logistic(np.random.default_rng(0), 20_000)
    fit = fitted(x, "x, x^2", dt=0.01)
    assert "from 0 have no noise" in only(fit, "poor-fit") and 0.05 < fit.values[-1] < 0.5
    right = coarsefit.fit(x, "x, x^2", "x^2", dt=0.01)
    assert_near(right, [1, -1, 0.25], 0.02)
    assert not codes(right)


@pytest.mark.parametrize("rise", [3, 100])
def test_a_trend_leaves_g_and_a_term_in_t_removes_it(rise):
    x = X + rise * T / T[-1]
    fit = fitted(x)
    # The missing pull is taken for noise of the opposite sign, by the step over the relaxation time.
    assert "drifts" in only(fit, "trend") and has_g(fit, 1, DT)
    cured = fitted(x, "x, 1, t")
    assert abs(cured.values[0] + 1) < SIGMAS * cured.stderr[0] and not codes(cured)


def test_a_trend_shows_through_a_fast_variable():
    fit = fitted(coloured(np.random.default_rng(0), 40_000, 0.03, 0.02) + np.linspace(0, 30, 40_000), dt=0.02)
    assert "drifts" in only(fit, "trend") and has_g(fit, 1, 0.25)


def test_a_swing_is_given_its_period():
    assert number("period of about #", only(fitted(X + np.sin(T / 4), "x"), "trend")) == pytest.approx(
        8 * np.pi, rel=0.1
    )


def test_a_change_of_noise_is_given_its_time():
    x = relaxing(np.random.default_rng(0).standard_normal(N) * np.where(T > 100, 2, 1))
    assert number("noise of x changes near time #", only(fitted(x), "trend")) == pytest.approx(100, abs=5)


def test_glitches_of_several_samples_are_left_out_and_their_times_given():
    x = X.copy()
    x[400:402], x[1000:1007], x[3001], x[3002], x[-1] = x[400:402] + 10, -8, 6, np.nan, 9
    fit = fitted(x, "x")
    assert "at time 20, 50, 150.05, 249.95." in only(fit, "outliers")
    assert_near(fit, [-1, 1])


def test_jumps_are_given_their_share_of_g():
    random = np.random.default_rng(0)
    leaps = random.standard_normal(100_000) * np.sqrt(3 * random.poisson(0.01, 100_000) / 0.005)
    message = only(fitted(relaxing(random.standard_normal(100_000) + leaps, dt=0.005), "x", dt=0.005), "jumps")
    # A thousand normal jumps give their sum of squares to 5.5%.
    assert number("about #% of g", message) == pytest.approx(600 / 7, abs=SIGMAS * 5.5 * 6 / 49 + 0.5)
    assert number("and # is continuous", message) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    "fill",
    [
        lambda x: x.ffill(),
        lambda x: (50 + x.ffill()).round(1) - 50,
        lambda x: x.interpolate().round(3),
        lambda x: x.interpolate("pchip"),
        lambda x: x.interpolate().astype("float32"),
    ],
    ids=["held", "held and rounded", "straight", "cubic", "float32"],
)
def test_filled_dropouts_count_as_missing(fill):
    lost = in_runs(np.random.default_rng(0), N, 0.4, 100)
    fit = fitted(fill(pd.Series(X).mask(lost)).to_numpy(), "x")
    assert number("#% of the samples", only(fit, "held-values")) == pytest.approx(100 * lost.mean(), abs=2)
    assert fit.to_dict()["data"]["steps_used"] == pytest.approx(1 - lost.mean(), abs=0.02)
    assert_near(fit, [-1, 1], 0.04)  # what rounding adds to g


def test_a_sensor_that_is_slower_than_its_logger():
    fit = fitted(X.repeat(5), "x", dt=DT / 5)
    assert "80% of the samples" in only(fit, "held-values") and fit.values == pytest.approx(
        fitted(X, "x").values, rel=0.01
    )


def test_slow_counts_are_no_dropouts():
    assert (
        "held or interpolated" not in fitted(np.round(ou_series(50_000, 0.002)), dt=0.002).to_dict()["data"]["skipped"]
    )


def test_a_limit_and_a_wall_are_told_apart_and_placed():
    assert "exactly 0.8 in" in only(fitted(X.clip(None, 0.8)), "clipped")
    assert number("abruptly at #", only(fitted(2 + np.abs(X)), "walls")) == pytest.approx(2, abs=0.01)
    assert "--where" in only(fitted(pd.DataFrame({"x": X}), where="x < 0.6"), "walls")


def test_paths_of_an_ensemble_that_stand_still():
    x = bursts(np.random.default_rng(0), 20_000, np.linspace(-2, 2, 11), ou_step)
    x[:, :30] = x[:, :30, :1]
    assert "--layout series" in only(fitted(x, dt=0.01, layout="ensemble"), "held-values")
    assert_near(fitted(x, "x", dt=0.01), [-1, 1])


@pytest.mark.parametrize("step", [0.05, 0.2, 0.3])
def test_wraps_however_often(step):
    assert "--periodic x=1" in only(fitted(np.random.default_rng(0).normal(0, step, N).cumsum() % 1, "0"), "wrapped")


def test_a_detector_that_lags_in_part_is_no_long_memory():
    fine = ou_series(1_600_000, 0.005)
    seen = 0.4 * fine + 0.6 * lfilter([0.1], [1, -0.9], fine)
    assert not codes(fitted(seen[::8], "x", dt=0.04))


def test_long_memory_is_given_its_exponent():
    message = only(fitted(fractional(np.random.default_rng(0), 50_000, 0.7, 0), "0"), "long-memory")
    assert number("exponent of #", message) == pytest.approx(0.7, abs=0.03)


def test_variables_on_different_time_scales_get_their_own_gaps():
    fit = fitted(two_scales(np.random.default_rng(0), 25_000), "x, y", dt=DT / 4)
    slow, quick = fit.to_dict()["settings"]["gaps"]
    assert quick < 0.05 < slow and not codes(fit) and "own gaps" in str(fit)
    assert_near(fit, [-1, 0, 0, -20, 1, 0, 1], 0.02)


@pytest.mark.parametrize("noise", [1, 3])
def test_a_variable_that_follows_another_as_quickly_as_that_is_forced(noise):
    random = np.random.default_rng(0)
    x = coloured(random, 100_000, 0.05, 0.0125)
    y = relaxing(np.append(0, x[:-1] + x[1:]) * 10 * 0.0125**0.5, 20, 0.0125) + noise * ou(random, len(x), 20, 0.0125)
    fit = fitted(np.column_stack([x, y]), "x, y", dt=0.0125)
    assert codes(fit) == {"no-plateau"}


def test_every_result_says_what_share_of_the_steps_it_used():
    x = np.where(np.arange(N) % 100 == 99, np.nan, X)
    bursts = coarsefit.simulate("ou", starts=[-1, 0, 1], paths=50, t=1, dt=0.01)
    fits = [
        fitted(x),
        fitted(X, method="classical", subsample=4),
        coarsefit.fit(bursts, "x", "1", method="paper", t=0.5),
    ]
    assert [fit.to_dict()["data"]["steps_used"] for fit in fits] == pytest.approx([0.98, 0.25, 0.5], abs=0.001)
    assert "98% of the steps" in str(fits[0])


def test_a_drift_that_lets_paths_escape_is_warned_of_without_a_report():
    slow = {name: {"drift": f"-2*sin({name}) - {name}^7/1000", "noise": {name.upper(): 1.2}} for name in "xyz"}
    x = coarsefit.simulate({"slow": slow}, starts=[0, 0, 0], paths=1, t=1000, dt=0.02, substeps=10).x[0, 0]
    fit = coarsefit.fit(x, "x: x, x^3; y: y, y^3; z: z, z^3", "x: 1; y: 1; z: 1", dt=0.02)
    assert "does not confine it" in dict(fit.warnings)["model-mismatch"]
