"""Where the drift vanishes, and the wells of the free energy with the passes between them."""

from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.sde.fitted import FittedSDE
from coarsefit.sde.quantity import Field, Found

GUESSES, NEWTON_STEPS = 500, 40
# Newton's steps are at most the data's range over this, and guesses reach so many ranges beyond the data.
LONGEST_STEPS, BEYOND = 10, 2
# A well counts if it is this deep, in kT, and this many of its errors. Paths collect a little where the data end.
SHALLOWEST, AT_EDGE, DEPTH_ERRORS = 0.2, 1, 2


class FixedPoint(NamedTuple):
    x: Array
    stderr: Array
    eigenvalues: Array  # of the drift's Jacobian
    is_extrapolated: bool


class Barrier(NamedTuple):
    start: Array
    top: Array
    to: Array
    height: Found


def newton(sde: FittedSDE, x: Array, inputs: Array, steps: int) -> tuple[Array, Array]:
    """Zeros of f from x[variable, point] under inputs[input, point], and whether each has converged."""
    width = np.ptp(sde.bounds, axis=0)[:, None]
    for _ in range(steps):
        at = np.vstack([x, inputs])
        shares = (np.linalg.pinv(sde.jacobian(at)) @ np.nan_to_num(sde.drift(at)).T[..., None])[..., 0].T / width
        x = x - width * shares / np.maximum(LONGEST_STEPS * np.abs(shares).max(axis=0), 1)
    is_regular = np.linalg.matrix_rank(sde.jacobian(np.vstack([x, inputs])) * width.T / width) == len(x)
    return x, (np.abs(shares).max(axis=0, initial=0) < 1e-8) & is_regular


def zeros(sde: FittedSDE, inputs: Array, guesses: int) -> tuple[Array, Array]:
    """The distinct ones under each of the inputs[input, case], with the inputs of each.

    The guesses are all over the data, and some beyond them. A spline says nothing there.
    """
    low, width = sde.bounds[0][:, None], np.ptp(sde.bounds, axis=0)[:, None]
    shares = np.random.default_rng(0).random((len(low), guesses))
    shares = np.hstack([shares, (shares[:, : guesses // 4] - 1 / 2) * (1 + 2 * BEYOND) + 1 / 2])
    case = np.arange(inputs.shape[1]).repeat(shares.shape[1])
    x, is_zero = newton(sde, np.tile(low + width * shares, inputs.shape[1]), inputs[:, case], NEWTON_STEPS)
    x = sde.wrapped(x)
    is_zero &= sde.has_data(x) if sde.features.splines else True
    left, found = np.flatnonzero(is_zero), []
    while len(left):
        found.append(first := left[x[0, left].argmin()])
        left = left[(np.abs(x[:, left] - x[:, [first]]) > 1e-5 * width).any(axis=0) | (case[left] != case[first])]
    return x[:, found], inputs[:, case[found]]


def fixed_points(sde: FittedSDE) -> list[FixedPoint]:
    """Those among the data. Those beyond count too if an input may have moved them there, or no stable one is left."""
    found = []
    for point in zeros(sde, np.reshape(sde.features.held, (-1, 1)), GUESSES)[0].T[..., None]:
        jacobian = sde.jacobian(point)[0]
        errors = np.array([sde.features.sums(sde.deviations[a,], point)[:, 0] for a in range(len(point))])
        stderr = np.linalg.norm(np.linalg.solve(jacobian, errors), axis=1)
        found.append(FixedPoint(point[:, 0], stderr, np.linalg.eigvals(jacobian), not sde.has_data(point)[0]))
    among_data = [each for each in found if not each.is_extrapolated]
    return found if sde.held or all(each.eigenvalues.real.max() >= 0 for each in among_data) else among_data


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
