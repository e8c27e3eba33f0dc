"""Parameters inside terms, comparisons, forecasts, thresholds, and rates by simulation."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS, double_well, ou_series

import coarsefit
from coarsefit import InputError
from coarsefit.sde.quantity import Quantity


def assert_near(quantity, truth, most=0.2):
    assert np.all(np.abs(quantity.value - truth) < SIGMAS * quantity.stderr)
    assert np.all(quantity.stderr < most * np.abs(truth))


@cache
def growing():
    """f = 2 − x, and g = 0.16 x^1.5."""
    system = {"slow": {"x": {"drift": "2 - x", "noise": {"W": "0.4*abs(x)^0.75"}}}}
    return coarsefit.simulate(system, starts="1:3:10", paths=100, t=1, dt=0.02, substeps=4)


def test_a_power_inside_g_from_an_ensemble_and_from_its_tracks(tmp_path):
    for layout in ("ensemble", "series"):
        fit = coarsefit.fit(growing(), "1, x", "x^(2*gamma)", free="gamma=1.5", layout=layout)
        assert_near(fit.parameters["gamma"], 0.75, 0.1)
        assert (np.abs(fit.values - [2, -1, 0.16]) < SIGMAS * fit.stderr).all() and not fit.warnings
    fit.save(tmp_path / "fit.json")
    loaded = coarsefit.Fit.load(tmp_path / "fit.json")
    assert loaded.to_dict()["parameters"][0].keys() == {"name", "value", "stderr"} and repr(loaded) == repr(fit)
    gamma, size = loaded.parameters["gamma"].value, loaded.values[2]
    assert loaded.g(3.0) == pytest.approx(size * 3 ** (2 * gamma)) and len(loaded.to_sympy()[1].args) == 2
    # The two errors cancel where the data are. Without that of gamma, g would be known no better there than at 1.
    assert loaded.g_band(2.0).stderr / loaded.g(2.0) < loaded.stderr[2] / size / 2


def test_a_parameter_in_both_f_and_g():
    """f = 1 − x, and g = 0.5 + 0.2 (x − 1)²."""
    system = {"slow": {"x": {"drift": "1 - x", "noise": {"W": "sqrt(0.5 + 0.2*(x - 1)^2)"}}}}
    x = coarsefit.simulate(system, starts=[1], paths=1, t=500, dt=0.02, substeps=4).x.ravel()
    both = coarsefit.fit(x, "x - m", "1, (x - m)^2", dt=0.02, free={"m": 0.3}).parameters["m"]
    assert_near(both, 1)
    assert both.stderr < coarsefit.fit(x, "x - m", "1, x, x^2", dt=0.02, free={"m": 0.3}).parameters["m"].stderr


@pytest.mark.parametrize(
    ("drift", "free", "message"),
    [
        ("K*x", "K=1", "cannot fix K"),
        ("x, tanh(K*x)", "K=30", "cannot fix K|does not converge"),
        ("x", "K=1", "no term has the parameter K"),
        ("x", "x=1", "also a name of a variable"),
        ("sin(K*x)", "K", "first guess"),
    ],
)
def test_parameters_that_cannot_be_fitted(drift, free, message):
    with pytest.raises(InputError, match=message):
        coarsefit.fit(ou_series(3000, 0.05), drift, "1", dt=0.05, free=free)


def test_the_true_model_ranks_first_and_a_generous_one_is_level(command, tmp_path):
    np.save(tmp_path / "x.npy", double_well()[:40_000:2])
    for name, drift in {"true": "x, x^3", "linear": "1, x", "generous": "poly(x, 4)"}.items():
        command("fit", "x.npy", "--dt=0.02", "--drift", drift, "--diffusion=1", "--save", name)
    status, out, _ = command("compare", "linear", "generous", "true", "--json", "--report=page.html")
    frame = pd.DataFrame(json.loads(out)).set_index("model")
    assert status == 0 and frame["within_chance"].to_dict() == {"true": True, "generous": True, "linear": False}
    assert frame.index[-1] == "linear" and "clearly behind" in (tmp_path / "page.html").read_text()
    with pytest.raises(InputError, match="different data"):
        coarsefit.compare(a=coarsefit.Fit.load("true"), b=coarsefit.fit(ou_series(20_000), "x", "1", dt=0.02))


def test_differences_and_ratios_of_two_conditions():
    first, second = Quantity(5.0, 0.3, 4.4, 5.6), Quantity(2.0, 0.4, 1.2, 2.8)
    assert tuple((first - second).numbers().values()) == pytest.approx((3, 0.5, 2, 4))
    assert (first / second).stderr == pytest.approx(2.5 * np.hypot(0.06, 0.2)) and float(
        first / second
    ) == pytest.approx(2.5)


def test_a_forecast_is_that_of_the_fitted_process_with_its_error():
    fit = coarsefit.fit(ou_series(20_000, 0.05), "x", "1", dt=0.05)
    (slope, g), leads = fit.values, np.array([1, 0, 0.3])
    found = fit.forecast(2, leads)
    spread = np.sqrt(g / 2 / slope * np.expm1(2 * slope * leads))
    assert found.value == pytest.approx(2 * np.exp(slope * leads), rel=0.01)
    assert found.high - found.low == pytest.approx(3.92 * spread, rel=0.05)
    short = coarsefit.fit(ou_series(200, 0.05), "x", "1", dt=0.05)
    # Far out, the slope's error outweighs the noise.
    assert short.forecast(8, 0.5).stderr > 1.5 * short.forecast(0, 0.5).stderr


def test_a_hindcast_under_a_covariate_and_measurement_noise():
    """x follows the wind, and is measured with a noise of 0.4."""
    random = np.random.default_rng(0)
    wind = np.sin(np.arange(30_000) / 50)
    lagged = pd.Series(wind).ewm(alpha=1 - np.exp(-0.05)).mean()
    frame = pd.DataFrame({"x": ou_series(30_000, 0.05) + lagged + 0.4 * random.normal(size=30_000), "wind": wind})
    fit = coarsefit.fit(frame[:10_000], "x, wind", "1", dt=0.05, covariates="wind")
    skill = fit.hindcast(frame[10_000:], [0.05, 1])
    assert (abs(skill["coverage"] - 0.95) < SIGMAS * np.sqrt(0.95 * 0.05 / skill["forecasts"])).all()
    assert (skill["rmse"] < 0.92 * skill[["persistence_rmse", "mean_rmse"]].min(axis=1)).all()
    steady, rising = (fit.forecast(0, [1, 2], wind=each).value[1] for each in (0, [0, 2]))
    assert rising - steady == pytest.approx(2 / np.e, rel=0.2)
    with pytest.raises(InputError, match="give wind="):
        fit.forecast(0, 1)


def test_real_ocean_indices_are_forecast_as_well_as_by_xro(shared_data, command):
    words = ["--time-unit=months", "--hindcast=2002", "--forecast=12", "--json"]
    found = json.loads(command("fit", shared_data / "climate_indices.nc", *words)[1])
    skill = pd.DataFrame(found["hindcast"]).set_index(["variable", "lead"])["correlation"]["Nino34"]
    assert found["data"]["samples"] == 288 and (skill[[3, 6, 12]] >= [0.87, 0.65, 0.28]).all()


def sweep(slow, starts, values):
    system = {"parameters": {"p": 0}, "slow": slow}
    settings = {"starts": starts, "paths": 200, "t": 0.5, "dt": 0.01, "substeps": 4}
    return [coarsefit.simulate(system, parameters={"p": p}, seed=seed, **settings) for seed, p in enumerate(values)]


@pytest.mark.filterwarnings("ignore:the data have")
def test_folds_across_a_sweep_and_a_state_beyond_the_data():
    runs = sweep({"x": {"drift": "p + x - x^3", "noise": {"W": 0.5}}}, "-1.5:1.5:10", [-0.3, 0, 0.3])
    fit = coarsefit.fit(runs, "1, p, x, x^3", "1", thresholds="p=-1:1")
    found = fit.thresholds("p", -1, 1)
    assert list(found["kind"]) == ["fold"] * 2 and list(found["stable"]) == ["above", "below"]
    assert_near(found, np.array([-1, 1]) * 2 / 27**0.5, 0.1)
    assert "fold, beyond the data" in repr(fit)
    (point,) = fit.fixed_points(p=24).itertuples()
    assert point.extrapolated and abs(point.x - 3) < SIGMAS * point.x_stderr
    with pytest.raises(InputError, match="different experiments"):
        coarsefit.fit(runs, "x, x^3", "1")


def test_a_hopf_point_and_a_threshold_that_may_never_come():
    slow = {"x": {"drift": "(p - 1)*x - 2*y", "noise": {"W": 0.5}}, "y": {"drift": "2*x - y/2", "noise": {"V": 0.5}}}
    fit = coarsefit.fit(sweep(slow, "-1:1:3,-1:1:3", [0, 1]), "x: x, p*x, y; y: x, y", "x: 1; y: 1")
    found = fit.thresholds("p", 0, 3)
    assert list(found["kind"]) == ["hopf"] and found["extrapolated"].all()
    assert_near(found, 1.5, 0.1)
    steady = coarsefit.fit(ou_series(5000, 0.05), "x, t*x", "1", dt=0.05).thresholds("t", -1e6, 1e6)
    assert list(steady["kind"]) == ["branch"] and np.isinf(steady[["low", "high"]].values).sum() == 1


def test_a_passage_under_a_quick_season_is_the_records_own():
    system = {"slow": {"x": {"drift": "x - x^3 + 0.8*sin(3*c)", "noise": {"W": 0.6}}}, "fast": {"c": {"drift": 1}}}
    x = coarsefit.simulate(system, starts=[-1], paths=1, t=4000, dt=0.05, substeps=5).x.ravel()
    fit = coarsefit.fit(x, "x, x^3, sin(3*t)", "1", dt=0.05)
    for time in (fit.passage_time(-1, 1), fit.passage_time(-1, 1, t=0.5)):
        assert (
            abs(time.value - time.counted.value) < SIGMAS * np.hypot(time.stderr, time.counted.stderr) < time.value / 2
        )
    assert fit.passage_chance(-1, 1, by=0.5 + time.value, t=0.5).value == pytest.approx(1 - 1 / np.e, abs=0.05)
    with pytest.raises(InputError, match="the drive changes"):
        fit.relaxation_time(t=0.5)


def test_a_slow_drive_is_frozen():
    fit = coarsefit.fit(ou_series(20_000, 0.05), "x, t", "1", dt=0.05)
    as_covariate = pd.DataFrame({"x": ou_series(20_000, 0.05), "c": 0.05 * np.arange(20_000)})
    frozen = coarsefit.fit(as_covariate, "x, c", "1", dt=0.05, covariates="c", columns="x").passage_time(0, 1, c=500)
    assert fit.passage_time(0, 1, t=500).value == pytest.approx(frozen.value, rel=1e-3)


def test_three_variables_agree_with_the_one_that_matters():
    x = double_well()[:100_000]
    others = [ou_series(len(x), 0.01, seed) for seed in (1, 2)]
    whole = coarsefit.fit(np.column_stack([x, *others]), "x: x, x^3; y: y; z: z", "x: 1; y: 1; z: 1", dt=0.01)
    alone = coarsefit.fit(x, "x, x^3", "1", dt=0.01)
    assert_near(whole.passage_time([-1, 0, 0], "x > 1"), alone.passage_time(-1, 1).value, 0.1)
    assert_near(whole.relaxation_time(), alone.relaxation_time().value, 0.1)
    assert_near(whole.population("x > 0.5 and y > 0"), alone.population("x > 0.5").value / 2, 0.1)
