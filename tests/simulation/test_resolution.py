"""The step that is chosen where none is stated, and the warning about one that is."""

import numpy as np
import pytest
from helpers import SIGMAS, codes

import coarsefit
from coarsefit.study.study import Study

FAST = {"y": {"drift": "-y/0.001", "noise": {"V": "sqrt(2/0.001)"}, "initial": "normal(0, 1)"}}
HIDDEN = {"slow": {"x": {"drift": "-x*(1 + y^2)", "noise": {"W": 0.1}}}, "fast": FAST}
RUN = {"starts": "-2:2:8", "paths": 64, "t": 0.2, "dt": 0.001}


def test_a_hidden_variable_that_relaxes_in_one_sample_is_resolved():
    run = coarsefit.simulate(HIDDEN, **RUN)
    fit = coarsefit.fit(run, "x", "1, x^2")
    assert abs(fit.values[0] + 2) < SIGMAS * fit.stderr[0] + 0.02 * 2 and "long-step" not in codes(fit)
    # The recorded count repeats the run, and every seed gets it.
    count = run.attrs["substeps"]
    assert np.array_equal(coarsefit.simulate(HIDDEN, **RUN, substeps=count).x, run.x)
    assert coarsefit.simulate(HIDDEN, **RUN | {"paths": 2}, seed=5).attrs["substeps"] == count
    study = Study({"experiments": {"e": {"system": HIDDEN, **RUN}}})
    assert study.runs["e"]["base"].settings.substeps == count


def test_a_stated_step_is_obeyed_and_warned_of_only_if_it_is_too_long():
    run = coarsefit.simulate(HIDDEN, **RUN, substeps=1)
    assert run.attrs["substeps"] == 1 and "equation of y" in run.attrs["long_step"]
    assert "long-step" in codes(coarsefit.fit(run, "x", "1"))
    assert "long_step" not in coarsefit.simulate("fast_ou", **RUN, substeps=1).attrs


def test_a_step_that_is_short_enough_stays():
    assert coarsefit.simulate("ou", **RUN).attrs["substeps"] == 1


def test_the_stiffest_start_is_heeded():
    assert np.isfinite(coarsefit.simulate("landau_stuart", **RUN | {"starts": [0, 0.5, 1, 30]}).x).all()


def test_a_closed_orbit_stays_closed():
    hunt = {"slow": {"x": {"drift": "x - x*y", "noise": {"W": "1e-6*x"}}, "y": {"drift": "x*y - y"}}}
    x, y = coarsefit.simulate(hunt, starts=[[1, 2]], paths=1, t=100, dt=0.1).x[0, 0].T
    conserved = x - np.log(x) + y - np.log(y) - 2
    assert conserved[-1] == pytest.approx(conserved[0], rel=0.04)


def scalar(drift, noise, **fast):
    return {"slow": {"x": {"drift": drift, "noise": {"W": noise}}}, "fast": fast}


SWING = {"slow": {"x": {"drift": "v"}, "v": {"drift": "-x - 0.1*v", "noise": {"W": 1}}}}
# Each has a start, a sampling step that is far too long, a final time, and the exact mean of x² then.
COARSE = {
    "a relaxation": (scalar("-x", 1), [0], 0.5, 5, 0.5),
    "a noise that grows with x": (scalar("0", "x"), [1], 0.5, 0.5, np.exp(0.5)),
    "a weakly damped swing": (SWING, [0, 0], 0.1, 80, 5),
    "a force that forgets quickly": (scalar("10*sin(y)", 0, y={"drift": 0, "noise": {"V": 10}}), [0], 0.1, 2, 3.95),
    "a late stiffness": (scalar("-x*(1 + 300/(1 + exp(50 - 10*s)))", 1, s={"drift": 1}), [0], 0.005, 6, 1 / 602),
    "a drive": (scalar("sin(pi*s)", 0, s={"drift": 1}), [0], 0.25, 2.5, 1 / np.pi**2),
}


@pytest.mark.parametrize("name", COARSE)
def test_each_kind_of_error_is_kept_small(name):
    system, start, dt, t, exact = COARSE[name]
    squares = coarsefit.simulate(system, starts=[start], paths=8000, t=t, dt=dt).x[0, :, -1, 0] ** 2
    # A square doubles the 2% that the step may cost.
    assert abs(squares.mean() - exact) < SIGMAS * squares.std() / np.sqrt(len(squares)) + 0.04 * exact
