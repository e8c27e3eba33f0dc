"""What each job is told, as JSON. Snakemake reruns a job when this changes, so each gets only its own part."""

import hashlib
import json
import os
import re
from typing import Any

from coarsefit.model.expressions import render
from coarsefit.model.system import System, dynamics, parts
from coarsefit.study.fingerprints import fingerprint
from coarsefit.study.runs import Run, sweep_label
from coarsefit.study.study import Study, experiments_in


def _spec(stage: str, **values: Any) -> str:
    return json.dumps({"stage": stage, "code": fingerprint(stage), **values})


def _equations(run: Run) -> dict[str, Any]:
    """The dynamics without the parameters' values, which need no compiling."""
    return dynamics(run.system) | {"parameters": dict.fromkeys(run.system.parameters, 1)}


def simulator_name(run: Run) -> str:
    digest = hashlib.sha256(json.dumps(_equations(run)).encode()).hexdigest()[:8]
    return f"{re.sub('[^A-Za-z0-9_]', '_', run.system.name)[:40]}-{run.scheme}-{digest}"


def compiling(run: Run) -> str:
    return _spec("compile", system=_equations(run), scheme=run.scheme)


def simulating(run: Run, seed: int) -> str:
    return _spec("simulate", simulation=run.simulation, seed=seed)


def reducing(run: Run, seed: int, stage: str) -> str:
    """It names the simulation too, since the trajectory file that would show a change is gone."""
    simulator = fingerprint("simulate")
    return _spec(stage, simulation=run.simulation, seed=seed, simulator=simulator, reduction=run.reduction)


def estimating(study: Study, name: str) -> str:
    runs = {
        point: run.estimation
        | {key: run.reduction[key] for key in ("basis", "subsample")}
        | {key: getattr(run.settings, key) for key in ("paths", "t", "dt")}
        | {"seeds": run.seeds, "m": len(run.settings.starts)}
        for point, run in study.runs[name].items()
    }
    return _spec("estimate", runs=runs)


def truth(study: Study, name: str) -> str:
    runs = study.runs[name].items()
    probes = {point: {k: own for k, own in run.estimation["probes"].items() if k in run.known} for point, run in runs}
    return _spec("truth", systems={point: run.system.to_dict() for point, run in runs}, probes=probes)


def run_page(run: Run) -> str:
    first = next(iter(run.estimation["estimators"].values()))
    return _spec("run_page", basis=run.reduction["basis"], options=first, seeds=run.seeds)


def aggregating(study: Study, name: str) -> str:
    runs = {
        point: {"system": run.system.name, "experiment": name, "sweep": sweep_label(run.sweep)}
        | {"step": run.settings.step, "steps_in_path": run.settings.samples * run.settings.substeps}
        for point, run in study.runs[name].items()
    }
    return _spec("aggregate", runs=runs)


def tables(study: Study) -> str:
    orders = {name: experiment.order_in for name, experiment in study.experiments.items() if experiment.order_in}
    return _spec("tables", experiments=list(study.experiments), orders=orders)


def variation_table(study: Study) -> str:
    return _spec("variation_table", labels={name: study.label(name) for name in study.variations})


def claims(study: Study) -> str:
    stated = {name: claim.model_dump() for name, claim in study.claims.items()}
    return _spec("claims", claims=stated, sigmas=study.config.sigmas)


def figure_data(study: Study, name: str) -> str:
    figure = study.figures[name]
    panels = [panel.model_dump(exclude={"title", "log", "x_label"}) for panel in figure.panels]
    return _spec("figure_data", name=name, panels=panels, labels={e: study.label(e) for e in experiments_in(figure)})


def plotting(study: Study, name: str) -> str:
    return _spec("plot", **study.figures[name].model_dump(include={"panels", "columns"}))


def caption(study: Study, name: str) -> str:
    """As reStructuredText, for Snakemake's own report."""
    figure = study.figures[name]
    return re.sub(r"[^\w\s]|_", r"\\\g<0>", " ".join(f"{figure.title}. {figure.caption}".split()))


def data(study: Study, name: str, stage: str) -> str:
    """Snakemake sees only a newer file, and a file moved into place may be older."""
    files = study.data[name].files
    stamps = [(os.stat(file).st_size, os.stat(file).st_mtime_ns) for file in files]
    return _spec(stage, files=files, stamps=stamps, options=study.data[name].model_dump(exclude={"files", "curves"}))


def curves() -> str:
    return _spec("curves")


def report(study: Study) -> str:
    experiments = {
        name: {
            "system": (first := next(iter(runs.values()))).system.name,
            "description": parts(first.system).description,
            "equations": _written_out(first.system),
            "fused": study.is_fused(name),
            "runs": {point: {"seeds": run.seeds, "settings": _settings(run)} for point, run in runs.items()},
        }
        for name, runs in study.runs.items()
    }
    figures = {
        name: figure.model_dump(include={"title", "caption", "section"}) | {"experiments": experiments_in(figure)}
        for name, figure in study.figures.items()
    }
    return _spec(
        "report",
        config=study.config.model_dump(exclude_defaults=True),
        **study.config.model_dump(include={"title", "introduction", "size", "sigmas"}),
        headline=headline(study),
        experiments=experiments,
        figures=figures,
        claims={name: claim.figures for name, claim in study.claims.items()},
        variations=study.variations,
        data=list(study.data),
        pages=study.pages(),
        simulators=sorted({simulator_name(run) for runs in study.runs.values() for run in runs.values()}),
        published=study.published(),
    )


def reference(study: Study) -> str:
    whole = study.config.size == "paper" and not study.config.only
    return _spec("reference", whole=whole, headline=headline(study), published=study.published())


def headline(study: Study) -> dict[str, list[str]]:
    """Each headline experiment's first cells: its system, and the settings that bias its estimates."""
    chosen = {name: list(study.runs[name].values()) for name in study.config.headline if name in study.runs}
    systems = [runs[0].system.name for runs in chosen.values()]
    cells = {}
    for (name, runs), system in zip(chosen.items(), systems):
        scales = dict.fromkeys(
            f"ε = {run.system.parameters['eps']:.3g}" for run in runs if "eps" in run.system.parameters
        )
        shown = [*scales, *dict.fromkeys(f"h = {run.settings.step:.3g}" for run in runs)]
        cells[name] = [system if systems.count(system) == 1 else name, ", ".join(shown)]
    return cells


def _written_out(system: System) -> list[str]:
    return [
        f"d{variable.name} = ({render(variable.drift)}) dt"
        + "".join(f" + ({render(size)}) d{motion}" for motion, size in variable.noise.items())
        for variable in parts(system).slow + parts(system).fast
    ]


def _settings(run: Run) -> list[str]:
    settings, starts, repeats = run.settings, run.simulation["starts"], run.estimation["repeats"]
    paths = f"{settings.paths}, in each of {run.seeds * repeats} runs" if repeats else str(settings.paths * run.seeds)
    return [
        ", ".join(f"{name} = {value:.4g}" for name, value in run.system.parameters.items()),
        f"{len(settings.starts)} stationary" if run.simulation["stationary"] else str(starts)[:60],
        paths + f" ({settings.sampling})" * (settings.sampling != "plain"),
        f"{settings.t:g}",
        f"{run.scheme}, {settings.dt:g}" + f" / {settings.substeps}" * (settings.substeps > 1),
    ]
