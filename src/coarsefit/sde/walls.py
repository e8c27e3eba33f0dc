"""Beyond its knots a spline keeps its last value, which may not bring paths back. A spring does."""

from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.naming import numbered, positional
from coarsefit.model.parser import parse
from coarsefit.sde.fitted import FittedSDE

# Paths stray past the knots by about this share of the knots' range, or by one step of the data if that is more.
STRAY = 0.01


def confined(sde: FittedSDE, basis: Basis, points: Array, step: float) -> FittedSDE:
    """Each variable gets one if its drift has a spline in it, unless it is periodic."""
    names, typical = numbered(len(points)), np.abs(np.mean(sde.diffusion(points), axis=0).diagonal())
    for a, (name, axis) in enumerate(zip(names, sde.features.axes)):
        if not axis.periodic and any(a in spline.variables for spline in basis.splines.get((a,), ())):
            low, high, at = axis.knots[0], axis.knots[-1], sde.features.named
            beyond = parse(f"{name} - min(max({name}, {low!r}), {high!r})", positional(names), "the wall")
            on_edges = (np.where(np.arange(len(points))[:, None] == a, edge, thinned(points)) for edge in (low, high))
            outward = max(np.nanmax(sign * sde.drift(x)[a], initial=0) for sign, x in zip((-1, 1), on_edges))
            # Any stiffer, and the model could not be simulated with the data's own step.
            stray = max(STRAY * (high - low), np.sqrt(typical[a] * step), 2 * outward * step)
            stiffness = typical[a] / (2 * stray**2) + outward / stray
            sde = replace(
                sde,
                features=replace(sde.features, others=(*sde.features.others, beyond)),
                functions={c: np.insert(own, at, -stiffness * (c == (a,))) for c, own in sde.functions.items()},
                deviations={c: np.insert(own, at, 0, axis=1) for c, own in sde.deviations.items()},
            )
    return sde
