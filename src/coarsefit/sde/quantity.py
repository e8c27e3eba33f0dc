"""A number that follows from a fit, with its uncertainty."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from coarsefit.arrays import Array
from coarsefit.errors import InputError

# A time is not given if the high end of its interval is more than this many times the low end.
WIDEST_TIME_INTERVAL = 1000


class Undefined(InputError):
    """The fitted equation has no such quantity, or the data say nothing of it."""


class Extrapolation(UserWarning):
    """The answer rests on f or g where there are no data."""


@dataclass(frozen=True)
class Quantity:
    """Numbers or arrays. `low` and `high` bound a 95% interval."""

    value: Any
    stderr: Any
    low: Any
    high: Any


@dataclass(frozen=True)
class PassageTime(Quantity):
    """`counted` is what the record itself shows, with `value`, `stderr` and `events`; or None."""

    counted: Any = None


class Found(NamedTuple):
    value: Any
    stderr: Any
    doubt: str = ""  # why it rests on more than the data

    @np.errstate(all="ignore")
    def within(self, critical: float, scale: str = "plain") -> Quantity:
        """Intervals of what is `positive` are even in its logarithm, and those of a `chance` in its log odds."""
        value, stderr = np.asarray(self.value, float), np.asarray(self.stderr, float)
        half = np.multiply.outer([-critical, critical], stderr)
        if scale == "positive":
            ends = np.where(value > 0, value * np.exp(half / value), value)
        elif scale == "chance":
            ends = np.where((value > 0) & (value < 1), expit(logit(value) + half / (value * (1 - value))), value)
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


class Field(NamedTuple):
    """The free energy at some points, for finding its wells."""

    points: Array  # [variable, point]
    values: Array
    slopes: Array  # [source of error, point]
    neighbours: Array  # [point, any number], with the point itself where there is none
