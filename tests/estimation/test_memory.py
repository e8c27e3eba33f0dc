"""Friction with memory."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import ROOT, SIGMAS, codes, double_well, ou_series

import coarsefit
from coarsefit import InputError
from coarsefit.sde import shooting
from coarsefit.sde.memory import DECAY, OSCILLATION, Memory

DT = 0.005


def simulated(force, mass, instant, strength, time, frequency=0.0, t=1000):
    """With K = strength · exp(-t / time) · cos(frequency · t)."""
    root = strength**0.5
    fast = {"v": {"drift": f"({force} + {root}*z - {instant}*v)/{mass}", "noise": {"W": (2 * instant) ** 0.5 / mass}}}
    fast["z"] = {"drift": f"-z/{time} - {frequency}*w - {root}*v", "noise": {"Z": (2 / time) ** 0.5}}
    fast["w"] = {"drift": f"{frequency}*z - w/{time}", "noise": {"U": (2 / time) ** 0.5}}
    system = {"slow": {"x": {"drift": "v"}}, "fast": fast, "scheme": "second-order"}
    return coarsefit.simulate(system, starts=[1], paths=1, t=t, dt=DT, substeps=10, seed=3).x.ravel()


@cache
def record():
    """A mass of 0.01, and a friction of 0.2 at once and 0.8 that fades in 0.2."""
    return simulated("12*(x - x^3)", 0.01, 0.2, 4, 0.2)


@cache
def fitted():
    return coarsefit.fit(record(), dt=DT, model_free=True, memory="auto", passage="-1:1")


def assert_holds(quantity, truth, precision):
    assert np.all(abs(quantity.value - truth) < SIGMAS * quantity.stderr)
    assert np.all(quantity.stderr < precision * np.abs(truth))


def assert_same_time(time, counted):
    assert abs(time.value - counted.value) < SIGMAS * counted.stderr < counted.value


def test_the_mass_the_kernel_and_the_rate():
    fit = fitted()
    memory = fit.to_dict()["memory"]
    assert memory["hidden_variables"] == 1 and not codes(fit)
    assert abs(memory["mass"]["value"] - 0.01) < SIGMAS * memory["mass"]["stderr"] < 0.001
    t = np.array([0, 0.1, 0.3])
    assert_holds(fit.kernel(t), 4 * np.exp(-t / 0.2), 0.2)
    assert_holds(fit.friction([0, 0.2, np.inf]), [0.2, 1 - 0.8 / np.e, 1], 0.1)
    assert fit.g(0) == pytest.approx(2 / fit.friction(np.inf).value) and fit.kernel(np.inf).value == 0
    time = fit.passage_time(-1, 1)
    assert_same_time(time, time.counted)


def test_noise_tracks_and_missing_values():
    random = np.random.default_rng(0)
    tracks = random.normal(record()[1:], 0.02).reshape(20, -1)
    tracks[random.random(tracks.shape) < 0.1] = np.nan
    fit = coarsefit.fit(list(tracks), "x, x^3", dt=DT, memory="auto")
    assert fit.to_dict()["memory"]["hidden_variables"] == 1 and not codes(fit)
    assert_holds(fit.friction(np.inf), 1, 0.15)
    assert (abs(fit.values - [12, -12, 2]) < SIGMAS * fit.stderr).all()


@pytest.mark.slow
def test_an_angle_with_an_oscillating_kernel():
    x = simulated("3*sin(2*x)", 0.01, 0.4, 40, 0.15, frequency=20) % (2 * np.pi)
    fit = coarsefit.fit(x, "fourier(x, 2)", dt=DT, periodic="2*pi", memory="auto")
    (mode,) = fit.to_dict()["memory"]["modes"]
    assert abs(mode["frequency"]["value"] - 20) < SIGMAS * mode["frequency"]["stderr"] < 10
    assert_holds(fit.friction(np.inf), 1, 0.15)
    time = fit.passage_time(np.pi / 2, 3 * np.pi / 2)
    assert_same_time(time, time.counted)


def test_none_is_a_possible_answer_even_if_g_varies():
    system = {"slow": {"x": {"drift": "-x", "noise": {"W": "sqrt(0.3 + x^2/4)"}}}}
    varying = coarsefit.simulate(system, starts=[0], paths=1, t=2000, dt=0.02, substeps=4).x.ravel()
    for x, dt in ((varying, 0.02), (double_well(), 0.01)):
        fit = coarsefit.fit(x, dt=dt, memory="auto")
        assert fit.to_dict()["settings"]["memory"] == 0 and "memory" not in fit.to_dict()
        assert fit.values.tolist() == coarsefit.fit(x, dt=dt).values.tolist()
    assert fit.kernel(1).value == 0
    assert_holds(fit.friction(np.inf), 2, 0.05)


def test_a_number_of_hidden_variables_can_be_asked_for():
    too_few, more = (coarsefit.fit(record(), "x, x^3", dt=DT, memory=count) for count in (0, "2"))
    assert codes(too_few) == {"poor-fit"} and more.to_dict()["memory"]["hidden_variables"] == 2
    assert more.friction(0.2).value == pytest.approx(fitted().friction(0.2).value, rel=0.1)


def test_a_real_distance_has_the_mass_of_its_recorded_velocities(shared_data):
    path = shared_data / "distance_window.trj"
    mass = coarsefit.fit(path, columns="dAB", model_free=True, memory="auto").to_dict()["memory"]["mass"]
    assert abs(mass["value"] - 1 / np.loadtxt(path)[:, 2].var()) < SIGMAS * mass["stderr"] < 0.1


@pytest.mark.slow
def test_short_and_coarsely_rounded_records_are_warned_of():
    assert codes(coarsefit.fit(record()[:2500], "x, x^3", dt=DT, memory="auto")) == {"short-record"}
    assert codes(coarsefit.fit(np.round(record() * 4) / 4, "x, x^3", dt=DT, memory="auto")) >= {"poor-fit"}


def test_without_the_flag_there_is_one_warning_and_no_rate(tmp_path):
    coarsefit.fit(record(), dt=DT, model_free=True, passage="-1:1").save(tmp_path / "fit.json")
    fit = coarsefit.Fit.load(tmp_path / "fit.json")
    (warning,) = fit.warnings
    (passage,) = fit.to_dict()["passages"]
    assert "--memory" in warning.message and passage["value"] is None and passage["counted"]["events"] > 50
    for ask in (fit.relaxation_time, lambda: fit.passage_time(-1, 1)):
        with pytest.raises(InputError, match="--memory"):
            ask()


def test_it_saves_loads_and_has_a_page(tmp_path):
    fitted().save(tmp_path / "fit.json")
    loaded = coarsefit.Fit.load(tmp_path / "fit.json")
    assert loaded.to_dict() == fitted().to_dict() and loaded.kernel(0.1) == fitted().kernel(0.1)
    assert loaded.passage_time(-1, 1).value == fitted().passage_time(-1, 1).value
    fitted().report(tmp_path / "fit.html")
    assert "The memory" in (tmp_path / "fit.html").read_text()


def test_a_stored_fit_gives_the_numbers_that_it_gave_when_it_was_saved():
    fit = coarsefit.Fit.load(ROOT / "tests/stored/fit-5-memory.json")
    kernel, total = fit.kernel(0.1), fit.friction(np.inf)
    found = [kernel.value, kernel.stderr, total.value, total.stderr]
    assert found == pytest.approx([2.26835, 0.247214, 0.891101, 0.107496], rel=1e-4)


@pytest.mark.slow
def test_its_system_makes_the_same_passages_as_its_shooting():
    fit = coarsefit.fit(record(), "x, x^3", dt=DT, memory=1)
    again = coarsefit.simulate(fit.to_system(), starts=[1], paths=1, t=4000, dt=DT, scheme="second-order", substeps=5)
    side = np.sign(again.x.ravel()[abs(again.x.ravel()) > 1])
    hops = np.count_nonzero(np.diff(side))
    assert abs(fit.passage_time(-1, 1).value * hops / 4000 - 1) < SIGMAS * np.hypot(hops**-0.5, 0.03)


def test_shooting_without_memory_gives_the_quadratures_answers():
    plain = coarsefit.fit(double_well(), "x, x^3", "1", dt=0.01)
    sde = replace(plain._estimate.sde, memory=Memory((), np.array([0, 2 / plain.g(0)]), np.zeros((1, 2))))
    for start, ends in ((-1.0, (1.0,)), (0.8, (0.0,)), (0.3, (-0.5, 1.2))):
        exact = plain.passage_time(start, ends if len(ends) == 2 else ends[0]).value
        assert_holds(shooting.passage_time(sde, start, ends), exact, 0.05)
    assert_holds(shooting.committor(sde, 0.2, -1, 1), plain.committor(0.2, -1, 1).value, 0.05)


@pytest.mark.parametrize("mass", [0, 0.3])
def test_the_noise_keeps_the_hidden_variables_in_equilibrium(mass):
    """In a well with F = x²/2 the state's covariance must be that of Boltzmann's distribution."""
    memory = Memory((DECAY, OSCILLATION), np.array([mass, 0.5, 2, 0.7, 3, 1.5, 4, 0.4]), np.zeros((1, 8)))
    drift, pushed, noise, spreads, _ = memory.linear()
    drift[:, 0] -= pushed
    covariance = np.diag(np.append(1, spreads**2))
    assert drift @ covariance + covariance @ drift.T + noise @ noise.T == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (lambda: np.column_stack([ou_series(5000), ou_series(5000, seed=1)]), {}, "one variable"),
        (lambda: ou_series(50_000) + np.linspace(0, 3, 50_000), {}, "has a trend"),
        (
            lambda: np.random.default_rng(0).normal(0.02, 0.1, 20_000).cumsum(),
            {"periodic": 3, "model_free": True},
            "turning",
        ),
        (lambda: ou_series(500), {}, "2,000 samples"),
        (lambda: ou_series(5000), {"drift": "x, t"}, "steady state"),
        (lambda: ou_series(5000), {"order": 2}, "finds a mass"),
        (lambda: ou_series(5000), {"memory": 1.5}, "whole number"),
    ],
)
def test_what_it_cannot_describe_is_named(data, options, cause):
    with pytest.raises(InputError, match=cause):
        coarsefit.fit(data(), dt=0.01, **{"memory": "auto"} | options)
