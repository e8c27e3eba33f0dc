"""Each recipe of the manual is run as it is written, on a file of its kind whose equation is known."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from experiments import forced
from helpers import ROOT, SIGMAS, codes, ou_series

import coarsefit
from coarsefit.cli.main import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cooked(heading):
    section = (ROOT / "docs/recipes.md").read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    fits = []
    for command in re.search(r"(?s)```sh\n(.*?)\n```", section)[1].replace("\\\n", "").splitlines():
        assert not main([*shlex.split(command)[1:], "--save", "fit.json"])
        fits.append(coarsefit.Fit.load("fit.json"))
    return fits


def assert_rows(fit, key, truths):
    rows = fit.to_frame().drop_duplicates(key).set_index(key).loc[list(truths)]
    truth = pd.Series(truths)
    assert (abs(rows["value"] - truth) < SIGMAS * rows["stderr"]).all() and (2 * rows["stderr"] < abs(truth)).all(), fit


def test_tweezers():
    dt, k, g = 1 / 78125, 3142, 1e6
    push = 3 * np.sqrt(k) * np.sin(2 * np.pi * 37 * dt * np.arange(100_000))
    pd.DataFrame({"volts": np.sqrt(g) * forced(push, dt, rate=k) / 160}).to_csv("bead.csv", index=False)
    (fit,) = cooked("Optical tweezers")
    assert_rows(fit, "name", {"k": k, "g": g})
    assert not codes(fit)


def test_particle_tracking():
    """Quick molecules leave the focus after a few frames, and slow ones stay."""
    generator, dt, tracks = np.random.default_rng(0), 0.01, []
    for particle in range(1500):
        g, frames = (0.1, generator.geometric(1 / 25)) if particle % 5 == 0 else (10, generator.geometric(1 / 4))
        path = generator.normal(0, np.sqrt(g * dt), (frames, 2)).cumsum(axis=0) + generator.uniform(0, 40, 2)
        x, y = (path + generator.normal(0, 0.03, path.shape)).T / 0.16
        columns = {"frame": generator.integers(999) + np.arange(frames), "x": x, "y": y, "particle": particle}
        tracks.append(pd.DataFrame(columns | {"mass": 90 if particle % 7 == 0 else 400, "g": g}))
    spots = pd.concat(tracks)
    spots.drop(columns="g").to_csv("spots.csv", index=False)
    (fit,) = cooked("Particle tracking")
    steps = spots[spots.duplicated("particle") & (spots.mass > 100)]
    assert_rows(fit, "name", {"g": steps.g.mean()})
    assert "tracks-differ" in codes(fit) and len(pd.read_csv("each.csv").dropna(subset="value")) > 500


def test_molecular_dynamics():
    """An angle in ps, with a hidden velocity, that begins far from equilibrium."""
    slow, fast = {"x": {"drift": "p"}}, {"p": {"drift": "(0.6*sin(2*x) - p)/0.02", "noise": {"W": "sqrt(0.8)/0.02"}}}
    run = coarsefit.simulate({"slow": slow, "fast": fast}, starts=[0], paths=1, t=1500, dt=0.02, substeps=10)
    phi = (run.x.ravel() + np.pi) % (2 * np.pi) - np.pi
    header = "#! FIELDS time phi energy\n#! SET min_phi -pi\n#! SET max_phi pi"
    np.savetxt("COLVAR", np.transpose([run.t, phi, np.cos(2 * phi)]), "%.5f", header=header, comments="")
    (fit,) = cooked("Molecular dynamics")
    g, (passage,) = fit.g_band([-np.pi / 2, np.pi / 2]), fit.to_dict()["passages"]
    assert (abs(g.value - 0.8) < SIGMAS * g.stderr).all() and not codes(fit)
    assert abs(passage["value"] - passage["counted"]["value"]) < SIGMAS * passage["counted"]["stderr"]


def test_animal_movement():
    """Hourly fixes of four animals whose ranges lie 10 km apart."""
    animals, g = [], 2e6
    for k, name in enumerate(["Ada", "Bo", "Cy", "Di"]):
        east, north = (np.sqrt(g) * ou_series(2400, 1 / 24, 2 * k + a) + 10_000 * k for a in (0, 1))
        columns = {"event-id": 2400 * k + np.arange(2400), "visible": np.where(np.arange(2400) % 400, "true", "false")}
        columns["timestamp"] = pd.date_range("2021-03-01", periods=2400, freq="h")
        columns |= {"location-long": 8 + east / 78_847, "location-lat": 44.87 + north / 111_132}
        animals.append(pd.DataFrame(columns | {"individual-local-identifier": name}))
    fixes = pd.concat(animals)
    fixes.loc[fixes.visible == "false", "location-lat"] += 1
    fixes.to_csv("movebank.csv", index=False)
    (fit,) = cooked("Animal movement")
    assert_rows(fit, "name", {"k": 1, "g": g})
    centres = [fit.fixed_points(track=name).iloc[0, 0] for name in ("Ada", "Di")]
    # A mean over T days scatters by √(g/T)/k.
    assert abs(np.ptp(centres) - 30_000) < SIGMAS * np.sqrt(2 * g / 100) and not codes(fit)


def test_a_dated_series():
    days = pd.date_range("1985-01-01", "2024-12-31")
    years = np.arange(len(days)) / 365.25
    level = forced(20 + 0.1 * years + 6 * np.sin(2 * np.pi * years), 1 / 365.25, rate=12)
    pd.DataFrame({"date": days, "flow": np.exp(level)}).to_csv("river.csv", index=False)
    (fit,) = cooked("A dated series")
    assert_rows(fit, "name", {"k": 12, "rise": 0.1, "g": 1})
    assert not codes(fit) and fit.to_dict()["data"]["samples"] == (days.year >= 1990).sum()


def test_cells_with_inertia(shared_data, tmp_path):
    (tmp_path / "cell_tracks.txt").symlink_to(shared_data / "cell_tracks.txt")
    (fit,) = cooked("Cells with inertia")
    terms = fit.to_frame().set_index("term")
    # What the manual says of them.
    assert terms.loc["v", "value"] > 0 and "coarse-sampling" in codes(fit)
    assert list(terms.query("part == 'drift' and (low > 0 or high < 0)").index) == ["x^2*v"]
    assert terms.loc["x^2*v", "value"] < 0
