"""Intervals that would mislead as they come."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import double_well, ou_series
from matplotlib import pyplot
from numpy.testing import assert_allclose

import coarsefit
from coarsefit import Fit, InputError
from coarsefit.sde.quantity import Found, Undefined

TOO_WIDE = "spans more than a factor of 1,000"


def test_a_time_is_given_up_to_a_factor_of_a_thousand():
    widest = np.log(1000) / 4
    time = Found(np.array([0, 1]), np.array([0, 0.999 * widest])).as_time(2)
    assert 990 < time.high[1] / time.low[1] < 1000
    assert Found(1.0, np.nan).as_time(2).value == 1
    for stderr in (1.001 * widest, np.inf):
        with pytest.raises(Undefined, match=TOO_WIDE):
            Found(1.0, stderr).as_time(2)


def test_the_command_says_why_it_gives_no_time(command):
    np.save("x.npy", double_well()[:5000])
    arguments = ["--dt", 0.01, "--drift", "x, x^3", "--diffusion", "1", "--passage=-1:1", "--passage=1:2.5"]
    status, out, _ = command("fit", "x.npy", *arguments, "--json", "--save", "fit.json")
    printed = json.loads(out)
    usual, rare = printed["passages"]
    assert status == 0 and usual["value"] and [rare[key] for key in ("value", "stderr", "low", "high")] == [None] * 4
    (message,) = [warning["message"] for warning in printed["warnings"] if warning["code"] == "no-passage"]
    assert TOO_WIDE in message
    with pytest.raises(InputError, match=TOO_WIDE):
        Fit.load("fit.json").passage_time(1, 2.5)


def test_the_page_and_the_count_stay_where_no_time_is_given(monkeypatch, tmp_path):
    monkeypatch.setattr("coarsefit.sde.quantity.WIDEST_TIME_INTERVAL", 1.01)
    fit = coarsefit.fit(double_well()[:10_000], "x, x^3", "1", dt=0.01, passage="-1:1")
    (passage,) = fit.to_dict()["passages"]
    assert passage["value"] is None and f"({passage['counted']['events']} events)" in str(fit)
    assert "slowest relaxation: none: the data do not determine" in " ".join(str(fit).split())
    with pytest.raises(InputError, match="do not determine"):
        fit.relaxation_time()
    Fit(replace(fit._estimate, passages=[], ladder=[], plateau=[])).report(tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text().count("No time from") == 2


@pytest.mark.parametrize("critical", [1.96, 12.7])
def test_the_interval_of_a_variance_is_positive_and_does_not_explode(critical):
    values = np.logspace(-30, 2, 300)
    band = Found(values, np.ones(300)).within(critical, "variance")
    assert np.all((band.low > 0) & (band.low < values)) and (np.diff(band.low[values > 1e-3]) > -1e-9).all()
    assert_allclose([band.high[0], band.low[-1]], [critical, 100 - critical])
    odd = Found(np.array([0, -1, 2, 2]), np.array([0, 1, 0, np.nan])).within(critical, "variance")
    assert_allclose(odd.low, [0, -1, 2, np.nan])


@pytest.mark.parametrize("diffusion", ["spline(x)", "poly(x, 4)"])
def test_every_band_of_g_stays_positive(diffusion):
    fit = coarsefit.fit(np.exp(ou_series(1500, 0.02)), "1, x", diffusion, dt=0.02, positive=True)
    curves = fit.curves()
    assert (curves["g"] < 2 * curves["g_stderr"]).any() and (curves["g_low"] > 0).all()
    seen = curves[curves["has_data"] > 0]
    assert_allclose(fit.g_band(seen["x"]).low, seen["g_low"])
    for panel in (fit.plot_landscape().axes[2], fit.plot().axes[-1]):
        assert panel.collections[0].get_paths()[0].vertices[:, 1].min() > 0
    pyplot.close("all")
