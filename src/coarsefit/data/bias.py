"""Runs with a known bias U, in units of kT. Each track is one *run*."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.dataset import SeriesData

ENERGY, MOVES, FILE = "bias energy", "bias moves", "file number"
# As PLUMED and Colvars name a bias's energy, and Colvars its force.
_BIAS_NAME = re.compile(r"(?i:(.*[._ ])?r?bias([._ (\[].*)?)|fa_.+|E_(harmonic|meta|abf|linear|walls|restraint).*")


class Restraints(NamedTuple):
    """U = ½ Σ spring (x − centre)². Each is [window, variable]."""

    centres: Array
    springs: Array


class Bias(NamedTuple):
    slopes: Array  # [variable, sample]: the gradient of U
    # [sample]: exp of the part of U that is no function of the variables; None if there is none.
    weights: Array | None
    # [sample]: U less any slow change of its level, in the runs in which all of it is recorded; elsewhere NaN.
    energies: Array | None
    moves: Array  # [run]: whether its slopes change with time, so that it may be dragged along
    restraints: Restraints | None  # of each run, if all are harmonic


@dataclass(frozen=True)
class BiasedData(SeriesData):
    """As they are read, the series' inputs are those of `input_names`. `prepare_biased` makes a `Bias` of them."""

    restraints: Restraints | None = None  # of each file
    bias: Bias | None = None


def input_names(dimension: int) -> list[str]:
    return [*(f"bias slope {a + 1}" for a in range(dimension)), ENERGY, MOVES, FILE]


def names_a_bias(title: str) -> bool:
    return bool(_BIAS_NAME.fullmatch(title))


def nearest_turn(differences: Array, periods: Mapping[int, float]) -> Array:
    """Differences [..., variable], with those of angles taken the short way round."""
    differences = np.array(differences, float)
    for a, period in periods.items():
        differences[..., a] -= period * np.round(differences[..., a] / period)
    return differences
