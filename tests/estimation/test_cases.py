"""Records that were once estimated wrongly, or given the wrong cause. Each has a known truth."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS, assert_near, codes, ou_series
from pinned import euler
from scipy.stats import binom

import coarsefit


def holds(band, truth):
    return (np.abs(band.value - truth) < SIGMAS * band.stderr).all()


def walks(random, variance, shape):
    return random.normal(0, np.sqrt(variance), shape).cumsum(axis=-1)


def test_tracks_released_at_their_centres_are_not_taken_to_be_in_equilibrium():
    for seed in range(3):
        random = np.random.default_rng(seed)
        x = euler(random, lambda x, t: -x, lambda x: 1, np.zeros(1500), 20, substeps=4) + random.normal(0, 2, (1500, 1))
        fit = coarsefit.fit(x, "x, 1", "1", dt=0.05, per_track="1", tracks_in_rows=True)
        assert not fit.to_dict()["settings"]["steady_tracks"] and abs(fit.values[0] + 1) < SIGMAS * fit.stderr[0] < 2


def test_a_climbing_baseline_is_named_beside_coefficients_per_track():
    tracks = [ou_series(3000, 0.05, seed) + 3 * seed + np.linspace(0, 4, 3000) for seed in range(6)]
    assert codes(coarsefit.fit(tracks, "x, 1", "1", dt=0.05, per_track="1")) == {"trend"}
    level = [ou_series(3000, 0.05, seed) + 3 * seed for seed in range(6)]
    assert not codes(coarsefit.fit(level, "x, 1", "1", dt=0.05, per_track="1"))


def test_a_few_short_tracks_with_speeds_of_their_own_are_left_in_peace():
    warned = 0
    for seed in range(10):
        random = np.random.default_rng(seed)
        x = walks(random, 0.03, (15, 17)) + np.outer(random.normal(0.5, 0.1, 15), np.arange(17))
        fit = coarsefit.fit(list(x), "1", "1", dt=250, per_track="1")
        warned += bool(fit.warnings)
        assert abs(fit.values[-1] - 1.2e-4) < SIGMAS * fit.stderr[-1] and fit.stderr[-1] < 0.4e-4
    assert warned <= binom.isf(0.01, 10, 0.01)


def test_faint_noise_does_not_raise_a_model_free_g():
    random = np.random.default_rng(0)
    x = euler(random, lambda x, t: -x, lambda x: np.sqrt(0.5 + x * x / 4), np.zeros(20), 2000, 0.03, 4)
    fit = coarsefit.fit(list(random.normal(x, 0.03)), dt=0.03, model_free=True)
    band = fit.g_band(0.0)
    assert holds(band, 0.5) and band.stderr < 0.03 and fit.to_dict()["settings"]["gap"] > 0 and not codes(fit)


def test_faint_noise_in_a_short_record_is_within_the_interval():
    """Without a gap it raises g by a fifth, which 1,000 samples only just show."""
    records = (np.random.default_rng(seed + 100).normal(ou_series(1000, 0.05, seed), 0.07) for seed in range(30))
    low, high = np.transpose([coarsefit.fit(x, "x", "1", dt=0.05).conf_int()[-1] for x in records])
    assert ((low > 1) | (high < 1)).sum() <= binom.isf(1e-3, 30, 0.05) and np.median(high - low) < 0.5


def ou_at_random_times(mean_step, samples):
    random = np.random.default_rng(0)
    t = random.exponential(mean_step, samples).cumsum()
    x = random.normal(0, np.sqrt(0.5), samples).tolist()
    for k, decay in enumerate(np.exp(-np.diff(t)).tolist()):
        x[k + 1] = decay * x[k] + (1 - decay**2) ** 0.5 * x[k + 1]
    return pd.DataFrame({"t": t, "x": x})


def test_long_random_steps_do_not_lower_a_model_free_g():
    fit = coarsefit.fit(ou_at_random_times(0.3, 60_000), model_free=True)
    x = np.array([-0.7, 0, 0.7])
    assert holds(fit.g_band(x), 1) and holds(fit.f_band(x), -x) and not codes(fit)
    assert (fit.g_band(x).stderr < 0.04).all()


def test_the_bias_of_long_steps_is_measured_and_taken_off():
    """The trapezoid rule alone makes g(0) about 9% too small, which is six standard errors."""
    fit = coarsefit.fit(ou_series(100_000, 0.4), dt=0.4, model_free=True)
    assert fit.to_dict()["settings"]["step_bias_removed"] and "long steps" in str(fit)
    band = fit.g_band(np.array([-1.0, 0, 1]))
    assert holds(band, 1) and (band.stderr < 0.04).all()
    assert "step_bias_removed" not in coarsefit.fit(ou_series(20_000), "x", "1", dt=0.01).to_dict()["settings"]


def test_coarse_sampling_is_not_taken_for_measurement_noise():
    fit = coarsefit.fit(ou_series(100_000, 0.35), "x", "1", dt=0.35)
    assert "measurement_noise" not in fit.to_dict()["settings"] and (fit.stderr < 0.02).all()
    assert_near(fit, [-1, 1])


def test_selection_keeps_the_other_errors():
    x = ou_series(600, 0.05)
    selected, plain = (coarsefit.fit(x, "x, x^2", "1", dt=0.05, select=select) for select in (True, False))
    assert len(selected.values) == 2 and selected.stderr[-1] == pytest.approx(plain.stderr[-1], rel=0.05)


@pytest.mark.parametrize("options", [{}, {"select": True}, {"truncate": 1e-6}])
def test_an_angles_missing_harmonic_is_named_whatever_the_options(options):
    x = euler(np.random.default_rng(0), lambda x, t: -np.sin(x) - 0.6 * np.sin(2 * x), lambda x: 1, np.zeros(30), 1000)
    fit = coarsefit.fit(list(x % (2 * np.pi)), "sin(x)", "1", dt=0.05, periodic="2*pi", **options)
    assert fit.warnings[0].code == "poor-fit"


def test_bands_after_selection_hold_a_term_that_was_dropped():
    """Monthly interest rates, whose g of 1.67 x³ is hardly told from a lower power."""
    rates = euler(
        np.random.default_rng(0),
        lambda x, t: 0.04 - 0.59 * x,
        lambda x: np.sqrt(1.67 * np.abs(x) ** 3),
        np.full(12, 0.07),
        2040,
        1 / 12,
        10,
    )
    fits = [coarsefit.fit(x, "1, x", "1, x, x^2, x^3", dt=1 / 12, select=True) for x in rates]
    assert any("x^3" not in fit.to_frame()["term"].tolist() for fit in fits)
    for fit, high in zip(fits, np.quantile(rates, 0.99, axis=1)):
        assert holds(fit.g_band(high), 1.67 * high**3)


def test_walls_behind_measurement_noise_are_named():
    random = np.random.default_rng(0)
    free = walks(random, 0.01, (800, 12)) + random.uniform(0, 1, (800, 1))
    between_walls = random.normal(np.abs((free + 1) % 2 - 1), 0.02)
    assert codes(coarsefit.fit(between_walls, "0", "1", dt=0.02, tracks_in_rows=True)) == {"walls"}


def test_a_stage_that_moves_all_the_tracks_is_named_with_their_own_g():
    random = np.random.default_rng(0)
    beads = walks(random, 0.001, (30, 400))
    (warning,) = coarsefit.fit(list(beads + walks(random, 0.001, 400)), "0", "1", dt=0.1).warnings
    assert warning.code == "shared-noise" and "move together" in warning.message
    assert float(re.search(r"g would be (\S+)", warning.message)[1]) == pytest.approx(0.01, rel=0.1)
    assert not codes(coarsefit.fit(list(beads), "0", "1", dt=0.1))


def test_errors_of_unequal_size_are_no_jumps():
    for seed in range(3):
        random = np.random.default_rng(seed)
        steps = (1 + random.geometric(0.25, 4000)) / 60
        x = random.normal(walks(random, 30 * steps, 4000), 2 * random.lognormal(0, 0.7, 4000))
        fit = coarsefit.fit(pd.DataFrame({"time": steps.cumsum(), "x": x}), "0", "1")
        assert_near(fit, [30])
        assert "jumps" not in codes(fit)


def test_very_short_tracks_count_for_splines_too():
    """Two fifths of the steps are in quick tracks of three samples, which hold no window. The mean g is 1."""
    random = np.random.default_rng(0)
    slow = walks(random, 0.5 * 0.01, (120, 101)) + random.uniform(-3, 3, (120, 1))
    quick = walks(random, 1.75 * 0.01, (4000, 3)) + random.uniform(-3, 3, (4000, 1))
    table = pd.DataFrame({"x": random.normal(np.append(slow, quick), 0.05)})
    table["track"] = np.arange(4120).repeat([101] * 120 + [3] * 4000)
    fit = coarsefit.fit(table, "0", "spline(x)", dt=0.01)
    assert fit.to_dict()["settings"]["gap"] > 0 and fit.to_dict()["settings"]["short_pieces_counted"]
    band = fit.g_band(np.array([-1.0, 0, 1]))
    assert holds(band, 1) and (band.stderr < 0.1).all()
