"""The schema of config.yaml."""

import re
from collections.abc import Mapping
from dataclasses import fields
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, create_model, model_validator

from coarsefit.errors import InputError, suggestion
from coarsefit.estimation.options import Options

Item = TypeVar("Item")
Model = TypeVar("Model", bound=BaseModel)


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _whole(value: Any) -> Any:
    """YAML reads 1e3 as text."""
    return float(value) if isinstance(value, str) and re.fullmatch(r"\d+(\.\d*)?[eE]\+?\d", value) else value


def _refuse_boolean_keys(given: Any, place: str) -> None:
    for key, value in (
        given.items() if isinstance(given, Mapping) else enumerate(given) if isinstance(given, list) else ()
    ):
        if isinstance(key, bool):
            raise InputError(f"config: {place[1:]}: YAML reads the keys on, off, yes and no as {key}; put it in quotes")
        _refuse_boolean_keys(value, f"{place}.{key}")


def _quoted_starts(value: Any) -> Any:
    if isinstance(value, list) and any(":" in str(item) for item in value):
        raise ValueError('join the ranges of several variables by commas, as in "-1:1:4,-1:1:4"')
    if isinstance(value, int | float):
        raise ValueError('write a range in quotes, as in "-2:2:50" (YAML reads it as a number), or a list [0.5]')
    return value


Several = Annotated[list[Item], BeforeValidator(_as_list)]
Name = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_-]{0,59}$")]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=1, le=10**9), BeforeValidator(_whole)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            if key not in cls.model_fields:
                hint = " (a system's parameter goes under `parameters`)" * ("parameters" in cls.model_fields)
                raise ValueError(f"unknown key {key!r}{suggestion(str(key), cls.model_fields)}{hint}")
        return {} if given is None else given


def _quoted_passage(value: Any) -> Any:
    if isinstance(value, int | float) or isinstance(value, list) and any(isinstance(v, int | float) for v in value):
        raise ValueError('write a passage in quotes, as in "-1:1" (YAML reads it as a number)')
    return value


# What a config takes where Python takes more.
_TYPES: dict[str, Any] = {
    "curves": str | None,
    "passage": Annotated[str | list[str] | None, BeforeValidator(_quoted_passage)],
}


def _keys(*names: str) -> dict[str, Any]:
    """Keys that are options of a fit; by default all of them. `Options` checks their values."""

    def key(entry: Any) -> Any:
        choices = entry.metadata["choices"] and [*entry.metadata["choices"], *[None] * (entry.default is None)]
        extra: Any = {"enum": choices} if choices else None
        return _TYPES.get(entry.name, Count if entry.type is int else entry.type), Field(
            entry.default, description=entry.metadata["help"], json_schema_extra=extra
        )

    return {entry.name: key(entry) for entry in fields(Options) if not names or entry.name in names}


class _Labelled(Section):
    method: Literal["paper", "auto"] | None = None
    """By default, the entry's own name."""


Estimator: Any = create_model(
    "Estimator", __base__=_Labelled, **_keys("t", "gap", "weights", "select", "positive", "truncate", "tikhonov")
)
DataSet: Any = create_model("DataSet", __base__=Section, files=(Several[str], Field(min_length=1)), **_keys())
_Model: Any = create_model(
    "Model", __base__=Section, **_keys("drift", "diffusion", "known_drift", "model_free", "periodic", "passage", "rule")
)


class Subsets(Section):
    m: list[Count] = []
    """Numbers of starts, taken evenly from the grid. They must nest in it, as 2^k + 1 do."""
    paths: list[Count] = []
    """Numbers of paths, in whole batches."""
    t: list[Positive] = []


class Variation(Section):
    intervals: Count
    paths: list[Count]
    """A row of the table for each."""


