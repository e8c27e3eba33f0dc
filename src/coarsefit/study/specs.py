"""What each job is told. A job is due when this changes, so each gets only its own part."""

import json
import re
import shlex
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

from coarsefit.model.expressions import render
from coarsefit.model.fields import parameter_value
from coarsefit.model.system import System, dynamics, parts
from coarsefit.simulation.codegen import generate
from coarsefit.simulation.schemes import SCHEMES
from coarsefit.study import own
from coarsefit.study.fingerprints import fingerprint
from coarsefit.study.model import basis_across
from coarsefit.study.origin import digest_of
from coarsefit.study.runs import Run, sweep_label
from coarsefit.study.selections import experiments_in
from coarsefit.study.study import ACROSS, Study

Spec = dict[str, Any]


def equations(run: Run) -> Spec:
    """The dynamics without the parameters' values, which need no compiling."""
    given = dynamics(run.system)
    return given | {"parameters": given.get("parameters", {}) | dict.fromkeys(run.system.parameters, 1)}


def simulator_name(name: str, run: Run) -> str:
    """Other code gives another name, so a compiled simulator is never out of date.

    Experiments share the compiler's cache but not this, since Snakemake reruns all that follows a job.
    """
    return f"{name}-{digest_of(fingerprint('simulate'), _generated(run))[:8]}"


def seed_digests(study: Study, name: str, run: Run) -> tuple[str, str]:
    """Of the trajectories, and of the moments. A user's simulator may have taken weeks, so our code is not in its."""
    if run.own:
        code = [*own.code(study.own[name], run.own.parameters).values(), *own.input_files(study.own[name])]
    else:
        code = [fingerprint("simulate"), _generated(run)]
    simulated = digest_of(run.simulation, code)
    return simulated, digest_of(simulated, run.reduction, fingerprint("fused"))


def _generated(run: Run) -> str:
    return _digest_of_source(json.dumps(equations(run)), run.scheme)


@cache
def _digest_of_source(definition: str, scheme: str) -> str:
    return digest_of(generate(System(json.loads(definition)), scheme).text)


def calling(run: Run) -> Spec:
    """What of a user's simulator has no effect on its paths."""
    return {key: getattr(run.own, key) for key in ("timeout", "reproducible", "threads_per_call")}


def estimating(study: Study, name: str) -> Spec:
    return {
        point: run.estimation
        | {key: run.reduction[key] for key in ("basis", "subsample")}
        | {key: getattr(run.settings, key) for key in ("paths", "t", "dt")}
        | {"seeds": run.seeds, "m": len(run.settings.starts), "curves": run.has_curves}
        | {"sweep": sweep_label(run.sweep), "variable": run.system.variables[0]}
        | ({"towards": _towards(run, key)} if (key := study.experiments[name].extrapolate) else {})
        for point, run in study.runs[name].items()
    }


def _towards(run: Run, key: str) -> Spec:
    power = 1 if run.own else run.settings.step ** SCHEMES[run.scheme].order
    return {"limit": sweep_label(run.limit(key)), "x": parameter_value(run.sweep[key], key), "power": power}


def _with_limits(study: Study, name: str) -> dict[str, Run]:
    """An experiment's runs and, under its label, a stand-in for each of their limits."""
    runs = dict(study.runs[name])
    key = study.experiments[name].extrapolate or ""
    for run in sorted(runs.values(), key=lambda run: -_towards(run, key)["x"]) if key else ():
        zero = dict.fromkeys(run.system.parameters.keys() & {key.removeprefix("parameters.")}, 0)
        runs[sweep_label(run.limit(key))] = replace(run, sweep=run.limit(key), system=run.system.with_parameters(zero))
    return runs


def truth(study: Study, name: str) -> Spec:
    return {
        point: {
            "system": run.system.to_dict(),
            "sweep": sweep_label(run.sweep),
            "probes": {key: place for key, place in run.estimation["probes"].items() if key in run.known},
        }
        | ({"theory": _for_theory(run)} if study.experiments[name].theory else {})
        for point, run in _with_limits(study, name).items()
    }


def _for_theory(run: Run) -> Spec:
    """A limit takes the system of its nearest point, since at zero there is none to run."""
    return {
        "system": run.simulation["system"],
        "starts": run.simulation["starts"],
        "basis": run.reduction["basis"],
        "names": run.estimation["names"],
    }


def first_estimator(run: Run) -> Spec:
    return next(iter(run.estimation["estimators"].values()))


def aggregating(study: Study, name: str) -> Spec:
    return {
        point: {"system": run.system.name, "experiment": name, "sweep": sweep_label(run.sweep)}
        | {"step": run.settings.step, "steps_in_path": run.settings.samples * run.settings.substeps}
        | ({} if point in study.runs[name] else {"step": 0, "steps_in_path": 0})
        for point, run in _with_limits(study, name).items()
    }


def orders(study: Study) -> dict[str, str]:
    return {name: experiment.order_in for name, experiment in study.experiments.items() if experiment.order_in}


def labels(study: Study, names: list[str]) -> dict[str, str]:
    """Equal labels would merge their experiments' rows and curves."""
    texts = [study.label(name) for name in names]
    return {name: text if texts.count(text) == 1 else f"{text} ({name})" for name, text in zip(names, texts)}


def dumped(entries: dict[str, Any]) -> Spec:
    return {name: entry.model_dump() for name, entry in entries.items()}


def claims(study: Study) -> Spec:
    """Each check lists those of its experiments that only `everything` builds."""
    entries = dumped(study.claims)
    for check in (check for claim in entries.values() for check in claim["checks"]):
        names = [*check["experiment"], *(check["against"] or {}).get("experiment", [])]
        check["lacking"] = [name for name in names if not study.has(name)]
    return entries


