"""An experiment as runs, one for each point of its sweep, checked before any job starts."""

import hashlib
import json
import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from coarsefit.data.increments import STRETCHES
from coarsefit.data.moments import usual_batches
from coarsefit.data.reduce import kept_samples
from coarsefit.errors import InputError, suggestion, with_config_keys
from coarsefit.estimation.options import Options
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.terms import has_structure
from coarsefit.model.coarse import coefficient_names, is_fully_known
from coarsefit.model.fields import parameter_value
from coarsefit.model.parser import split_list
from coarsefit.model.system import System, dynamics, parts
from coarsefit.simulation.own.simulator import Simulator, stand_in, typed
from coarsefit.simulation.schemes import choose_scheme
from coarsefit.simulation.settings import Settings
from coarsefit.simulation.stability import require_defined
from coarsefit.simulation.starts import are_stationary, as_starts
from coarsefit.simulation.steps import settled
from coarsefit.study.config import Experiment
from coarsefit.study.model import experiment_basis, passage_names, periods_of
from coarsefit.study.own import simulator_of, stated_parameters
from coarsefit.study.readout import probes
from coarsefit.study.rows import EFFORT
from coarsefit.study.sections import validated
from coarsefit.theory.homogenised import require_theory

MAX_POINTS = 1000
USUAL_STARTS, USUAL_SITES = 150, 1200
SWEPT_SETTINGS = ("starts", "m", "spacing", "paths", "seeds", "repeats", "t", "dt", "substeps", "scheme", "sampling")
_PAPER_NAMES = {"h": "dt", "N": "paths"}


@dataclass(frozen=True)
class Run:
    """The three mappings are what the stages are told. A stage reruns when its own changes."""

    point: str  # as a file's name
    folder: str  # of its seeds: the point's, unless it has taken over those of an earlier sweep
    sweep: dict[str, str]
    seeds: int
    system: System  # for a user's simulator, only its names and coarse model
    own: Simulator | None
    scheme: str
    settings: Settings
    parameters: list[str]
    known: list[str]  # those with a true value
    estimators: list[str]
    simulation: dict[str, Any]
    reduction: dict[str, Any]
    estimation: dict[str, Any]

    @property
    def has_curves(self) -> bool:
        pooled = not (self.estimation["repeats"] or self.estimation["variation"] or self.reduction["subsample"])
        return pooled and len(self.system.variables) == 1

    def limit(self, key: str) -> dict[str, str]:
        """The point that this one approaches as `key` goes to zero."""
        return {key: "0"} | {name: value for name, value in sorted(self.sweep.items()) if name not in (key, *EFFORT)}

    @property
    def has_page(self) -> bool:
        """Whether its fit is a curve, which a table of coefficients cannot show."""
        return bool(self.estimation["probes"]) and not self.estimation["repeats"]


def sweep_label(sweep: dict[str, str]) -> str:
    return "; ".join(f"{key}={value}" for key, value in sweep.items())


def runs_of(name: str, experiment: Experiment, quick: bool) -> list[Run]:
    place = f"experiments.{name}"
    try:
        system = None if experiment.system is None else System.load(experiment.system)
        if sum(math.prod(map(len, grid.values())) for grid in experiment.sweep) > MAX_POINTS:
            raise InputError(f"the sweep has more than the limit of {MAX_POINTS} points")
        points = [dict(zip(grid, values)) for grid in experiment.sweep or [{}] for values in product(*grid.values())]
        runs = [_run(name, _at_point(experiment, system, point), system, point, quick) for point in points]
        if not runs or len({run.point for run in runs}) < len(runs):
            raise InputError("the sweep is empty or has the same point twice")
        _require_distinct_steps(runs)
        if key := experiment.order_in:
            if any(set(run.sweep) - {"substeps", "dt", "h", "paths", "N", "seeds"} != {key} for run in runs):
                raise InputError(f"order_in: sweep {key!r}, and besides it only the step or the number of paths")
            if not runs[0].known:
                raise InputError("order_in needs true values, in the system's `coarse` section")
        if experiment.thresholds and not experiment.across:
            raise InputError("thresholds needs `across`")
        if experiment.extrapolate:
            _check_limits(experiment, runs)
    except InputError as error:
        raise InputError(f"config: {place}: {with_config_keys(str(error)).removeprefix('config: ')}") from None
    return runs


def _require_distinct_steps(runs: list[Run]) -> None:
    seen: dict[str, Run] = {}
    for run in runs:
        other = seen.setdefault(sweep_label(run.sweep | {"substeps": str(run.settings.substeps)}), run)
        if other is not run:
            raise InputError(
                f"the points {sweep_label(other.sweep)} and {sweep_label(run.sweep)} would both take "
                f"{run.settings.substeps} substeps, to meet the system's max_step or maps; sweep more than that"
            )


