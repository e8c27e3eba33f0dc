"""The parts of config.yaml that say what to show: figures, tables, macros and claims."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from coarsefit.study.rows import CURVES
from coarsefit.study.sections import Count, Name, Positive, Section, Several

_IN_AN_INCH = {"": 1, "in": 1, "cm": 2.54, "mm": 25.4, "pt": 72.27}


def _inches(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if not (found := re.fullmatch(r"(\d*\.?\d+) *(in|cm|mm|pt|)", value.strip())):
        raise ValueError("expected a length, such as 8.6cm, 86mm, 246pt or 3.4in")
    return float(found[1]) / _IN_AN_INCH[found[2]]


Length = Annotated[float, Field(ge=1, le=40), BeforeValidator(_inches, json_schema_input_type=float | str)]


class Selection(Section):
    experiment: Several[Name] = []
    """Experiments or data sets."""
    estimator: Several[str] = []
    """Their labels. A check's is by default the experiment's first."""
    parameter: Several[str] = []
    """The names of coefficients or passages."""
    where: dict[str, Several[float | str]] = {}
    """Values of m, paths, t or a swept key."""
    t_from: Positive | None = None
    """All final times from this one on."""


class Panel(Selection):
    title: str = ""
    """It may hold mathematics between dollars, as the labels may."""
    x: str = "t"
    """t, m, paths, cost, parameter, estimator, experiment, a swept key, or sweep for whole points."""
    y: Literal[
        "value",
        "error",
        "rms_error",
        "spread",
        "coverage",
        "bias",
        "chi_square",
        "f",
        "g",
        "D",
        "free_energy",
        "density",
    ] = "value"
    """rms_error, spread, coverage and chi_square need `repeats`. The last five are curves over the slow variable."""
    split: Several[str] = []
    """A panel for each value of these: parameter, estimator, experiment or a swept key."""
    log: Literal["", "x", "y", "xy"] = ""
    """The axes that are logarithmic."""
    x_label: str = ""
    """Other wording for the axis."""
    y_label: str = ""
    """Other wording for the axis."""
    truth: str = ""
    """A curve's true form, as an expression of the variable and any swept numbers, in place of the system's."""
    show_truth: bool = True
    """Whether to draw the true values, dashed."""
    one_run: bool = False
    """With rms_error, also draw the first run's error."""

    @model_validator(mode="after")
    def _complete(self) -> "Panel":
        if not self.experiment:
            raise ValueError("a panel needs an experiment")
        if self.y in CURVES and (self.parameter or self.t_from or self.x != "t"):
            raise ValueError(f"{self.y} is drawn over the slow variable, so `x`, `parameter` and `t_from` do not apply")
        if self.truth and self.y not in CURVES:
            raise ValueError(f"`truth` is for the curves {', '.join(CURVES)}")
        return self


class Figure(Section):
    title: str
    """For the report."""
    caption: str = ""
    """For the report."""
    section: str = ""
    """A heading in the report; by default the figure stands with its system."""
    columns: Count = 2
    """Panels in a row."""
    width: Length | None = None
    """In inches, or with a unit: 8.6cm, 246pt."""
    height: Length | None = None
    """In the same units."""
    panels: Annotated[Several[Panel], Field(min_length=1)]
    """One, or a list."""


class Check(Selection):
    test: Literal["error", "ratio", "best_subsampling", "chi_square"] = "error"
    """error: relative to the truth. ratio: that error over the one `against`. best_subsampling: the smallest error over
    subsamplings. chi_square: the p-value of a Kolmogorov-Smirnov test that estimate / truth is distributed as chi-
    square over N, for N paths."""
    at_most: Positive | None = None
    """The upper bound."""
    at_least: Positive | None = None
    """The lower bound."""
    target: dict[str, float] = {}
    """error: values to compare with, in place of the true ones."""
    relative_to: str | None = None
    """error: the parameter whose true value is the scale, where the target is zero."""
    against: Selection | None = None
    """ratio: what differs in the denominator."""
    near: Positive | None = None
    """best_subsampling: where the best is said to be, within a factor of 2."""
    ours: bool = False
    """The paper gives no number, so the bound is this study's."""

    @model_validator(mode="after")
    def _complete(self) -> "Check":
        bound = "at_least" if self.at_least else "at_most"
        needs = {"error": bound, "ratio": "against", "best_subsampling": "near", "chi_square": "at_least"}[self.test]
        if not getattr(self, needs) or not self.experiment or not (self.at_most or self.at_least):
            raise ValueError(f"a check of kind {self.test} needs experiment, {needs} and a bound")
        return self


class Claim(Section):
    claim: str
    """The statement."""
    paper: str = ""
    """What the paper reports."""
    checks: Annotated[Several[Check], Field(min_length=1)]
    """One, or a list. All must hold."""
    note: str = ""
    """For the report."""
    figures: Several[Name] = []
    """Those that show it."""


class Rounded(Selection):
    digits: Annotated[int, Field(ge=1, le=4)] = 2
    """Significant digits of the standard error. The estimate ends at the same place."""
    notation: Literal["plus-minus", "parentheses"] = "plus-minus"
    """As -0.503 ± 0.012, or as -0.503(12)."""


class Table(Rounded):
    caption: str = ""
    """For the report."""
    columns: str = "parameter"
    """parameter, estimator, experiment or a swept key. Whatever else varies makes the rows."""
    headings: dict[str, str] = {}
    """Other wording for any heading or label, with mathematics between dollars."""
    show_truth: bool = True
    """Whether to add the true values."""


class Macro(Rounded):
    show: Literal["estimate", "value", "stderr", "interval", "truth", "error"] = "estimate"
    """The estimate with its error, or only one part of it. The interval is of 95%, and the error is relative."""
