"""Closed forms in two variables. Tolerances are those of a grid of 100 × 100, to second order."""

import numpy as np
import pytest
from helpers import double_well, ou_series
from numpy.testing import assert_allclose
from scipy import linalg, stats

import coarsefit
from coarsefit import InputError

POINTS = np.array([[0.0, 0.0], [0.5, -0.3], [-0.6, 0.7]])


def test_a_rotation_with_related_noise():
    slow = {"x": {"drift": "-x + y", "noise": {"U": 1}}, "y": {"drift": "-2*y - x", "noise": {"U": 0.4, "V": 1}}}
    x = coarsefit.simulate({"slow": slow}, starts=[0, 0], paths=1, t=2000, dt=0.04, substeps=8).x[0, 0]
    fit = coarsefit.fit(x, "x, y", "1", dt=0.04)
    matrix, g = fit.values[:4].reshape(2, 2), fit.g([0, 0])
    spread = linalg.solve_continuous_lyapunov(matrix, -g)
    density = stats.multivariate_normal(cov=spread).pdf(POINTS)
    current = POINTS @ (matrix + g @ np.linalg.inv(spread) / 2).T * density[:, None]
    assert_allclose(fit.density(POINTS).value, density, 0.01)
    assert_allclose(fit.current(POINTS).value, current, atol=0.02 * np.abs(current).max())
    assert fit.relaxation_time().value == pytest.approx(-1 / np.linalg.eigvals(matrix).real.max(), 0.02)
    (point,) = fit.fixed_points().itertuples()
    assert abs(point.x) < 1e-8 and point.stable and not point.extrapolated
    assert point.rate == pytest.approx(np.linalg.eigvals(matrix).real.max())


@pytest.fixture(scope="module")
def separate():
    """The same double well, alone and beside a variable that has nothing to do with it."""
    x, options = double_well(), {"dt": 0.01, "method": "classical"}
    both = np.column_stack([x, ou_series(len(x))])
    return coarsefit.fit(x, "x, x^3", "1", **options), coarsefit.fit(both, "x: x, x^3; y: y", "x: 1; y: 1", **options)


def test_the_solves_agree_with_quadrature(separate):
    line, plane = separate
    pairs = [
        (line.passage_time(-1, 0.9), plane.passage_time([-1, 0.2], "x > 0.9")),
        (line.passage_time(-1, 0.9), plane.passage_time("-1.05 < x < -0.95", "x > 0.9")),
        (line.committor(POINTS[:, 0], -1, 0.8), plane.committor(POINTS, "x < -1", "x > 0.8")),
        (line.relaxation_time(), plane.relaxation_time()),
    ]
    for one, other in pairs:
        assert_allclose(other.value, one.value, 0.01)
        assert_allclose(other.stderr, one.stderr, 0.05)
    assert_allclose(plane.barriers()["value"], line.barriers()["value"], 0.01)


def test_states_that_cannot_be_used(separate):
    for start, to, reason in [([0, 0], "x > 50", "no data"), ([50, 0], "x > 1", "no data"), ([0, 0], 1, "region")]:
        with pytest.raises(InputError, match=reason):
            separate[1].passage_time(start, to)
    with pytest.raises(InputError, match="overlap"):
        separate[1].committor([0, 0], "x < 1", "x > 0")


def test_a_band_that_runs_through_the_seams_of_a_torus():
    """Half the sum of two coupled angles diffuses freely, with g = 1/2, so it relaxes in a time of 4."""
    slow = {"x": {"drift": "4*sin(y - x)", "noise": {"U": 1}}, "y": {"drift": "4*sin(x - y)", "noise": {"V": 1}}}
    x = coarsefit.simulate({"slow": slow}, starts=[0, 0], paths=1, t=500, dt=0.01, substeps=2).x[0, 0] % (2 * np.pi)
    terms = {"known_drift": "4*sin(y - x), 4*sin(x - y)", "diffusion": "x: s = 1; y: s = 1"}
    fit = coarsefit.fit(x, dt=0.01, periodic="2*pi", **terms)
    assert fit.relaxation_time().value == pytest.approx(4 / fit.values[0], 0.03)
    assert fit.density([0.1, 6.2]).value == pytest.approx(fit.density([3.1, 9.2 - 2 * np.pi]).value, 0.03)
    assert fit.passage_time([1, 1], "-2 < x < -1").value == fit.passage_time([1, 1], "2*pi - 2 < x < 2*pi - 1").value


def test_a_time_that_rests_on_the_wall_says_so():
    walk = np.random.default_rng(0).normal(0, 0.1, (20_000, 2)).cumsum(axis=0)
    fit = coarsefit.fit(walk, "0", "1", dt=0.01, passage=(walk[0], f"x > {np.quantile(walk[:, 0], 0.9)}"))
    assert "extrapolated" in {warning.code for warning in fit.warnings}
