"""What a fitted equation answers."""

from collections.abc import Container, Mapping
from dataclasses import replace
from itertools import product
from numbers import Real
from typing import Any
from warnings import warn

import numpy as np
from pandas import DataFrame

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.errors import InputError
from coarsefit.estimation.as_fitted import as_fitted
from coarsefit.estimation.forecasts import as_leads, forecast, from_end, hindcast, measurement_noise
from coarsefit.estimation.holding import TRACK
from coarsefit.estimation.passages import counted, in_variables
from coarsefit.estimation.problem import Problem
from coarsefit.estimation.questions import THRESHOLD_COLUMNS, chance_by, threshold_rows
from coarsefit.estimation.rereading import series_like
from coarsefit.estimation.result import Estimate
from coarsefit.model.basis.basis import TIME
from coarsefit.model.basis.naming import apart_from, region_names
from coarsefit.model.basis.sites import Sites
from coarsefit.model.expressions import Node
from coarsefit.model.states import Passage, state
from coarsefit.report.answers import curves
from coarsefit.report.units import function_unit, stated_units, time_unit, variable_unit
from coarsefit.sde.forecast import State
from coarsefit.sde.friction import as_times, memory_of
from coarsefit.sde.landscape import (
    as_points,
    committor,
    landscape,
    passage_time,
    permeability,
    population,
    relaxation_time,
)
from coarsefit.sde.quantity import Extrapolation, Found, PassageTime, Quantity
from coarsefit.sde.wells import barriers, fixed_points
from coarsefit.sde.whole import whole_diffusion, whole_drift


