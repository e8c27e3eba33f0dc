"""Terms for each component, entries that are zero, known parts, and shared coefficients."""

import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS, assert_calibrated, assert_near, codes, ou_series
from scipy.signal import lfilter

import coarsefit
from coarsefit.data.reduce import reduce
from coarsefit.io.stored.moments_file import save_moments
from coarsefit.model.basis.make import make_basis

WELL = {"slow": {"q": {"drift": "p"}, "p": {"drift": "q - q^3 - p", "noise": {"W": 1}}}}
COLOURED_WELL = {
    "slow": {"q": {"drift": "p"}, "p": {"drift": "q - q^3 - p + u/0.1"}},
    "fast": {"u": {"drift": "-u/0.01", "noise": {"W": "1/0.1"}, "initial": "normal(0, sqrt(0.5))"}},
}
LANGEVIN = {"drift": "q: p; p: q, q^3, p", "diffusion": "p: 1"}
TRUTH = [1, 1, -1, -1, 1]
SPIRAL = {"drift": "x: k = -x, w = y; y: k = -y, w = -x", "diffusion": "x: s = 1; y: s = 1"}


def record(system, dt=0.01, substeps=20, t=1000):
    x = coarsefit.simulate(system, starts=[1, 0], paths=1, t=t, dt=dt, substeps=substeps).x[0, 0]
    return pd.DataFrame({"t": np.arange(len(x)) * dt, "q": x[:, 0], "p": x[:, 1]})


def spiral(samples, seed=0, dt=0.02):
    """Exact samples of dz = -(1 + 2i) z dt + dW: k = 1, w = 2 and s = 1."""
    decay, kicks = np.exp(-(1 + 2j) * dt), np.random.default_rng(seed).standard_normal((samples, 2)) @ [1, 1j]
    kicks[1:] *= np.sqrt(1 - abs(decay) ** 2)
    z = lfilter([np.sqrt(0.5)], [1, -decay], kicks)
    return np.column_stack([z.real, z.imag])


def messages(fit):
    return " ".join(warning.message for warning in fit.warnings)


@pytest.fixture(scope="module")
def well():
    return record(WELL)


@pytest.fixture(scope="module")
def bursts():
    return coarsefit.simulate(WELL, starts="-1.5:1.5:5,-1:1:4", paths=400, t=1, dt=0.005, substeps=10)


@pytest.mark.parametrize("system", [WELL, COLOURED_WELL], ids=["white", "coloured"])
def test_a_langevin_series(system):
    fit = coarsefit.fit(record(system), **LANGEVIN)
    assert_near(fit, TRUTH)
    assert not codes(fit) and list(fit.to_frame()["component"]) == ["q", "p", "p", "p", "p,p"]
    assert np.array_equal(fit.g([0.3, 0.2]), [[0, 0], [0, fit.values[-1]]])


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_a_langevin_ensemble_and_its_moments(bursts, method, tmp_path):
    fit = coarsefit.fit(bursts, **LANGEVIN, method=method)
    assert_near(fit, TRUTH)
    save_moments(reduce(bursts, make_basis(2, None, None)), tmp_path / "moments.h5")
    stored = coarsefit.fit(tmp_path / "moments.h5", **LANGEVIN, method=method)
    np.testing.assert_allclose(stored.values, fit.values, rtol=1e-8)
    assert not codes(fit) and stored.to_dict()["variables"] == ["q", "p"]


@pytest.mark.parametrize("shift", [-1, 1])
def test_a_velocity_that_is_half_a_sample_early_or_late_stays_within_its_error(shift):
    fine = record(WELL, dt=0.01)
    staggered = fine.assign(p=fine["p"].shift(shift))[2:-2:2]
    fit = coarsefit.fit(staggered, **LANGEVIN)
    # Sampling alone would leave an error of about 1e-4.
    assert 0.001 < abs(fit.values[0] - 1) < fit.stderr[0] < 0.02


@pytest.mark.parametrize("substeps", [1, 20])
def test_a_variable_without_noise_is_recognised_when_nobody_says_so(substeps):
    data = record(WELL, substeps=substeps)
    fit = coarsefit.fit(data, "q, q^3, p", "1")
    assert not codes(fit) and "none shows in q" in str(fit) and len(fit.values) == 9
    chosen = coarsefit.fit(data, "poly(q, p, 3)", "1", select=True).to_frame()
    assert list(chosen["component"] + ": " + chosen["term"]) == ["q: p", "p: q", "p: p", "p: q^3", "p,p: 1"]


