import json

import numpy as np
import pytest
from helpers import ROOT, assert_near, ou_series
from matplotlib import pyplot

import coarsefit
from coarsefit import Fit, InputError, System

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
    assert (tmp_path / "page.html").read_text().count("<img") == 3


def test_files_of_format_1_still_open_whole():
    """The files in tests/stored were written once, and must never be written again."""
    stored = Fit.load(STORED / "fit-1.json")
    for name in ("trajectories-1.h5", "moments-1.h5"):
        refit = coarsefit.fit(STORED / name, "x", "1", method="paper")
        np.testing.assert_allclose(refit.values, stored.values, rtol=1e-10)
        np.testing.assert_allclose(refit.covariance, stored.covariance, rtol=1e-8)
    assert stored.f(2) == pytest.approx(2 * stored.values[0])
    assert System.load(STORED / "system-1.yaml").parameters == {"A": -0.5, "sigma": 0.5, "eps": 0.1}


def test_a_seed_still_gives_the_stored_paths():
    import h5py

    data = coarsefit.simulate(STORED / "system-1.yaml", starts="-1:1:3", paths=8, t=0.1, dt=0.01, substeps=10, seed=1)
    with h5py.File(STORED / "trajectories-1.h5") as file:
        np.testing.assert_allclose(data.x, file["x"], atol=1e-12)


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "fit.json").write_text(json.dumps(json.loads((STORED / "fit-1.json").read_text()) | {"format": 2}))
    with pytest.raises(InputError, match="format version 2"):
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
