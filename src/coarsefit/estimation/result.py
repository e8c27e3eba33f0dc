"""What `estimate` returns. `stored.py` writes it to a file."""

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
from coarsefit.model.expressions import Node, number
from coarsefit.model.parser import parse
from coarsefit.model.time_axis import TimeAxis
from coarsefit.policy import FEWEST
from coarsefit.sde.fitted import Clock, FittedSDE
from coarsefit.sde.precision import with_rounded_errors
from coarsefit.sde.quantity import Found, Quantity
from coarsefit.sde.replicas import drive_rate

# The version of what --json prints.
BRIEF_FORMAT = 1
AFTER_SELECTION = "they allow for the terms that were dropped"


class Diagnostic(NamedTuple):
    """A warning about a fit. Its code is stable, and its message is for a reader."""

    code: str
    message: str


class Rung(NamedTuple):
    """The estimates at one window."""

    gap: float
    t: float
    values: Array
    stderr: Array


class Listing(NamedTuple):
    """The coefficients as users see them, with a row for each track where tracks have their own."""

    terms: Array  # [row]: its number among the estimate's `terms`
    tracks: list[str | None]  # [row]: the track's label, or None for a common coefficient
    values: Array
    stderr: Array
    loadings: Array  # [row, term]: its derivatives by the estimate's `values`


def critical_value(dof: int, level: float = 0.95) -> float:
    """The half-width of a two-sided interval in standard errors, from Student's t."""
    return float(stdtrit(max(dof, 1), (1 + level) / 2))