def test_weak_or_hidden_noise_is_not_taken_for_none():
    faint = {"slow": WELL["slow"] | {"q": {"drift": "p", "noise": {"V": 0.05}}}}
    blurred = spiral(20_000) + np.random.default_rng(1).normal(0, 1, (20_000, 2))
    for fit in (coarsefit.fit(record(faint), "q, q^3, p", "1"), coarsefit.fit(blurred, "x, y", "1", dt=0.02)):
        assert "none shows" not in str(fit)


@pytest.mark.parametrize("method", ["auto", "paper", "classical"])
def test_a_known_part_stands_beside_a_fitted_one(bursts, method):
    whole = coarsefit.fit(bursts, "q: p; p: q, q^3, p", "p: 1", method=method, known_drift="q: 0")
    rest = coarsefit.fit(bursts, "p: q, q^3, p", "p: 1", method=method, known_drift={"q": "p", "p": "-3*p"})
    np.testing.assert_allclose(rest.values, whole.values[1:] + [0, 0, 3, 0], rtol=1e-8)
    np.testing.assert_allclose(rest.f([0.5, 2]), [2, whole.f([0.5, 2])[1]], rtol=1e-8)


def test_select_works_within_the_structure(well):
    fit = coarsefit.fit(well, "p: poly(q, 4), p, p^3", "p: 1, q^2, p^2", known_drift="q: p", select=True)
    assert list(fit.to_frame()["term"]) == ["q", "q^3", "p", "1"] and not codes(fit)
    drift = "x: k = -x, w = y, c = x^3, 1; y: k = -y, w = -x, c = y^3"
    fit = coarsefit.fit(spiral(50_000), drift, "x: s = 1, r = x^2; y: s = 1, r = y^2; x y: 1", dt=0.02, select=True)
    assert list(fit.to_frame()["name"]) == list("kwkwss")


def test_a_shared_coefficient_is_one_number_with_a_smaller_error():
    fit = coarsefit.fit(spiral(50_000), **SPIRAL, dt=0.02)
    apart = coarsefit.fit(spiral(50_000), "x: -x, y; y: -y, -x", "x: 1; y: 1", dt=0.02)
    assert_near(fit, [1, 2, 1, 2, 1, 1])
    assert not codes(fit) and (fit.stderr < apart.stderr).all()
    assert np.array_equal(fit.values[[0, 1, 4]], fit.values[[2, 3, 5]])
    assert fit.covariance[0, 2] == pytest.approx(fit.covariance[0, 0])


@pytest.mark.slow
def test_shared_intervals_cover_on_short_series():
    fits = [coarsefit.fit(spiral(2000, seed), **SPIRAL, dt=0.02, gap=0) for seed in range(100)]
    assert_calibrated([(fit.values - [1, 2, 1, 2, 1, 1]) / fit.stderr for fit in fits])


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.slow
def test_shared_intervals_cover_on_ensembles_with_unequal_and_related_noise(method):
    slow = {"x": {"drift": "-x", "noise": {"U": 1}}, "y": {"drift": "-y", "noise": {"U": 2, "V": 1}}}
    scores, terms = [], ("x: k = -x; y: k = -y", "1")
    for seed in range(60):
        data = coarsefit.simulate(
            {"slow": slow}, starts="-2:2:3,-2:2:3", paths=64, t=0.2, dt=0.02, substeps=8, seed=seed
        )
        fit = coarsefit.fit(data, *terms, method=method)
        scores.append((fit.values - [1, 1, 1, 2, 5]) / fit.stderr)
    assert_calibrated(scores)


@pytest.mark.slow
def test_more_shared_places_than_the_series_has_blocks():
    names, scores = [f"x{n + 1}" for n in range(6)], []
    drift = {name: f"k = -{name}, b = {name}^3, c = {names[n - 1]}, d = 1" for n, name in enumerate(names)}
    for seed in range(40):
        x = np.column_stack([ou_series(1500, 0.1, 6 * seed + n) for n in range(6)])
        fit = coarsefit.fit(x, drift, dict.fromkeys(names, "s = 1"), dt=0.1, gap=0)
        scores.append((fit.values[:4] - [1, 0, 0, 0]) / fit.stderr[:4])
    assert_calibrated(scores)


def test_sharing_does_not_depend_on_units_or_the_origin():
    x = np.column_stack([ou_series(20_000), ou_series(20_000, seed=1)])
    terms = ("x: k = -x, 1; y: k = -y, 1", "x: 1; y: 1")
    near, far = (coarsefit.fit(data, *terms, dt=0.01) for data in (x, x * [1e-8, 1e6] + [0, 1e12]))
    np.testing.assert_allclose([far.values[0], far.stderr[0]], [near.values[0], near.stderr[0]], rtol=0.01)


def test_one_name_twice_in_a_component_is_the_sum_of_its_terms(bursts):
    twice = coarsefit.fit(bursts, "q: p; p: a = q, a = -q^3, p", "p: 1")
    assert_near(twice, [1, 1, 1, -1, 1])
    assert twice.values[1] == twice.values[2] and not codes(twice)


