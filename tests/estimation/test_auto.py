import numpy as np
import pytest
from helpers import SIGMAS, assert_calibrated, assert_near, codes

import coarsefit
from coarsefit.data.dataset import MomentsData
from coarsefit.data.reduce import reduce
from coarsefit.estimation.estimate import estimate
from coarsefit.estimation.options import Options
from coarsefit.model.basis.make import make_basis

POWERS = "1, x, x^2, x^3, x^4, x^5"


def ensemble(system, starts="-2:2:24", paths=1000, **options):
    return coarsefit.simulate(system, starts=starts, paths=paths, t=1, dt=0.001, fused=True, **options)


@pytest.fixture(scope="module")
def small():
    return coarsefit.simulate("landau_stuart", starts="-2:2:16", paths=200, t=0.5, dt=0.002).x


def test_a_gap_removes_the_boundary_layer():
    data = ensemble("fast_ou", paths=4000, parameters={"eps": 0.2})
    fit, paper = coarsefit.fit(data, "x", "1"), coarsefit.fit(data, "x", "1", method="paper")
    assert_near(fit, [-0.5, 1])
    assert 1 - paper.values[1] > SIGMAS * paper.stderr[1]
    assert not codes(fit) and fit.to_dict()["settings"]["gap"] > 0.04


@pytest.mark.slow
def test_weights_make_a_small_coefficient_estimable():
    data = ensemble("burgers", substeps=10)
    weighted, plain = (coarsefit.fit(data, "x, x^3", "1, x^2", weights=choice) for choice in (True, False))
    assert_near(weighted, [1.005366, -1 / 12, 1 / 2112, 1 / 36], allowance=0.03)  # the distance at ε = 0.1
    assert weighted.stderr[2] < plain.stderr[2] / 3


def test_a_full_diffusion_matrix_in_two_dimensions():
    slow = {"x": {"drift": "-x + 2*y", "noise": {"U": 1}}, "y": {"drift": "-y", "noise": {"U": 0.5, "V": 1}}}
    fit = coarsefit.fit(ensemble(coarsefit.System({"slow": slow}), "-2:2:5,-2:2:5", 400), "x, y", "1")
    assert_near(fit, [-1, 2, 0, -1, 1, 0.5, 1.25])


@pytest.mark.parametrize("sampling", ["plain", "antithetic", "sobol"])
@pytest.mark.slow
def test_error_bars_are_neither_too_small_nor_too_large(sampling):
    runs, basis, scores = 100, make_basis(1, "x, x^3", "1, x^2"), []
    for seed in range(runs):
        data = coarsefit.simulate(
            "landau_stuart", starts="-2:2:12", paths=128, t=0.2, dt=0.002, substeps=8, seed=seed, sampling=sampling
        )
        moments = MomentsData.of(reduce(data, basis, batches=8))
        fits = [estimate(moments, basis, Options(method=method), every_window=False) for method in ("auto", "paper")]
        scores.append([(fit.values - [3, -2, 1.5, 1.3]) / fit.stderr for fit in fits])
    assert_calibrated(scores)


@pytest.mark.slow
def test_select_keeps_the_true_terms():
    fit = coarsefit.fit(ensemble("fast_ou_landau_stuart", "-2:2:150", 5000), POWERS, POWERS, select=True)
    assert list(fit.to_frame()["term"]) == ["x", "x^3", "1", "x^2"]


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize(("length", "time"), [(1e-8, 1e6), (1e8, 1e-9)])
def test_units_do_not_matter(small, method, length, time):
    reference = coarsefit.fit(small, POWERS, "1, x^2", dt=0.002, method=method)
    scaled = coarsefit.fit(small * length, POWERS, "1, x^2", dt=0.002 * time, method=method)
    factors = length ** np.array([1.0, 0, -1, -2, -3, -4, 2, 0]) / time
    np.testing.assert_allclose(scaled.values / factors, reference.values, rtol=1e-6, atol=1e-8)
    assert codes(scaled) == codes(reference)


