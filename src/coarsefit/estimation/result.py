"""What every estimator returns."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from coarsefit.arrays import Array
from coarsefit.estimation.core.solution import Solution, known_drift
from coarsefit.model.basis.basis import Basis, Component
from coarsefit.model.basis.features import Features
from coarsefit.model.coarse import sde_definition


class Diagnostic(NamedTuple):
    code: str
    message: str


class Rung(NamedTuple):
    """The estimates at one window."""

    gap: float
    t: float
    values: Array
    stderr: Array


@dataclass
class Estimate:
    method: str
    variables: list[str]
    terms: list[tuple[Component, str]]
    values: Array
    covariance: Array  # NaN where there is none
    dof: int
    features: Features
    # f's components and g's entries as coefficients of the features, with their covariances.
    # Far from the origin, summing the user's own terms would cancel all digits.
    functions: dict[Component, tuple[Array, Array]]
    bounds: Array
    ladder: list[Rung]
    settings: dict[str, Any]
    data: dict[str, Any] = field(default_factory=dict)
    warnings: list[Diagnostic] = field(default_factory=list)

    @property
    def stderr(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    def critical_value(self, level: float = 0.95) -> float:
        return float(stdtrit(max(self.dof, 1), (1 + level) / 2))

    def intervals(self, level: float = 0.95) -> Array:
        return self.values[:, None] + self.critical_value(level) * np.outer(self.stderr, [-1, 1])

    def evaluate(self, component: Component, x: Array) -> tuple[Array, Array]:
        """One component of f or entry of g at x[variable, ...], with its standard error."""
        coefficients, covariance = self.functions[component]
        values = np.moveaxis(self.features.at(x), 0, -1)
        variance = ((values @ covariance) * values).sum(axis=-1)
        return values @ coefficients, np.sqrt(np.maximum(variance, 0))

    def diffusion_matrix(self, x: Array) -> Array:
        """g at x[variable, ...], as [..., a, b]."""
        matrix = np.empty((*x.shape[1:], len(x), len(x)))
        for component in self.functions:
            if len(component) == 2:
                matrix[..., *component] = matrix[..., *component[::-1]] = self.evaluate(component, x)[0]
        return matrix

    def system_definition(self, name: str) -> dict[str, Any]:
        """The fitted SDE as what a system file holds."""
        texts = self.features.texts(self.variables)
        functions = {
            component: " + ".join(f"{float(c)!r}*({text})" for c, text in zip(coefficients, texts) if c) or "0"
            for component, (coefficients, _) in self.functions.items()
        }
        return {"name": name} | sde_definition(self.variables, functions)


def rung(solution: Solution, dof: int) -> Rung:
    values, influence = solution.coefficients()
    return Rung(*solution.window, values, np.sqrt(np.diag(_covariance(influence, dof))))


def assemble(
    method: str, basis: Basis, features: Features, chosen: Solution, ladder: list[Solution], dof: int, bounds: Array
) -> Estimate:
    values, influence = chosen.coefficients()
    known = known_drift(basis, features)
    functions = {
        component: (
            part.function + (known[component[0]] if len(component) == 1 else 0),
            _covariance(part.function_influence, dof),
        )
        for component, part in chosen.parts.items()
    }
    settings: dict[str, Any] = {"known_drift": [term.text for term in basis.known_drift]} if basis.known_drift else {}
    for name, order in (("drift", 1), ("diffusion", 2)):
        blocks = [part.block for component, part in chosen.parts.items() if len(component) == order]
        condition = max(block.condition for block in blocks)
        settings[f"{name}_rank"] = sum(block.rank for block in blocks)
        settings[f"{name}_condition"] = condition if np.isfinite(condition) else None
    return Estimate(
        method=method,
        variables=basis.variables,
        terms=[(component, term.text) for component, part in chosen.parts.items() for term in part.block.terms],
        values=values,
        covariance=_covariance(influence, dof),
        dof=dof,
        features=features,
        functions=functions,
        bounds=bounds,
        ladder=[rung(solution, dof) for solution in ladder],
        settings=settings,
    )


def _covariance(influence: Array, dof: int) -> Array:
    return influence.T @ influence * (1 if dof > 0 else np.nan)