@dataclass(frozen=True)
class Estimate:
    """The coefficients of f and g with their covariance, the equation that they make, and how they were found.

    Where tracks have coefficients of their own, `values`, `covariance` and `sde` are those of the average track.
    """

    method: str
    sde: FittedSDE
    terms: list[tuple[Component, str]]  # for each coefficient, the function that it is in and its term
    names: list[str]  # of the coefficients; empty where one has none
    values: Array
    covariance: Array  # NaN where there is none
    dof: int  # the covariance's degrees of freedom
    ladder: list[Rung]  # the coefficients at each window that was tried
    settings: dict[str, Any]  # these two and `passages` are as in the JSON
    data: dict[str, Any]
    warnings: list[Diagnostic]
    passages: list[dict[str, Any]]
    plateau: list[Rung]  # the sizes of the drift's components and then of g's diagonal, 1 at the chosen gap
    per_track: PerTrack | None = None
    by_track: ByTrack | None = None
    at: dict[str, Any] = field(default_factory=dict)  # the time, covariates and track that answers are for
    # Those inside the terms. Each has a `name`, `value` and `stderr`, and its `covariance` with `values` and then them.
    parameters: list[dict[str, Any]] = field(default_factory=list)
    answers: dict[str, Any] = field(default_factory=dict)  # the JSON's `forecast`, `hindcast` and `thresholds`
    end: dict[str, Any] | None = None  # the record's last samples, and what they tell of its state
    options: dict[str, Any] | None = None  # those that were given, if they can be saved

    @property
    def order(self) -> int:
        """2 for an equation with inertia, whose variables are the positions and then their velocities; else 1."""
        return int(self.settings.get("order", 1))

    @property
    def sites(self) -> Sites | None:
        """The sites that share this equation, if its terms have indices."""
        return Sites(**self.data["sites"]) if "sites" in self.data else None

    @property
    def time_axis(self) -> TimeAxis:
        """The unit and the origin of the record's time."""
        return TimeAxis.of(self.data, self.sde.inputs.get(TIME))

    @property
    def owners(self) -> list[Component]:
        """For each coefficient, the component of f or entry of g that it is in."""
        return [component for component, _ in self.terms]

    @property
    def is_named(self) -> Array:
        """For each coefficient, whether it is that of a named term and not of a B-spline."""
        return np.array([not in_spline(text) for _, text in self.terms], bool)

    @property
    def is_uniform(self) -> bool:
        """Whether one equation holds for all the record."""
        return not self.sde.held and not self.per_track and TRACK not in self.at

    @property
    def counts_passages(self) -> bool:
        """Whether the record's passages are the equation's: with none but time to change it, and that in cycles."""
        has_cycles = self.sde.held.keys() == {TIME} and drive_rate(self.sde) * np.ptp(self.sde.inputs[TIME]) > FEWEST
        return not self.is_biased and (self.is_uniform or bool(has_cycles and not self.per_track))

    @property
    def is_biased(self) -> bool:
        """Whether it describes the unbiased system behind biased runs."""
        return "runs" in self.settings

    @property
    def is_like_record(self) -> bool:
        """Whether the record's histogram and its passages are the equation's."""
        return self.is_uniform and not self.is_biased

    @property
    def lacks_plateau(self) -> bool:
        """Whether the estimates kept changing with the gap."""
        return any(warning.code == "no-plateau" for warning in self.warnings)

    @property
    def energy_unit(self) -> tuple[float, str]:
        """kT in the unit in which energies are shown, and that unit."""
        return self.settings.get("thermal_energy", 1.0), self.settings.get("energy_unit", "kT")

    @property
    def stderr(self) -> Array:
        """The standard errors of `values`."""
        return np.sqrt(np.diag(self.covariance))

    def critical_value(self, level: float = 0.95) -> float:
        """The half-width of this estimate's intervals, in standard errors."""
        return critical_value(self.dof, level)

    def band(self, component: Component, x: Array, factor: float = 1) -> Quantity:
        """A component of f or an entry of g at x[variable, ...], with its 95% interval. `factor` is ½ for D."""
        value, stderr = self.sde.evaluate(component, x)
        factor *= np.nan if self.sde.no_dynamics else 1
        is_diagonal = len(component) == 2 and component[0] == component[1]
        scale = "variance" if is_diagonal else "plain"
        return Found(factor * value, factor * stderr).within(self.critical_value(), scale)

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
        """The estimate with its answers for the time, covariates or track that are `given`, as to --at."""
        labels = self.per_track.labels if self.per_track else ()
        at = self.at | stated_values(given, list(self.sde.inputs), labels, self.time_axis)
        if at == self.at:
            return self
        # The passages were those of the earlier values.
        return replace(self, at=at, sde=self.sde.holding(at), passages=[], answers={})

    def asked(self) -> "Estimate":
        """The estimate for the track that `at` names, with its coefficients in place of the average track's."""
        per_track = self.per_track
        if not per_track or TRACK not in self.at:
            return self
        track = per_track.labels.index(self.at[TRACK])
        if np.isnan(per_track.values[track]).any():
            raise InputError(f"track {self.at[TRACK]} is too short to have coefficients of its own")
        values = self.values.copy()
        values[per_track.rows] = per_track.values[track]
        loadings = np.eye(len(values))
        loadings[per_track.rows] = per_track.loadings(self.owners)[track]
        covariance = loadings @ self.covariance @ loadings.T
        covariance[np.ix_(per_track.rows, per_track.rows)] += per_track.covariances[track]
        sde = per_track.sde_of(track, self.sde, self.owners, self.values)
        return replace(self, sde=sde, values=values, covariance=covariance, per_track=None, ladder=[])

    def listing(self) -> Listing:
        """Every coefficient, with those of all the tracks in place of their average."""
        count = len(self.values)
        per_track = self.per_track
        if not per_track:
            return Listing(np.arange(count), [None] * count, self.values.copy(), self.stderr, np.eye(count))
        repeats = np.ones(count, int)
        repeats[per_track.rows] = len(per_track.labels)
        terms = np.repeat(np.arange(count), repeats)
        places = _places_of_tracks(terms, per_track)

        labels = np.full(len(terms), None)
        labels[places] = np.array(per_track.labels, object)[:, None]
        values = self.values[terms]
        values[places] = per_track.values
        loadings = np.eye(count)[terms]
        loadings[places] = per_track.loadings(self.owners)
        variances = ((loadings @ self.covariance) * loadings).sum(axis=1)
        variances[places] += np.diagonal(per_track.covariances, axis1=1, axis2=2)
        variances[np.isnan(values)] = np.nan
        return Listing(terms, labels.tolist(), values, np.sqrt(variances), loadings)

    def listed_covariance(self) -> Array:
        """The covariance of the `listing`'s values, with NaN where a track cannot tell."""
        if not self.per_track:
            return self.covariance.copy()
        listing = self.listing()
        covariance = listing.loadings @ self.covariance @ listing.loadings.T
        places = _places_of_tracks(listing.terms, self.per_track)
        # The tracks' own noises are independent, so each adds only to its track's block.
        covariance[places[:, :, None], places[:, None]] += self.per_track.covariances
        is_unknown = np.isnan(listing.values)
        covariance[np.logical_or.outer(is_unknown, is_unknown)] = np.nan
        return covariance

    def clock(self) -> Clock:
        """Where a simulation's time starts, and which way it runs. Without `at`, it starts as the record does."""
        lowest, highest = self.sde.inputs.get(TIME, (0.0, 0.0))
        if self.data.get("time_runs") == "down":
            return Clock(self.at.get(TIME, highest), rate=-1)
        return Clock(self.at.get(TIME, lowest), rate=1)

    def shown_functions(self) -> list[Component]:
        """The components of f and entries of g, without those of positions at order 2, which hold by definition."""
        first_fitted = len(self.sde.variables) // 2 if self.order == 2 else 0
        return [component for component in self.sde.functions if min(component) >= first_fitted]

    def known(self) -> dict[str, Node]:
        """The names that the terms may use, each with the symbol that it stands for."""
        known = known_names(self.sde.variables, self.data.get("columns", ()), list(self.sde.inputs), self.order)
        return known | {each["name"]: number(each["value"]) for each in self.parameters}

    def stated(self, name_all: bool) -> tuple[Basis, Array]:
        """The named terms as the user wrote them, and their coefficients.

        With `name_all`, a coefficient without a name gets one from its function and its place there, such as f_x_2.
        """
        variables = self.sde.variables
        known = self.known()
        taken = {*self.sde.arguments, *self.names}
        terms: dict[Component, list[Term]] = {component: [] for component in self.sde.functions}
        for (component, text), name in compress(zip(self.terms, self.names), self.is_named):
            if name_all and not name:
                words = re.findall(r"\w+", function_name(variables, component))
                name = "_".join([*words, str(len(terms[component]) + 1)])
                while name in taken:
                    name += "_"
                taken.add(name)
            terms[component].append(Term(text, parse(text, known, "the fit"), name))
        known_drift = [Term(text, parse(text, known, "the fit")) for text in self.settings.get("known_drift", ())]
        return Basis(variables, terms, known_drift, inputs=tuple(self.sde.inputs)), self.values[self.is_named]

    def brief(self) -> dict[str, Any]:
        """What --json prints, as plain lists and dictionaries that share nothing with the estimate."""
        summary: dict[str, Any] = {"format": BRIEF_FORMAT, "method": self.method, "variables": self.sde.variables}
        if self.sde.inputs:
            summary["inputs"] = self.sde.inputs
        if self.at:
            summary["at"] = self.at
        summary |= self._rows_by_part()
        if self.parameters:
            summary["parameters"] = [
                {key: each[key] for key in ("name", "value", "stderr")} for each in self.parameters
            ]
        if self.sde.memory:
            summary["memory"] = self.sde.memory.described()
        if self.passages:
            summary["passages"] = self.passages
        summary |= self.answers
        summary["settings"] = self.settings
        summary["data"] = self.data
        summary["warnings"] = [warning._asdict() for warning in self.warnings]
        return json.loads(json.dumps(summary))

    def _rows_by_part(self) -> dict[str, list[dict[str, Any]]]:
        """The JSON's `drift` and `diffusion`, with a row for each coefficient of the `listing`."""
        parts: dict[str, list[dict[str, Any]]] = {"drift": [], "diffusion": []}
        listing = self.listing()
        has_names = any(self.names)
        numbers = zip(as_lists(listing.values), as_lists(listing.stderr))
        for index, track, (value, stderr) in zip(listing.terms, listing.tracks, numbers):
            component, term = self.terms[index]
            variables = [self.sde.variables[axis] for axis in component]
            owner = variables[0] if len(variables) == 1 else variables
            row = {"component": owner, "term": term, "value": value, "stderr": stderr}
            if track is not None:
                row["track"] = track
            if has_names:
                row["name"] = self.names[index] or None
            parts[PART_NAMES[len(component)]].append(row)
        return parts


def _places_of_tracks(terms: Array, per_track: PerTrack) -> Array:
    """Where the tracks' own coefficients stand in a listing with these `terms`, as [track, row]."""
    return np.transpose([np.flatnonzero(terms == row) for row in per_track.rows])
