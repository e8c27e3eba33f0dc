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
    """Shorter final times."""


class Variation(Section):
    intervals: Count
    """Into how many the time is cut, as in the paper's Table 1."""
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
    """FILE.py:NAME. In Python, the function itself."""
    command: Annotated[list[str] | None, BeforeValidator(_quoted_words)] = None
    """In place of `function`: a list of arguments, which meets no shell."""
    variables: Several[str] = []
    """The slow variables' names; by default x, y and z."""
    columns: Several[str] = []
    """Where the variables are in a command's output, by name or by position from 1."""
    timeout: Positive | None = None
    """Seconds that one call may take, with any import or compiling."""
    reproducible: bool = True
    """false where one seed cannot give the same paths twice, as on a GPU."""
    threads: Count = 1
    """In a study: cores for one seed, over which its calls are spread."""
    threads_per_call: Count = 1
    """The cores that one call uses. It is passed on as OMP_NUM_THREADS."""
    conda: str | None = None
    """In a study under conda: an environment's file, folder or name. A function needs only Python and NumPy there."""
    inputs: Several[str] = []
    """In a study: files or folders that it reads. A change to one reruns it, and another rule may make them."""
    resources: dict[Annotated[str, Field(pattern=r"^[A-Za-z]\w*$")], int | str] = {}
    """In a study: Snakemake's, for one seed, such as `gpu`. By default a `runtime` of 60 and a `mem_mb` of 2000."""
    seeds_per_job: Count = 1
    """In a study: seeds that run one after another in one job. A `runtime` in minutes is multiplied by it."""
    coarse: dict[str, Any] | None = None
    """In a study: names and true values of the coefficients, as in a system file."""


class Experiment(_Model):
    system: str | dict[str, Any] | None = None
    """A built-in name, a system file, or what such a file holds."""
    simulator: Annotated[OwnSimulator | None, BeforeValidator(_keyed)] = None
    """In place of `system`: a function or command of your own."""
    label: str = ""
    """For legends; by default the experiment's name."""
    parameters: dict[str, Annotated[bool | int | float | str | list[Any], BeforeValidator(_date_as_text)]] = {}
    """Values to change."""
    starts: Annotated[str | list[float] | list[list[float]] | None, BeforeValidator(_quoted_starts)] = None
    """"LO:HI:M" in quotes for each slow variable, joined by commas; or a list of points. By default about 150 in [-2,
    2]."""
    m: Count | None = None
    """Replaces M in each range of `starts`."""
    spacing: Literal["even", "chebyshev", "scattered", "stationary"] = "even"
    """Of the starts. Stationary ones are drawn from long paths of the full system."""
    paths: Count = 500
    """Paths from each start, in each seed."""
    seeds: Annotated[int, Field(ge=1, le=100_000)] = 10
    """Independent seeds. N is their number times `paths`."""
    repeats: Count | None = None
    """Independent runs in each seed. They are estimated one by one instead of pooled."""
    t: Positive = 1
    """The final time."""
    dt: Positive = 0.001
    """The time between samples."""
    substeps: Count | None = None
    """Integrator steps in each dt. By default, enough for a bias of about 1%."""
    scheme: Literal["euler", "second-order", "rk4"] | None = None
    """By default the system's own, or else euler."""
    sampling: Literal["plain", "antithetic", "sobol"] = "plain"
    """As for `coarsefit simulate`."""
    fused: bool = False
    """For this experiment alone. `keep_trajectories` overrides it."""
    device: Literal["cpu", "cuda"] | None = None
    """For this experiment alone; by default the study's."""
    times: list[Positive] | None = None
    """The times that an estimator can use as a gap or a final time; by default about 35."""
    batches: Count | None = None
    """Independent batches of paths in each seed, for weights and standard errors; by default 8 to 32."""
    estimators: Annotated[dict[Name, Estimator], Field(min_length=1)] = {"paper": Estimator(), "auto": Estimator()}
    """A label for each, and its options. By default `paper` and `auto`, or with splines `auto` alone."""
    subsets: Subsets | None = None
    """With `repeats`: also estimate from these parts of each."""
    subsample: list[Count] | None = None
    """In place of `estimators`: `--method classical --no-weights` at each of these subsamplings."""
    variation: Variation | None = None
    """In place of `estimators`: g from the quadratic variation over intervals."""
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
    """The report's heading."""
    introduction: str = ""
    """The report's first paragraph."""
    size: Literal["paper", "quick"] = "paper"
    """quick: the first tenth of each experiment's seeds, and at least one."""
    only: Several[Name] = []
    """Run these experiments and data sets alone, with the figures, tables, macros and claims that need no others."""
    keep_trajectories: bool = False
    """Keep every trajectory file, in results/trajectories."""
    fused: bool = False
    """Reduce every experiment as it is simulated, and write no trajectories."""
    device: Literal["cpu", "cuda"] = "cpu"
    """cuda: simulate and reduce every `system` on a GPU."""
    sigmas: Positive = 2
    """The standard errors that a verdict allows for."""
    headline: list[Name] = []
    """The experiments whose worst errors make a table of the report."""
    limits: list[Name] = []
    """The experiments for a second table: each one's distance from its true limit, by its last estimator."""
    experiments: dict[Name, Experiment] = {}
    """What to simulate and fit, by name."""
    figures: dict[Name, Figure] = {}
    """By name. An experiment that no figure draws gets one of its own."""
    tables: dict[Name, Table] = {}
    """By name."""
    macros: dict[Annotated[str, Field(pattern=r"^[A-Za-z]+$")], Macro] = {}
    """LaTeX macros, whose names have letters only."""
    claims: dict[Name, Claim] = {}
    """Statements that the study tests, by name."""
    data: dict[Name, DataSet] = {}
    """Files to fit, by name. Each has `files`, perhaps a `label`, and any keyword of `coarsefit.fit`."""
    comparisons: dict[Name, Annotated[list[Name], Field(min_length=2)]] = {}
    """Entries of `data` that are models of one record. Each list is ranked in results/comparisons."""
    rules: Several[str] = []
    """Files of Snakemake rules of your own, such as those that make `data`."""
    further: str | None = None
    """The path of a config with more entries, which only the target `everything` builds. A claim that needs one is
    undecided without it."""
