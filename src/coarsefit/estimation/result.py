"""What `estimate` returns."""

import json
import re
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.estimation.holding import TRACK, stated_values
from coarsefit.estimation.per_track import ByTrack, PerTrack
from coarsefit.io.stored.fit_file import as_lists
from coarsefit.model.basis.basis import PART_NAMES, TIME, Basis, in_spline
from coarsefit.model.basis.naming import Component, function_name, known_names
from coarsefit.model.basis.sites import Sites
from coarsefit.model.basis.terms import Term, parse_terms
from coarsefit.model.expressions import Node
from coarsefit.model.parser import parse
from coarsefit.model.time_axis import TimeAxis
from coarsefit.sde.fitted import Clock, FittedSDE
from coarsefit.sde.precision import with_rounded_errors
from coarsefit.sde.quantity import Found, Quantity

# Of what --json prints.
BRIEF_FORMAT = 1
AFTER_SELECTION = "they allow for the terms that were dropped"


class Diagnostic(NamedTuple):
    code: str
    message: str


class Rung(NamedTuple):
    """The estimates at one window."""

    gap: float
    t: float
    values: Array
    stderr: Array


class Listing(NamedTuple):
    terms: Array  # the number of each row's term
    tracks: list[str | None]
    values: Array
    stderr: Array
    loadings: Array  # [row, term], on the errors of the estimate's `values`


def critical_value(dof: int, level: float = 0.95) -> float:
    return float(stdtrit(max(dof, 1), (1 + level) / 2))


