import json

import numpy as np
import pandas as pd
import pytest
import sympy
from helpers import SIGMAS, double_well, ou_series
from numpy.testing import assert_allclose

import coarsefit
from coarsefit import Fit, System


def test_the_command_answers_and_exports(command):
    np.save("x.npy", double_well()[:20_000])
    outputs = ["--curves", "c.csv", "--latex", "f.tex", "--save", "f.json", "--save-system", "s.yaml", "--json"]
    passages = ["--passage=-1:1", "--passage=0:-1,1", "--passage=0:9"]
    status, out, _ = command("fit", "x.npy", "--dt", 0.01, "--model-free", *passages, *outputs)
    (across, either, beyond), fit = json.loads(out)["passages"], Fit.load("f.json")
    assert status == 0 and (across["start"], across["to"], either["to"]) == (-1, 1, [-1, 1])
    assert across["low"] < across["value"] == pytest.approx(fit.passage_time(-1, 1).value)
    assert {"value", "stderr", "events"} <= across["counted"].keys()
    assert beyond["value"] is beyond["counted"] is None and [w.code for w in fit.warnings] == ["no-passage"]
    curves = pd.read_csv("c.csv")
    assert_allclose(curves["f_high"], fit.f_band(curves["x"]).high, 1e-6)
    assert np.trapezoid(curves["density"], curves["x"]) == pytest.approx(1, abs=0.01)
    step = 1e-3
    paths = coarsefit.simulate(System.load("s.yaml"), starts=[0.5], paths=20_000, t=step, dt=step).x[0, :, 1]
    assert abs(paths.mean() - 0.5 - step * fit.f(0.5)) < SIGMAS * np.sqrt(step * fit.g(0.5) / 20_000)
    assert abs(paths.var() / step / fit.g(0.5) - 1) < SIGMAS * np.sqrt(2 / 20_000)


@pytest.mark.parametrize(
    ("dimension", "options", "tolerance"),
    [(1, {}, 1e-7), (1, {"periodic": 3}, 5e-3), (2, {}, 1e-7), (1, {"drift": "k = sin(x), spline(x)"}, 1e-7)],
    ids=["line", "circle", "plane", "mixed"],
)
def test_sympy_has_the_splines_within_the_data_and_beyond(dimension, options, tolerance):
    x = np.column_stack([ou_series(3000, 0.05, seed) for seed in range(dimension)])
    fit, names = coarsefit.fit(x, dt=0.05, model_free=True, **options), sympy.symbols("x y")
    for point in 1.5 * np.random.default_rng(0).normal(size=(4, dimension)):
        values = dict(zip(names, map(sympy.Float, point)))
        for formula, function in zip(fit.to_sympy(), (fit.f, fit.g)):
            assert_allclose(np.ravel(formula.xreplace(values)).astype(float), function(point).ravel(), 0, tolerance)


def test_polynomials_far_from_zero_are_shown_about_the_data():
    fit = coarsefit.fit(0.1 * ou_series(5000) - 4.8, dt=0.01)
    assert "(x + 4.8)^3" in str(fit) and r"\left(x + 4.8\right)^{3}" in fit.to_latex()
    assert float(fit.to_sympy()[0].subs("x", -4.7)) == pytest.approx(fit.f(-4.7))


def test_the_figure_uses_the_files_units():
    frame = pd.DataFrame({"time (ms)": np.arange(5000) / 100, "q (nm)": ou_series(5000)})
    axes = coarsefit.fit(frame, "q", "1", passage="0:1").plot_landscape().axes
    assert [panel.get_title("left") for panel in axes[1:3]] == ["drift f (nm/ms)", "D = g/2 (nm²/ms)"]
    assert [panel.get_xlabel() for panel in axes] == ["q (nm)"] * 3 + ["time (ms)"]
