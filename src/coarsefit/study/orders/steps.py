"""The jobs other than the seeds': what each is told, and which files it reads."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from coarsefit.errors import InputError
from coarsefit.io.biased.window_list import read_list
from coarsefit.study import specs
from coarsefit.study.fingerprints import fingerprint
from coarsefit.study.orders.batches import Seeds
from coarsefit.study.orders.request import Request
from coarsefit.study.origin import digest_of
from coarsefit.study.rows import CURVES
from coarsefit.study.selections import Exhibit, experiments_in
from coarsefit.study.study import ACROSS, Study


@dataclass(eq=False)
class Step:
    """A call of `function`, from the module in `jobs` that is named as its rule is.

    The function's arguments are `settings`, `unhashed`, `results`, the rule's outputs, and the seeds as `moments`.
    """

    rule: str
    wildcards: dict[str, str]
    function: str
    settings: dict[str, Any]
    results: dict[str, str | list[str]] = field(default_factory=dict)  # of other steps
    files: list[str] = field(default_factory=list)  # that it reads without being handed them
    seeds: dict[str, str] = field(default_factory=dict)  # the digest of each file of moments
    unhashed: dict[str, Any] = field(default_factory=dict)  # what must not count as a change
    listed: list[str] = field(default_factory=list)  # that its files name, as far as is known before it runs

    @property
    def reads(self) -> list[str]:
        handed = [path for paths in self.results.values() for path in ([paths] if isinstance(paths, str) else paths)]
        return handed + self.files

    @property
    def digest(self) -> str:
        return digest_of(self.settings, self.reads, self.seeds, fingerprint(self.rule))


def all_steps(study: Study, shown: Study, seeds: dict[str, Seeds], request: Request) -> Iterator[Step]:
    """Any file of `study` can be asked for. The report, and the tables that span experiments, are those of `shown`."""
    yield from _compiling(study, request.cluster)
    for name in study.experiments:
        yield from _of_experiment(study, name, seeds[name], request.results)
    yield from _of_data(study, request.results)
    yield from _of_exhibits(study, request.results)
    yield from _of_whole(shown, request.results)
    yield from _reporting(shown, seeds, request.results)


def _compiling(study: Study, for_any_cpu: bool) -> Iterator[Step]:
    runs = ((name, run) for name, points in study.runs.items() for run in points.values() if not run.own)
    for name, run in {specs.simulator_name(name, run): run for name, run in runs}.items():
        settings = {"equations": specs.equations(run), "scheme": run.scheme}
        yield Step("compile", {"simulator": name}, "compile_kernels", settings, unhashed={"for_any_cpu": for_any_cpu})


def _of_experiment(study: Study, name: str, seeds: Seeds, results: str) -> Iterator[Step]:
    wildcards = {"experiment": name}
    # No true value is among what an estimator is told, or reads.
    estimating = {"name": name, "runs": specs.estimating(study, name)}
    yield Step("estimate", wildcards, "estimate_experiment", estimating, seeds=seeds.moments())
    yield Step("truth", wildcards, "find_truths", {"runs": specs.truth(study, name)})
    both: dict[str, Any] = {kind: f"{results}/{kind}/{name}.json" for kind in ("estimates", "truths")}
    yield Step("aggregate", wildcards, "aggregate", {"runs": specs.aggregating(study, name)}, both)
    if study.experiments[name].across:
        yield Step(
            "run_page", wildcards | {"point": ACROSS}, "draw_across", specs.across(study, name), seeds=seeds.moments()
        )
    for point, run in study.runs[name].items():
        if run.has_page:
            settings = {"basis": run.reduction["basis"], "options": specs.first_estimator(run)}
            yield Step("run_page", wildcards | {"point": point}, "draw_run", settings, seeds=seeds.moments(point))


def _windows(lists: list[str]) -> Iterator[str]:
    """Those in the lists that exist. A list that a rule has yet to make, or a wrong one, is left to the fit."""
    for path in lists:
        with suppress(InputError):
            yield from (str(line.path) for line in read_list(path))


def _of_data(study: Study, results: str) -> Iterator[Step]:
    for name, entry in study.data.items():
        files = list(map(os.path.normpath, entry.files))
        # The rule that makes a list makes its windows. Naming them once it has run would look like a change.
        lists = [path for path in files if entry.windows and not Path(path).is_relative_to(results)]
        listed = list(map(os.path.normpath, _windows(lists)))
        data = specs.data(study, name)
        settings = {"data": data, "name": specs.data_name(study, name)}
        yield Step("fit_data", {"data": name}, "fit_data", settings, {}, files, listed=listed)
        yield Step(
            "data_page", {"data": name}, "draw_data", {"data": data}, {"fit": f"{results}/data/{name}.json"}, files
        )
    for name, models in study.comparisons.items():
        fits: dict[str, Any] = {"fits": [f"{results}/data/{model}.json" for model in models]}
        yield Step("comparison", {"comparison": name}, "rank", {"names": models}, fits)
    for path, (name, key) in study.curves.items():
        yield Step(
            "data_curves", {"curves": path}, "write_curves", {"key": key}, {"fit": f"{results}/data/{name}.json"}
        )


def _tables(study: Study, results: str, *exhibits: Exhibit) -> dict[str, str | list[str]]:
    names = dict.fromkeys(name for exhibit in exhibits for name in experiments_in(exhibit) if study.has(name))
    return {"experiments": [f"{results}/experiments/{study.stem(name)}.csv" for name in names]}


def _of_exhibits(study: Study, results: str) -> Iterator[Step]:
    for name, figure in study.figures.items():
        drawn = dict.fromkeys(one for panel in figure.panels if panel.y in CURVES for one in panel.experiment)
        reads = _tables(study, results, figure)
        reads["curves"] = [f"{results}/curves/{study.stem(one)}.csv" for one in drawn]
        reads["truths"] = [f"{results}/truths/{one}.json" for one in drawn if one in study.runs]
        labels = specs.labels(study, experiments_in(figure))
        settings = {"name": name, "labels": labels, "layout": specs.layout(study, name)}
        yield Step("plot", {"figure": name}, "plot", settings, reads)
    for name, table in study.tables.items():
        settings = {"name": name, "spec": table.model_dump(), "labels": specs.labels(study, experiments_in(table))}
        yield Step("table", {"table": name}, "write_table", settings, _tables(study, results, table))


def _of_whole(study: Study, results: str) -> Iterator[Step]:
    every = [f"{results}/experiments/{stem}.csv" for stem in study.stems()]
    yield Step("tables", {}, "write_tables", {"order_in": specs.orders(study)}, {"experiments": every})
    varied = [f"{results}/experiments/{name}.csv" for name in study.variations]
    labels = specs.labels(study, study.variations)
    yield Step("variation_table", {}, "write_variation", {"labels": labels}, {"experiments": varied})
    claims = {"claims": specs.claims(study), "sigmas": study.config.sigmas}
    yield Step("claims", {}, "judge_claims", claims, _tables(study, results, *study.claims.values()))
    macros = {"macros": specs.dumped(study.macros)}
    yield Step("macros", {}, "write_macros", macros, _tables(study, results, *study.macros.values()))


def _reporting(study: Study, seeds: dict[str, Seeds], results: str) -> Iterator[Step]:
    published = [f"{results}/{name}" for name in study.published()]
    # Logs cannot be inputs, or a deleted one would have its job run again.
    logs = [f"{results}/logs/{name}.log" for name in specs.job_names(study)]
    for seed in (seed for name in study.experiments for seed in seeds[name].all):
        logs += [seed.log_of("simulate"), seed.log_of("reduce")]
    yield Step(
        "study_report", {}, "write_report", {"spec": specs.report(study)}, {}, published, unhashed={"logs": logs}
    )
    settings = {
        "whole": study.config.size == "paper" and not study.config.only,
        "cells": specs.opening_tables(study),
        "published": study.published(),
    }
    report = f"{results}/report/index.html"
    yield Step("reference", {}, "publish_reference", settings, {"report": report}, published)
