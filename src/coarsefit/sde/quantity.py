"""A number that follows from a fit, with its uncertainty."""

from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.model.time_axis import singular
from coarsefit.rounding import rounded

# A time is not given if the high end of its interval is more than this many times the low end.
WIDEST_TIME_INTERVAL = 1000


class Undefined(InputError):
    """The fitted equation has no such quantity, or the data say nothing of it."""


class Extrapolation(UserWarning):
    """The answer rests on f or g where there are no data."""


@dataclass(frozen=True, repr=False)
class Quantity:
    """A `value` with its `stderr`, and the `low` and `high` ends of a 95% interval; numbers or arrays.

    It prints rounded to its error, with its `unit` if that is known. `float()` gives its value. A number may multiply
    or divide it. The sum, difference or ratio of two, as from two conditions, takes their errors to be independent.
    """

    value: Any
    stderr: Any
    low: Any
    high: Any
    unit: str = field(default="", kw_only=True)

    def numbers(self) -> dict[str, Any]:
        """Its value, standard error and ends, by name."""
        return {"value": self.value, "stderr": self.stderr, "low": self.low, "high": self.high}

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, spec: str) -> str:
        """A spec, as in f"{time:.1f}", applies to the value and to the error."""

        def text(value: float, stderr: float) -> str:
            return f"{value:{spec}} ± {stderr:{spec}}" if spec else rounded(value, stderr).text()

        with np.errstate(invalid="ignore"):
            texts = np.vectorize(text, [object])(self.value, self.stderr)
        return f"{np.array2string(texts, separator=', ', formatter={'object': str})} {self.unit}".strip()

    def __str__(self) -> str:
        return format(self)

    def __repr__(self) -> str:
        if np.ndim(self.value):
            return str(self)
        low, high = (rounded(self.value, self.stderr).alike(end).text() for end in (self.low, self.high))
        return f"{self} (95%: {low} to {high})"

    def __mul__(self, factor: float) -> "Quantity":
        """It has no unit, since a factor most often converts one."""
        if not isinstance(factor, Real):
            return NotImplemented
        low, high = np.sort([factor * self.low, factor * self.high], axis=0)
        return Quantity(factor * self.value, abs(factor) * self.stderr, low, high)

    __rmul__ = __mul__

    def __neg__(self) -> "Quantity":
        return replace(self * -1, unit=self.unit)

    def __add__(self, other: "Quantity") -> "Quantity":
        return self - (-other) if isinstance(other, Quantity) else NotImplemented

    def __sub__(self, other: "Quantity") -> "Quantity":
        """Each end of its interval comes from the ends that move it that way (Zou and Donner)."""
        if not isinstance(other, Quantity):
            return NotImplemented
        self._require_unit_of(other)
        value, stderr = self.value - other.value, np.hypot(self.stderr, other.stderr)
        below = np.hypot(self.value - self.low, other.high - other.value)
        above = np.hypot(self.high - self.value, other.value - other.low)
        return Quantity(value, stderr, value - below, value + above, unit=self.unit or other.unit)

    def __truediv__(self, other: "Quantity | float") -> "Quantity":
        if not isinstance(other, Quantity):
            return self * (1 / other)
        self._require_unit_of(other)
        if not (np.all(self.low > 0) and np.all(other.low > 0)):
            raise InputError("a ratio is of quantities whose intervals are above zero; take the difference")
        first, second = (
            Quantity(np.log(q.value), q.stderr / q.value, np.log(q.low), np.log(q.high)) for q in (self, other)
        )
        value, stderr, low, high = (first - second).numbers().values()
        return Quantity(np.exp(value), np.exp(value) * stderr, np.exp(low), np.exp(high))

    def _require_unit_of(self, other: "Quantity") -> None:
        if self.unit and other.unit and self.unit != other.unit:
            raise InputError(f"one is in {self.unit} and the other in {other.unit}; fit both in the same units")


@dataclass(frozen=True, repr=False)
class PassageTime(Quantity):
    """A mean time. `counted` is what the record itself shows, with `value`, `stderr` and `events`; or None."""

    counted: Any = None

    @property
    def rate(self) -> Quantity:
        """One over the time."""
        unit = self.unit and f"/{singular(self.unit)}"
        return Quantity(1 / self.value, self.stderr / self.value**2, 1 / self.high, 1 / self.low, unit=unit)


class Found(NamedTuple):
    value: Any
    stderr: Any
    doubt: str = ""  # why it rests on more than the data
    slopes: Any = None  # [source, ...]: what each source of error adds. Passage times and barriers have them

    @np.errstate(all="ignore")
    def within(self, critical: float, scale: str = "plain") -> Quantity:
        """The value with an interval of `critical` standard errors, on the scale that suits it.

        That of what is `positive` is even in its logarithm, and that of a `chance` in its log odds. A `variance` is
        also positive, but its error does not shrink with it, so the logarithm would send the high end out of sight.
        """
        value, stderr = np.asarray(self.value, float), np.asarray(self.stderr, float)
        half = np.multiply.outer([-critical, critical], stderr)
        if scale == "positive":
            ends = np.where(value > 0, value * np.exp(half / value), value)
        elif scale == "chance":
            ends = np.where((value > 0) & (value < 1), expit(logit(value) + half / (value * (1 - value))), value)
        elif scale == "variance":
            ends = np.array([_low_end_above_zero(value, stderr, critical), value + half[1]])
        else:
            ends = value + half
        return Quantity(value[()], stderr[()], ends[0][()], ends[1][()])

    def as_time(self, critical: float) -> Quantity:
        """A time with its interval. Raises `Undefined` if that is so wide that the value would only mislead."""
        # The interval is even in the logarithm. Its ends may overflow, so they are not compared.
        if np.any(2 * critical * self.stderr > np.log(WIDEST_TIME_INTERVAL) * self.value):
            raise Undefined(
                "the data do not determine this time, since its 95% interval spans more than a factor of "
                f"{WIDEST_TIME_INTERVAL:,}; record for longer, or from more starts"
            )
        return self.within(critical, "positive")


def _low_end_above_zero(value: Array, stderr: Array, critical: float) -> Array:
    """The low end for a normal distribution about the value that is cut off at zero.

    The interval leaves out the same share of the mass below the value as of that above it. So it holds the value, is
    positive if that is, and is the usual one far from zero. A value that is not positive is its own low end.
    """
    left_out = 2 * ndtr(-critical)
    cut_off = ndtr(-value / stderr)
    low = value + stderr * ndtri(cut_off + left_out * (0.5 - cut_off))
    # Rounding spoils that near zero. The density is flat there, which gives this bound.
    if_flat = left_out * value
    low = np.where(value < 1e-6 * stderr, if_flat, np.maximum(low, if_flat))
    return np.where(np.isnan(stderr), np.nan, np.where(value > 0, low, value))


class Field(NamedTuple):
    """The free energy at some points, for finding its wells."""

    points: Array  # [variable, point]
    values: Array
    slopes: Array  # [source of error, point]
    neighbours: Array  # [point, any number], with the point itself where there is none
