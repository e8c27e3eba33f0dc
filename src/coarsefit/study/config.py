"""The schema of config.yaml."""

from dataclasses import fields
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, create_model, model_validator

from coarsefit.estimation.options import Options
from coarsefit.study.exhibits import Claim, Figure, Macro, Table
from coarsefit.study.sections import Count, Name, Positive, Section, Several


def _quoted_starts(value: Any) -> Any:
    if isinstance(value, list) and any(":" in str(item) for item in value):
        raise ValueError('join the ranges of several variables by commas, as in "-1:1:4,-1:1:4"')
    if isinstance(value, int | float):
        raise ValueError('write a range in quotes, as in "-2:2:50" (YAML reads it as a number), or a list [0.5]')
    return value


def _quoted_passage(value: Any) -> Any:
    if isinstance(value, int | float) or isinstance(value, list) and any(isinstance(v, int | float) for v in value):
        raise ValueError('write a passage in quotes, as in "-1:1" (YAML reads it as a number)')
    return value


def _date_as_text(value: Any) -> Any:
    """YAML reads 2020-03-01 as a date."""
    return str(value) if isinstance(value, date) else value


# What a config takes where Python takes more.
_TYPES: dict[str, Any] = {
    **dict.fromkeys(("curves", "by_track"), str | None),
    "at": str | dict[str, Annotated[str | int | float, BeforeValidator(_date_as_text)]] | None,
    **dict.fromkeys(
        ("since", "until", "by", "hindcast"),
        Annotated[str | int | float | None, BeforeValidator(_date_as_text)],
    ),
    "free": str | dict[str, float | str] | None,
    "permeability": Annotated[str | None, BeforeValidator(_quoted_passage)],
    **dict.fromkeys(("bias", "bias_force"), float | str | list[float | str] | None),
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
DataSet: Any = create_model(
    "DataSet", __base__=Section, files=(Several[str], Field(min_length=1)), label=(str, ""), **_keys()
)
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


def _quoted_words(value: Any) -> Any:
    if isinstance(value, str):
        raise ValueError("a command is a list of arguments, such as [./md, --seed, '{seed}']; it meets no shell")
    if isinstance(value, list) and any(isinstance(word, dict | bool) for word in value):
        raise ValueError("put an argument such as '{seed}' or 'yes' in quotes, or YAML does not read it as text")
    return value


def _keyed(value: Any) -> Any:
    return {"function": value} if isinstance(value, str) else {"command": value} if isinstance(value, list) else value


class OwnSimulator(Section):
    function: str | None = None
    """FILE.py:NAME"""
    command: Annotated[list[str] | None, BeforeValidator(_quoted_words)] = None
    variables: Several[str] = []
    """Their names; by default x, y and z."""
    columns: Several[str] = []
    """Where the variables are in a command's output."""
    timeout: Positive | None = None
    """Seconds that one call may take."""
    reproducible: bool = True
    """false where one seed cannot give the same paths twice, as on a GPU."""
    threads: Count = 1
    """Cores for one seed."""
    threads_per_call: Count = 1
    conda: str | None = None
    """An environment's file or name."""
    inputs: Several[str] = []
    """Files that it reads. A change to one reruns it."""
    resources: dict[Annotated[str, Field(pattern=r"^[A-Za-z]\w*$")], int | str] = {}
    """Snakemake's, for one seed."""
    seeds_per_job: Count = 1
    """Seeds that share a process, and a submission on a cluster."""
    coarse: dict[str, Any] | None = None
    """As in a system file: names and true values."""


class Experiment(_Model):
    system: str | dict[str, Any] | None = None
    """A built-in name, a system file, or what such a file holds."""
    simulator: Annotated[OwnSimulator | None, BeforeValidator(_keyed)] = None
    """In place of `system`: a function or command of your own."""
    label: str = ""
    """For legends; by default the experiment's name."""
    parameters: dict[str, Annotated[bool | int | float | str | list[Any], BeforeValidator(_date_as_text)]] = {}
    starts: Annotated[str | list[float] | list[list[float]] | None, BeforeValidator(_quoted_starts)] = None
    """LO:HI:M for each slow variable, or a list of points. By default about 150 points in [-2, 2]."""
    m: Count | None = None
    """Replaces M in each range."""
    spacing: Literal["even", "chebyshev", "scattered", "stationary"] = "even"
    paths: Count = 500
    """Paths from each start, in each seed."""
    seeds: Annotated[int, Field(ge=1, le=100_000)] = 10
    repeats: Count | None = None
    """Independent runs in each seed. They are estimated one by one instead of pooled."""
    t: Positive = 1
    dt: Positive = 0.001
    substeps: Count | None = None
    """Integrator steps in each dt. By default, enough for a bias of about 1%."""
    scheme: Literal["euler", "second-order", "rk4"] | None = None
    sampling: Literal["plain", "antithetic", "sobol"] = "plain"
    fused: bool = False
    device: Literal["cpu", "cuda"] | None = None
    """By default the study's."""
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
    across: str | None = None
    """The one swept parameter, which the terms may then use. All the points are also fitted together."""
    thresholds: Annotated[str | None, BeforeValidator(_quoted_passage)] = None
    """With `across`: LOW:HIGH, in which to look for losses of stability. By default, the sweep's range."""
    extrapolate: str | None = None
    """A swept parameter, such as eps. Estimates are added at its value 0, and at a step of 0 if that is swept too."""
    theory: bool = False
    """Take the true values that the system does not state from its fast dynamics, as `coarsefit theory` does."""

    @model_validator(mode="after")
    def _one_source(self) -> "Experiment":
        if (self.system is None) == (self.simulator is None):
            raise ValueError("give either `system` or `simulator`")
        return self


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
    device: Literal["cpu", "cuda"] = "cpu"
    """cuda: simulate and reduce every `system` on a GPU."""
    sigmas: Positive = 2
    """The standard errors that a verdict allows for."""
    headline: list[Name] = []
    """The experiments whose errors open the report."""
    limits: list[Name] = []
    """The experiments whose distances from their true limits follow those."""
    experiments: dict[Name, Experiment] = {}
    figures: dict[Name, Figure] = {}
    tables: dict[Name, Table] = {}
    macros: dict[Annotated[str, Field(pattern=r"^[A-Za-z]+$")], Macro] = {}
    claims: dict[Name, Claim] = {}
    data: dict[Name, DataSet] = {}
    comparisons: dict[Name, Annotated[list[Name], Field(min_length=2)]] = {}
    """Entries of `data` that are models of one record. Each list is ranked in results/comparisons."""
    rules: Several[str] = []
    """Files of Snakemake rules of your own, such as those that make `data`."""
    further: str | None = None
    """A config with more entries, which only the target `everything` builds."""