def _check_limits(experiment: Experiment, runs: list[Run]) -> None:
    key, values = str(experiment.extrapolate), defaultdict(set)
    if experiment.subsets or experiment.subsample or experiment.variation:
        raise InputError("extrapolate does not apply with subsets, subsample or variation")
    for run in runs:
        if key not in run.sweep or key in (*SWEPT_SETTINGS, *EFFORT):
            raise InputError(f"extrapolate: {key!r} must be a parameter that every point of the sweep sets")
        if parameter_value(run.sweep[key], f"extrapolate: {key}") <= 0:
            raise InputError(f"extrapolate: the values of {key} must be positive, not {run.sweep[key]}")
        values[sweep_label(run.limit(key))].add(run.sweep[key])
    for label in (label for label, own in values.items() if len(own) < 3):
        raise InputError(f"extrapolate: the limit {label} needs at least 3 values of {key}, since its order is unknown")


def _at_point(experiment: Experiment, system: System | None, point: dict[str, Any]) -> Experiment:
    given = experiment.model_dump()
    known: dict[str, Any] = system.parameters if system else experiment.parameters
    known = known | stated_parameters(experiment.simulator)[0] if experiment.simulator else known
    for key, value in point.items():
        parameter, setting = key.removeprefix("parameters."), _PAPER_NAMES.get(key, key)
        # Only a user's simulator knows which parameters it has.
        if parameter in known or not system and setting not in (*SWEPT_SETTINGS, "intervals"):
            if setting in SWEPT_SETTINGS:
                raise InputError(
                    f"sweep: {key!r} is both a setting and a parameter; write parameters.{key} for the latter"
                )
            given["parameters"][parameter] = value
        elif setting == "intervals" and experiment.variation:
            given["variation"]["intervals"] = value
        elif setting in SWEPT_SETTINGS:
            given[setting] = value
        else:
            raise InputError(f"sweep: unknown key {key!r}{suggestion(key, [*known, *SWEPT_SETTINGS])}")
    return validated(Experiment, given, "sweep")


