"""A config as a checked study: its runs, figures and claims, and the files that they make."""

import copy
import os
from collections.abc import Iterable, Mapping
from itertools import product
from pathlib import Path
from typing import Any

from coarsefit.errors import InputError, with_config_keys
from coarsefit.estimation.options import Options
from coarsefit.files import existing
from coarsefit.model.basis.parameters import first_guesses
from coarsefit.model.basis.terms import clauses, parse_terms, words_in
from coarsefit.model.expressions import FUNCTIONS, symbol
from coarsefit.model.states import passages
from coarsefit.model.yaml_text import read_yaml
from coarsefit.study.config import Config, DataSet, Experiment
from coarsefit.study.exhibits import Figure, Panel
from coarsefit.study.further import SECTIONS, with_further
from coarsefit.study.runs import Run, runs_of, sweep_label
from coarsefit.study.sections import validated
from coarsefit.study.selections import Exhibit, check_exhibit, experiments_in, require

OUR_TABLES = ("estimates", "repeats", "orders", "claims", "table1", "macros")

# Stands for a point in the files of a fit to all the points of a sweep.
ACROSS = "across"


class Study:
    def __init__(self, given: Mapping[str, Any], files: Iterable[Any] = (), home: Path = Path()) -> None:
        """`home` is the project's folder, where its own `further` file is."""
        for file in files:
            read_yaml(Path(file))  # Snakemake's own reader lets a duplicate key pass
        given, self._further = with_further(given, home)
        self.config = config = validated(Config, given)
        if not config.experiments and not config.data:
            raise InputError("config: there are no `experiments` and no `data`")
        if config.fused and config.keep_trajectories:
            raise InputError("config: `fused` writes no trajectories, so `keep_trajectories` cannot be set with it")
        require(config.only, [*config.experiments, *config.data], "only")
        require(config.headline, config.experiments, "headline")
        require(config.limits, config.experiments, "limits")
        self.experiments = {name: e for name, e in config.experiments.items() if name in (config.only or [name])}
        self.data = {name: entry for name, entry in config.data.items() if name in (config.only or [name])}
        self.own = {name: entry.simulator for name, entry in self.experiments.items() if entry.simulator}
        self.runs = {
            name: {run.point: run for run in runs_of(name, experiment, config.size == "quick")}
            for name, experiment in self.experiments.items()
        }
        for name, entry in self.data.items():
            _check_data(entry, f"data.{name}")
        for name, models in config.comparisons.items():
            require(models, config.data, f"comparisons.{name}")
        self.rule_files = [str(existing(file).absolute()) for file in config.rules]
        self.curves = _tables_of_fits(self.data)
        self.figures, self.claims = self._usable(config.figures, "figures"), self._usable(config.claims, "claims")
        self.tables, self.macros = self._usable(config.tables, "tables"), self._usable(config.macros, "macros")
        for name in config.tables.keys() & set(OUR_TABLES):
            raise InputError(f"config: tables.{name}: the workflow writes a table of that name itself; rename it")
        drawn = {name for figure in self.figures.values() for name in experiments_in(figure)}
        for name in (name for name in self.experiments if name not in drawn):
            if name in self.figures:
                raise InputError(f"config: figures.{name} has the name of an experiment that it does not draw")
            self.figures[name] = _usual_figure(name, self.experiments[name], next(iter(self.runs[name].values())))
        self.variations = [name for name, entry in self.experiments.items() if entry.variation and not entry.sweep]

    def without_further(self) -> "Study":
        """What the default target builds. Its claims all stay, though some may lack their experiments."""
        if self.config.only or not self._further:
            return self
        brief = copy.copy(self)

        def kept(key: str, entries: Mapping[str, Any]) -> dict[str, Any]:
            return {name: entry for name, entry in entries.items() if name not in self._further.get(key, ())}

        brief.experiments, brief.runs = kept("experiments", self.experiments), kept("experiments", self.runs)
        brief.data, brief.claims = kept("data", self.data), kept("claims", self.claims)
        for key in ("figures", "tables", "macros"):
            exhibits = kept(key, getattr(self, key)).items()
            setattr(brief, key, {name: item for name, item in exhibits if all(map(brief.has, experiments_in(item)))})
        brief.curves = _tables_of_fits(brief.data)
        brief.variations = list(filter(brief.has, self.variations))
        sections = {key: kept(key, getattr(self.config, key)) for key in SECTIONS}
        lists: dict[str, Any] = {key: [] for key in ("headline", "limits") if key in self._further}
        brief.config = self.config.model_copy(update=sections | lists)
        return brief

    @property
    def comparisons(self) -> dict[str, list[str]]:
        """Those whose models are all being fitted."""
        return {name: models for name, models in self.config.comparisons.items() if self.data.keys() >= set(models)}

    def has(self, name: str) -> bool:
        return name in self.runs or name in self.data

    def device(self, name: str) -> str:
        return "cpu" if name in self.own else self.experiments[name].device or self.config.device

    def is_fused(self, name: str, cluster: bool) -> bool:
        """On a cluster or a GPU, a file that is only read back and deleted would take longer than all the rest."""
        return cluster or self.device(name) == "cuda" or self.config.fused or self.experiments[name].fused

    def _usable(self, items: Mapping[str, Exhibit], key: str) -> dict[str, Exhibit]:
        """Those whose experiments are all being run, with their names checked."""
        found = {}
        for name, item in items.items():
            require(experiments_in(item), [*self.config.experiments, *self.config.data], f"{key}.{name}")
            require(getattr(item, "figures", ()), self.config.figures, f"{key}.{name}")
            if all(map(self.has, experiments_in(item))):
                check_exhibit(item, self.runs, f"{key}.{name}")
                found[name] = item
        return found

    def stem(self, name: str) -> str:
        """Of the files of an experiment or, failing that, a data set."""
        return name if name in self.experiments else f"data/{name}"

    def stems(self) -> list[str]:
        return [*self.experiments, *(f"data/{name}" for name in self.data)]

    def label(self, name: str) -> str:
        return (self.experiments.get(name) or self.data[name]).label or name

    def pages(self) -> dict[str, str]:
        """The heading of each fit that has a page, by its path under the results folder."""
        across = {
            f"fits/{name}/{ACROSS}": f"Fit: {self.label(name)}, across {each.across}"
            for name, each in self.experiments.items()
            if each.across
        }
        return (
            {f"data/{name}": f"Data: {entry.label or name}" for name, entry in self.data.items()}
            | across
            | {
                f"fits/{name}/{point}": f"Fit: {self.label(name)} {sweep_label(run.sweep)}".strip()
                for name, runs in self.runs.items()
                for point, run in runs.items()
                if run.has_page
            }
        )

    def published(self) -> list[str]:
        """What the report shows or links to, relative to the results folder."""
        tables = ["estimates.csv", "repeats.csv", "orders.csv"]
        tables += ["claims.csv"] * bool(self.claims) + ["macros.tex"] * bool(self.macros)
        whole = [*self.tables, *["table1"] * bool(self.variations)]
        return [
            *(f"tables/{name}" for name in tables),
            *(f"tables/{name}.{kind}" for name in whole for kind in ("csv", "md", "tex")),
            *(f"figures/{name}.{kind}" for name in self.figures for kind in ("png", "pdf", "csv")),
            *(f"comparisons/{name}.{kind}" for name in self.comparisons for kind in ("csv", "html")),
            *(f"experiments/{stem}.csv" for stem in self.stems()),
            *(f"{page}.{kind}" for page in self.pages() for kind in ("json", "html", "png")),
            *(f"{page}.csv" for page in self.pages() if page.startswith("fits/")),
        ]