def layout(study: Study, name: str) -> Spec:
    return study.figures[name].model_dump(include={"panels", "columns", "width", "height"})


def caption(*sentences: str) -> str:
    """As reStructuredText, for Snakemake's own report."""
    return re.sub(r"[^\w\s]|_", r"\\\g<0>", " ".join(". ".join(sentences).split()))


def across(study: Study, name: str) -> Spec:
    experiment = study.experiments[name]
    runs = list(study.runs[name].values())
    auto: Spec = next((each for each in runs[0].estimation["estimators"].values() if each["method"] == "auto"), {})
    return {
        "basis": basis_across(experiment, runs[0].system).to_dict(),
        "values": [parameter_value(run.sweep[str(experiment.across)], "across") for run in runs],
        "options": auto | {"thresholds": f"{experiment.across}={experiment.thresholds or ''}"},
    }


def data(study: Study, name: str) -> Spec:
    options = study.data[name].model_dump(exclude={"files", "curves", "label"})
    options["by_track"] = options["by_track"] is not None
    return {"files": study.data[name].files, "options": options}


def data_name(study: Study, name: str) -> str:
    """In the tables, where it must differ from every experiment's."""
    return f"data/{name}" if name in study.experiments else name


def report(study: Study) -> Spec:
    experiments = {
        name: {
            "system": (first := next(iter(runs.values()))).system.name,
            "description": parts(first.system).description,
            "equations": _written_out(first),
            "settings": [_settings(run) for run in runs.values()],
        }
        for name, runs in study.runs.items()
    }
    figures = {
        name: figure.model_dump(include={"title", "caption", "section"})
        | {"experiments": [name for name in experiments_in(figure) if name in experiments]}
        for name, figure in study.figures.items()
    }
    return study.config.model_dump(include={"title", "introduction", "size", "sigmas"}) | {
        "config": study.config.model_dump(exclude_defaults=True),
        **opening_tables(study),
        "experiments": experiments,
        "figures": figures,
        "claims": {name: claim.figures for name, claim in study.claims.items()},
        "tables": {name: table.caption for name, table in study.tables.items()},
        "macros": bool(study.macros),
        "variations": study.variations,
        "pages": study.pages(),
        "comparisons": list(study.comparisons),
        "published": study.published(),
    }


def job_names(study: Study) -> Iterator[str]:
    """Those behind the report other than the seeds, as their logs are named."""
    runs = [(name, run) for name, points in study.runs.items() for run in points.values()]
    yield from dict.fromkeys(f"compile/{simulator_name(name, run)}" for name, run in runs if not run.own)
    yield from (f"{stage}/{name}" for stage in ("estimate", "truth", "aggregate") for name in study.experiments)
    yield from (f"{stage}/{name}" for stage in ("fit_data", "data_page") for name in study.data)
    yield from (f"run_page/{name}/{run.point}" for name, run in runs if run.has_page)
    yield from (f"run_page/{name}/{ACROSS}" for name, each in study.experiments.items() if each.across)
    yield from (f"comparison/{name}" for name in study.comparisons)
    yield from ("tables", "variation_table", "claims", "macros", *(f"table/{name}" for name in study.tables))
    yield from (f"plot/{name}" for name in study.figures)


def opening_tables(study: Study) -> dict[str, dict[str, list[str]]]:
    return {key: _first_cells(study, getattr(study.config, key)) for key in ("headline", "limits")}


def _first_cells(study: Study, names: list[str]) -> dict[str, list[str]]:
    """Each experiment's system, and the settings that bias its estimates."""
    chosen = {name: list(study.runs[name].values()) for name in names if name in study.runs}
    systems = [runs[0].system.name for runs in chosen.values()]
    cells = {}
    for (name, runs), system in zip(chosen.items(), systems):
        scales = dict.fromkeys(
            f"ε = {run.system.parameters['eps']:.3g}" for run in runs if "eps" in run.system.parameters
        )
        shown = [*scales, *dict.fromkeys(f"h = {run.settings.step:.3g}" for run in runs)]
        if key := study.experiments[name].extrapolate:
            values = sorted(_towards(run, key)["x"] for run in runs)
            shown = [f"{'ε' if key == 'eps' else key} = {values[-1]:.3g} to {values[0]:.3g}, carried to 0"]
        cells[name] = [system if systems.count(system) == 1 else name, ", ".join(shown)]
    return cells


def _written_out(run: Run) -> list[str]:
    if run.own:
        return [shlex.join(run.own.command) if run.own.command else run.own.name]
    return [
        f"{render(variable.node)} → {render(variable.map)}, every {render(variable.every)}"
        if variable.map
        else f"d{render(variable.node)} = ({render(variable.drift)}) dt"
        + "".join(f" + ({render(noise.size)}) d{motion}" for motion, noise in variable.noise.items())
        for variable in parts(run.system).variables
    ]


def _settings(run: Run) -> list[str]:
    settings, starts, repeats = run.settings, run.simulation["starts"], run.estimation["repeats"]
    values = run.own.parameters if run.own else run.system.parameters
    paths = f"{settings.paths}, in each of {run.seeds * repeats} runs" if repeats else str(settings.paths * run.seeds)
    return [
        ", ".join(f"{name} = {value:{'.4g' if isinstance(value, float) else ''}}" for name, value in values.items()),
        f"{len(settings.starts)} stationary" if run.simulation["stationary"] else str(starts)[:60],
        paths + f" ({settings.sampling})" * (settings.sampling != "plain"),
        f"{settings.t:g}",
        f"{run.scheme}, {settings.dt:g}" + f" / {settings.substeps}" * (settings.substeps > 1),
    ]