def test_structure_that_the_data_contradict_is_named():
    x, y = ou_series(50_000), ou_series(50_000, seed=1)

    def warned(data, drift, diffusion):
        return messages(coarsefit.fit(np.column_stack(data), drift, diffusion, dt=0.01))

    assert "y has noise" in warned((x, y), "x: x; y: y", "x: 1")
    assert "the noises of x and y are related" in warned((x, x + y), "x: x; y: y", "x: 1; y: 1")
    assert "sharing s" in warned((x, 2 * y), "x: x; y: y", "x: s = 1; y: s = 1")
    assert "sharing k" in warned((x, ou_series(50_000, 0.02, 1)), "x: k = x; y: k = y", "x: 1; y: 1")
    assert "of f[y] is left" in warned((x, y), "x: x", "x: 1; y: 1")


def test_noise_that_reaches_a_noiseless_variable_through_a_fast_one_is_found():
    system = COLOURED_WELL | {"slow": WELL["slow"] | {"q": {"drift": "p + 0.4*v/0.1"}}}
    system["fast"] = {"v": {"drift": "-v/0.01", "noise": {"V": "1/0.1"}}}
    assert "q has noise" in messages(coarsefit.fit(record(system, dt=0.002, substeps=4), **LANGEVIN))


def test_noise_in_the_measured_position_leaves_no_bias(well):
    blurred = well.assign(q=well["q"] + np.random.default_rng(0).normal(0, 0.05, len(well)))
    fit = coarsefit.fit(blurred, "q: p, q; p: q, q^3, p", "p: 1")
    assert (abs(fit.values - [1, 0, 1, -1, -1, 1]) < SIGMAS * fit.stderr).all() and codes(fit) == {"white-noise"}


@pytest.mark.parametrize("method", ["auto", "paper", "classical"])
def test_a_variable_that_was_forgotten_altogether_is_named(bursts, method):
    assert "q has neither drift nor noise" in messages(coarsefit.fit(bursts, "p: q, q^3, p", "p: 1", method=method))


def test_a_wrong_known_drift_is_not_blamed_on_noise(well):
    said = messages(coarsefit.fit(well, "p: q, q^3, p", "p: 1", known_drift="q: 2*p"))
    assert said.startswith("The drift's terms") and "Check --known-drift" in said and "once the drift is right" in said


def test_faint_measurement_noise_is_not_taken_for_a_noiseless_variables_g(well):
    blurred = well.assign(q=well["q"] + np.random.default_rng(0).normal(0, 0.001, len(well)))
    # Single steps would give 2σ²/dt.
    assert abs(coarsefit.fit(blurred, "q, q^3, p", "1").g([0, 0])[0, 0]) < 0.2 * 2 * 0.001**2 / 0.01


def test_a_shared_coefficient_beside_one_places_difference_from_it():
    x = np.column_stack([ou_series(50_000), ou_series(50_000, 0.02, 1)])
    fit = coarsefit.fit(x, "x: k = -x; y: k = -y, d = -y", "x: 1; y: 1", dt=0.01)
    assert_near(fit, [1, 1, 1, 1, 2])
    assert not codes(fit)
    assert "ill-conditioned" in codes(coarsefit.fit(x, "x: k = -x, -x; y: k = -y, -y", "1", dt=0.01))


def test_a_column_that_the_terms_use_and_the_reader_left_out_is_named(well):
    tracks = well.rename(columns={"q": "x", "p": "v (m/s)"}).assign(track=1)
    with pytest.raises(coarsefit.InputError, match=r"--columns 'x,v \(m/s\)'"):
        coarsefit.fit(tracks, "x: v; v: x, x^3, v", "v: 1")


@pytest.mark.parametrize("velocity", ["exact", "centred", "forward", "backward"])
@pytest.mark.slow
def test_weak_friction_is_right_or_the_velocitys_timing_is_blamed(velocity):
    system = {"slow": {"q": {"drift": "p"}, "p": {"drift": "-q - 0.1*p", "noise": {"W": 1}}}}
    data = record(system, dt=0.1, substeps=200, t=10_000)
    ahead, behind = -data["q"].diff(-1) / 0.1, data["q"].diff() / 0.1
    p = {"exact": data["p"], "centred": (ahead + behind) / 2, "forward": ahead, "backward": behind}[velocity]
    fit = coarsefit.fit(data.assign(p=p), "p: q, p", "p: 1", known_drift="q: p")
    right = abs(fit.values[1] + 0.1) < SIGMAS * fit.stderr[1]
    assert right == (velocity in ("exact", "centred")) == ("timing" not in codes(fit))
