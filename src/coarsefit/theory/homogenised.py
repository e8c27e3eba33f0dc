"""f and g from the fast dynamics alone, as a check on a fit that shares no step with it."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError, whole_number
from coarsefit.model.basis.basis import PART_NAMES, Basis
from coarsefit.model.basis.features import column_norms
from coarsefit.model.basis.naming import Component, function_name, numbered
from coarsefit.model.basis.terms import Term
from coarsefit.model.coarse import coefficient_names
from coarsefit.model.expressions import evaluate
from coarsefit.model.indices import split_key
from coarsefit.model.system import System, parts
from coarsefit.policy import ERRORS, TOLERANCE
from coarsefit.simulation.stability import require_defined
from coarsefit.text import aligned
from coarsefit.theory.frozen import Frozen, Samples, slope_of_covariance

FORMAT = 1
# Paths × starts × slow variables, by default and at most.
USUAL_SAMPLES, MOST_SAMPLES = 200_000, 10_000_000
MOST_SHOWN = 30


@dataclass(frozen=True)
class Homogenised:
    """`functions` has, by name, values and standard errors [2, point] at `points[point, argument]`."""

    arguments: list[str]
    points: Array
    functions: dict[str, Array]
    names: list[str]
    values: Array
    stderr: Array
    settings: dict[str, Any]
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        rows = zip(self.names, self.values.tolist(), self.stderr.tolist())
        return {
            "format": FORMAT,
            "arguments": self.arguments,
            "points": self.points.tolist(),
            "functions": {name: dict(zip(("value", "stderr"), own.tolist())) for name, own in self.functions.items()},
            "coefficients": [{"name": name, "value": value, "stderr": error} for name, value, error in rows],
            "settings": self.settings,
            "notes": self.notes,
        }

    def __repr__(self) -> str:
        at_points = [
            [*(f"{x:.4g}" for x in point), *("{:.4g} +- {:.2g}".format(*own[:, n]) for own in self.functions.values())]
            for n, point in enumerate(self.points if len(self.points) <= MOST_SHOWN else ())
        ]
        rows = [
            [name, f"{value:.5g}", f"{error:.2g}"] for name, value, error in zip(self.names, self.values, self.stderr)
        ]
        how = "{paths} paths from each start, {scheme} steps of {step:.3g}, lag {lag:.3g}".format(**self.settings)
        blocks = [
            [f"With the slow variables frozen: {how}"],
            aligned([*self.arguments, *self.functions], at_points),
            aligned(["coefficient", "value", "std. error"], rows),
            *(textwrap.wrap(f"note: {note}", 100, subsequent_indent="  ") for note in self.notes),
        ]
        return "\n\n".join("\n".join(block) for block in blocks if block)


def require_theory(system: System, basis: Basis) -> None:
    if not parts(system).fast:
        raise InputError(
            f"theory freezes the slow variables and runs the fast ones, and {system.name} has none. If x/eps is the "
            "fast one, make it a variable y whose drift and noise are those of x, divided by eps"
        )
    if basis.splines:
        raise InputError("theory gives f and g at its starts, and the coefficients of named terms; it takes no splines")


def homogenised_at(
    system: System, basis: Basis, starts: Array, paths: int | None = None, seed: int = 0, threads: int = 1
) -> Homogenised:
    require_theory(system, basis)
    require_defined(system, starts)
    paths = max(USUAL_SAMPLES // starts.size, 64) if paths is None else paths
    paths = whole_number(paths, "paths", 16, max(MOST_SAMPLES // starts.size, 64))
    frozen = Frozen(system, starts, paths, seed, threads)
    samples = frozen.sample()
    arguments = basis.sites.local(starts.T) if basis.sites else starts.T[:, None]
    found = {component: _of_component(samples, basis, component) for component in basis.terms}
    values, errors, notes = zip(*(_projected(basis, order, arguments, found) for order in PART_NAMES))
    return Homogenised(
        basis.arguments,
        arguments.T.reshape(-1, len(arguments)),
        {function_name(basis.variables, c): np.array(_mean(own)).reshape(2, -1) for c, own in found.items()},
        coefficient_names(system, basis),
        np.concatenate(values),
        np.concatenate(errors),
        {"paths": paths, "scheme": frozen.scheme, "step": float(frozen.step), "lag": float(samples.lag)},
        [note for own in notes for note in own],
    )


def _mean(samples: Array) -> tuple[Array, Array]:
    return samples.mean(axis=1), samples.std(axis=1, ddof=1) / np.sqrt(samples.shape[1])


def _of_component(samples: Samples, basis: Basis, component: Component) -> Array:
    """[start, path, site]"""
    columns = [basis.sites.columns[split_key(basis.variables[a])[0]] if basis.sites else [a] for a in component]
    if len(component) == 1:
        return samples.drift[..., columns[0]]
    return slope_of_covariance(*(samples.increments[..., own] for own in columns))


def _projected(
    basis: Basis, order: int, arguments: Array, found: Mapping[Component, Array]
) -> tuple[Array, Array, list[str]]:
    """Least squares over the points, weighted by their errors: the coefficients, their errors, and any misfit."""
    at = dict(zip(numbered(len(arguments)), arguments.transpose(0, 2, 1)))

    def column(term: Term) -> Array:
        return np.broadcast_to(evaluate(term.node, at), at["x1"].shape)

    components = [c for c, terms in basis.terms.items() if len(c) == order and terms]
    if not components:
        return np.zeros(0), np.zeros(0), []
    keys = [term.name or (c, term.node) for c in components for term in basis.terms[c]]
    distinct = list(dict.fromkeys(keys))
    design = np.zeros((len(components), *at["x1"].shape, len(distinct)))
    for rows, c in zip(design, components):
        for term in basis.terms[c]:
            rows[..., distinct.index(term.name or (c, term.node))] += column(term)
    given = basis.known_drift if order == 1 else []
    seen = np.array([found[c] - (column(given[c[0]])[:, None] if given else 0) for c in components])
    means, noise = seen.mean(axis=2), seen.std(axis=2) / np.sqrt(seen.shape[2])
    # Sites of one start are weighted alike, since they may have too few paths to show their own noise.
    spread = np.sqrt((noise**2).mean(axis=2, keepdims=True))
    weights = 1 / np.maximum(spread, TOLERANCE * spread.mean() or 1)
    weighted = (design * weights[..., None]).reshape(-1, len(distinct))
    if not np.isfinite(weighted).all() or np.linalg.matrix_rank(weighted / column_norms(weighted)) < len(distinct):
        raise InputError(f"the {PART_NAMES[order]}'s terms cannot be told apart at these starts; add or move starts")
    solver = (np.linalg.pinv(weighted / column_norms(weighted)).T / column_norms(weighted)).reshape(design.shape)
    by_path = np.einsum("cspn,csnk->spk", seen, solver * weights[..., None])
    values, errors = _mean(by_path)
    values, places = values.sum(axis=0), [distinct.index(key) for key in keys]
    excess = np.mean((means - design @ values) ** 2 - (ERRORS * noise) ** 2) / (np.mean(means**2) or 1)
    notes = [f"The {PART_NAMES[order]}'s terms miss about {abs(excess) ** 0.5:.0%} of it at these starts."]
    return values[places], np.linalg.norm(errors, axis=0)[places], notes * bool(excess > TOLERANCE**2)
