"""Closed forms, at the coefficients that a fit happens to have. So tolerances are the quadrature's."""

import numpy as np
import pytest
from helpers import double_well, ou_series
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import coarsefit
from coarsefit import Fit, InputError

X = np.array([-1.2, -0.3, 0.0, 0.8])


def propagated(fit, formula):
    """The value of a formula in the coefficients, and its standard error."""
    slopes = [(formula(*fit.values + h) - formula(*fit.values - h)) / 2e-6 for h in 1e-6 * np.eye(len(fit.values))]
    return formula(*fit.values), np.sqrt(np.einsum("i...,ij,j...", slopes, fit.covariance, slopes))


def assert_follows(found, fit, formula, rtol=2e-4):
    value, stderr = propagated(fit, formula)
    assert_allclose(found.value, value, rtol, 1e-5)
    assert_allclose(found.stderr, stderr, 10 * rtol, 1e-5)
    assert np.all((found.low <= found.value) & (found.value <= found.high))


@pytest.fixture(scope="module")
def ou():
    return coarsefit.fit(ou_series(20_000, 0.02), "x", "1", dt=0.02)


@pytest.fixture(scope="module")
def walk():
    return np.random.default_rng(0).normal(0.003, 0.1, 20_000).cumsum()


def test_ornstein_uhlenbeck(ou):
    assert_follows(ou.f_band(X), ou, lambda a, g: a * X)
    assert_follows(ou.g_band(X), ou, lambda a, g: g + 0 * X)
    assert_follows(ou.density(X), ou, lambda a, g: stats.norm.pdf(X, 0, np.sqrt(-g / (2 * a))))
    assert_follows(ou.free_energy(X), ou, lambda a, g: -a * X**2 / g)
    assert_follows(ou.relaxation_time(), ou, lambda a, g: -1 / a)
    assert not ou.current(X).value.any() and ou.barriers().empty


@pytest.mark.parametrize("sign", [1, -1])
def test_passage_and_committor_in_a_parabola(ou, sign):
    def time(a, g):
        ends = np.sqrt(-a / g) * np.array([-0.5, 1.2])
        return -np.sqrt(np.pi) / a * integrate.quad(lambda u: special.erfcx(-u), *ends)[0]

    def chance(a, g):
        low, here, high = (special.erfi(np.sqrt(-a / g) * x) for x in (-1.5, X, 1.0))
        return (here - low) / (high - low)

    assert_follows(ou.passage_time(-0.5 * sign, 1.2 * sign), ou, time)
    assert_follows(ou.committor(sign * X, -1.5 * sign, sign), ou, chance)


def test_leaving_an_interval_under_a_constant_drift(walk):
    fit = coarsefit.fit(walk, "1", "1", dt=0.01)

    def chance(v, g):
        return np.expm1(-2 * v * 1.5 / g) / np.expm1(-2 * v * 4 / g)

    assert_follows(fit.committor(11.5, 10, 14), fit, chance)
    assert_follows(fit.passage_time(11.5, (10, 14)), fit, lambda v, g: (4 * chance(v, g) - 1.5) / v)
    assert_follows(fit.passage_time(10, 14), fit, lambda v, g: 4 / v)
    with pytest.raises(InputError, match="infinite"):
        fit.passage_time(14, 10)
    with pytest.raises(InputError, match="no stationary density"):
        fit.density(0)


def test_a_driven_ring(walk):
    fit = coarsefit.fit(walk % 5, "1", "1", dt=0.01, periodic=5, method="classical")
    assert_follows(fit.density(X), fit, lambda v, g: 0.2 + 0 * X)
    assert_follows(fit.current(X), fit, lambda v, g: v / 5 + 0 * X)
    assert_follows(fit.relaxation_time(), fit, lambda v, g: 2 / g / (2 * np.pi / 5) ** 2)
    assert fit.passage_time(1, 3).value == pytest.approx(fit.passage_time(1, (-2, 3)).value)


def test_a_diffusion_that_varies_shapes_the_density():
    fit = coarsefit.fit(ou_series(20_000, 0.02), "x", "1 + x^2", dt=0.02)
    assert_follows(fit.free_energy(X), fit, lambda a, g: (1 - a / g) * np.log1p(X**2))


def test_wells_and_barriers():
    fit = coarsefit.fit(double_well(), "x, x^3", "1", dt=0.01)
    (place, place_error), points = propagated(fit, lambda a, b, g: np.sqrt(-a / b)), fit.fixed_points()
    assert_allclose(points["x"], [-place, 0, place], atol=1e-7)
    assert_allclose(points["x_stderr"], [place_error, 0, place_error], 1e-4, 1e-7)
    assert list(points["stable"]) == [True, False, True]
    assert_allclose(points["rate"], fit.values[0] * np.array([-2, 1, -2]), 1e-4)
    barriers, (height, error) = fit.barriers(), propagated(fit, lambda a, b, g: -(a**2) / (2 * b * g))
    assert_allclose(barriers[["start", "top", "to"]], [[-place, 0, place], [place, 0, -place]], atol=2e-3)
    assert_allclose(barriers[["value", "stderr"]], [[height, error]] * 2, 2e-3)


def test_terms_are_followed_past_the_data_with_a_warning(ou):
    with pytest.warns(UserWarning, match="no data"):
        assert ou.passage_time(0, 4).value > 1e4


def test_a_loaded_fit_gives_the_same_without_the_count(ou, tmp_path):
    ou.save(tmp_path / "fit.json")
    before, after = (fit.passage_time(0, 1) for fit in (ou, Fit.load(tmp_path / "fit.json")))
    assert (before.value, before.stderr) == pytest.approx((after.value, after.stderr))
    assert before.counted.events > 20 and after.counted is None


def test_motion_without_noise_has_no_relaxation_time_and_still_prints():
    fit = coarsefit.fit(np.exp(-np.arange(5000) / 1000), "x", "1", dt=0.01)
    assert "f = -0.1*x" in str(fit)
    with pytest.raises(InputError):
        fit.relaxation_time()