def _check_data(entry: DataSet, place: str) -> None:
    """All that can be known without the files, which another rule may have yet to make."""
    try:
        for file in filter(os.path.exists, entry.files):
            existing(file)
        Options(**entry.model_dump(exclude={"files", "label"}))
        passages(entry.passage)
        first_guesses(entry.free)
        for key in ("drift", "diffusion", "known_drift"):
            for clause in clauses(getattr(entry, key) or "", key):
                words = words_in([clause]) - FUNCTIONS.keys()
                # The files may state a period.
                parse_terms(clause.texts, {word: symbol(word) for word in words}, key, dict.fromkeys(words, 1.0))
    except InputError as error:
        raise InputError(f"config: {place}: {with_config_keys(str(error))}") from None


def _tables_of_fits(data: dict[str, DataSet]) -> dict[str, tuple[str, str]]:
    """The data set and the key that ask for each file."""
    found: dict[str, tuple[str, str]] = {}
    read = {os.path.realpath(file) for entry in data.values() for file in entry.files}
    for name, key in product(data, ("curves", "by_track")):
        if (given := getattr(data[name], key)) is not None:
            path = os.path.normpath(given)
            if not path.endswith(".csv") or path in found or os.path.realpath(path) in read:
                raise InputError(f"config: data.{name}.{key}: expected a .csv file of its own, not {given!r}")
            found[path] = name, key
    return found


def _usual_figure(name: str, experiment: Experiment, run: Run) -> Figure:
    """For an experiment that no figure of the config draws."""
    if run.has_page and run.has_curves:
        caption = "The fitted curves with 95% bands. True ones, where known, are dashed."
        panels = [Panel(experiment=[name], y=curve) for curve in ("f", "g")]
        return Figure(title=experiment.label or name, caption=caption, panels=panels)
    panel = Panel(experiment=[name], split=["parameter"])
    caption = "Estimates with 95% intervals. True values, where known, are dashed."
    if experiment.subsample:
        panel.log, panel.x_label = "x", "time between samples"
    elif experiment.variation:
        panel.x, panel.log = "paths", "x"
    elif experiment.order_in:
        panel.x, panel.y, panel.log = experiment.order_in, "bias", "xy"
        caption = "The bias at a step of zero with its fitted order, and the step's own share (open marks)."
    elif experiment.extrapolate:
        panel.x, caption = experiment.extrapolate, f"{caption} The point at 0 is extrapolated."
    elif run.sweep:
        same_keys = len({frozenset(grid) for grid in experiment.sweep}) == 1
        panel.x = next(iter(run.sweep)) if same_keys else "sweep"
    elif experiment.repeats or run.has_page:
        panel.x = "estimator"
    return Figure(
        title=experiment.label or name, caption=caption, panels=[panel], columns=2 + (len(run.parameters) > 4)
    )
