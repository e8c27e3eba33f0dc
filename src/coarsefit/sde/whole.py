"""An equation that many sites share, as that of all their variables together."""

import re
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.model.basis.sites import Sites
from coarsefit.model.expressions import names
from coarsefit.model.indices import split_key
from coarsefit.model.parser import NAME
from coarsefit.sde.fitted import FittedSDE


def site_points(sites: Sites, x: Any) -> Array:
    """[argument, site, ...] of whole states [..., column]."""
    width, points = sum(map(len, sites.columns.values())), np.asarray(x, dtype=float)
    if points.shape[-1:] != (width,):
        raise InputError(f"this fit depends on {sites.inputs[0]}, so points are whole states, of shape (..., {width})")
    return sites.local(np.moveaxis(points, -1, 0))


def whole_drift(sde: FittedSDE, sites: Sites, x: Any) -> Array:
    """In the order of the data's columns."""
    drift = sde.drift(site_points(sites, x))
    return np.moveaxis(drift.reshape(-1, *drift.shape[2:]), 0, -1)[..., np.argsort(sites.fitted)]


def whole_diffusion(sde: FittedSDE, sites: Sites, x: Any) -> Array:
    """With no entries between sites, which the fit does not measure."""
    blocks = np.einsum("s...ab,st->...asbt", sde.diffusion(site_points(sites, x)), np.eye(sites.count))
    order = np.argsort(sites.fitted)
    return blocks.reshape(*blocks.shape[:-4], len(order), len(order))[..., order[:, None], order]


def with_indices(definition: dict[str, Any], sites: Sites) -> dict[str, Any]:
    """Of one site's system, whose inputs are parameters. Each site gets Brownian motions of its own."""
    fitted = {split_key(name)[0] for name in sites.variables}
    for name in sorted(set().union(*map(names, sites.nodes)) - fitted):
        raise InputError(f"the terms use {name}, which has no equation in this fit, so it is no closed system")
    places, define = "".join(sites.variables[0].partition("[")[1:]), definition["define"]

    def indexed(text: str) -> str:
        return re.sub(rf"\b{NAME}", lambda word: word[0] + places * (word[0] in define), text)

    return {
        "indices": sites.indices,
        "parameters": {
            key: value for key, value in definition.get("parameters", {}).items() if key not in sites.inputs
        },
        "define": {indexed(name): indexed(text) for name, text in define.items()},
        "slow": {
            name: {
                "drift": indexed(entry["drift"]),
                "noise": {motion + places: indexed(size) for motion, size in entry.get("noise", {}).items()},
            }
            for name, entry in definition["slow"].items()
        },
    }
