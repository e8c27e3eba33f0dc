"""Beyond its knots a spline keeps its last value, which may not bring paths back. A spring does."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.naming import numbered, positional
from coarsefit.model.expressions import Node
from coarsefit.model.parser import parse
from coarsefit.policy import NEGLIGIBLE
from coarsefit.sde.fitted import FittedSDE

# Paths stray past the knots by about this share of the knots' range, or by one step of the data if that is more.
STRAY = 0.01
# In kT: how far the free energy may fall beyond the knots before the spring raises it.
DEEPEST_DIP = 0.1


class Slab(NamedTuple):
    """The data lie where normal · x is between `low` and `high`."""

    normal: Array
    low: float
    high: float
    push: Array  # the direction in which the spring acts, with normal · push = 1


def confined(sde: FittedSDE, basis: Basis, points: Array, step: float, record: Array | None) -> FittedSDE:
    """The equation with a spring in each variable whose drift has a spline in it, unless that is periodic.

    A `record` in the plane seldom reaches the corners of its range, so springs along the diagonals cut those off.
    """
    held = [
        a
        for a, axis in enumerate(sde.features.axes)
        if not axis.periodic and any(a in spline.variables for spline in basis.splines.get((a,), ()))
    ]
    units = np.eye(len(points))
    slabs = [Slab(units[a], sde.features.axes[a].knots[0], sde.features.axes[a].knots[-1], units[a]) for a in held]
    if record is not None and len(held) == len(points) == 2 and (0, 1) in sde.features.splines:
        widths = np.ptp(record, axis=1)
        for signs in ([1, 1], [1, -1]):
            along = (signs / widths) @ record
            slabs.append(Slab(signs / widths, along.min() - STRAY, along.max() + STRAY, signs * widths / 2))
    # The diagonals come first, so that the others need not hold against the drift in the corners.
    for slab in slabs[len(held) :] + slabs[: len(held)]:
        sde = _within(sde, slab, points, step)
    return sde


def _within(sde: FittedSDE, slab: Slab, points: Array, step: float) -> FittedSDE:
    normal, low, high = slab.normal, float(slab.low), float(slab.high)
    names, some = numbered(len(points)), thinned(points)
    summands = [name if size == 1 else f"{size!r}*{name}" for name, size in zip(names, normal.tolist()) if size]
    along = " + ".join(summands)
    beyond = f"({along} - min(max({along}, {low!r}), {high!r}))"
    on_edges = np.hstack([some + np.outer(slab.push, edge - normal @ some) for edge in (low, high)])
    outward = normal @ np.nan_to_num(sde.drift(on_edges)) * np.repeat([-1, 1], some.shape[1])
    push = max(outward.max(), 0)
    typical_g = abs(normal @ np.mean(sde.diffusion(points), axis=0) @ normal)
    # Any stiffer, and the model could not be simulated with the data's own step.
    stray = max(STRAY * (high - low), np.sqrt(typical_g * step), 2 * push * step)
    forces = {beyond: typical_g / (2 * stray**2) + push / stray}
    # Against a drift that points outwards a spring alone would make a well. A steep ramp reverses it.
    g = np.maximum(sde.diffusion(on_edges) @ normal @ normal, NEGLIGIBLE * typical_g)
    energy_slope = np.nanmax(2 * outward / g) if typical_g else 0
    if energy_slope * stray / 2 > DEEPEST_DIP:
        forces[f"min(max({beyond} / {float(DEEPEST_DIP / energy_slope)!r}, -1), 1)"] = 2 * push
    for text, strength in forces.items():
        sde = _with_term(sde, parse(text, positional(names), "the wall"), -strength * slab.push)
    return sde


def _with_term(sde: FittedSDE, term: Node, coefficients: Array) -> FittedSDE:
    """The equation with one more term, without error, which has these coefficients in the drift's components."""
    at = sde.features.named
    return replace(
        sde,
        features=replace(sde.features, others=(*sde.features.others, term)),
        functions={c: np.insert(each, at, 0 if c[1:] else coefficients[c]) for c, each in sde.functions.items()},
        deviations={c: np.insert(each, at, 0, axis=1) for c, each in sde.deviations.items()},
    )
