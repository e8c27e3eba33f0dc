import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

from coarsefit.study.config import Claim
from coarsefit.study.convergence import convergence
from coarsefit.study.estimates import summarise_repeats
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