class Experiment(_Model):
    system: str | dict[str, Any]
    """A built-in name, a system file, or what such a file holds."""
    label: str = ""
    """For legends; by default the experiment's name."""
    parameters: dict[str, float | str] = {}
    starts: Annotated[str | list[float] | list[list[float]] | None, BeforeValidator(_quoted_starts)] = None
    """LO:HI:M for each slow variable, or a list of points. By default about 150 points in [-2, 2]."""
    m: Count | None = None
    """Replaces M in each range."""
    spacing: Literal["even", "chebyshev", "stationary"] = "even"
    paths: Count = 500
    """Paths from each start, in each seed."""
    seeds: Annotated[int, Field(ge=1, le=100_000)] = 10
    repeats: Count | None = None
    """Independent runs in each seed. They are estimated one by one instead of pooled."""
    t: Positive = 1
    dt: Positive = 0.001
    substeps: Count = 1
    scheme: Literal["euler", "rk4"] | None = None
    sampling: Literal["plain", "antithetic", "sobol"] = "plain"
    fused: bool = False
    times: list[Positive] | None = None
    """The times at which moments are kept."""
    batches: Count | None = None
    """Independent batches of paths in each seed, for weights and standard errors."""
    estimators: Annotated[dict[Name, Estimator], Field(min_length=1)] = {"paper": Estimator(), "auto": Estimator()}
    subsets: Subsets | None = None
    """Also estimate from these parts of each repeat."""
    subsample: list[Count] | None = None
    """Instead of moments: the classical pair at each of these subsamplings."""
    variation: Variation | None = None
    """Instead of moments: the quadratic-variation estimator over intervals."""
    sweep: Several[dict[str, Several[Any]]] = []
    """Parameters or settings with their values, crossed. A list of such mappings is joined."""
    order_in: str | None = None
    """A swept parameter in which to fit the order of the bias, once the swept step's share is taken out."""


class Selection(Section):
    experiment: Several[Name] = []
    estimator: Several[str] = []
    parameter: Several[str] = []
    where: dict[str, Several[float | str]] = {}
    """Values of m, paths, t or a swept key."""
    t_from: Positive | None = None


class Panel(Selection):
    title: str = ""
    x: str = "t"
    """t, m, paths, cost, parameter or a swept key."""
    y: Literal["value", "error", "rms_error", "spread", "coverage", "bias", "chi_square"] = "value"
    split: Several[str] = []
    """A panel for each value of these: parameter, estimator, experiment or a swept key."""
    log: Literal["", "x", "y", "xy"] = ""
    x_label: str = ""
    show_truth: bool = True
    one_run: bool = False
    """With rms_error, also draw the first run's error."""

    @model_validator(mode="after")
    def _complete(self) -> "Panel":
        if not self.experiment:
            raise ValueError("a panel needs an experiment")
        return self


class Figure(Section):
    title: str
    caption: str = ""
    section: str = ""
    """A heading in the report; by default the figure stands with its system."""
    columns: Count = 2
    panels: Annotated[Several[Panel], Field(min_length=1)]


class Check(Selection):
    test: Literal["error", "ratio", "best_subsampling", "chi_square"] = "error"
    at_most: Positive | None = None
    at_least: Positive | None = None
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
        needs = {"error": "at_most", "ratio": "against", "best_subsampling": "near", "chi_square": "at_least"}[
            self.test
        ]
        if not getattr(self, needs) or not self.experiment or not (self.at_most or self.at_least):
            raise ValueError(f"a check of kind {self.test} needs experiment, {needs} and a bound")
        return self


class Claim(Section):
    claim: str
    paper: str = ""
    checks: Annotated[Several[Check], Field(min_length=1)]
    note: str = ""
    figures: Several[Name] = []


class Config(Section):
    title: str = "A coarsefit study"
    introduction: str = ""
    size: Literal["paper", "quick"] = "paper"
    """quick: the first tenth of each experiment's seeds, and at least one."""
    only: Several[Name] = []
    """Run these experiments alone, with the figures and claims that need no others."""
    keep_trajectories: bool = False
    fused: bool = False
    """Reduce every experiment as it is simulated, and write no trajectories."""
    sigmas: Positive = 2
    """The standard errors that a verdict allows for."""
    headline: list[Name] = []
    """The experiments whose errors open the report."""
    experiments: dict[Name, Experiment] = {}
    figures: dict[Name, Figure] = {}
    claims: dict[Name, Claim] = {}
    data: dict[Name, DataSet] = {}


def validated(model: type[Model], given: Any, place: str = "") -> Model:
    _refuse_boolean_keys(given, "")
    try:
        return model.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        # A union adds the name of the member that was tried.
        keys = [str(key) for key in first["loc"] if "[" not in str(key) and key not in ("str", "float", "int")]
        where = ".".join(filter(None, [place, *keys]))
        message = first["msg"].removeprefix("Value error, ")
        if first["type"] == "string_pattern_mismatch":
            message = "a name is a letter followed by up to 59 letters, digits, _ or -"
        found = "" if isinstance(first["input"], Mapping) else f" (found {str(first['input'])[:60]!r})"
        raise InputError(f"config: {where + ': ' * bool(where)}{message}{found}") from None
