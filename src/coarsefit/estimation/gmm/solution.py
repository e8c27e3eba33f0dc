"""f and g as they were solved for at one window, with their errors."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.noisy import Noisy, joined, padded
from coarsefit.estimation.gmm.orthonormal import Conditioning, OrthonormalTerms
from coarsefit.model.basis.naming import Component
from coarsefit.policy import MINOR


class Window(NamedTuple):
    """The stretch of time over which data and equation are compared, in the data's unit of time.

    in a series:     instrument ─── gap ───┤─────── t ───────┤
    in an ensemble:  start ──────── gap ───┤─────────────────┤ t
    """

    gap: float  # left for the fast variables to forget
    t: float


class FittedFunction(NamedTuple):
    """One component of f or entry of g, less any part that was given, in three forms."""

    orthonormal: OrthonormalTerms
    coordinates: Noisy  # along those, for comparing two estimates
    function: Noisy  # as coefficients of the features, for evaluating it
    coefficients: Noisy  # of the user's terms, for reporting it

    @classmethod
    def of(cls, orthonormal: OrthonormalTerms, coordinates: Noisy) -> "FittedFunction":
        function = coordinates.mapped(orthonormal.to_features)
        return cls(orthonormal, coordinates, function, coordinates.mapped(orthonormal.to_terms))

    @property
    def forms(self) -> tuple[Noisy, Noisy, Noisy]:
        return self.coordinates, self.function, self.coefficients


@dataclass(frozen=True, eq=False)
class Solution:
    window: Window
    known: Array  # the part of the drift that was given, as [component, feature]
    parts: Mapping[Component, FittedFunction] = field(default_factory=dict)
    noiseless: frozenset[int] = frozenset()  # the variables whose g is zero
    aside: frozenset[int] = frozenset()  # the variables that have other windows than this one
    strength: float = np.inf  # of the instruments, in standard errors; infinite where it was not measured
    fast_time: float = 0.0  # for which the fast variables last. Only `ItoEstimator` measures these two
    well_rate: float = 0.0  # at which the wells relax
    # What is left of conditions that the terms were not fitted to, and the share of each function that this clearly is.
    misfit: Mapping[Component, Noisy] = field(default_factory=dict)
    unexplained: Mapping[Component, float] = field(default_factory=dict)
    # How far sharing coefficients has moved each function, and how well each group that shares them is determined.
    strain: Mapping[Component, Noisy] = field(default_factory=dict)
    shared: Mapping[tuple[Component, ...], Conditioning] = field(default_factory=dict)

    @property
    def sources(self) -> int:
        """How many independent sources of error it has."""
        return max(len(part.function.influence) for part in self.parts.values())

    def with_parts(self, parts: Mapping[Component, FittedFunction]) -> "Solution":
        """With these functions added, or in place of its own."""
        return replace(self, parts={**self.parts, **parts})

    def with_errors(self, errors: Mapping[Component, tuple[Array, ...]]) -> "Solution":
        """With further, independent sources of error: for some functions, their rows in each of the three `forms`."""
        widened = {}
        for component, rows_of_forms in errors.items():
            part = self.parts[component]
            forms = (
                Noisy(form.values, np.vstack([padded(form.influence, self.sources), rows]))
                for form, rows in zip(part.forms, rows_of_forms)
            )
            widened[component] = FittedFunction(part.orthonormal, *forms)
        return self.with_parts(widened)

    def coefficients(self) -> Noisy:
        """Those of all the functions, in the order of the basis."""
        return joined(part.coefficients for part in self.parts.values())

    def function(self, component: Component) -> Array:
        """As coefficients of the features, with the part that was given."""
        fitted = self.parts[component].function.values
        return fitted + self.known[component] if len(component) == 1 else fitted

    def functions(self) -> dict[Component, Array]:
        return {component: self.function(component) for component in self.parts}

    def deciding_parts(self) -> dict[Component, FittedFunction]:
        """Those that have a say in the window. What varies in a noiseless variable's is only the quadrature's error."""
        return {c: part for c, part in self.parts.items() if (self.noiseless | self.aside).isdisjoint(c)}

    def deciding_variances(self) -> dict[Component, FittedFunction]:
        """Of the `deciding_parts`, the entries on the diagonal of g."""
        return {c: part for c, part in self.deciding_parts().items() if is_variance(c)}

    def conditioning(self, order: int) -> list[Conditioning]:
        """Of each group of functions that share coefficients, and of each other function of the drift or diffusion."""
        alone = [c for c in self.parts if len(c) == order and c not in self.strain]
        shared = [conditioning for group, conditioning in self.shared.items() if len(group[0]) == order]
        return [self.parts[c].orthonormal.conditioning for c in alone] + shared

    def natural_sizes(self, spread: Array) -> dict[Component, float]:
        """What a change in each function is to be measured against, even where the function itself vanishes.

        `spread` is each variable's standard deviation. A drift of g / (2 spread) would confine the data to it.
        """
        sizes = {c: part.orthonormal.size(self.function(c)) for c, part in self.parts.items()}
        for component, part in self.parts.items():
            variances = [
                MINOR * sizes[a,] * spread[a] if a in self.noiseless else part.orthonormal.size(self.function((a, a)))
                for a in component
            ]
            if len(component) == 2:
                sizes[component] = float(np.sqrt(variances[0] * variances[1]))
            else:
                sizes[component] = max(sizes[component], MINOR * variances[0] / spread[component[0]])
        return sizes

    def residual(self) -> Array:
        """The matrix that takes v = (Δx, ∫ features) to the residual R = Δx − ∫ f."""
        dimension = len(self.known)
        return np.hstack([np.eye(dimension), [-self.function((a,)) for a in range(dimension)]])

    def drift_error_in(self, entry: Component, products: Array) -> Array:
        """What the drift's error adds to the scores of equations for an entry of g, as [source, equation].

        `products` [equation, a, feature] are their sums of R_a ∫ features: the derivatives of R_a R_b by f_b.
        """
        a, b = entry
        through_b = self.parts[b,].function.influence @ products[:, a].T
        through_a = self.parts[a,].function.influence @ products[:, b].T
        return -(through_a + through_b)


def is_variance(component: Component) -> bool:
    """Whether it is an entry on the diagonal of g."""
    return len(component) == 2 and component[0] == component[1]
