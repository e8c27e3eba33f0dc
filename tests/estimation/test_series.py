import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS, assert_calibrated, assert_near, codes, ou_series
from scipy.stats import binom

import coarsefit
from coarsefit import InputError


@pytest.fixture(scope="module")
def multiscale():
    settings = {"starts": [0.5], "paths": 1, "t": 5000, "dt": 0.005, "substeps": 5, "parameters": {"A": -1}}
    return coarsefit.simulate("fast_ou", **settings).x.ravel()


def test_a_multiscale_series_needs_no_tuning(multiscale):
    fit = coarsefit.fit(multiscale, "x", "1", dt=0.005)
    assert_near(fit, [-1, 1])
    assert (fit.stderr < [0.04, 0.015]).all() and not codes(fit)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_hops_between_the_small_wells_of_a_rough_potential_are_no_trend(seed):
    x = coarsefit.simulate("potential_1d", starts=[0.5], paths=1, t=5000, dt=0.005, substeps=5, seed=seed).x.ravel()
    fit = coarsefit.fit(x, "x", "1", dt=0.005)
    assert_near(fit, np.array([-1, 1]) / np.i0(2) ** 2)
    assert not codes(fit)


def test_a_clean_series_gets_a_short_window_and_nearly_the_mle():
    x = ou_series(200_000)
    fit, classical = (coarsefit.fit(x, "x", "1", dt=0.01, method=method) for method in ("auto", "classical"))
    assert_near(fit, [-1, 1])
    assert fit.to_dict()["settings"]["t"] <= 0.04 and fit.stderr[0] < 1.3 * classical.stderr[0]


def test_measurement_noise_does_not_bias_a_nonlinear_fit():
    x = coarsefit.simulate("landau_stuart", starts=[1], paths=1, t=4000, dt=0.002, substeps=4).x.ravel()
    fit = coarsefit.fit(x + np.random.default_rng(0).normal(0, 0.1, len(x)), "x, x^3", "1, x^2", dt=0.002)
    assert_near(fit, [3, -2, 1.5, 1.3])
    assert fit.to_dict()["settings"]["measurement_noise"] == [pytest.approx(0.1, rel=0.02)]


@pytest.mark.slow
def test_no_window_crosses_a_break(multiscale):
    # Shuffled pieces jump at every joint, which would inflate g.
    pieces = list(np.random.default_rng(0).permutation(multiscale[1:].reshape(-1, 400)))
    joined = np.concatenate([np.append(piece, np.nan) for piece in pieces])
    times = np.arange(len(joined)) * 0.005
    gaps = pd.DataFrame({"t": times, "x": joined}).dropna()
    for data, options in ((pieces, {"dt": 0.005}), (joined, {"dt": 0.005}), (gaps, {})):
        assert_near(coarsefit.fit(data, "x", "1", **options), [-1, 1])


def test_uneven_steps():
    x, keep = ou_series(600_000, 0.002), np.random.default_rng(1).random(600_000) < 0.3
    assert_near(coarsefit.fit(pd.Series(x[keep], index=np.flatnonzero(keep) * 0.002), "x", "1"), [-1, 1])


def test_ragged_tracks_in_two_dimensions():
    lengths = np.random.default_rng(0).integers(1, 600, 400)
    tracks = [np.column_stack([ou_series(n, seed=i), 2 * ou_series(n, seed=1000 + i)]) for i, n in enumerate(lengths)]
    fit = coarsefit.fit(tracks, "x, y", "1", dt=0.01)
    assert_near(fit, [-1, 0, 0, -1, 1, 0, 4])
    assert fit.to_dict()["data"]["samples"] == lengths.sum()


def test_intervals_cover_although_windows_overlap():
    runs = 60
    data = coarsefit.simulate("fast_ou", starts=[0], paths=runs, t=500, dt=0.01, substeps=10).x[0]
    fits = [coarsefit.fit(path, "x", "1", dt=0.01) for path in data]
    assert_calibrated([(fit.values - [-0.5, 1]) / fit.stderr for fit in fits])


def test_select_and_the_default_basis(multiscale):
    fit = coarsefit.fit(multiscale, dt=0.005, select=True)
    assert list(fit.to_frame()["term"]) == ["x", "1"] and "the default" in str(fit)


