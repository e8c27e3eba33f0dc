import numpy as np
import pytest
from helpers import SIGMAS
from scipy.integrate import quad

from coarsefit import System
from coarsefit.theory.cell_problem import taylor_green_diffusivity
from coarsefit.theory.green_kubo import lorenz_green_kubo
from coarsefit.theory.truth import true_values


def test_bessel_functions_give_the_homogenised_coefficients():
    up, down = (quad(lambda y, s=sign: np.exp(s * np.cos(y) / 0.5), 0, 2 * np.pi)[0] for sign in (1, -1))
    factor = (2 * np.pi) ** 2 / (up * down)
    truth = true_values(System.load("potential_1d"))
    assert (truth["A"], truth["Sigma"]) == (pytest.approx((factor, 0)), pytest.approx((factor / 2, 0)))


@pytest.mark.parametrize(("kappa", "expected"), [(0.05, 0.2405133), (0.1, 0.3416575), (0.5, 0.7017529)])
def test_the_cell_problem_matches_a_separate_solution(kappa, expected):
    assert taylor_green_diffusivity(kappa) == pytest.approx(expected, abs=1e-7)


def test_the_cell_problem_has_its_limit_for_strong_diffusion():
    assert taylor_green_diffusivity(100) - 100 == pytest.approx(1 / 800, rel=1e-4)


def test_green_kubo_matches_a_separate_computation():
    value, error = 2 * (2 / 45) ** 2 * np.array(lorenz_green_kubo(256))
    assert abs(value - 0.1230) < SIGMAS * np.hypot(error, 0.0003) and error < 0.002