def test_data_far_from_the_origin(small):
    near, far = (coarsefit.fit(small + shift, POWERS, "1, x, x^2", dt=0.002) for shift in (0, 1e5))
    x = np.linspace(-2, 2, 9)
    np.testing.assert_allclose(far.f(x + 1e5), near.f(x), atol=1e-5)
    np.testing.assert_allclose(far.g(x + 1e5), near.g(x), atol=1e-5)


def test_choices_can_be_overridden_and_are_shown(small):
    settings = coarsefit.fit(small, "x, x^3", "1", dt=0.002, gap=0.014, t=0.31).to_dict()["settings"]
    assert (settings["gap"], settings["t"], settings["chosen"]) == (pytest.approx(0.014), pytest.approx(0.31), [])


def test_regularisation_truncates_and_shrinks(small):
    def fit(**options):
        return coarsefit.fit(small, POWERS, "1", dt=0.002, gap=0, t=0.5, **options)

    assert fit(truncate=0.2).to_dict()["settings"]["drift_rank"] < 6
    assert (fit(tikhonov=0.2).stderr[:6] < fit().stderr[:6]).all()


@pytest.mark.parametrize(
    ("code", "system", "parameters", "drift", "diffusion"),
    [
        ("no-plateau", "fast_ou", {"eps": 1}, "x", "1"),
        ("poor-fit", "landau_stuart", {}, "x", "1, x^2"),
        ("poor-fit", "landau_stuart", {}, "x, x^3", "1"),
        ("negative-diffusion", "ou", {}, "x", "1 - x^2"),
        ("ill-conditioned", "ou", {}, "x, x + 1e-9*x^2", "1"),
    ],
)
def test_diagnostics_fire(code, system, parameters, drift, diffusion):
    assert code in codes(coarsefit.fit(ensemble(system, parameters=parameters), drift, diffusion))


@pytest.mark.parametrize(
    ("system", "drift", "diffusion"),
    [("ou", "x", "1"), ("landau_stuart", "x, x^3", "1, x^2"), ("fast_ou_landau_stuart", "x, x^3", "1, x^2")],
)
def test_diagnostics_stay_quiet_on_good_data(system, drift, diffusion):
    assert not codes(coarsefit.fit(ensemble(system), drift, diffusion))


def test_one_start_is_warned_of():
    assert "few-starts" in codes(coarsefit.fit(ensemble("fast_ou", [0.5], 500), "x", "1", layout="ensemble"))


def test_seeds_that_share_a_fixed_point_are_not_taken_for_one():
    system = {"slow": {"x": {"drift": "-x", "noise": {"W": "x"}}}}
    seeds = [coarsefit.simulate(system, starts="0:2:5", paths=50, t=0.1, dt=0.01, seed=seed).x for seed in (1, 2)]
    assert coarsefit.fit(seeds, "x", "x^2", dt=0.01).to_dict()["data"]["paths"] == 100


def test_a_rotation_that_is_sampled_too_coarsely_is_warned_of():
    slow = {"x": {"drift": "-0.2*x + 5*y", "noise": {"U": 1}}, "y": {"drift": "-0.2*y - 5*x", "noise": {"V": 1}}}
    for dt in (0.02, 0.2):
        data = coarsefit.simulate({"slow": slow}, starts="-2:2:4,-2:2:4", paths=100, t=15 * dt, dt=dt, substeps=200)
        assert ("coarse-sampling" in codes(coarsefit.fit(data, "x, y", "1"))) == (dt == 0.2)


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_an_ensemble_of_wrapped_angles_is_warned_of(method):
    system = {"slow": {"x": {"drift": "-sin(x)", "noise": {"W": 1}}}}
    x = coarsefit.simulate(system, starts="0.1:6:12", paths=100, t=1, dt=0.01).x
    for data, wrapped in ((x, False), (x % (2 * np.pi), True)):
        assert ("wrapped" in codes(coarsefit.fit(data, "sin(x)", "1", dt=0.01, method=method))) == wrapped
