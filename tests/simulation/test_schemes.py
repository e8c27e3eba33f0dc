import numpy as np
import pytest
from helpers import SIGMAS
from scipy.linalg import expm

import coarsefit
from coarsefit import System
from coarsefit.model.definition import SCHEME_NAMES
from coarsefit.simulation.run import Simulation
from coarsefit.simulation.schemes import SCHEMES
from coarsefit.simulation.settings import Settings

WITH_NOISE = [name for name, scheme in SCHEMES.items() if scheme.allows_noise]
# dX = A X dt + Σ (B X + c) dW. The two B do not commute.
A = np.array([[-0.5, 1], [-1, -0.2]])
NOISES = {
    "additive": (np.zeros((2, 2, 2)), np.array([[0.6, 0.2], [0, 0.5]])),
    "multiplicative": (np.array([[[0.3, 0.4], [0, -0.2]], [[0, 0], [0.5, 0.1]]]), np.zeros((2, 2))),
}


def linear(noise):
    def row(factors, constant=0):
        return " + ".join([*(f"{factor}*{name}" for factor, name in zip(factors, "xy") if factor), str(constant)])

    slopes, constants = NOISES[noise]
    slow = {
        name: {"drift": row(A[i]), "noise": {f"W{j}": row(slopes[j, i], constants[j, i]) for j in range(2)}}
        for i, name in enumerate("xy")
    }
    return System({"slow": slow})


def exact_moments(noise):
    """E[X Xᵀ] at t = 1, from (1, 1)."""
    (slopes, constants), rates = NOISES[noise], np.zeros((5, 5))
    rates[:4, :4] = np.kron(A, np.eye(2)) + np.kron(np.eye(2), A) + sum(np.kron(b, b) for b in slopes)
    rates[:4, 4] = (constants.T @ constants).ravel()
    return expm(rates).sum(axis=1)[:4]


def products(run):
    ends = run.x[0, :, -1]
    return (ends[:, :, None] * ends[:, None]).reshape(-1, 4)


def mean_and_error(values):
    return values.mean(axis=0), values.std(axis=0) / np.sqrt(len(values))


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("scheme", WITH_NOISE)
@pytest.mark.slow
def test_weak_order(scheme, noise):
    order, changes = SCHEMES[scheme].order, []
    for substeps in (4, 8):
        settings = Settings(np.ones((1, 2)), 1_000_000, 1, 1, seed=substeps, scheme=scheme, substeps=substeps)
        coarse, fine = map(products, Simulation(linear(noise), settings, 2).with_half_step())
        change = (coarse - fine).mean(axis=0)
        changes.append(mean_and_error((coarse - fine) @ change / np.linalg.norm(change)))
    sizes, errors = np.transpose(changes)
    measured, error = np.log2(sizes[0] / sizes[1]), np.linalg.norm(errors / sizes) / np.log(2)
    # The next term of the error shifts the measured order by about a step.
    assert abs(measured - order) < SIGMAS * error + 1 / 4 < 0.5
    limit, error = mean_and_error(fine + (fine - coarse) / (2**order - 1))
    # Extrapolation removes the error in hᵖ and leaves that in hᵖ⁺¹, which is about the step h = 1/8 times the change.
    # For Euler's scheme, whose moments follow a linear recursion, it is 0.10 of the change, or 6 to 8 standard errors.
    assert (np.abs(limit - exact_moments(noise)) < SIGMAS * error + sizes[1] / 8).all()


def test_second_order_takes_stiff_relaxation_exactly():
    system = System({"slow": {"x": {"drift": "2 - 4000*x", "noise": {"W": 3}}}})
    for t in (1e-4, 1):
        x = coarsefit.simulate(system, starts=[1], paths=100_000, t=t, dt=t, scheme="second-order").x[0, :, 1, 0]
        decay = np.exp(-4000 * t)
        variance = 9 / 8000 * (1 - decay**2)
        assert abs(x.mean() - decay - (1 - decay) / 2000) < SIGMAS * np.sqrt(variance / len(x))
        assert abs(x.var() / variance - 1) < SIGMAS * np.sqrt(2 / len(x))


def test_a_step_that_is_stable_but_passes_over_a_relaxation_is_warned_of(tmp_path):
    def fit(substeps):
        sizes = {"starts": "-2:2:5", "paths": 40, "t": 1, "dt": 0.05, "substeps": substeps, "out": tmp_path / "a.h5"}
        coarsefit.simulate("fast_ou", scheme="second-order", **sizes)
        return coarsefit.fit(tmp_path / "a.h5", "x", "1")

    assert "The step 0.05 is long" in dict(fit(1).warnings)["long-step"] and not fit(15).warnings


def test_every_scheme_has_a_name_and_no_other_name_runs():
    assert tuple(SCHEMES) == SCHEME_NAMES
    with pytest.raises(coarsefit.InputError, match="unknown scheme"):
        coarsefit.simulate("ou", starts=[0], paths=1, t=1, dt=1, scheme="heun")
