"""What makes a fit quicker changes no result."""

import numpy as np
import pytest
from helpers import ou_series
from hypothesis import given
from hypothesis import strategies as st

import coarsefit
from coarsefit.estimation.sources import ensemble, sweep
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.spline import Axis


def assert_same(fit, expected):
    np.testing.assert_allclose(fit.values / expected.stderr, expected.values / expected.stderr, rtol=0, atol=1e-7)
    np.testing.assert_allclose(fit.stderr, expected.stderr, rtol=1e-7)


@given(st.lists(st.floats(0.01, 10), min_size=4, max_size=9), st.booleans(), st.floats(-0.2, 1.2), st.floats(0, 1))
def test_the_splines_within_bounds_are_scipys_and_the_rest_are_zero(widths, periodic, low, span):
    axis = Axis(tuple(np.cumsum([0, *(widths[:1] * len(widths) if periodic else widths)])), periodic)
    x = np.linspace(low, low + span, 9) * axis.knots[-1]
    features = Features((0.0,), ((0,),), (), (axis,), ((0,),))
    met, found = features.between(x[:1], x[-1:]), np.zeros((len(features), len(x)))
    found[met] = features.at(x[None], met)
    np.testing.assert_allclose(found[1:].T, axis.table(axis.inside(x)), atol=1e-9)


@pytest.mark.parametrize("terms", [("x, spline(t)", "spline(x)"), ("spline(x, t)", "1")])
def test_a_stretch_needs_only_the_splines_that_it_meets(terms, monkeypatch):
    x = ou_series(3000, 0.1) + np.random.default_rng(0).normal(0, 0.2, 3000)
    with monkeypatch.context() as patch:
        patch.setattr(Features, "between", lambda self, low, high: np.arange(len(self)))
        with_all = coarsefit.fit(x, *terms, dt=0.1)
    assert "measurement_noise" in with_all.to_dict()["settings"]
    monkeypatch.setattr(sweep, "STRETCH_VALUES", 0)
    monkeypatch.setattr(sweep, "FEWEST_SAMPLES", 400)
    assert_same(coarsefit.fit(x, *terms, dt=0.1), with_all)


def test_an_ensembles_windows_may_be_summed_together(monkeypatch):
    paths = coarsefit.simulate("potential_2d", starts="-1:1:4,-1:1:4", paths=40, t=0.3, dt=0.001)
    together = coarsefit.fit(paths, "x, y", "1")
    monkeypatch.setattr(ensemble, "MOST_VALUES", 0)
    assert_same(together, coarsefit.fit(paths, "x, y", "1"))
