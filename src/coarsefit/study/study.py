"""A config as a checked study: its runs, figures and claims, and the files that they make."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from coarsefit.errors import InputError, suggestion, with_config_keys
from coarsefit.estimation.options import Options
from coarsefit.files import existing
from coarsefit.model.basis.terms import clauses, parse_terms, words_in
from coarsefit.model.expressions import FUNCTIONS, symbol
from coarsefit.model.states import passages
from coarsefit.model.yaml_text import read_yaml
from coarsefit.study.config import Check, Claim, Config, DataSet, Experiment, Figure, Panel, Selection, validated
from coarsefit.study.runs import Run, runs_of, sweep_label

_AXES = ("t", "m", "paths", "cost", "step", "parameter", "estimator", "experiment", "system", "sweep")
_NEED_REPEATS = ("rms_error", "spread", "coverage", "chi_square")


class Study:
    def __init__(self, given: Mapping[str, Any], files: Iterable[Any] = ()) -> None:
        for file in files:
            read_yaml(Path(file))  # Snakemake's own reader lets a duplicate key pass
        self.config = config = validated(Config, given)
        if not config.experiments and not config.data:
            raise InputError("config: there are no `experiments` and no `data`")
        if config.fused and config.keep_trajectories:
            raise InputError("config: `fused` writes no trajectories, so `keep_trajectories` cannot be set with it")
        _require(config.only, [*config.experiments, *config.data], "only")
        _require(config.headline, config.experiments, "headline")
        self.experiments = {name: e for name, e in config.experiments.items() if name in (config.only or [name])}
        self.data = {name: entry for name, entry in config.data.items() if name in (config.only or [name])}
        self.runs = {
            name: {run.point: run for run in runs_of(name, experiment, config.size == "quick")}
            for name, experiment in self.experiments.items()
        }
        for name, entry in self.data.items():
            _check_data(entry, f"data.{name}")
        self.curves = _curves(self.data)
        self.figures = {n: figure for n, figure in config.figures.items() if self._usable(figure, f"figures.{n}")}
        self.claims = {name: claim for name, claim in config.claims.items() if self._usable(claim, f"claims.{name}")}
        drawn = {name for figure in self.figures.values() for name in experiments_in(figure)}
        for name in (name for name in self.experiments if name not in drawn):
            if name in self.figures:
                raise InputError(f"config: figures.{name} has the name of an experiment that it does not draw")
            self.figures[name] = _usual_figure(name, self.experiments[name], next(iter(self.runs[name].values())))
        self.variations = [name for name, entry in self.experiments.items() if entry.variation and not entry.sweep]

    def _usable(self, item: Figure | Claim, place: str) -> bool:
        """Check its names, and say whether all its experiments are being run."""
        names = experiments_in(item)
        _require(names, self.config.experiments, place)
        _require(item.figures if isinstance(item, Claim) else [], self.config.figures, place)
        if not set(names) <= self.runs.keys():
            return False
        for selection in _selections(item):
            runs = [run for name in selection.experiment or names for run in self.runs[name].values()]
            _check_selection(selection, runs, place)
        return True

    def is_fused(self, experiment: str) -> bool:
        return not self.config.keep_trajectories and (self.config.fused or self.experiments[experiment].fused)

    def label(self, experiment: str) -> str:
        return self.experiments[experiment].label or experiment

    def pages(self) -> dict[str, str]:
        """The heading of each fit that has a page, by its path under the results folder."""
        return {f"data/{name}": f"Data: {name}" for name in self.data} | {
            f"fits/{name}/{point}": f"Fit: {self.label(name)} {sweep_label(run.sweep)}".strip()
            for name, runs in self.runs.items()
            for point, run in runs.items()
            if run.has_page
        }

    def published(self) -> list[str]:
        """What the report shows or links to, relative to the results folder."""
        tables = ["estimates.csv", "repeats.csv", "orders.csv"] * bool(self.experiments) + ["claims.csv"] * bool(
            self.claims
        )
        tables += [f"table1.{kind}" for kind in ("csv", "md", "tex") if self.variations]
        return [
            *(f"tables/{name}" for name in tables),
            *(f"figures/{name}.{kind}" for name in self.figures for kind in ("png", "pdf", "csv")),
            *(f"experiments/{name}.csv" for name in self.experiments),
            *(f"{page}.{kind}" for page in self.pages() for kind in ("json", "html", "png")),
            *(f"{page}.csv" for page in self.pages() if page.startswith("fits/")),
        ]


def experiments_in(item: Figure | Claim) -> list[str]:
    return list(dict.fromkeys(name for selection in _selections(item) for name in selection.experiment))


def _check_data(entry: DataSet, place: str) -> None:
    """All that can be known without reading the files."""
    try:
        for file in entry.files:
            existing(file)
        Options(**entry.model_dump(exclude={"files"}))
        passages(entry.passage)
        for key in ("drift", "diffusion", "known_drift"):
            for clause in clauses(getattr(entry, key) or "", key):
                words = words_in([clause]) - FUNCTIONS.keys()
                # The files may state a period.
                parse_terms(clause.texts, {word: symbol(word) for word in words}, key, dict.fromkeys(words, 1.0))
    except InputError as error:
        raise InputError(f"config: {place}: {with_config_keys(str(error))}") from None


def _curves(data: dict[str, DataSet]) -> dict[str, str]:
    """The data set of each file that a `curves` key asks for."""
    found: dict[str, str] = {}
    read = {os.path.realpath(file) for entry in data.values() for file in entry.files}
    for name, entry in data.items():
        if entry.curves is not None:
            path = os.path.normpath(entry.curves)
            if not path.endswith(".csv") or path in found or os.path.realpath(path) in read:
                raise InputError(f"config: data.{name}.curves: expected a .csv file of its own, not {entry.curves!r}")
            found[path] = name
    return found


def _selections(item: Figure | Claim) -> list[Selection]:
    if isinstance(item, Figure):
        return list(item.panels)
    return [selection for check in item.checks for selection in (check, check.against) if selection]


def _check_selection(selection: Selection, runs: list[Run], place: str) -> None:
    keys = [*selection.where, *([selection.x, *selection.split] if isinstance(selection, Panel) else [])]
    _require(keys, [*_AXES, *dict.fromkeys(key for run in runs for key in run.sweep)], place)
    parameters = list(dict.fromkeys(name for run in runs for name in run.parameters))
    _require(selection.parameter, parameters, place)
    if isinstance(selection, Check) and not selection.estimator:
        selection.estimator = list(dict.fromkeys(run.estimators[0] for run in runs))
    _require(selection.estimator, dict.fromkeys(name for run in runs for name in run.estimators), place)
    chosen, known = selection.parameter or parameters, [name for run in runs for name in run.known]
    kind = selection.test if isinstance(selection, Check) else selection.y if isinstance(selection, Panel) else "value"
    if kind in _NEED_REPEATS and not all(run.estimation["repeats"] for run in runs):
        raise InputError(f"config: {place}: {kind} needs an experiment with repeats")
    if isinstance(selection, Check):
        _require([*selection.target, *filter(None, [selection.relative_to])], parameters, place)
        known = list(selection.target) or known
    unknown = [name for name in chosen if name not in known]
    if kind not in ("value", "spread") and unknown and (isinstance(selection, Check) or unknown == chosen):
        raise InputError(f"config: {place}: {kind} needs a true value for {unknown[0]}")


def _require(names: Iterable[str], known: Iterable[str], place: str) -> None:
    choices = list(known)
    for name in names:
        if name not in choices:
            raise InputError(f"config: {place}: unknown name {name!r}{suggestion(name, choices)}")


def _usual_figure(name: str, experiment: Experiment, run: Run) -> Figure:
    """For an experiment that no figure of the config draws."""
    panel = Panel(experiment=[name], split=["parameter"])
    caption = "Estimates with 95% intervals. True values, where known, are dashed."
    if experiment.subsample:
        panel.log, panel.x_label = "x", "time between samples"
    elif experiment.variation:
        panel.x, panel.log = "paths", "x"
    elif experiment.order_in:
        panel.x, panel.y, panel.log = experiment.order_in, "bias", "xy"
        caption = "The bias at a step of zero with its fitted order, and the step's own share (open marks)."
    elif run.sweep:
        same_keys = len({frozenset(grid) for grid in experiment.sweep}) == 1
        panel.x = next(iter(run.sweep)) if same_keys else "sweep"
    elif experiment.repeats or run.has_page:
        panel.x = "estimator"
    return Figure(
        title=experiment.label or name, caption=caption, panels=[panel], columns=2 + (len(run.parameters) > 4)
    )