class Answers:
    """The part of `Fit` that evaluates the equation, and what follows from it."""

    def __init__(self, estimate: Estimate, problem: Problem | None = None) -> None:
        self._estimate, self._problem = estimate, problem

    def _require_inputs(self, at: Mapping[str, Any]) -> None:
        """`at` are a method's spare keywords."""
        inputs = [*self._estimate.sde.inputs, *[TRACK] * bool(self._estimate.per_track)]
        for name in at.keys() - inputs:
            others = f"it takes {', '.join(inputs)}" if inputs else "this fit has no time or covariate to give"
            raise InputError(f"this method has no keyword `{name}`; besides those that help() lists, {others}")

    def _holding(self, at: Mapping[str, Any]) -> Estimate:
        self._require_inputs(at)
        return self._estimate.holding(at)

    def _asked(self, at: Mapping[str, Any], unless: Container[str] = ()) -> Estimate:
        """The estimate at these inputs. Those in `unless` need not be given."""
        found = self._holding(at).asked()
        for name, value in found.sde.held.items():
            low, high = found.sde.inputs[name]
            if name not in found.at and name not in unless:
                example = f"fit.at({name}={value:.6g})"
                raise InputError(f"this fit depends on {name}; say where the answer is wanted, as in {example}")
            if not low <= value <= high:
                warn(f"the data have {name} only from {low:.6g} to {high:.6g}", Extrapolation, stacklevel=3)
        return found

    def _moving(self, at: Mapping[str, Any]) -> Estimate:
        """As `_asked`, for an answer that needs more than the free energy."""
        self._estimate.sde.require_dynamics()
        return self._asked(at)

    def f(self, x: Any, **at: Any) -> Array:
        """The drift: elementwise for one variable, and as [..., d] at points [..., d] for several."""
        if sites := self._coupled(at):
            return whole_drift(self._estimate.sde, sites, x)
        sde = self._moving(at).sde
        values = sde.drift(as_points(sde, x))
        return values[0] if len(values) == 1 else np.moveaxis(values, 0, -1)

    def g(self, x: Any, **at: Any) -> Array:
        """The diffusion: elementwise for one variable, and as [..., d, d] for several."""
        if sites := self._coupled(at):
            return whole_diffusion(self._estimate.sde, sites, x)
        sde = self._moving(self._idle_in_diffusion() | at).sde
        matrix = sde.diffusion(as_points(sde, x))
        return matrix[..., 0, 0][()] if matrix.shape[-1] == 1 else matrix

    def _coupled(self, at: Mapping[str, Any]) -> Sites | None:
        """The sites, if they depend on each other and no values are held in place of the others'."""
        sites = self._estimate.sites
        return sites if sites and sites.inputs and not (at or self._estimate.at) else None

    def _idle_in_diffusion(self) -> dict[str, float]:
        """Any value will do for an input that g does not depend on."""
        sde = self._estimate.sde
        used = replace(sde, functions={c: own for c, own in sde.functions.items() if len(c) == 2}).held
        return {name: low for name, (low, _) in sde.inputs.items() if name not in used}

    def f_band(self, x: Any, **at: Any) -> Quantity:
        """f with its error, in the shapes of `f`."""
        asked = self._moving(at)
        points = as_points(asked.sde, x)
        self._warn_if_unseen(points)
        return _bands(asked, points, order=1)

    def g_band(self, x: Any, **at: Any) -> Quantity:
        """g with its error, in the shapes of `g`. The interval of a positive entry on the diagonal is positive."""
        asked = self._moving(self._idle_in_diffusion() | at)
        points = as_points(asked.sde, x)
        self._warn_if_unseen(points)
        return _bands(asked, points, order=2)

    def _warn_if_unseen(self, points: Array, stacklevel: int = 3) -> None:
        sde = self._estimate.sde
        if sde.features.splines and not sde.has_data(points).all():
            warn("some of these points have no data, and a spline says nothing there", Extrapolation, stacklevel)

    def _quantity(self, found: Found, scale: str = "plain", at: Array | None = None, unit: str = "") -> Quantity:
        if found.doubt:
            warn(found.doubt, Extrapolation, stacklevel=3)
        elif at is not None:
            self._warn_if_unseen(at, stacklevel=4)
        return replace(found.within(self._estimate.critical_value(), scale), unit=unit)

    def _time(self, found: Found) -> Quantity:
        time = found.as_time(self._estimate.critical_value())
        if found.doubt:
            warn(found.doubt, Extrapolation, stacklevel=3)
        return replace(time, unit=time_unit(self._estimate))

    def density(self, x: Any, **at: Any) -> Quantity:
        """The stationary density."""
        sde = self._asked(at).sde
        points = as_points(sde, x)
        return self._quantity(landscape(sde).density(points), "positive", points)

    def free_energy(self, x: Any, **at: Any) -> Quantity:
        """Minus the logarithm of the density, so in units of kT, with the lowest point at 0."""
        sde = self._asked(at).sde
        points = as_points(sde, x)
        return self._quantity(landscape(sde).free_energy(points), at=points, unit="kT")

    def population(self, region: Any, **at: Any) -> Quantity:
        """The stationary share of an interval (low, high), or of a region such as "x > 1 and y < 0"."""
        return self._quantity(population(self._asked(at).sde, self._names(), region), "chance")

    def permeability(self, a: float, b: float, **at: Any) -> Quantity:
        """1 / ∫ exp(F(x) − F(a)) / D(x) dx from a to b: the flux across, over the concentration at a."""
        asked = self._asked(at)
        return self._quantity(permeability(asked.sde, a, b), "positive", unit=function_unit(asked, (0,)))

    def current(self, x: Any, **at: Any) -> Quantity:
        """The stationary probability current, in the shapes of `f`."""
        sde = self._asked(at).sde
        return self._quantity(landscape(sde).current(as_points(sde, x)))

    def passage_time(self, start: Any, to: Any, **at: Any) -> PassageTime:
        """The mean time to reach `to`: a point, or a pair (low, high) to leave by either end.

        In two variables `to` is a region such as "x > 1 and y < 0", and `start` a point or a region.
        Raises `InputError` if the time does not exist, or if its interval spans more than a factor of 1,000.
        """
        sde, known, record = self._asked(at, unless=[TIME]).sde, self._names(), self._record(for_counting=True)

        def ends() -> Passage:
            return Passage(*(end if callable(end) else state(end, "the passage") for end in (start, to)))

        if self._estimate.order == 2 and isinstance(start, Real):
            start, to = in_variables(ends(), sde.variables, 2)
        found = self._time(passage_time(sde, known, start, to))
        seen = counted(ends(), sde, known, record) if record and np.ndim(found.value) == 0 else None
        return PassageTime(**found.numbers(), unit=found.unit, counted=seen)

    def passage_chance(self, start: Any, to: Any, by: Any, **at: Any) -> Quantity:
        """The chance of having reached `to` by a time or date, from `t`; or within a duration, if f and g have no t."""
        asked = self._asked(at)
        if asked.order == 2 and isinstance(start, Real):
            start, to = in_variables(Passage(float(start), state(to, "the passage")), asked.sde.variables, 2)
        return self._quantity(chance_by(asked, start, to, by), "chance")

    def forecast(self, start: Any, lead: Any, t: Any = None, **covariates: Any) -> Quantity:
        """What will be measured at each lead after the sample `start`, or after the record's end if that is None.

        The value is the mean, and `low` and `high` hold 95% of outcomes, with the coefficients' error. They are
        [lead, variable], without an axis that has only one. `t` is the start's time or date, if f or g depends on
        time. Each covariate is a number, or its values at the leads.
        """
        leads = as_leads(lead)
        self._require_inputs(covariates)
        estimate = self._estimate.holding({TRACK: covariates.pop(TRACK)} if TRACK in covariates else {})
        if start is None:
            found = from_end(estimate, np.atleast_1d(leads), covariates)
        else:
            point = as_points(estimate.sde, start)
            if point.size != len(point) or not np.isfinite(point).all():
                raise InputError(f"a forecast begins at one sample, with {len(point)} number(s)")
            state = State(point.reshape(-1, 1), measurement_noise(estimate)[:, None])
            t = None if t is None or TIME not in estimate.sde.inputs else estimate.time_axis.value(t, "t")
            found = forecast(estimate, state, np.atleast_1d(leads), t, covariates)
        shape = leads.shape + found.value.shape[1:] * (found.value.shape[1] > 1)
        unit = variable_unit(estimate, 0) * (shape == leads.shape)
        return Quantity(*(each.reshape(shape)[()] for each in found.numbers().values()), unit=unit)

    def hindcast(self, data: Any, lead: Any = None, **options: Any) -> DataFrame:
        """The skill of forecasts from all over `data`, which the fit should not have seen, for each lead and variable.

        One `lead` stands for those up to it. The data are read as the fit's were, but for its range of time and any
        `options`, such as since=2003. The frame has the `correlation`, the `rmse` and the `coverage` of the 95%
        ranges; and the same for persistence and for the data's mean.
        """
        return DataFrame(hindcast(self._estimate, series_like(self._estimate, self._problem, data, options), lead))

    def thresholds(self, name: str, low: Any = None, high: Any = None, **at: Any) -> DataFrame:
        """The values of t, a covariate or a swept parameter at which a stable state is lost, by default among the data.

        Each row has the `value` with its error and interval, which may be unbounded; the `kind` (fold, hopf or
        branch); whether the state is `stable` below or above it; whether it is `extrapolated`; and the state.
        """
        columns = [*THRESHOLD_COLUMNS, *apart_from(self._estimate.sde.variables, THRESHOLD_COLUMNS)]
        return DataFrame(threshold_rows(self._holding(at), name, low, high), columns=columns)

    @property
    def parameters(self) -> dict[str, Quantity]:
        """Those inside the terms, as `free` named them."""
        critical = self._estimate.critical_value()
        return {
            each["name"]: Found(each["value"], each["stderr"]).within(critical) for each in self._estimate.parameters
        }

    def _record(self, for_counting: bool = False) -> Series | None:
        dataset = self._problem and self._problem.dataset
        if (
            dataset
            and dataset.kind == "series"
            and (self._estimate.counts_passages if for_counting else self._estimate.is_like_record)
        ):
            return as_fitted(dataset.series(), self._estimate)
        return None

    def committor(self, x: Any, a: Any, b: Any, **at: Any) -> Quantity:
        """The chance of reaching b before a, which are points in one variable and regions in two."""
        return self._quantity(committor(self._asked(at).sde, self._names(), x, a, b), "chance")

    def _names(self) -> dict[str, Node]:
        return region_names(self._estimate.sde.variables, self._estimate.data.get("columns", ()), self._estimate.order)

    def relaxation_time(self, **at: Any) -> Quantity:
        """The slowest time in which the density forgets where it began. Refused as `passage_time` is."""
        return self._time(relaxation_time(self._asked(at).sde))

    def kernel(self, t: Any) -> Quantity:
        """The memory kernel at the times t, in units of kT and without its instant part. It is 0 without memory."""
        return memory_of(self._moving({}).sde).kernel(as_times(t)).within(self._estimate.critical_value())

    def friction(self, t: Any) -> Quantity:
        """The instant friction, and the kernel's integral up to the times t. At `np.inf` that is the total, 1/D."""
        found = memory_of(self._moving({}).sde).friction(as_times(t))
        return found.within(self._estimate.critical_value(), "variance")

    def fixed_points(self, **at: Any) -> DataFrame:
        """A row for each zero of f. `rate` is the largest real part of the Jacobian's eigenvalues.

        One beyond the data is `extrapolated`. It is listed if f has inputs, or if no stable one is among the data.
        """
        names = apart_from(self._estimate.sde.variables, ("rate", "stable", "extrapolated"))
        critical = self._estimate.critical_value()
        rows = [
            [
                *np.transpose([x, error, x - critical * error, x + critical * error]).ravel(),
                rate := own.real.max(),
                rate < 0,
                is_extrapolated,
            ]
            for x, error, own, is_extrapolated in fixed_points(self._moving(at).sde)
        ]
        columns = [name + end for name in names for end in ("", "_stderr", "_low", "_high")]
        return DataFrame(rows, columns=[*columns, "rate", "stable", "extrapolated"])

    def barriers(self, **at: Any) -> DataFrame:
        """A row for each way over a pass between two wells of the free energy, with its height in kT."""
        rows = []
        for *places, height in barriers(landscape(self._asked(at).sde).field()):
            points = (x[0] if len(x) == 1 else tuple(x.tolist()) for x in places)
            rows.append([*points, *self._quantity(height).numbers().values()])
        return DataFrame(rows, columns=["start", "top", "to", "value", "stderr", "low", "high"])

    def curves(self, x: Any = None, **at: Any) -> DataFrame:
        """f, g, the density and the free energy with their bands, at the points `x` or on a grid over the data.

        The free energy is in kT. The frame's `attrs` has the `units` of the variables and the `time_unit`.
        """
        asked = self._asked(at)
        points = None if x is None else as_points(asked.sde, x).reshape(len(asked.sde.variables), -1)
        names, columns = zip(*curves(asked, points))
        frame = DataFrame(np.transpose(columns), columns=names)
        frame.attrs = {"units": stated_units(asked), "time_unit": time_unit(asked)}
        return frame


def _bands(estimate: Estimate, points: Array, order: int) -> Quantity:
    """Of all of f (order 1) or g (order 2). Several variables add `order` axes after those of the points."""
    dimension = len(points)
    bands = [estimate.band(tuple(sorted(entry)), points) for entry in product(range(dimension), repeat=order)]
    if dimension == 1:
        return replace(bands[0], unit=function_unit(estimate, (0,) * order))
    shape = points.shape[1:] + (dimension,) * order
    return Quantity(
        *(np.stack(numbers, -1).reshape(shape) for numbers in zip(*(band.numbers().values() for band in bands)))
    )
