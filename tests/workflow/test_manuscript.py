import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coarsefit import InputError
from coarsefit.io.sheet import write_csv
from coarsefit.report.style import with_mathematics
from coarsefit.rounding import rounded
from coarsefit.study.curve_points import curve_points
from coarsefit.study.exhibits import Figure, Macro, Panel, Table
from coarsefit.study.jobs.macros import write_macros
from coarsefit.study.jobs.table import write_table
from coarsefit.study.readout import CURVE_COLUMNS
from coarsefit.study.rows import ESTIMATE_COLUMNS


@pytest.mark.parametrize(
    ("value", "stderr", "plus_minus", "parentheses"),
    [
        (1.23456, 0.0123, r"1.235 \pm 0.012", "1.235(12)"),
        (1.23456, 0.0996, r"1.23 \pm 0.10", "1.23(10)"),
        (-0.0004, 0.05, r"0.000 \pm 0.050", "0.000(50)"),
        (12.34, 1.26, r"12.3 \pm 1.3", "12.3(1.3)"),
        (12345.6, 234.0, r"12350 \pm 230", r"1.235(23) \times 10^{4}"),
        (-6.02e-7, 3.1e-9, r"(-6.020 \pm 0.031) \times 10^{-7}", r"-6.020(31) \times 10^{-7}"),
        (0.123456, math.nan, "0.1235", "0.1235"),
    ],
)
def test_rounding(value, stderr, plus_minus, parentheses):
    found = rounded(value, stderr, 2)
    assert (found.text("plus-minus", tex=True), found.text("parentheses", tex=True)) == (plus_minus, parentheses)


@given(st.floats(-1e6, 1e6), st.floats(1e-9, 1e9), st.integers(1, 4))
def test_a_value_ends_where_its_error_does(value, stderr, digits):
    found = rounded(value, stderr, digits)
    place = found.stderr.as_tuple().exponent
    assert len(found.stderr.as_tuple().digits) == digits and found.value.as_tuple().exponent == place
    assert abs(float(found.value) - value) <= 0.5001 * 10.0**place + 1e-15 * abs(value)


@pytest.fixture
def estimates(tmp_path):
    rows = [
        {"experiment": "e", "sweep": f"eps={eps}", "estimator": "auto", "parameter": "A", "final": True, "t": 1}
        | {"value": 2 + eps, "stderr": 0.012, "low": 1.976 + eps, "high": 2.024 + eps, "truth": 2, "truth_stderr": 0}
        | {"warnings": "no-plateau" * (eps > 0.1)}
        for eps in (0.1, 0.2)
    ]
    write_csv(tmp_path / "e.csv", ESTIMATE_COLUMNS, rows)
    return [str(tmp_path / "e.csv")]


def test_a_table_marks_warnings_and_keeps_text_as_text(estimates, tmp_path):
    label = r"=1|$\input{x}$ $\alpha_1$ 5% #"
    spec, files = Table(experiment="e", columns="eps").model_dump(), [tmp_path / f"t.{k}" for k in ("csv", "md", "tex")]
    write_table(estimates, "t", spec, {"e": label}, *files)
    as_csv, markdown, tex = (file.read_text().splitlines() for file in files)
    assert as_csv[1:] == [f"'{label},auto,2.100,0.012,2.200,0.012,no-plateau", ",truth,2,,2,,"]
    assert (
        markdown[2].endswith("| 2.100 ± 0.012 | 2.200 ± 0.012† |") and markdown[-1] == "† The fit warned of no-plateau."
    )
    assert tex[4].startswith(r"=1\textbar{}\$\textbackslash{}input\{x\}\$ $\alpha_1$ 5\% \# & auto & $2.100 \pm 0.012$")


def test_every_experiment_has_its_own_row_and_truth(tmp_path):
    facts = {"parameter": "A", "final": True, "stderr": 0.1, "truth_stderr": 0}
    cells = [("a", "auto", 1.1, 1), ("b", "paper", 2.1, 2), ("c", "auto", math.nan, 3)]
    rows = (facts | dict(zip(("experiment", "estimator", "value", "truth"), own)) for own in cells)
    write_csv(tmp_path / "e.csv", ESTIMATE_COLUMNS, rows)
    spec, files = Table(experiment=[*"abc"], columns="estimator").model_dump(), [tmp_path / name for name in "xyz"]
    write_table([tmp_path / "e.csv"], "t", spec, dict(zip("abc", "abc")), *files)
    assert files[1].read_text().splitlines()[2:] == [
        *("| a | 1.10 ± 0.10 |  | 1 |", "| b |  | 2.10 ± 0.10 | 2 |", "| c | - |  | 3 |")
    ]


def test_macros(estimates, tmp_path):
    shows = {"value": "2.100", "stderr": "0.012", "interval": "[2.076, 2.124]", "truth": "2", "error": r"5.00\%"}
    macros = {show: Macro(experiment="e", where={"eps": 0.1}, show=show).model_dump() for show in shows}
    write_macros(estimates, macros, tmp_path / "m.tex")
    expected = [rf"\newcommand{{\{name}}}{{\ensuremath{{{text}}}}}" for name, text in shows.items()]
    assert (tmp_path / "m.tex").read_text().splitlines() == expected
    for keys, message in (({}, "matches 2 estimates; choose its eps"), ({"parameter": "a"}, "did you mean 'A'")):
        with pytest.raises(InputError, match=message):
            write_macros(estimates, {"m": Macro(experiment="e", **keys).model_dump()}, tmp_path / "m.tex")


def test_labels_and_lengths():
    assert with_mathematics(r"$\sigma_a$ at $5 to $10") == r"$\sigma_a$ at \$5 to \$10"
    assert with_mathematics(r"$\nosuch$") == r"\$\nosuch\$"
    widths = [Figure(title="", panels={"experiment": "e"}, width=w).width for w in (2, "5.08cm", "50.8 mm", "144.54pt")]
    assert widths == pytest.approx([2] * 4)


@pytest.mark.parametrize(
    ("f", "g", "period", "density"),
    [
        ("-x1", "1", None, lambda x: np.exp(-(x**2)) / np.sqrt(np.pi)),
        ("2 - x1", "2*x1", None, lambda x: x * np.exp(-x)),
        ("x1 - x1^2", "x1^2/2", None, lambda x: 32 * x**2 * np.exp(-4 * x)),
        ("1/x1 - 1", "1", None, lambda x: 4 * x**2 * np.exp(-2 * x)),
        # A current of 1 through the density (2 + cos x) / 4π.
        ("(4*pi - sin(x1))/(2 + cos(x1))", "2", 2 * np.pi, lambda x: (2 + np.cos(x)) / (4 * np.pi)),
    ],
)
def test_true_densities(f, g, period, density, tmp_path):
    facts = {"experiment": "e", "estimator": "auto", "curve": "density", "variable": "x", "period": period}
    write_csv(
        tmp_path / "e.csv", CURVE_COLUMNS, (facts | {"x": x, "value": 1} for x in np.linspace(0.5, 5, 10).tolist())
    )
    pd.Series({"": {"formulas": {"f": f, "g": g}}}).to_json(tmp_path / "e.json")
    points = curve_points(
        [tmp_path / "e.csv"], [tmp_path / "e.json"], Panel(experiment="e", y="density").model_dump(), ""
    )
    assert np.allclose(points["truth"], density(points["x"]), rtol=1e-3)
