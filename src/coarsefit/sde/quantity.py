"""A number that follows from a fit, with its uncertainty."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from coarsefit.arrays import Array
from coarsefit.errors import InputError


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


class Field(NamedTuple):
    """The free energy at some points, for finding its wells."""

    points: Array  # [variable, point]
    values: Array
    slopes: Array  # [source of error, point]
    neighbours: Array  # [point, any number], with the point itself where there is none
