import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

from coarsefit.study.config import Claim
from coarsefit.study.convergence import convergence
from coarsefit.study.estimates import summarise_repeats
from coarsefit.study.extrapolation import limit, limit_rows
from coarsefit.study.jobs.claims import judge

ROW = {"system": "s", "experiment": "e", "sweep": "", "estimator": "paper", "parameter": "A", "t": 1.0, "stderr": 0.001}
ROW |= {"truth": 1.0, "truth_stderr": 0.0, "low": 0, "high": 1.1, "final": True, "m": 1, "paths": 10, "step": 0.1}
ROW |= {"cost": 1, "warnings": "", "repeat": np.nan}


def frame(*rows):
    return pd.DataFrame([ROW | row for row in rows])


def verdict(rows, **check):
    claim = Claim(claim="it holds", checks={"experiment": "e", "estimator": "paper", **check})
    return judge(frame(*rows), "C", claim.model_dump(), 2)["verdict"]


@pytest.mark.parametrize(
    ("value", "stderr", "expected"),
    [
        (1.04, 0.01, "reproduced"),
        (1.06, 0.01, "undecided"),
        (0.92, 0.01, "not reproduced"),
        (1.0, 0.03, "undecided"),
        (np.nan, np.nan, "undecided"),
    ],
)
def test_sampling_error_is_taken_into_account(value, stderr, expected):
    assert verdict([{"value": value, "stderr": stderr}], at_most=0.05) == expected


def test_every_time_in_the_range_counts():
    rows = [{"t": 0.25, "value": 2, "final": False}, {"t": 0.5, "value": 1.1, "final": False}, {"value": 1}]
    assert [verdict(rows, at_most=0.05, t_from=t) for t in (0.5, 0.6)] == ["not reproduced", "reproduced"]


def test_ratios_of_errors():
    rows = [{"value": 1.02}, {"value": 1.1, "experiment": "coarse"}]
    found = [verdict(rows, test="ratio", against={"experiment": "coarse"}, at_most=bound) for bound in (0.5, 0.1)]
    assert found == ["reproduced", "not reproduced"]


@pytest.mark.parametrize(("freedom", "expected"), [(10, "reproduced"), (9, "not reproduced")])
def test_the_distribution_test_tells_one_degree_of_freedom(freedom, expected):
    values = chi2.ppf((np.arange(1000) + 0.5) / 1000, freedom) / 10
    rows = [{"value": value, "repeat": i} for i, value in enumerate(values)]
    assert verdict(rows, test="chi_square", at_least=0.01) == expected


def test_repeats_are_summarised_even_if_auto_stops_at_different_times():
    (row,) = summarise_repeats(
        frame({"value": 1.3, "repeat": 1, "low": 1.2}, {"value": 0.6, "repeat": 2, "t": 0.5})
    ).itertuples()
    assert (row.runs, row.bias, row.rms_error, row.coverage) == pytest.approx((2, -0.05, np.sqrt(0.125), 0.5))


def test_the_order_is_fitted_apart_from_the_steps_bias():
    rows = [
        {"sweep": f"eps={eps}", "step": step, "value": 1 - 3 * eps**2 + 5 * step}
        for eps in (0.1, 0.2, 0.4)
        for step in (0.01, 0.04)
    ]
    fit = convergence(frame(*rows), "eps")
    np.testing.assert_allclose(fit[["order", "step_bias", "bias"]], [[2, 0.05, -3 * eps**2] for eps in (0.1, 0.2, 0.4)])


def test_targets_scales_and_lower_bounds_are_all_heeded():
    runs = [{"value": 1 + 0.001 * (i % 3), "repeat": i} for i in range(10)]
    assert verdict(runs, at_most=0.2, target={"A": 50}) == "not reproduced"
    assert verdict([{"value": 1.003}], at_least=0.3, at_most=0.5) == "not reproduced"
    rows = [{"value": 0.6, "truth": 0.5}, {"parameter": "B", "value": 4, "truth": 4}]
    found = [verdict(rows, parameter="A", relative_to="B", at_most=bound) for bound in (0.03, 0.02)]
    assert found == ["reproduced", "not reproduced"]


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_interval_at_the_limit_covers_whatever_the_order(order):
    x, noise, generator = np.array([0.035, 0.05, 0.07, 0.1]), np.full(4, 0.003), np.random.default_rng(order)
    found = [limit(x, 1 + 0.05 * (x / 0.1) ** order + noise * generator.normal(size=4), noise) for _ in range(200)]
    assert np.mean([one.low < 1 < one.high for one in found]) > 0.95 - 4 * np.sqrt(0.95 * 0.05 / 200)
    assert np.median([one.stderr for one in found]) < 0.02


def test_a_limit_is_free_of_the_step_or_says_that_it_is_not():
    def rows(powers, wobble=0):
        places = {
            (x, power): {"limit": "eps=0", "x": x, "power": power} for x in (0.1, 0.2, 0.3, 0.4) for power in powers
        }
        given = [
            ROW | {"point": (x, p), "repeat": None, "value": 1 + x**2 + 3 * p + wobble * (x == 0.2), "stderr": 1e-4}
            for x, p in places
        ]
        return next(limit_rows(given, places))

    assert rows([0.01, 0.04])["value"] == pytest.approx(1, abs=1e-4) and not rows([0.01, 0.04])["warnings"]
    assert rows([0.01])["warnings"] == "step-unchecked"
    assert "limit-misfit" in (odd := rows([0.01, 0.04], 0.02))["warnings"] and odd["stderr"] > 0.01
