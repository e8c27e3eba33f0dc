"""Tracks that differ, and samples that are spread unevenly."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from experiments import home_ranges
from helpers import SIGMAS, assert_calibrated, assert_near, codes

import coarsefit
from coarsefit import InputError


def common(fit):
    """The values and errors of the coefficients that all tracks share."""
    return fit.to_frame().query("track.isna()")[["value", "stderr"]].to_numpy().T


@cache
def six_ranges():
    table, centres = home_ranges(6, 2000, dt=0.05)
    return table, centres, coarsefit.fit(table, "1, x", "1", per_track="1")


def test_each_track_gets_its_own_centre_and_all_share_the_slope(tmp_path):
    _, centres, made = six_ranges()
    made.save(tmp_path / "fit.json")
    fit = coarsefit.Fit.load(tmp_path / "fit.json")
    assert fit.to_dict() == made.to_dict() and not codes(fit)
    assert [row.get("track") for row in fit.to_dict()["drift"]] == [*"012345", None]
    assert (abs(fit.values - [*centres, -1, 1]) < SIGMAS * fit.stderr).all() and fit.stderr[6] < 0.1
    assert fit.f(0.0, track="4") == pytest.approx(fit.values[4])


def test_without_that_the_fit_says_so_and_still_finds_g():
    fit = coarsefit.fit(six_ranges()[0], "1, x", "1")
    assert "--per-track 1" in next(w.message for w in fit.warnings if w.code == "tracks-differ")
    assert abs(fit.values[-1] - 1) < SIGMAS * fit.stderr[-1] < 0.2


def test_alike_tracks_are_left_in_peace():
    assert not codes(coarsefit.fit(home_ranges(40, 500, dt=0.05, spread=0)[0], "1, x", "1"))


def test_thousands_of_short_tracks_give_the_slope_without_bias():
    """Least squares about each track's mean would make the slope 60% too steep."""
    values, errors = common(coarsefit.fit(home_ranges(2000, 20)[0], "1, x", "1", per_track="1"))
    assert (abs(values - [-1, 1]) < SIGMAS * errors).all() and (errors < 0.05).all()


def test_the_common_errors_hold_on_short_tracks():
    fits = [coarsefit.fit(home_ranges(200, 20, seed=seed)[0], "1, x", "1", per_track="1") for seed in range(20)]
    assert_calibrated([(values - [-1, 1]) / errors for values, errors in map(common, fits)])


def test_each_track_may_have_its_own_slope():
    rates = np.linspace(0.5, 2, 5)
    fit = coarsefit.fit(home_ranges(5, 4000, dt=0.05, spread=0, rates=rates)[0], "x", "1", per_track="x")
    assert_near(fit, [*-rates, 1])


def test_by_track_tables_and_plots_each_tracks_own_fit(tmp_path):
    loudness = np.linspace(0.5, 2, 30)
    table = home_ranges(30, 400, dt=0.05, spread=0, loudness=loudness)[0]
    table["track"] = table["track"].map("={:02}".format)
    fit = coarsefit.fit(table, "x", "1", by_track=tmp_path / "each.csv")
    assert "tracks-differ" in codes(fit) and (tmp_path / "each.png").stat().st_size
    rows, written = fit.by_track(), pd.read_csv(tmp_path / "each.csv")
    assert written["value"].to_numpy() == pytest.approx(rows["value"]) and not written["track"].str.match("=").any()
    g = rows[rows["term"] == "1"]
    assert_calibrated(((g["value"] - loudness**2) / g["stderr"]).to_numpy())


def ou_at(t, seed=0):
    x, decays = np.random.default_rng(seed).normal(0, np.sqrt(0.5), len(t)), np.exp(-np.diff(t))
    for k, decay in enumerate(decays):
        x[k + 1] = decay * x[k] + np.sqrt(1 - decay**2) * x[k + 1]
    return x


def test_bursts_are_joined():
    t = (np.arange(6000)[:, None] / 24 + np.arange(5) / 8640).ravel()
    x = ou_at(t) + np.random.default_rng(1).normal(0, 0.007, len(t))
    fit = coarsefit.fit(pd.DataFrame({"t": t, "x": x}), "x", "1")
    assert_near(fit, [-1, 1])
    assert codes(fit) <= {"white-noise"}


def test_steps_that_grow_along_the_record():
    t = np.geomspace(0.001, 0.2, 20_000).cumsum()
    fit = coarsefit.fit(pd.DataFrame({"t": t, "x": ou_at(t)}), "x", "1")
    assert_near(fit, [-1, 1])
    assert not codes(fit)


@pytest.mark.parametrize(
    ("tracks", "options", "message"),
    [
        (1, {"per_track": "1"}, "several tracks"),
        (1, {"by_track": True}, "several tracks"),
        (3, {"per_track": "x^2"}, r"--per-track.*x\^2"),
        (3, {"per_track": "1", "at": "track=7"}, "no track '7'"),
    ],
)
def test_bad_requests_name_their_cause(tracks, options, message):
    with pytest.raises(InputError, match=message):
        coarsefit.fit(home_ranges(tracks, 100)[0], "1, x", "1", group="track", **options)
