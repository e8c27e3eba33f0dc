"""Terms in time and in covariates, fitted from an ensemble's moments."""

import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import assert_calibrated, assert_near, codes

import coarsefit
from coarsefit import InputError
from coarsefit.data.reduce import reduce
from coarsefit.io.ensemble import ArrayEnsemble
from coarsefit.io.stored.moments_file import save_moments
from coarsefit.model.basis.make import make_basis

DT = 0.02
T = DT * np.arange(151)
STARTS = np.linspace(-2, 2, 6)
DRIVE = np.sin(2 * T)


def driven(push, paths=100, seed=0, g=1.0):
    """[start, path, time] of dX = (push - X) dt + sqrt(g) dW, with an error of order DT²."""
    x = np.empty((len(STARTS), paths, len(T)))
    x[..., 0] = STARTS[:, None]
    push, g = np.broadcast_to(push, x.shape), np.broadcast_to(g, T.shape)
    kicks = np.random.default_rng(seed).standard_normal(x.shape)
    for k in range(len(T) - 1):
        change = (push[..., k] + push[..., k + 1]) / 2 * DT + np.sqrt((g[k] + g[k + 1]) / 2 * DT) * kicks[..., k]
        x[..., k + 1] = (x[..., k] * (1 - DT / 2) + change) / (1 + DT / 2)
    return x


def beside(*columns):
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def layout(fit):
    return fit.to_dict()["data"]["layout"]


def test_auto_tells_functions_of_time_from_the_constant():
    fit = coarsefit.fit(driven(1 + 2 * DRIVE, 400, g=1 + T), "1, x, sin(2*t)", "1, t", dt=DT)
    assert layout(fit) == "ensemble" and not codes(fit)
    assert_near(fit, [1, -1, 2, 1, 1])
    assert fit.to_dict()["inputs"]["t"] == pytest.approx((0, 3))
    assert fit.f(0.0, t=1) == pytest.approx(fit.values[0] + fit.values[2] * np.sin(2))


def test_paper_takes_one_function_of_time_alone():
    x = driven(2 * DRIVE, 400)
    assert_near(coarsefit.fit(x, "x, sin(2*t)", "1", dt=DT, method="paper", t=1.5), [-1, 2, 1])
    with pytest.raises(InputError, match="cannot be told apart"):
        coarsefit.fit(x, "1, x, sin(2*t)", "1", dt=DT, method="paper")


def test_error_bars_hold():
    fits = (coarsefit.fit(driven(2 * DRIVE, 40, seed), "x, sin(2*t)", "1", dt=DT) for seed in range(20))
    assert_calibrated([(fit.values - [-1, 2, 1]) / fit.stderr for fit in fits])


def test_a_file_has_its_own_times(tmp_path):
    with h5py.File(tmp_path / "paths.h5", "w") as file:
        file["x"], file["t"] = driven(2 * np.sin(2 * (T + 1000))), T + 1000
    fit = coarsefit.fit(tmp_path / "paths.h5", "x, sin(2*t)", "1", at="t=1001")
    assert layout(fit) == "ensemble"
    assert_near(fit, [-1, 2, 1])


def test_a_simulated_variable_may_be_a_covariate():
    system = {"slow": {"u": {"drift": 1}, "x": {"drift": "2*u - x + gain*u*x", "noise": {"W": 1}}}}
    system["parameters"] = {"gain": -0.5}
    paths = coarsefit.simulate(system, starts=[[0, x] for x in STARTS], paths=200, t=2, dt=DT, substeps=10)
    fit = coarsefit.fit(paths, "u, x, t*x", "1", covariates="u")
    assert layout(fit) == "ensemble" and fit.to_dict()["variables"] == ["x"]
    assert_near(fit, [2, -1, -0.5, 1])


@pytest.mark.parametrize("method", ["auto", "paper", "classical"])
def test_a_covariate_that_each_start_shares(method):
    push = np.array([1, -1, 2, 0, -2, 1])[:, None, None] + DRIVE
    fit = coarsefit.fit(beside(push, driven(2 * push)), "x, c1", "1", dt=DT, covariates=1, method=method)
    assert layout(fit) == ("series" if method == "classical" else "ensemble")
    assert_near(fit, [-1, 2, 1], 2 * DT if method == "classical" else 0)


def test_a_covariate_that_each_path_draws_is_fitted_as_series_unless_asked():
    push = np.random.default_rng(1).normal(0, 1.5, (len(STARTS), 100, 1)) + DRIVE
    data = beside(driven(2 * push), push)
    for asked, used in [(None, "series"), ("ensemble", "ensemble")]:
        fit = coarsefit.fit(data, "x, c2", "1", dt=DT, covariates=2, layout=asked)
        assert layout(fit) == used
        assert_near(fit, [-1, 2, 1])


def test_a_drive_too_quick_for_the_kept_times_is_fitted_as_series():
    fit = coarsefit.fit(driven(5 * np.sin(30 * T)), "x, sin(30*t)", "1", dt=DT)
    assert layout(fit) == "series"
    # `driven` takes the drive to run straight between samples.
    assert_near(fit, [-1, 5, 1], (30 * DT) ** 2 / 8)


def test_a_table_for_each_start():
    def tables(origin):
        track = np.arange(30).repeat(len(T))
        columns = {"track": track, "t": np.tile(T + origin, 30), "u": np.tile(DRIVE, 30)}
        return [pd.DataFrame(columns | {"x": x.ravel()}) for x in driven(2 * DRIVE + T, 30)]

    fit = coarsefit.fit(tables(0), "x, u, t", "1", covariates="u", layout="ensemble")
    assert_near(fit, [-1, 2, 1, 1])
    with pytest.raises(InputError, match="rises from 0"):
        coarsefit.fit(tables(5), "x, u, t", "1", covariates="u", layout="ensemble")


def test_what_cannot_be_fitted_is_refused(tmp_path):
    x = driven(DRIVE, 10)
    save_moments(reduce(ArrayEnsemble(x[..., None], T, {}, "paths"), make_basis(1, "x", "1")), tmp_path / "moments.h5")
    for data, drift, options, message in [
        (tmp_path / "moments.h5", "x, sin(2*t)", {}, "reduced without terms in t"),
        (tmp_path / "moments.h5", "x, u", {"covariates": "u"}, "reduced without covariates"),
        (x, "spline(x), t", {"layout": "ensemble"}, "needs whole tracks"),
        (beside(x, DRIVE), "x, u", {"covariates": "u"}, "a position from 1 to 2"),
        (x, "x", {"covariates": 1}, "no variable"),
    ]:
        with pytest.raises(InputError, match=message):
            coarsefit.fit(data, drift, "1", dt=DT, **options)
