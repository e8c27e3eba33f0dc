"""Whether a record that no first-order equation describes has inertia."""

import shlex
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from numpy.linalg import LinAlgError

from coarsefit.data.dataset import Dataset, SeriesData
from coarsefit.data.long import PART
from coarsefit.data.velocities import phase_space
from coarsefit.declared import given
from coarsefit.errors import InputError, flag
from coarsefit.estimation.checks.search import coarse_sampling
from coarsefit.estimation.methods.auto import auto
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.options import Options
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.slow.changes import MOMENTUM
from coarsefit.estimation.window.plateau import noise_shows
from coarsefit.io.options import ReadOptions, statements
from coarsefit.model.basis.basis import MAX_POSITIONS, Basis
from coarsefit.model.basis.make import Setting, make_basis
from coarsefit.model.basis.naming import velocity_names


def inertia(dataset: Dataset, outcome: Outcome, options: Options) -> Iterator[Diagnostic]:
    doubtful = outcome.change.how == MOMENTUM if outcome.change else not outcome.searched.separated
    if doubtful and (command := _second_order_command(dataset, outcome.basis, options)):
        message = (
            "The estimates keep changing as the gap grows, so no first-order equation describes these data. A "
            f"second-order one does find a plateau, so the motion has inertia: {command}"
        )
        yield Diagnostic("no-plateau", message)


def _second_order_command(dataset: Dataset, basis: Basis, options: Options) -> str:
    """Empty unless the same terms, with a friction, find a plateau at order 2."""
    if dataset.kind != "series" or basis.order == 2 or len(basis.variables) > MAX_POSITIONS or basis.noiseless:
        return ""
    drift = None if "drift" in basis.defaulted or basis.splines else _with_friction(basis)
    own = list(
        dict.fromkeys(t.text for c, terms in basis.terms.items() for t in terms if (c, t.node) in basis.per_track)
    )
    setting = Setting(2, dataset.facts.get("covariates", ()), own or None)
    try:
        second = make_basis(len(basis.variables), drift, "1", None, dataset.columns, setting=setting)
        series = dataset.series().part(0, PART)
        series = replace(series, inputs={name: series.inputs[name] for name in second.inputs})
        moving = SeriesData.of(phase_space(series))
        outcome = auto(moving, second, Options(order=2))
    except (InputError, LinAlgError):
        return ""
    search = outcome.searched
    if (
        not search.separated
        or outcome.change
        or len(search.ladder) < 3
        or not noise_shows(outcome.solution)
        or any(coarse_sampling(moving, outcome))
    ):
        return ""
    asked = {name: getattr(options, name) for name in [*given(options, ReadOptions), "periodic"]}
    asked |= {"order": 2, "drift": drift, "diffusion": "1", "per_track": own or None}
    words = ["coarsefit", "fit", *dataset.facts.get("files", ["FILE"])]
    for name, value in ((name, value) for name, value in asked.items() if value is not None):
        words += [flag(name)] if value is True else _assigned(flag(name), _as_text(name, value))
    return shlex.join(words)


def _with_friction(basis: Basis) -> str:
    velocities = velocity_names(basis.variables)
    lists = [", ".join([*(term.text for term in basis.terms[a,]), name]) for a, name in enumerate(velocities)]
    return "; ".join(map(": ".join, zip(velocities, lists))) if velocities[1:] else lists[0]


def _as_text(name: str, value: Any) -> str:
    if name in ("where", "define"):
        return "; ".join(statements(value))
    if isinstance(value, Mapping):
        return ",".join(f"{key}={own}" for key, own in value.items())
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def _assigned(name: str, text: str) -> list[str]:
    return [f"{name}={text}"] if text.startswith("-") else [name, text]
