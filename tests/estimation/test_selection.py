import numpy as np
import pytest
from helpers import SIGMAS, codes, ou_series

import coarsefit


def selected(x, **options):
    return coarsefit.fit(x, dt=0.01, select=True, **options)


def wells():
    system = {"slow": {"x": {"drift": "6*(x - x^3)", "noise": {"W": 1.5}}}}
    return coarsefit.simulate(system, starts=[1], paths=1, t=100, dt=0.01, substeps=10).x.ravel()


@pytest.mark.parametrize("record", [lambda: ou_series(4000), wells], ids=["one well", "two wells"])
def test_the_function_does_not_depend_on_the_origin(record):
    x, at = record(), np.linspace(-1, 1, 5)
    centred, *moved = (selected(x + shift) for shift in (0, -4.8, 7, 3e4))
    for fit, shift in zip(moved, (-4.8, 7, 3e4)):
        assert fit.f(at + shift) == pytest.approx(moved[0].f(at - 4.8), abs=1e-3) and not codes(fit)
        # About the origin, powers that cannot be told from zero are dropped too.
        assert (abs(fit.f(at + shift) - centred.f(at)) < SIGMAS * fit.f_band(at + shift).stderr).all()
    assert centred.f(1.5) < 0 < centred.f(-1.5)


def test_inside_one_well_of_two():
    system = {"slow": {"x": {"drift": "6*(x - x^3)", "noise": {"W": 0.3}}}}
    fit = selected(coarsefit.simulate(system, starts=[1], paths=1, t=50, dt=0.01, substeps=10).x.ravel())
    band = fit.f_band(at := np.array([0.95, 1.0, 1.05]))
    assert (abs(band.value - 6 * (at - at**3)) < SIGMAS * band.stderr + 0.1).all() and not codes(fit)


def test_the_intervals_say_that_they_allow_for_the_selection():
    fit = selected(ou_series(4000))
    assert "allow for the terms that were dropped" in fit.to_dict()["settings"]["intervals"]
    assert "allow for the terms that were dropped" in str(fit)
