"""Beyond its knots a spline keeps its last value, which may not bring paths back. A spring does."""

from dataclasses import replace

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


def confined(sde: FittedSDE, basis: Basis, points: Array, step: float) -> FittedSDE:
    """The equation with a spring in each variable whose drift has a spline in it, unless that is periodic."""
    names = numbered(len(points))
    typical_g = np.abs(np.mean(sde.diffusion(points), axis=0).diagonal())
    for a, (name, axis) in enumerate(zip(names, sde.features.axes)):
        if axis.periodic or not any(a in spline.variables for spline in basis.splines.get((a,), ())):
            continue
        low, high = axis.knots[0], axis.knots[-1]
        beyond = f"({name} - min(max({name}, {low!r}), {high!r}))"
        is_axis = np.arange(len(points))[:, None] == a
        on_edges = np.hstack([np.where(is_axis, edge, thinned(points)) for edge in (low, high)])
        outward = np.nan_to_num(sde.drift(on_edges)[a]) * np.repeat([-1, 1], on_edges.shape[1] // 2)
        push = max(outward.max(), 0)
        # Any stiffer, and the model could not be simulated with the data's own step.
        stray = max(STRAY * (high - low), np.sqrt(typical_g[a] * step), 2 * push * step)
        forces = {beyond: typical_g[a] / (2 * stray**2) + push / stray}
        # Against a drift that points outwards a spring alone would make a well. A steep ramp reverses it.
        g = np.maximum(sde.diffusion(on_edges)[:, a, a], NEGLIGIBLE * typical_g[a])
        energy_slope = np.nanmax(2 * outward / g) if typical_g[a] else 0
        if energy_slope * stray / 2 > DEEPEST_DIP:
            forces[f"min(max({beyond} / {float(DEEPEST_DIP / energy_slope)!r}, -1), 1)"] = 2 * push
        for text, strength in forces.items():
            sde = _with_term(sde, a, parse(text, positional(names), "the wall"), -strength)
    return sde


def _with_term(sde: FittedSDE, a: int, term: Node, coefficient: float) -> FittedSDE:
    """The equation with one more term, without error, in the drift of variable `a`."""
    at = sde.features.named
    return replace(
        sde,
        features=replace(sde.features, others=(*sde.features.others, term)),
        functions={c: np.insert(each, at, coefficient if c == (a,) else 0) for c, each in sde.functions.items()},
        deviations={c: np.insert(each, at, 0, axis=1) for c, each in sde.deviations.items()},
    )
