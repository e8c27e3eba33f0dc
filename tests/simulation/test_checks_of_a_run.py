import json

import numpy as np
import pytest
import yaml
from helpers import ROOT, SIGMAS

import coarsefit
from coarsefit.simulation.equations import Equations
from coarsefit.study.study import Study
from coarsefit.theory.truth import true_values

BEYOND = ROOT / "examples" / "beyond"


@pytest.mark.parametrize("name", ["chaotic_map", "small_mass"])
@pytest.mark.slow
def test_theory_finds_the_drift_that_noise_adds(name):
    system = coarsefit.System.load(BEYOND / f"{name}.yaml")
    found, truth = coarsefit.homogenise(system, paths=8000), np.array([*true_values(system).values()])[:, 0]
    assert (np.abs(found.values - truth) < SIGMAS * found.stderr).all() and not found.notes
    assert (found.stderr < 0.05 * truth).all()


@pytest.mark.slow
def test_theory_shares_coefficients_between_sites(command, tmp_path):
    (tmp_path / "ring.yaml").write_text(
        "indices: {k: 5}\nslow:\n  x[k]: {drift: '10*y[k]'}\n"
        "fast:\n  y[k]: {drift: '10*x[k-1] - 100*y[k]', noise: {'W[k]': 10}}\n"
    )
    status, out, _ = command("theory", "ring.yaml", "--drift", "x[k]: x[k-1]", "--diffusion", "1", "--json")
    assert status == 0 and all(
        abs(c["value"] - 1) < SIGMAS * c["stderr"] < 0.1 for c in json.loads(out)["coefficients"]
    )
    assert "terms miss" in command("theory", "ring.yaml", "--drift", "x[k]: x[k]", "--diffusion", "1")[1]


def test_theory_needs_fast_variables(command):
    status, _, error = command("theory", "potential_1d")
    assert status == 2 and "has none" in error


def test_halving_finds_the_bias_of_eulers_step():
    # Euler's mean decays as (1 - A h)^n, in which the trapezoid rule sees the rate A / (1 - A h/2).
    system = {"slow": {"x": {"drift": "-x", "noise": {"W": 1}}}}
    found = coarsefit.step_bias(
        system, drift="-x", diffusion="1", starts="-2:2:10", paths=200, t=1, dt=0.02, substeps=1
    )
    assert abs(found.bias[0] - 0.01) < SIGMAS * found.stderr[0] + 0.02**2 < 0.003


def test_the_command_prints_the_bias_and_keeps_its_paths(command):
    words = ["simulate", "ou", "--starts=-1:1:5", "--paths", 20, "--t", 0.2, "--dt", 0.01]
    assert "The bias of euler steps of 0.01" in command(*words, "--step-bias", "--out", "a.h5")[1]
    assert command(*words, "--out", "b.h5")[0] == 0 and command(*words)[0] == 2
    assert "same seed" in command("fit", "a.h5", "b.h5")[2]


def test_each_system_beyond_the_paper_is_a_page(monkeypatch):
    monkeypatch.chdir(BEYOND)
    files = [path for path in BEYOND.glob("*.yaml") if path.stem != "config"]
    assert len(files) == 6 and all(len(path.read_text().splitlines()) <= 30 for path in files)
    assert len(Study(yaml.safe_load((BEYOND / "config.yaml").read_text())).claims) == 6


def test_two_modes_of_the_large_burgers_system_are_the_papers():
    source = (BEYOND / "burgers32.yaml").read_text().replace("31", "2").replace("30 -", "1 -").replace("29 -", "0 -")
    systems = coarsefit.System(yaml.safe_load(source)), coarsefit.System.load("burgers")
    assert np.allclose(*([*true_values(system).values()] for system in systems))
    state = np.random.default_rng(0).normal(size=(3, 4))
    np.testing.assert_allclose(*(Equations(system).drift(state) for system in systems))
