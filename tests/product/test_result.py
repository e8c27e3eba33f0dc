import json
import re

import h5py
import numpy as np
import pandas as pd
import pytest
from burst import burst
from helpers import ROOT, SIGMAS, assert_near, ou_series
from matplotlib import pyplot

import coarsefit
from coarsefit import Fit, InputError, System
from coarsefit.model.expressions import evaluate
from coarsefit.model.system import parts

STORED = ROOT / "tests" / "stored"


@pytest.fixture(scope="module")
def fit():
    data = coarsefit.simulate("landau_stuart", starts="-2:2:12", paths=300, t=0.3, dt=0.001)
    return coarsefit.fit(data, "x, x^3", "1, x^2")


def test_functions_frame_and_summary_agree(fit):
    a, b, c, d = fit.values
    np.testing.assert_allclose([fit.f(2), fit.g(2)], [2 * a + 8 * b, c + 4 * d])
    frame = fit.to_frame()
    assert np.array_equal(frame[["low", "high"]], fit.conf_int()) and np.array_equal(frame["stderr"], fit.stderr)
    assert f"f = {a:.4g}*x - {-b:.4g}*x^3" in str(fit)


def test_saving_loses_nothing(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    loaded = Fit.load(tmp_path / "fit.json")
    assert loaded.to_dict() == fit.to_dict() and np.array_equal(loaded.covariance, fit.covariance)
    assert len(loaded.plot().axes) == 6
    pyplot.close("all")


def test_the_fitted_system_simulates_back_to_the_fit(fit):
    data = coarsefit.simulate(fit.to_system(), starts="-2:2:12", paths=2000, t=0.3, dt=0.001, substeps=4)
    assert_near(coarsefit.fit(data, "x, x^3", "1, x^2"), fit.values)


def test_an_ensembles_page(fit, tmp_path):
    fit.report(tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text().count("<img") == 5


def test_files_of_format_1_still_open_whole():
    """The files in tests/stored were written once, and must never be written again."""
    stored = Fit.load(STORED / "fit-1.json")
    for name in ("trajectories-1.h5", "moments-1.h5"):
        refit = coarsefit.fit(STORED / name, "x", "1", method="paper")
        np.testing.assert_allclose(refit.values, stored.values, rtol=1e-10)
        np.testing.assert_allclose(refit.covariance, stored.covariance, rtol=1e-8)
    assert stored.f(2) == pytest.approx(2 * stored.values[0])
    assert System.load(STORED / "system-1.yaml").parameters == {"A": -0.5, "sigma": 0.5, "eps": 0.1}


def test_a_system_of_format_2_keeps_its_paths():
    ends = coarsefit.simulate(STORED / "system-2.yaml", starts="0.5", paths=1, t=0.1, dt=0.1).x[0, 0, 1]
    np.testing.assert_allclose(ends, [0.596759587238, 0.501777424989, 0.529880841301], rtol=1e-9)


def test_moments_of_format_2_hold_splines():
    fit = coarsefit.fit(STORED / "moments-2.h5", model_free=True)
    band = fit.g_band(0)
    assert fit.to_dict()["data"]["paths"] == 200 and abs(band.value - 0.5) < SIGMAS * band.stderr < 0.25


def test_trajectories_of_format_2_state_their_starts():
    fit = coarsefit.fit(STORED / "trajectories-2.h5", "x", "1", method="paper")
    with h5py.File(STORED / "trajectories-2.h5") as file:
        stored = file["x"][...]
    again = coarsefit.simulate(burst, starts="-1:1:3", paths=8, t=0.02, dt=0.002, seed=1, parameters={"jitter": 0.05})
    np.testing.assert_allclose(again.x, stored, atol=1e-12)
    np.testing.assert_allclose(fit.values, coarsefit.fit(again, "x", "1", method="paper").values, rtol=1e-8)


def test_a_seed_still_gives_the_stored_paths():
    data = coarsefit.simulate(STORED / "system-1.yaml", starts="-1:1:3", paths=8, t=0.1, dt=0.01, substeps=10, seed=1)
    with h5py.File(STORED / "trajectories-1.h5") as file:
        np.testing.assert_allclose(data.x, file["x"], atol=1e-12)


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "fit.json").write_text(json.dumps(json.loads((STORED / "fit-1.json").read_text()) | {"format": 99}))
    with pytest.raises(InputError, match="format version 99"):
        Fit.load(tmp_path / "fit.json")


def test_a_fit_in_ten_variables_becomes_a_system():
    mixing = np.tril(np.random.default_rng(0).uniform(0.5, 1, (10, 10)))
    fit = coarsefit.fit((mixing @ [ou_series(3000, seed=seed) for seed in range(10)]).T, dt=0.01)
    root = np.zeros((10, 10))
    root[np.tril_indices(10)] = [float(text) for text in fit.to_system().to_dict()["define"].values()]
    np.testing.assert_allclose(root @ root.T, fit.g(np.zeros(10)))


def test_a_file_that_was_replaced_is_not_read_as_the_old_one(tmp_path):
    first, _ = (coarsefit.simulate("ou", starts=[0], paths=2, t=1, dt=1, seed=s, out=tmp_path / "a.h5") for s in (1, 2))
    with pytest.raises(InputError, match="replaced"):
        first.in_memory()


@pytest.fixture(scope="module")
def oscillator():
    system = {"slow": {"q": {"drift": "p"}, "p": {"drift": "-2*q - p", "noise": {"W": 1}}}}
    x = coarsefit.simulate(system, starts=[0, 0], paths=1, t=300, dt=0.02, substeps=10).x[0, 0]
    return pd.DataFrame(x, columns=["q", "p"])


def drift_of(system, point):
    values = system.parameters | dict(zip(system.variables, point))
    return np.array([evaluate(variable.drift, values) for variable in parts(system).slow])


@pytest.mark.parametrize("offset", [0, 1e5])
def test_named_coefficients_become_parameters_and_the_rest_can(oscillator, offset, tmp_path):
    terms = {
        "drift": f"p: k = {offset} - q, (q - {offset})^3, 1",
        "diffusion": "p: s = 1",
        "known_drift": "q: p; p: -p",
    }
    coarsefit.fit(oscillator + [offset, 0], **terms, dt=0.02).save(tmp_path / "fit.json")
    fit, point = Fit.load(tmp_path / "fit.json"), [offset + 0.5, 0.25]
    named, every = fit.to_system(), fit.to_system(parameters=True)
    assert list(named.parameters) == ["k", "s"] and named.variables == ["q", "p"]
    assert every.parameters == dict(zip(["k", "f_p_2", "f_p_3", "s"], fit.values))
    for system in (named, every):
        np.testing.assert_allclose(drift_of(system, point), fit.f(point))
        stiffer = system.with_parameters({"k": system.parameters["k"] + 2})
        np.testing.assert_allclose(drift_of(stiffer, point), fit.f(point) - [0, 1])
    with pytest.raises(InputError, match="with_parameters"):
        fit.to_system(parameters={"k": 1})
    silent = coarsefit.simulate(named, starts=point, paths=2, t=1, dt=0.01, parameters={"s": 0})
    assert np.array_equal(*silent.x[0])


def test_results_have_the_columns_names_whatever_the_terms_used(oscillator):
    fit = coarsefit.fit(oscillator.rename(columns={"q": "q (nm)"}), "x: y; y: x, y", "y: 1", dt=0.02)
    assert re.search(r"f\[p\] = \S+\*q - \S+\*p\n", str(fit)) and fit.to_dict()["variables"] == ["q", "p"]
    assert {axes.get_xlabel() for axes in fit.plot().axes} == {"gap", "q (nm)", "p"}
    pyplot.close("all")


def test_the_joint_error_of_f_and_g_is_that_of_their_coefficients(fit):
    for held in (fit, Fit.load(STORED / "fit-1.json")):
        sde = held._estimate.sde
        f, g = (sde.deviations[component] @ sde.features.at(np.ones(1)) for component in sde.functions)
        drift = (held.to_frame()["part"] == "drift").to_numpy()
        assert f @ g == pytest.approx(held.covariance[drift][:, ~drift].sum())


def test_default_terms_keep_their_meaning_beside_a_column_of_a_misleading_name(oscillator):
    fit = coarsefit.fit(oscillator.set_axis(["v", "x"], axis=1), None, "1, y^2", dt=0.02)
    np.testing.assert_allclose(drift_of(fit.to_system(parameters=True), [0.5, -1]), fit.f([0.5, -1]))