def test_coarse_sampling_and_unseparated_scales_are_reported():
    assert "coarse-sampling" in codes(coarsefit.fit(ou_series(5000, dt=2), "x", "1", dt=2))
    smooth = coarsefit.simulate("fast_ou", starts=[0], paths=1, t=5000, dt=0.02, parameters={"eps": 1})
    assert "no-plateau" in codes(coarsefit.fit(smooth, "x", "1"))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones(500), "constant"),
        (ou_series(9), "too short"),
        ([], "no data"),
        (np.array(["a"] * 99), "not real numbers"),
    ],
)
def test_hopeless_data_get_a_clear_error(data, message):
    with pytest.raises(InputError, match=message):
        coarsefit.fit(data, "x", "1", dt=1)


def test_a_drifting_baseline_is_reported_and_does_not_erase_g():
    fit = coarsefit.fit(ou_series(100_000) + np.linspace(-1, 1, 100_000), "x", "1", dt=0.01)
    assert "trend" in codes(fit) and abs(fit.values[1] - 1) < SIGMAS * fit.stderr[1] + 0.01


def test_a_record_too_short_for_its_fast_scale_is_warned_of_and_a_long_one_is_not(multiscale):
    def fits(count, samples):
        records = multiscale[::2][: count * samples].reshape(count, samples)
        return [coarsefit.fit(record, "x", "1", dt=0.01) for record in records]

    # These last 3 and 50 relaxation times, on either side of the 25 that the method needs.
    short = fits(30, 300)
    long = fits(16, 5000)
    assert all(codes(fit) & {"short-record", "no-plateau"} for fit in short)
    assert sum(bool(codes(fit)) for fit in long) <= binom.isf(1e-3, len(long), 0.01)
    assert_calibrated([(fit.values[1] - 1) / fit.stderr[1] for fit in long])


def test_glitches_are_reported_and_left_out():
    x = ou_series(100_000)
    x[5000::20_000] = 30
    fit = coarsefit.fit(x, "x", "1", dt=0.01)
    assert codes(fit) == {"outliers"} and "time 50, 250, 450, 650, 850" in fit.warnings[0].message
    assert_near(fit, [-1, 1])


def test_select_takes_the_lowest_powers_that_fit_far_from_the_origin():
    x = np.column_stack([ou_series(40_000, 0.02), ou_series(40_000, 0.02, seed=1)]) @ [[1, 0], [1, 1]]
    terms = coarsefit.fit(x + [0, 30], dt=0.02, select=True).to_frame()["term"]
    assert set(terms) == {"1", "x", "y"}


def test_smooth_short_tracks_are_not_taken_for_time(multiscale):
    assert (
        coarsefit.fit(list(multiscale[:48_000].reshape(-1, 25)), "x", "1", dt=0.005).to_dict()["data"]["tracks"] == 1920
    )


def test_arrays_with_their_axes_in_another_order_are_refused():
    x = coarsefit.simulate("ou", starts="-2:2:10", paths=20, t=0.1, dt=0.01).x[..., 0]
    with pytest.raises(InputError, match="begin far apart"):
        coarsefit.fit(x.swapaxes(0, 1), "x", "1", dt=0.01, method="paper")
    with pytest.raises(InputError, match=r"list\(array\)"):
        coarsefit.fit(ou_series(3000).reshape(5, 300, 2), dt=0.01)


@pytest.mark.slow
def test_the_shoulder_between_two_fast_scales_is_not_taken_for_the_plateau():
    fast = {
        name: {"drift": f"-{name}/{eps}^2", "noise": {name: f"sqrt(2)/{eps}"}, "initial": "normal(0, 1)"}
        for name, eps in (("u", 0.03), ("w", 0.2))
    }
    system = {"slow": {"x": {"drift": "-x + 0.5*u/0.03 + 0.5*w/0.2"}}, "fast": fast}
    data = coarsefit.simulate(system, starts=[0], paths=60, t=100, dt=0.005, substeps=50).x[0]
    g = np.array([coarsefit.fit(path, "x", "1", dt=0.005).values[1] for path in data])
    assert abs(g.mean() - 1) < SIGMAS * g.std() / np.sqrt(len(g)) < 0.1
