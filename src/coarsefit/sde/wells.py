"""Where the drift vanishes, and the wells of the free energy with the passes between them."""

from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.sde.fitted import FittedSDE
from coarsefit.sde.quantity import Field, Found

GUESSES, NEWTON_STEPS = 500, 40
# A well counts if it is this deep, in kT, and this many of its errors. Paths collect a little where the data end.
SHALLOWEST, AT_EDGE, DEPTH_ERRORS = 0.2, 1, 2


class FixedPoint(NamedTuple):
    x: Array
    stderr: Array
    eigenvalues: Array  # of the drift's Jacobian


class Barrier(NamedTuple):
    start: Array
    top: Array
    to: Array
    height: Found


def fixed_points(sde: FittedSDE) -> list[FixedPoint]:
    """Those among the data, by Newton's method from all over them."""
    low, width = sde.bounds[0][:, None], np.ptp(sde.bounds, axis=0)[:, None]
    x = low + width * np.random.default_rng(0).random((len(low), GUESSES))
    for _ in range(NEWTON_STEPS):
        steps = (np.linalg.pinv(sde.jacobian(x)) @ np.nan_to_num(sde.drift(x)).T[..., None])[..., 0].T / width
        x = x - width * steps / np.maximum(10 * np.abs(steps).max(axis=0), 1)
    x = sde.wrapped(x)
    regular = np.linalg.matrix_rank(sde.jacobian(x) * width.T / width) == len(x)
    x, found = x[:, (np.abs(steps).max(axis=0) < 1e-8) & regular & sde.has_data(x)], []
    while x.size:
        point = x[:, x[0].argmin(), None]
        jacobian = sde.jacobian(point)[0]
        errors = np.array([sde.features.sums(sde.deviations[a,], point)[:, 0] for a in range(len(x))])
        found.append(
            FixedPoint(
                point[:, 0], np.linalg.norm(np.linalg.solve(jacobian, errors), axis=1), np.linalg.eigvals(jacobian)
            )
        )
        x = x[:, (np.abs(x - point) > 1e-5 * width).any(axis=0)]
    return found


def barriers(field: Field) -> list[Barrier]:
    """Between neighbouring wells, each way. The landscape is flooded, and basins that meet too early are one."""
    basin, passes = np.full(len(field.values), -1), list[tuple[int, int, int]]()
    merged = np.arange(len(basin))

    def bottom(point: int) -> int:
        while merged[point] != point:
            point = merged[point]
        return point

    def height(top: int, well: int) -> Found:
        slopes = field.slopes[:, top] - field.slopes[:, well]
        return Found(field.values[top] - field.values[well], np.linalg.norm(slopes), slopes=slopes)

    for point in np.argsort(field.values, kind="stable").tolist():
        wet = sorted((n for n in field.neighbours[point] if basin[n] >= 0), key=field.values.__getitem__)
        for other in wet[1:]:
            deep, shallow = sorted((bottom(basin[wet[0]]), bottom(basin[other])), key=field.values.__getitem__)
            # In a plane two basins meet all along a ridge. Round a circle each meeting is another pass.
            if len(field.points) == 1 or deep != shallow and all(own[:2] != (deep, shallow) for own in passes):
                depth, error, *_ = height(point, shallow)
                least = max(
                    AT_EDGE if shallow in field.neighbours[shallow] else SHALLOWEST, DEPTH_ERRORS * np.nan_to_num(error)
                )
                if depth < least and not any(shallow in own[:2] for own in passes):
                    merged[shallow] = deep
                else:
                    passes.append((deep, shallow, point))
        basin[point] = bottom(basin[wet[0]]) if wet else point
    found = [
        Barrier(field.points[:, start], field.points[:, top], field.points[:, to], height(top, start))
        for first, second, top in passes
        for start, to in {(first, second), (second, first)}
    ]
    return sorted(found, key=lambda barrier: (*barrier.start, *barrier.to, *barrier.top))