@dataclass(frozen=True)
class Estimate:
    method: str
    sde: FittedSDE
    terms: list[tuple[Component, str]]
    names: list[str]  # of the coefficients; empty where one has none
    values: Array
    covariance: Array  # NaN where there is none
    dof: int
    ladder: list[Rung]
    settings: dict[str, Any]
    data: dict[str, Any]
    warnings: list[Diagnostic]
    passages: list[dict[str, Any]]
    plateau: list[Rung]  # the sizes of the drift's components and then of g's diagonal, 1 at the chosen gap
    per_track: PerTrack | None = None
    by_track: ByTrack | None = None
    at: dict[str, Any] = field(default_factory=dict)  # the time, covariates and track that answers are for

    @property
    def order(self) -> int:
        return int(self.settings.get("order", 1))

    @property
    def sites(self) -> Sites | None:
        return Sites(**self.data["sites"]) if "sites" in self.data else None

    @property
    def owners(self) -> list[Component]:
        return [component for component, _ in self.terms]

    @property
    def time_axis(self) -> TimeAxis:
        return TimeAxis.of(self.data, self.sde.inputs.get(TIME))

    @property
    def is_named(self) -> Array:
        """For each coefficient, whether it is that of a named term and not of a B-spline."""
        return np.array([not in_spline(text) for _, text in self.terms], bool)

    def compacted(self) -> "Estimate":
        """The estimate with its splines' errors rounded, so that its file is small. Named terms keep every digit."""
        if self.is_named.all():
            return self
        rounded = replace(self, sde=with_rounded_errors(self.sde))
        return rounded.with_covariance(named_rows=self.covariance[self.is_named])

    def with_covariance(self, named_rows: Array) -> "Estimate":
        """The estimate with the covariance that has these rows, [named coefficient, coefficient].

        The rest is that among the B-splines' coefficients. They are features of the SDE, whose errors thus give it.
        """
        is_named = self.is_named
        covariance = np.empty((len(is_named), len(is_named)))
        covariance[is_named] = named_rows.reshape(is_named.sum(), len(is_named))
        if not is_named.all():
            root = self._spline_deviations()
            covariance[np.ix_(~is_named, is_named)] = covariance[np.ix_(is_named, ~is_named)].T
            covariance[np.ix_(~is_named, ~is_named)] = root.T @ root
        return replace(self, covariance=covariance)

    def _spline_deviations(self) -> Array:
        """The SDE's `deviations` as [source, coefficient], for the B-splines in the order of `terms`."""
        # The rows spline(x)[1], spline(x)[2] and so on are all of the term spline(x).
        splines = [(component, text.rpartition("[")[0]) for component, text in compress(self.terms, ~self.is_named)]
        blocks = []
        for component, text in dict.fromkeys(splines):
            (term,) = parse_terms([text], self.known(), "the fit")
            variables = sorted({int(argument.name[1:]) - 1 for argument in term.node.args})
            blocks.append(self.sde.deviations[component][:, self.sde.features.of_spline(tuple(variables))])
        return np.hstack(blocks)

    def holding(self, given: Any) -> "Estimate":
        labels = self.per_track.labels if self.per_track else ()
        at = self.at | stated_values(given, list(self.sde.inputs), labels, self.time_axis)
        # The passages were those of the earlier values.
        return self if at == self.at else replace(self, at=at, sde=self.sde.holding(at), passages=[])

    @property
    def is_uniform(self) -> bool:
        """Whether one equation holds for all the record, so that its histogram and its passages are the equation's."""
        return not self.sde.held and not self.per_track and TRACK not in self.at

    def clock(self) -> Clock:
        """For a simulation: from the time that was asked for, or else from the record's beginning."""
        down = self.data.get("time_runs") == "down"
        return Clock(self.at.get(TIME, self.sde.inputs.get(TIME, (0.0, 0.0))[down]), -1 if down else 1)

    def shown_functions(self) -> list[Component]:
        """At order 2 those of the positions hold by definition."""
        return [c for c in self.sde.functions if min(c) >= len(self.sde.variables) // 2 * (self.order == 2)]

    def asked(self) -> "Estimate":
        """With the coefficients of the track that was asked for in place of the average one's."""
        if not self.per_track or TRACK not in self.at:
            return self
        own, track = self.per_track, self.per_track.labels.index(self.at[TRACK])
        if np.isnan(own.values[track]).any():
            raise InputError(f"track {self.at[TRACK]} is too short to have coefficients of its own")
        values, loadings, noise = self.values.copy(), np.eye(len(self.values)), np.zeros(self.covariance.shape)
        values[own.rows], loadings[own.rows] = own.values[track], own.loadings(self.owners)[track]
        noise[np.ix_(own.rows, own.rows)] = own.covariances[track]
        sde, covariance = own.sde_of(track, self.sde, self.owners, self.values), loadings @ self.covariance @ loadings.T
        return replace(self, sde=sde, values=values, covariance=covariance + noise, per_track=None, ladder=[])

    def listing(self) -> Listing:
        """Every coefficient, with those of the tracks in place of their average."""
        own, count = self.per_track, len(self.values)
        rows = [(j, k) for j in range(count) for k in (range(len(own.labels)) if own and j in own.rows else [-1])]
        terms, tracks = np.array(rows, int).reshape(-1, 2).T
        values, loadings, noise = self.values[terms], np.eye(count)[terms], np.zeros(len(rows))
        if own:
            place = tracks[tracks >= 0], np.searchsorted(own.rows, terms[tracks >= 0])
            values[tracks >= 0], loadings[tracks >= 0] = own.values[place], own.loadings(self.owners)[place]
            noise[tracks >= 0] = own.covariances[(*place, place[1])]
        variances = ((loadings @ self.covariance) * loadings).sum(axis=1) + noise if own else np.diag(self.covariance)
        labels = [own.labels[k] if own and k >= 0 else None for k in tracks]
        return Listing(terms, labels, values, np.sqrt(variances) + 0 * values, loadings)

    def listed_covariance(self) -> Array:
        """It grows as the square of the number of tracks, and so is not kept."""
        if not (own := self.per_track):
            return self.covariance.copy()
        listing = self.listing()
        covariance = listing.loadings @ self.covariance @ listing.loadings.T
        places = np.transpose([np.flatnonzero(listing.terms == row) for row in own.rows])
        covariance[places[:, :, None], places[:, None]] += own.covariances
        return covariance + 0 * np.add.outer(listing.values, listing.values)

    @property
    def stderr(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    def critical_value(self, level: float = 0.95) -> float:
        return critical_value(self.dof, level)

    def band(self, component: Component, x: Array, factor: float = 1) -> Quantity:
        """A component of f or an entry of g at x[variable, ...], with its 95% interval. `factor` is ½ for D."""
        value, stderr = self.sde.evaluate(component, x)
        is_diagonal = len(component) == 2 and component[0] == component[1]
        scale = "variance" if is_diagonal else "plain"
        return Found(factor * value, factor * stderr).within(self.critical_value(), scale)

    def intervals(self, level: float = 0.95) -> Array:
        return self.values[:, None] + self.critical_value(level) * np.outer(self.stderr, [-1, 1])

    def known(self) -> dict[str, Node]:
        """The names that its terms may use."""
        return known_names(self.sde.variables, self.data.get("columns", ()), list(self.sde.inputs), self.order)

    def stated(self, name_all: bool) -> tuple[Basis, Array]:
        """The named terms as the user wrote them, and their coefficients."""
        variables = self.sde.variables
        known, taken = self.known(), {*self.sde.arguments, *self.names}
        terms: dict[Component, list[Term]] = {component: [] for component in self.sde.functions}
        named = self.is_named
        for (component, text), name in compress(zip(self.terms, self.names), named):
            if name_all and not name:
                name = "_".join(
                    [*re.findall(r"\w+", function_name(variables, component)), str(len(terms[component]) + 1)]
                )
                while name in taken:
                    name += "_"
                taken.add(name)
            terms[component].append(Term(text, parse(text, known, "the fit"), name))
        given = [Term(text, parse(text, known, "the fit")) for text in self.settings.get("known_drift", ())]
        return Basis(variables, terms, given, inputs=tuple(self.sde.inputs)), self.values[named]

    def brief(self) -> dict[str, Any]:
        parts: dict[str, list[dict[str, Any]]] = {"drift": [], "diffusion": []}
        listing = self.listing()
        for j, track, value, error in zip(
            listing.terms, listing.tracks, as_lists(listing.values), as_lists(listing.stderr)
        ):
            (component, term), name = self.terms[j], self.names[j]
            owner = [self.sde.variables[a] for a in component]
            entry = {"component": owner[0] if len(owner) == 1 else owner, "term": term, "value": value, "stderr": error}
            entry |= {} if track is None else {"track": track}
            parts[PART_NAMES[len(owner)]].append(entry | ({"name": name or None} if any(self.names) else {}))
        head = {"format": BRIEF_FORMAT, "method": self.method, "variables": self.sde.variables}
        head |= {key: value for key, value in (("inputs", self.sde.inputs), ("at", self.at)) if value}
        tail = {"settings": self.settings, "data": self.data, "warnings": [w._asdict() for w in self.warnings]}
        return json.loads(json.dumps(head | parts | ({"passages": self.passages} if self.passages else {}) | tail))
