import json

import numpy as np
import pytest
from helpers import ROOT, double_well, ou_series
from numpy.testing import assert_allclose, assert_array_equal

import coarsefit
from coarsefit import Fit, InputError
from coarsefit.estimation.result import Estimate
from coarsefit.io.stored.fit_file import FORMAT, as_array

STORED = ROOT / "tests" / "stored"


def unrounded(monkeypatch, *arguments, **options):
    """The estimate as it is before its errors are rounded."""
    with monkeypatch.context() as patch:
        patch.setattr(Estimate, "compacted", lambda estimate: estimate)
        return coarsefit.fit(*arguments, **options)._estimate


@pytest.mark.parametrize("version", ["1-far", *range(1, FORMAT + 1)])
def test_a_stored_fit_opens_whole_and_survives_saving(version, tmp_path):
    stored = json.loads((STORED / f"fit-{version}.json").read_text())
    fit = Fit.load(STORED / f"fit-{version}.json")
    fit.save(tmp_path / "fit.json")
    again = json.loads((tmp_path / "fit.json").read_text())
    # The errors of B-splines are now derived from D, which may change their last digit.
    for old, new in zip(stored["drift"] + stored["diffusion"], again["drift"] + again["diffusion"]):
        assert old.pop("stderr") == pytest.approx(new.pop("stderr"), rel=1e-12)
    assert {key for key in stored if stored[key] != again[key]} <= {"format", "functions", "covariance"}
    assert_array_equal(Fit.load(tmp_path / "fit.json").covariance, fit.covariance)
    rows = as_array(stored["covariance"])
    kept = fit._estimate.is_named if stored["format"] >= 5 else slice(None)
    assert_allclose(fit._estimate.covariance[kept], rows, rtol=1e-9)
    for (_, values, old), (_, same, new) in zip(stored["functions"], again["functions"]):
        covariance = old if stored["format"] == 1 else as_array(old).T @ as_array(old)
        assert values == same
        assert_allclose(as_array(new).T @ as_array(new), covariance, rtol=1e-6)


def test_a_stored_fit_of_coarse_windows_keeps_its_free_energy_and_gives_no_rate():
    fit = Fit.load(STORED / "fit-5-biased.json")
    assert fit.barriers()["value"].tolist() == pytest.approx([9.412, 9.812], abs=1e-3) and " kJ/mol, at " in repr(fit)
    with pytest.raises(InputError, match="too far apart"):
        fit.passage_time(-1, 1)


def test_rounding_keeps_the_errors_where_a_term_and_a_spline_cancel(monkeypatch):
    estimate = unrounded(monkeypatch, double_well()[:20_000], "x^3, sin(x), spline(x)", "spline(x)", dt=0.01)
    exact, rounded = Fit(estimate), Fit(estimate.compacted())
    x = np.linspace(-1.5, 1.5, 50)
    for answer in (
        lambda fit: fit.f_band(x),
        lambda fit: fit.g_band(x),
        lambda fit: fit.passage_time(-1, 1),
        Fit.barriers,
    ):
        assert_allclose(answer(rounded).value, answer(exact).value, rtol=1e-12)
        assert_allclose(answer(rounded).stderr, answer(exact).stderr, rtol=1e-3)
    assert_array_equal(rounded.covariance[:2], exact.covariance[:2])
    assert_allclose(*(fit.covariance / np.outer(exact.stderr, exact.stderr) for fit in (rounded, exact)), atol=1e-3)


def test_splines_in_a_plane_are_saved_small_and_without_loss(monkeypatch, tmp_path):
    x = np.column_stack([ou_series(3000, 0.05, seed) for seed in range(2)])
    estimate = unrounded(monkeypatch, x, "spline(y), spline(x)", "spline(y, x)", dt=0.05)
    fit = Fit(estimate.compacted())
    assert_allclose(fit.stderr, estimate.stderr, rtol=1e-3)
    assert_allclose(fit.f_band(x[:20]).stderr, Fit(estimate).f_band(x[:20]).stderr, rtol=1e-3)
    fit.save(tmp_path / "fit.json")
    loaded = Fit.load(tmp_path / "fit.json")
    assert (tmp_path / "fit.json").stat().st_size < 3 * len(fit.values) ** 2
    assert loaded.to_dict() == fit.to_dict()
    assert_array_equal(loaded.covariance, fit.covariance)
    assert_array_equal(loaded.g_band(x[:20]).stderr, fit.g_band(x[:20]).stderr)


@pytest.mark.parametrize("damage", [{"packed": "AAAA"}, {"packed": "A"}, {"shape": [1, 1]}])
def test_a_damaged_packed_array_is_refused(damage, tmp_path):
    stored = json.loads((STORED / "fit-5.json").read_text())
    stored["covariance"] |= damage
    (tmp_path / "fit.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match="not a whole fit file"):
        Fit.load(tmp_path / "fit.json")
