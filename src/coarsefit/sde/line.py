"""What follows from an equation in one variable, by quadrature.

Each integral is taken once for every source of error, with that source as a tiny imaginary part of f and g. The
imaginary part of the result is then its exact derivative.
"""

from functools import cached_property

import numpy as np

from coarsefit.arrays import Array, running_integral
from coarsefit.model.states import Region
from coarsefit.sde.fitted import FittedSDE
from coarsefit.sde.generator import Generator
from coarsefit.sde.quantity import Field, Found, Undefined

POINTS, OUTER_POINTS = 2001, 500
# How far past the data the equation is followed, in ranges of the data.
REACH = 10
TINY = 1e-20
# In units of kT. Above the first the density counts as none; a pass higher than the second is taken as a wall.
HIGHEST, SEALED = 300, 7
# A quantity is in doubt if more than this share of it comes from beyond the data.
BEYOND = 0.05


def _remaining(values: Array, x: Array) -> Array:
    return -running_integral(values[..., ::-1], x[::-1])[..., ::-1]


def _slopes_at(at: Array, x: Array, values: Array) -> Array:
    return np.array([np.interp(at, x, row) for row in values.imag / TINY])


class Line:
    def __init__(self, sde: FittedSDE) -> None:
        self._sde, self._name, self._period = sde, sde.variables[0], sde.periods.get(0)
        self._low, self._high = sde.bounds[:, 0]
        self._closed = sde.is_closed(0)

    def _between(self, low: float, high: float) -> Array:
        """Points that are closest over the data, and over a spline's closest knots."""
        outer = np.sinh(np.linspace(0, 6, OUTER_POINTS)) * REACH * (self._high - self._low) / np.sinh(6)
        parts = [np.linspace(low, high, POINTS), self._low - outer, self._high + outer]
        parts += [
            np.interp(np.linspace(0, a.intervals, POINTS), range(len(a.knots)), a.knots)
            for a in self._sde.features.axes
        ]
        parts += [] if self._closed else [np.linspace(self._low, self._high, POINTS)]
        x = np.unique(np.concatenate(parts))
        return x[(low <= x) & (x <= high)]

    def _exponent(self, x: Array) -> tuple[Array, Array]:
        """∫ 2f/g and g, as [source, point]."""
        sde = self._sde
        f, g = (
            sde.features.sums(sde.functions[c][None], x[None])
            + TINY * 1j * sde.features.sums(np.nan_to_num(sde.deviations[c]), x[None])
            for c in ((0,), (0, 0))
        )
        if not (usable := (g[0].real > 0) & np.isfinite(f[0])).all():
            raise Undefined(f"the fitted g is not positive at {self._name} = {x[usable.argmin()]:.4g}; try --positive")
        exponent = running_integral(2 * f / g, x)
        return exponent - (exponent[0].real.max() + exponent[0].real.min()) / 2, g

    def _found(self, at: Array, x: Array, values: Array, outside: float, doubt: str = "") -> Found:
        errors = np.linalg.norm(values.imag / TINY, axis=0) * self._sde.error_unit
        return Found(np.interp(at, x, values[0].real, outside, outside), np.interp(at, x, errors, 0, 0), doubt)

    @cached_property
    def _ends(self) -> list[tuple[float, bool]]:
        """On each side, how far the paths get, and whether something holds them there."""
        if self._closed or self._period:
            return [(self._low, True), (self._high, True)]
        reach = REACH * (self._high - self._low)
        x = self._between(self._low - reach, self._high + reach)
        f, g = self._sde.drift(x[None])[0], self._sde.diffusion(x[None])[:, 0, 0]
        inside, usable, ends = (self._low <= x) & (x <= self._high), (g > 0) & np.isfinite(f / g), []
        middle = int(np.where(inside & usable, g, -1).argmax())
        if not usable[middle]:
            raise Undefined("the fitted g is nowhere positive; try --positive")
        sides = [np.arange(middle, -1, -1), np.arange(middle, len(x))]
        sides = [side[np.logical_and.accumulate(usable[side])] for side in sides]
        energies = [np.log(g[side]) - running_integral(2 * f[side] / g[side], x[side]) for side in sides]
        lowest = min(own[inside[side]].min() for side, own in zip(sides, energies))
        for side, energy, outward in zip(sides, energies, (-1, 1)):
            height, falling = energy - lowest, np.append(np.diff(energy) < 0, False)
            sealed = ~inside[side] & ((height > HIGHEST) | (height > SEALED) & falling)
            last = side[sealed.argmax() if sealed.any() else -1]
            # Where g runs out first, the paths stay if the drift turns them back.
            held = sealed.any() or (height[-1] > SEALED if last in (0, len(x) - 1) else outward * f[last] < 0)
            ends.append((float(x[last]), bool(held)))
        return ends

    def _wall(self, side: int, consequence: str) -> float:
        place, held = self._ends[side]
        if not held:
            raise Undefined(
                f"the fitted f does not stop {self._name} from {('falling', 'rising')[side]}, so {consequence}"
            )
        return place

    def _placed(self, x: Array) -> Array:
        """An angle, as the turn of it that is nearest to the data."""
        return self._sde.wrapped(x[None])[0]

    def _unseen(self, low: float, high: float, what: str) -> str:
        """Named terms may be trusted beyond the data, at the user's word. A spline knows nothing there."""
        x = np.linspace(low, high, POINTS)
        if (seen := self._sde.has_data(x[None])).all():
            return ""
        message = (
            f"{what} needs f and g where there are no data, from {self._name} = {x[~seen][0]:.3g} to {x[~seen][-1]:.3g}"
        )
        if self._sde.features.splines:
            raise Undefined(message)
        return f"{message}; it holds only if the terms do there"

    @cached_property
    def _stationary(self) -> tuple[Array, Array, str]:
        """Points, the logarithm of the density, and any doubt."""
        x = self._between(*(self._wall(side, "there is no stationary density") for side in (0, 1)))
        exponent, g = self._exponent(x)
        logarithm = exponent - np.log(g)
        if self._closed:
            scale = np.exp(-exponent)
            logarithm += np.log(
                _remaining(scale, x) + np.exp(exponent[:, :1] - exponent[:, -1:]) * running_integral(scale, x)
            )
        logarithm -= logarithm[0].real.max()
        logarithm -= np.log(np.trapezoid(np.exp(logarithm), x))[:, None]
        share = running_integral(np.exp(logarithm[0].real), x)
        low, high = np.interp([BEYOND, 1 - BEYOND], share, x)
        seen = x[self._sde.has_data(x[None])]
        # A spline's walls are just beyond the data, so only a gap within them can matter.
        low, high = (seen[0], seen[-1]) if self._sde.features.splines else (min(low, seen[0]), max(high, seen[-1]))
        return x, logarithm, self._unseen(low, high, "the stationary density")

    def density_doubt(self) -> str:
        """Why the stationary density rests on more than the data; empty if it does not."""
        return self._stationary[2]

    def share_outside(self) -> float:
        """That of the stationary density which lies beyond the data's range."""
        x, logarithm, _ = self._stationary
        low, high = np.interp([self._low, self._high], x, running_integral(np.exp(logarithm[0].real), x))
        return float(1 - (high - low))

    def density(self, at: Array) -> Found:
        x, logarithm, doubt = self._stationary
        value, error, *_ = self._found(self._placed(at[0]), x, logarithm, -np.inf)
        return Found(np.exp(value), np.exp(value) * error, doubt)

    def population(self, depth: Region) -> Found:
        x, logarithm, doubt = self._stationary
        depths = depth(x[None])
        # The share of each step between points that is inside.
        shares = np.clip(np.maximum(depths[1:], depths[:-1]) / np.maximum(np.abs(np.diff(depths)), 1e-300), 0, 1)
        density = np.exp(logarithm)
        value = (density[:, 1:] + density[:, :-1]) / 2 @ (shares * np.diff(x))
        return Found(value[0].real, np.linalg.norm(value.imag / TINY) * self._sde.error_unit, doubt)

    def _energy(self) -> Array:
        logarithm = self._stationary[1]
        return logarithm[:, logarithm[0].real.argmax(), None] - logarithm

    def free_energy(self, at: Array) -> Found:
        x, _, doubt = self._stationary
        return self._found(self._placed(at[0]), x, self._energy(), np.inf, doubt)

    def field(self) -> Field:
        x = self._stationary[0]
        kept = np.flatnonzero((self._low <= x) & (x < self._high))
        steps, energy = np.arange(len(kept))[:, None] + [-1, 1], self._energy()[:, kept]
        neighbours = steps % len(kept) if self._closed else np.clip(steps, 0, len(kept) - 1)
        return Field(x[None, kept], energy[0].real, energy.imag / TINY * self._sde.error_unit, neighbours)

    def current(self, at: Array) -> Found:
        x, logarithm, doubt = self._stationary
        exponent, g = self._exponent(x)
        # The mean of f is the current times the length of the circle.
        flow = np.trapezoid(np.exp(logarithm) * np.gradient(exponent, x, axis=1) * g / 2, x) / np.ptp(x) * self._closed
        return self._found(0 * at[0], np.zeros(1), flow[:, None], 0, doubt)

    def _leaving(self, start: Array, low: float, high: float, doubt: str) -> Found:
        x = self._between(low, high)
        exponent, g = self._exponent(x)
        mass, scale = 2 * np.exp(exponent) / g, np.exp(-exponent)
        before, after = running_integral(scale, x), _remaining(scale, x)
        whole = before[:, -1:]
        times = before / whole * _remaining(after * mass, x) + after / whole * running_integral(before * mass, x)
        return self._found(start, x, times, 0, doubt)._replace(slopes=_slopes_at(start, x, times))

    def passage_time(self, start: Array, to: float | list[float]) -> Found:
        start, what = start[0], "this passage"
        if isinstance(to, list):
            if not (to[0] < to[1] and np.all((to[0] <= start) & (start <= to[1]))):
                raise Undefined(f"expected (low, high) with the start between them, not ({to[0]:g}, {to[1]:g})")
            return self._leaving(start, to[0], to[1], self._unseen(to[0], to[1], what))
        if self._period and self._closed:
            start = to + (start - to) % self._period
            # One way round is enough. A barrier that the data never cross is then not needed.
            ways = ((to, start.max()), (start.min(), to + self._period))
            way = max(ways, key=lambda ends: self._sde.has_data(np.linspace(ends[0], ends[1], POINTS)[None]).all())
            return self._leaving(start, to, to + self._period, self._unseen(way[0], way[1], what))
        start, to = self._placed(start), float(self._placed(np.array(to)))
        doubt = self._unseen(min(start.min(), to), max(start.max(), to), what)
        value, error = np.zeros(start.shape), np.zeros(start.shape)
        slopes = np.zeros((len(self._sde.deviations[0,]), *start.shape))
        for side, (inward, outward, own) in enumerate(
            ((running_integral, _remaining, start < to), (_remaining, running_integral, start > to))
        ):
            if own.any():
                ends = [self._wall(side, "the mean passage time is infinite"), to, *start[own].tolist()]
                x = self._between(min(ends), max(ends))
                exponent, g = self._exponent(x)
                times = outward(np.exp(-exponent) * inward(2 * np.exp(exponent) / g, x), x)
                value[own], error[own], *_ = self._found(start[own], x, times, np.nan)
                slopes[:, own] = _slopes_at(start[own], x, times)
        return Found(value, error, doubt, slopes)

    def permeability(self, a: float, b: float) -> Found:
        """1 / ∫ exp(F(x) − F(a)) / D(x) dx from a to b. For an angle that is the way that a and b are written."""
        if a == b:
            raise Undefined("a permeability needs two different places")
        shift = float(self._placed(np.array(a))) - a
        low, high = sorted((a + shift, b + shift))
        doubt = self._unseen(low, high, "this permeability")
        x = self._between(low, high)
        exponent, g = self._exponent(x)
        at_a = 0 if a < b else -1
        value = g[:, at_a] / 2 / np.trapezoid(np.exp(exponent[:, at_a, None] - exponent), x)
        return Found(value[0].real, np.linalg.norm(value.imag / TINY) * self._sde.error_unit, doubt)

    def committor(self, at: Array, a: float, b: float) -> Found:
        at = at[0]
        # States that are a turn or more apart can only be meant on the unwrapped line.
        if period := self._period if abs(b - a) < (1 - 1e-9) * (self._period or 0) else None:
            at, (a, b) = self._placed(at), self._placed(np.array([a, b])).tolist()
        if a == b:
            raise Undefined("the committor's two states are the same")
        low, high = sorted((a, b))
        arcs = [(low, high, b == high)]
        if period and self._closed:
            at, arcs = low + (at - low) % period, [*arcs, (high, low + period, b == low)]
        value, error, doubt = (
            np.array((at >= high) == (b == high), float),
            np.zeros(at.shape),
            self._unseen(low, high, "this committor"),
        )
        for first, last, rising in arcs:
            x, own = self._between(first, last), (first <= at) & (at <= last)
            scale = (running_integral if rising else _remaining)(np.exp(-self._exponent(x)[0]), x)
            value[own], error[own], *_ = self._found(at[own], x, scale / scale[:, [-1 if rising else 0]], np.nan)
        value[np.isnan(at)] = np.nan
        if (np.isnan(value) > np.isnan(at)).any():
            raise Undefined("the landscape between these states is too high to be computed; move them towards the data")
        return Found(value, error, doubt)

    def relaxation_time(self) -> Found:
        x, logarithm, doubt = self._stationary
        likely = x if self._closed else x[logarithm[0].real > logarithm[0].real.max() - 3 * SEALED]
        return Generator(self._sde, likely[[0, -1], None], POINTS, masked=False).relaxation_time()._replace(doubt=doubt)
