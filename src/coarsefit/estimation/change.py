"""A change over a record that the fitted terms miss."""

from enum import Enum, auto
from typing import NamedTuple


class What(Enum):
    LEVEL = auto()
    STIFFNESS = auto()
    NOISE = auto()


class How(Enum):
    LINE = auto()
    STEP = auto()
    CYCLE = auto()
    WANDERS = auto()  # the recent past pulls the variable back
    # These only look like a change over time.
    MOMENTUM = auto()  # the recent past pushes it on
    BY_TRACK = auto()  # each track has a level of its own
    MISSING_TERMS = auto()  # in the state


class Change(NamedTuple):
    variable: int
    what: What
    how: How
    time: float  # of a step, or a cycle's period, or how far back the past counts
    evidence: float  # χ² beyond chance
    matters: bool
