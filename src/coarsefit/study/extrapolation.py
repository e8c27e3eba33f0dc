"""Estimates at several values of a small parameter, carried to its limit of zero. No true value is used."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr

from coarsefit.arrays import Array

Row = dict[str, Any]

ORDERS = np.linspace(0.5, 4, 141)
MISFIT_CHANCE = 0.001


class Limit(NamedTuple):
    value: float
    stderr: float
    low: float
    high: float
    fits: bool = True


def limit(x: Array, values: Array, noise: Array) -> Limit:
    """Of c0 + c1 x^p: c0, averaged over the orders p by their likelihood, and widened by any misfit."""
    design = np.stack(np.broadcast_arrays(1.0, (x / x.max()) ** ORDERS[:, None]), axis=2) / noise[:, None]
    inverse = np.linalg.pinv(design)
    lines = inverse @ (values / noise)
    misfit = (((design @ lines[..., None])[..., 0] - values / noise) ** 2).sum(axis=1)
    freedom = max(len(x) - 3, 1)
    widening = max(misfit.min() / freedom, 1)
    weights = np.exp((misfit.min() - misfit) / (2 * widening))
    weights /= weights.sum()
    centres, spreads = lines[:, 0], np.sqrt(widening) * np.linalg.norm(inverse[:, 0], axis=1)
    mean = weights @ centres
    stderr = np.sqrt(weights @ (spreads**2 + (centres - mean) ** 2))

    def quantile(share: float) -> float:
        from scipy.optimize import brentq

        return mean + stderr * brentq(lambda z: weights @ ndtr((mean + z * stderr - centres) / spreads) - share, -9, 9)

    return Limit(mean, stderr, quantile(0.025), quantile(0.975), chdtrc(freedom + 1, misfit.min()) > MISFIT_CHANCE)


def at_zero_step(powers: Array, values: Array, noise: Array) -> tuple[float, float]:
    """And its standard error, along a straight line in a power of the step. One step alone is taken as it is."""
    design = np.vander(powers / powers.min(), min(len(set(powers)), 2), increasing=True)
    weights = np.linalg.pinv(design / noise[:, None])[0]
    return float(weights @ (values / noise)), float(np.linalg.norm(weights))


def limit_rows(rows: list[Row], places: Mapping[str, Row]) -> Iterator[Row]:
    """`places` has, for each point of the sweep, the `limit` that it leads to, its `x` and the `power` of its step."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in (row | places[row["point"]] for row in rows if row["final"]):
        groups.setdefault((row["limit"], row["estimator"], row["parameter"], row.get("repeat")), []).append(row)
    for (point, *_), group in groups.items():
        group.sort(key=lambda row: (row["x"], row["power"]))
        x, powers, values, noise = np.array([[r[k] for r in group] for k in ("x", "power", "value", "stderr")], float)
        blank = np.nan if values.any() or noise.any() else 0.0
        found = Limit(blank, blank, blank, blank)
        if np.isfinite(values + noise).all() and noise.any():
            # A term that selection dropped at some points has no error of its own there.
            noise = np.where(noise > 0, noise, noise.max())
            points = [at_zero_step(powers[x == one], values[x == one], noise[x == one]) for one in np.unique(x)]
            found = limit(np.unique(x), *np.transpose(points))
        codes = " ".join(row["warnings"] for row in group).split()
        codes += ["limit-misfit"] * (not found.fits) + ["step-unchecked"] * (len(set(powers[x == x[0]])) < 2)
        yield (
            {key: group[0].get(key) for key in ("estimator", "parameter", "repeat", "m", "paths", "t", "final")}
            | dict(zip(("value", "stderr", "low", "high"), found))
            | {"point": point, "warnings": " ".join(dict.fromkeys(codes))}
        )
