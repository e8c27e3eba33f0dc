"""--order 2: the equation of the velocities, from positions alone."""

import shlex
from functools import cache

import numpy as np
import pytest
from experiments import inertial
from helpers import SIGMAS, assert_near, codes, ou_series

import coarsefit
from coarsefit import InputError
from coarsefit.cli.main import main


@cache
def oscillator():
    return inertial("-x - v", 1, 60_000, dt=0.02)


@cache
def oscillator_fit():
    return coarsefit.fit(oscillator(), "x, v", "1", dt=0.02, order=2)


def test_a_double_well_under_coloured_forcing_and_measurement_noise():
    x = inertial("x - x^3 - v", 1, 200_000, memory=0.02, noise=0.002)
    fit = coarsefit.fit(x, "x, x^3, v", "1", dt=0.01, order=2)
    assert_near(fit, [1, -1, -1, 1])
    assert codes(fit) <= {"white-noise"}


def test_a_cubic_friction():
    x = inertial("v - v^3", 0.5, 200_000, memory=0.02, noise=0.002)
    assert_near(coarsefit.fit(x, "v, v^3", "1", dt=0.01, order=2), [1, -1, 0.5])


def test_three_dimensions_with_shared_coefficients():
    x = inertial(["-2*x - vx", "-2*y - vy", "-2*z - vz"], 1, 20_000, dt=0.02, dimension=3)
    drift = "; ".join(f"v{a}: k = -{a}, friction = -v{a}" for a in "xyz")
    fit = coarsefit.fit(x, drift, "vx: g = 1; vy: g = 1; vz: g = 1", dt=0.02, order=2)
    assert_near(fit, [2, 1] * 3 + [1] * 3)


def test_select_finds_the_terms():
    fit = coarsefit.fit(oscillator(), "poly(x, v, 2)", "1, v^2", dt=0.02, order=2, select=True)
    assert list(fit.to_frame()["term"]) == ["x", "v", "1"]


def test_a_spline_for_the_force_beside_a_friction():
    fit, points = coarsefit.fit(oscillator(), "spline(x), v", "1", dt=0.02, order=2), [[-1, 0], [1, 0], [0, 1]]
    band = fit.f_band(points)
    assert (abs(band.value[:, 1] - [1, -1, -1]) < SIGMAS * band.stderr[:, 1]).all() and band.stderr.max() < 0.25


def test_the_fitted_model_is_saved_and_simulates_positions_and_velocities(tmp_path):
    oscillator_fit().save(tmp_path / "fit.json")
    fit = coarsefit.Fit.load(tmp_path / "fit.json")
    run = coarsefit.simulate(fit.to_system(), starts=[[0, 0]], paths=2000, t=10, dt=1, substeps=200)
    k, friction, g = fit.values * [-1, -1, 1]
    expected = g / 2 / friction / np.array([k, 1])
    assert run.x[0, :, -1].var(axis=0) == pytest.approx(expected, rel=SIGMAS * np.sqrt(2 / 2000))


def test_the_report_compares_velocities(tmp_path):
    oscillator_fit().report(tmp_path / "fit.html")
    assert "velocities" in (tmp_path / "fit.html").read_text()


def test_a_first_order_fit_gives_the_command_that_works(tmp_path):
    np.save(path := tmp_path / "a b.npy", oscillator())
    (warning,) = (w for w in coarsefit.fit(path, "x", "1", dt=0.02).warnings if w.code == "no-plateau")
    command = shlex.split(warning.message.partition("coarsefit ")[2])
    assert not main([*command, "--save", str(tmp_path / "fit.json")])
    assert coarsefit.Fit.load(tmp_path / "fit.json").values == pytest.approx(oscillator_fit().values)


def test_motion_without_inertia_is_warned_of():
    assert "leave out --order 2" in coarsefit.fit(ou_series(20_000, 0.05), "x, v", "1", dt=0.05, order=2).warnings[0][1]


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((500, 4), {}, "--order 2.*3"),
        ((500,), {"order": 3}, "--order"),
        ((500,), {"method": "classical"}, "--order"),
        ((500,), {"order": 1, "drift": "x, v"}, "--order 2"),
    ],
)
def test_what_order_2_cannot_do_is_refused(shape, options, message):
    with pytest.raises(InputError, match=message):
        coarsefit.fit(np.random.default_rng(0).normal(size=shape).cumsum(axis=0), dt=1, **{"order": 2} | options)
