"""--lon-lat: degrees on the WGS 84 ellipsoid as metres east and north of the data's centre."""

import re
from collections.abc import Sequence

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError

# There, lengths across the direction from the centre are 2.6% too long.
FARTHEST = 2_500_000
_NAMES = (r"(?<![a-z])(lon|long|lng|longitude)(?![a-z])", r"(?<![a-z])(lat|latitude)(?![a-z])")
_AXES = (r"(?<![a-z])x(?![a-z])", r"(?<![a-z])y(?![a-z])")


def named_coordinates(titles: Sequence[str]) -> list[int]:
    """The positions of the longitude and the latitude, if one title says each."""
    for names in (_NAMES, _AXES):
        found = [[i for i, title in enumerate(titles) if re.search(name, title.lower())] for name in names]
        if all(len(own) == 1 for own in found):
            return [own[0] for own in found]
    return []


def in_metres(degrees: Array, name: str) -> tuple[Array, list[float]]:
    """The azimuthal equidistant map of [point, (longitude, latitude)], and its centre in degrees."""
    from pyproj import Proj

    for values, limit, what in zip(degrees.T, (360, 90), ("longitude", "latitude")):
        if (outside := np.abs(values) > limit).any():
            raise InputError(f"{name}: --lon-lat: {values[outside][0]:g} is no {what}; give the longitude first")
    known = np.isfinite(degrees.sum(axis=1))
    # A median, so that a stray fix is what lies far from the centre.
    middle = np.median(_upward(degrees[known]), axis=1) if known.any() else np.ones(3)
    centre = np.degrees([np.arctan2(middle[1], middle[0]), np.arctan2(middle[2], np.hypot(*middle[:2]))]).round(4)
    east, north = Proj(proj="aeqd", lon_0=centre[0], lat_0=centre[1], ellps="WGS84")(*degrees.T)
    metres = np.where(known[:, None], np.column_stack([east, north]), np.nan)
    if ((distances := np.hypot(*metres.T)) > FARTHEST).any():
        longitude, latitude = degrees[np.nanargmax(distances)]
        raise InputError(
            f"{name}: --lon-lat: the point {longitude:g}, {latitude:g} is {np.nanmax(distances) / 1000:.0f} km from "
            f"the centre, past the limit of {FARTHEST // 1000} km for a flat map",
            where="choose a region with --where",
        )
    return metres, centre.tolist()


def _upward(degrees: Array) -> Array:
    longitude, latitude = np.radians(degrees.T)
    return np.array([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])
