"""Series on which an estimate would mislead must say so, and good ones must not."""

import numpy as np
import pytest
from helpers import SIGMAS, assert_near, codes, ou_series

import coarsefit


def record(drift, noise, t, dt, start=1.0, paths=1):
    system = {"slow": {"x": {"drift": drift, "noise": {"W": noise}}}}
    return coarsefit.simulate(system, starts=[start], paths=paths, t=t, dt=dt, substeps=50).x[0, :, :, 0]


def test_free_diffusion_is_not_silently_called_confined():
    runs, misled = 60, 0
    for walk in np.random.default_rng(0).normal(size=(runs, 2000)).cumsum(axis=1):
        fit = coarsefit.fit(walk, "1, x", "1", dt=1)
        misled += "short-record" not in codes(fit) and np.sign(fit.conf_int()[1]).prod() > 0
    assert misled / runs < 0.05 + SIGMAS * np.sqrt(0.05 * 0.95 / runs)
    assert not codes(coarsefit.fit(walk, "1", "1", dt=1))
    assert not codes(coarsefit.fit(ou_series(20_000), "1, x", "1", dt=0.01))


@pytest.mark.parametrize(("unit", "term"), [(1, "sin(x)"), (180 / np.pi, "sin(x*pi/180)")])
def test_an_angle_is_unwrapped_for_periodic_terms_and_warned_of_otherwise(unit, term):
    angle = record("0.5 - sin(x)", 1, 1000, 0.02)[0]
    wrapped = unit * ((angle + np.pi) % (2 * np.pi) - np.pi)
    fit = coarsefit.fit(wrapped, f"1, {term}", "1", dt=0.02)
    assert_near(fit, [0.5 * unit, -unit, unit**2])
    assert not codes(fit) and "unwrapped x" in str(fit)
    assert "wrapped" in codes(coarsefit.fit(wrapped, dt=0.02))


def test_a_periodic_box_is_warned_of_but_a_glitch_or_a_switch_is_no_wrap():
    x = ou_series(20_000)
    assert "wrapped" in codes(coarsefit.fit(np.cumsum(np.random.default_rng(0).normal(size=5000)) % 37, "0", "1", dt=1))
    for jumpy in (x + 30 * (np.arange(20_000) == 77), x + 20 * (np.arange(20_000) // 3000 % 2)):
        assert "wrapped" not in codes(coarsefit.fit(jumpy, "x", "1", dt=0.01))


def test_a_curved_drift_needs_finer_sampling_than_a_straight_one():
    def warned(x, dt, drift):
        return "coarse-sampling" in codes(coarsefit.fit(x, drift, "1", dt=dt))

    well = record("x - x^3", "sqrt(0.5)", 5000, 0.05)[0]
    assert warned(well[::5], 0.25, "x, x^3") and not warned(well, 0.05, "x, x^3")
    assert not warned(ou_series(20_000, 0.25), 0.25, "x")


def test_noise_that_strays_out_of_the_domain_is_no_negative_diffusion():
    for x in record("1 - x", "sqrt(max(x, 0))", 2000, 0.02, paths=3):
        noisy = x + np.random.default_rng(0).normal(0, 0.1, len(x))
        assert "negative-diffusion" not in codes(coarsefit.fit(noisy, "1, x", "x", dt=0.02))


def test_select_does_not_take_a_square_for_a_line_and_its_offset():
    slow = {"x": {"drift": "-x + 2*y", "noise": {"U": 1}}, "y": {"drift": "-2*x - y/2", "noise": {"V": 1}}}
    x = coarsefit.simulate({"slow": slow}, starts=[0, 0], paths=1, t=400, dt=0.02, substeps=10).x[0, 0]
    assert set(coarsefit.fit(x + 30, dt=0.02, select=True).to_frame()["term"]) == {"1", "x", "y"}


def test_wraps_are_found_in_a_narrow_well_and_with_long_steps():
    trans = (2 * ou_series(5000, 0.05) + 360) % 360 - 180
    assert "wrapped" in codes(coarsefit.fit(trans, "1, x", "1", dt=0.05))
    free = np.random.default_rng(0).normal(0, 0.7, 5000).cumsum() % (2 * np.pi)
    assert_near(coarsefit.fit(free, "0", "1", dt=1), [0.49])
