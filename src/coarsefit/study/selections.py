"""Checks that a figure, table, macro or claim names only estimates that the study will have."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

from coarsefit.errors import InputError, suggestion
from coarsefit.study.exhibits import Check, Claim, Figure, Macro, Panel, Selection, Table
from coarsefit.study.readout import parse_truth
from coarsefit.study.rows import CURVES
from coarsefit.study.runs import Run

Exhibit = TypeVar("Exhibit", Figure, Claim, Table, Macro)

_AXES = ("t", "m", "paths", "cost", "step", "parameter", "estimator", "experiment", "system", "sweep")
_NEED_REPEATS = ("rms_error", "spread", "coverage", "chi_square")
_NEED_NO_TRUTH = ("value", "spread", "estimate", "stderr", "interval", *CURVES)


def experiments_in(item: Exhibit) -> list[str]:
    """With the data sets."""
    return list(dict.fromkeys(name for selection in _selections(item) for name in selection.experiment))


def require(names: Iterable[str], known: Iterable[str], place: str) -> None:
    choices = list(known)
    for name in names:
        if name not in choices:
            raise InputError(f"config: {place}: unknown name {name!r}{suggestion(name, choices)}")


def check_exhibit(item: Exhibit, runs: Mapping[str, Mapping[str, Run]], place: str) -> None:
    if not experiments_in(item):
        raise InputError(f"config: {place}: name an `experiment`")
    for selection in _selections(item):
        names = selection.experiment or experiments_in(item)
        chosen = [run for name in names for run in runs.get(name, {}).values()]
        _check(selection, chosen, not set(names) <= runs.keys(), place)


def _selections(item: Exhibit) -> list[Selection]:
    if isinstance(item, Figure):
        return list(item.panels)
    if isinstance(item, Claim):
        return [selection for check in item.checks for selection in (check, check.against) if selection]
    return [item]


def _check(selection: Selection, runs: list[Run], with_data: bool, place: str) -> None:
    """A data set's parameters are known only once its files are read."""
    keys = [*selection.where, *([selection.x, *selection.split] if isinstance(selection, Panel) else [])]
    keys += [selection.columns] if isinstance(selection, Table) else []
    require(keys, [*_AXES, *dict.fromkeys(key for run in runs for key in run.sweep)], place)
    kind = next((getattr(selection, key) for key in ("test", "y", "show") if hasattr(selection, key)), "value")
    if kind in _NEED_REPEATS and (with_data or not all(run.estimation["repeats"] for run in runs)):
        raise InputError(f"config: {place}: {kind} needs an experiment with repeats")
    if isinstance(selection, Panel) and kind in CURVES:
        _check_curve(selection, runs, place)
    if with_data:
        if kind not in _NEED_NO_TRUTH and not getattr(selection, "target", None):
            raise InputError(f"config: {place}: {kind} needs a true value, which data do not have")
        return
    parameters = list(dict.fromkeys(name for run in runs for name in run.parameters))
    require(selection.parameter, parameters, place)
    if isinstance(selection, Check) and not selection.estimator:
        selection.estimator = list(dict.fromkeys(run.estimators[0] for run in runs))
    require(selection.estimator, dict.fromkeys(name for run in runs for name in run.estimators), place)
    chosen, known = selection.parameter or parameters, [name for run in runs for name in run.known]
    if isinstance(selection, Check):
        require([*selection.target, *filter(None, [selection.relative_to])], parameters, place)
        known = list(selection.target) or known
    unknown = [name for name in chosen if name not in known]
    if kind not in _NEED_NO_TRUTH and unknown and (isinstance(selection, Check) or unknown == chosen):
        raise InputError(f"config: {place}: {kind} needs a true value for {unknown[0]}")


def _check_curve(panel: Panel, runs: list[Run], place: str) -> None:
    if not all(run.has_curves for run in runs):
        raise InputError(
            f"config: {place}: {panel.y} is drawn for one slow variable, and without repeats, subsample or variation"
        )
    for run in runs if panel.truth else ():
        parse_truth(panel.truth, run.system.variables[0], run.sweep, f"config: {place}: truth")