def _run(name: str, experiment: Experiment, system: System | None, point: dict[str, Any], quick: bool) -> Run:
    simulation: dict[str, Any] = experiment.model_dump(include={"paths", "t", "dt", "sampling"})
    simulation["substeps"] = experiment.substeps or 1
    if system:
        numbers = {
            key: value if isinstance(value, str | list) else float(value)
            for key, value in experiment.parameters.items()
        }
        system, own = system.with_parameters(numbers), None
        starts, values = _starts(experiment, len(system.variables), bool(parts(system).slow_indices)), system.parameters
        simulation["scheme"] = choose_scheme(system, experiment.scheme)
    else:
        assert experiment.simulator
        starts = _starts(experiment, len(experiment.simulator.variables) or 1)
        values = {key: typed(value) for key, value in experiment.parameters.items()}
        own = simulator_of(experiment, values, as_starts(starts, experiment.simulator.variables).shape[1])
        system = stand_in(own, experiment.simulator.coarse, stated_parameters(experiment.simulator)[0])
    sweep = {key: _text(values.get(key.removeprefix("parameters."), value)) for key, value in point.items()}
    simulation["stream"] = f"{name} {sweep_label(sweep)}".strip()
    settings = Settings(as_starts(starts, system.variables, None if own else system.parameters), **simulation)
    require_defined(system, settings.starts)
    if not own:
        settings = settled(system, replace(settings, chooses_step=experiment.substeps is None))
        simulation["substeps"] = experiment.substeps or settings.substeps
    basis = experiment_basis(experiment, system, settings.starts)
    names, probed = coefficient_names(system, basis), probes(basis, settings.starts)
    timed, coarse = passage_names(experiment, basis), parts(system).coarse
    if basis.splines and experiment.estimators == Experiment.model_fields["estimators"].default:
        experiment = experiment.model_copy(update={"estimators": {"auto": experiment.estimators["auto"]}})
    _check(experiment, settings, basis)
    if experiment.theory:
        if own or experiment.spacing == "stationary" or are_stationary(starts):
            raise InputError("theory needs a `system`, and starts that are ranges or points")
        require_theory(system, basis)
    return Run(
        point=_folder(sweep),
        folder=_folder(sweep),
        sweep=sweep,
        seeds=max(experiment.seeds // 10, 1) if quick else experiment.seeds,
        system=system,
        own=own,
        scheme=simulation.get("scheme", "own"),
        settings=settings,
        parameters=list(dict.fromkeys([*names, *probed, *timed])),
        known=names
        if experiment.theory
        else [c.name for c in coarse if c.truth and c.name in names] + [*probed] * is_fully_known(system),
        estimators=["qvp"]
        if experiment.variation
        else ["classical"]
        if experiment.subsample
        else [*experiment.estimators],
        simulation=({"simulator": own.described() | {"columns": own.columns}} if own else {"system": dynamics(system)})
        | {
            "starts": starts,
            "stationary": experiment.spacing == "stationary" or are_stationary(starts),
            "repeats": experiment.repeats or 1,
            "settings": simulation,
        },
        reduction=experiment.model_dump(include={"rule", "times", "batches", "subsample"})
        | {
            "basis": json.loads(json.dumps(basis.to_dict())),
            "intervals": experiment.variation and experiment.variation.intervals,
        }
        | ({"periods": periods_of(experiment, system)} if own else {}),
        estimation=experiment.model_dump(include={"repeats", "subsets", "variation"})
        | {
            "names": names,
            "probes": probed,
            "passages": timed,
            "estimators": {
                label: options.model_dump() | {"method": options.method or label, "passage": experiment.passage}
                for label, options in experiment.estimators.items()
            },
        },
    )


def _text(value: Any) -> str:
    """One spelling for 0.001, 1e-3 and '1e-3', since the label names the run's random stream."""
    try:
        return json.dumps(value) if isinstance(value, bool) else f"{float(value):.12g}"
    except (TypeError, ValueError):
        return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def _folder(sweep: dict[str, str]) -> str:
    text = "_".join(f"{key}-{value}" for key, value in sweep.items()) or "base"
    safe = re.sub(r"[^A-Za-z0-9_.-]", "_", text)[:60]
    return safe if safe == text else f"{safe}-{hashlib.sha256(text.encode()).hexdigest()[:6]}"


def _starts(experiment: Experiment, dimension: int, indexed: bool = False) -> Any:
    starts = experiment.starts
    if starts is None and (indexed or experiment.spacing == "scattered"):
        starts = f"-2:2:{max(min(USUAL_STARTS, USUAL_SITES // dimension), 4)}:scattered"
    if starts is None:
        starts = ",".join([f"-2:2:{max(round(USUAL_STARTS ** (1 / dimension)), 2)}"] * dimension)
    if not isinstance(starts, str):
        if experiment.m or experiment.spacing in ("chebyshev", "scattered"):
            raise InputError("m, and chebyshev or scattered spacing, need starts of the form LO:HI:M")
        return starts
    ranges = [item.strip().split(":") for item in split_list(starts)]
    for fields in (fields for fields in ranges if len(fields) > 1):
        fields[2:3] = [str(experiment.m)] if experiment.m else fields[2:3]
        fields[3:] = [experiment.spacing] if experiment.spacing in ("chebyshev", "scattered") else fields[3:]
    return ",".join(map(":".join, ranges))


def _check(experiment: Experiment, settings: Settings, basis: Basis) -> None:
    if sum(kind is not None for kind in (experiment.repeats, experiment.subsample, experiment.variation)) > 1:
        raise InputError("choose one of repeats, subsample and variation")
    if experiment.subsets and not experiment.repeats:
        raise InputError("subsets are taken of repeats; set repeats: 1 or more")
    if experiment.subsample or experiment.variation:
        if basis.splines:
            raise InputError("subsample and variation take named terms, and no splines")
        for key in ("known_drift", "passage", "rule", "times", "batches", "estimators"):
            if getattr(experiment, key) != Experiment.model_fields[key].default:
                raise InputError(f"{key} does not apply with subsample or variation")
        if experiment.variation and has_structure(experiment.diffusion or ""):
            raise InputError("variation takes plain terms, such as 1, x^2")
        needed = (
            experiment.variation.intervals if experiment.variation else STRETCHES * max(experiment.subsample or [1])
        )
        if settings.starts.shape[1] > 1 or settings.samples < needed:
            raise InputError(f"subsample and variation need one slow variable, and here paths of {needed} samples")
        if experiment.variation and len(settings.starts) > 1:
            raise InputError("variation needs a single start, such as starts: [0.5]")
        return
    batch = settings.paths / (
        experiment.batches or usual_batches(len(settings.starts) * (basis.sites.count if basis.sites else 1))
    )
    for paths in experiment.subsets.paths if experiment.subsets else ():
        if paths != settings.paths and (paths % batch or paths > settings.paths):
            raise InputError(f"subsets.paths: {paths} is not a whole number of the batches of {batch:g} paths")
    times = np.arange(settings.samples + 1) * settings.dt
    kept = times[kept_samples(times, experiment.times)]
    wanted = list(experiment.subsets.t) if experiment.subsets else []
    for label, options in experiment.estimators.items():
        method = options.method or label
        if method not in ("paper", "auto"):
            raise InputError(f"estimators.{label}: give a method, paper or auto")
        try:
            checked = Options(**options.model_dump() | {"method": method})
            if basis.splines:
                checked.require_fit_for_splines()
        except InputError as error:
            raise InputError(f"estimators.{label}: {error}") from None
        if (options.gap or 0) >= (options.t or kept[-1]):
            raise InputError(f"estimators.{label}: the gap must be shorter than the final time")
        wanted += filter(None, (options.t, options.gap))
    for time in wanted:
        if abs((nearest := kept[np.abs(kept - time).argmin()]) - time) > settings.dt / 2:
            raise InputError(f"moments are not kept at t = {time:g} (the nearest is {nearest:g}); list it in `times`")
    for count in experiment.subsets.m if experiment.subsets else ():
        if count < 2 or (len(settings.starts) - 1) % (count - 1):
            raise InputError(f"subsets.m: {count} starts do not nest in {len(settings.starts)}")
