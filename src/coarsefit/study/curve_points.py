"""The points of a panel of f, g or the landscape, beside the true curve."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from coarsefit.arrays import Array, running_integral
from coarsefit.errors import InputError
from coarsefit.model.expressions import evaluate
from coarsefit.study.estimates import read_estimates, select, sweep_of
from coarsefit.study.readout import parse_truth

# The true density is summed this many drawn ranges beyond each end.
REACH, QUADRATURE_POINTS = 3, 70_001
LEAP = 0.2


def curve_points(curves: list[str], truths: list[str], panel: dict[str, Any], place: str) -> pd.DataFrame:
    frame = read_estimates(curves)
    formulas = {Path(file).stem: json.loads(Path(file).read_text()) for file in truths}
    for name in set(panel["experiment"]) - set(frame["experiment"][frame["curve"] == panel["y"]]):
        lacks = "several variables" if name not in set(frame["experiment"]) else "no stationary density"
        raise InputError(f"config: {place} cannot draw {panel['y']} of {name}, whose fit has {lacks}")
    frame = select(frame.assign(parameter=""), panel, place)
    frame, groups = frame[frame["curve"] == panel["y"]], []
    for (name, sweep, _), rows in frame.groupby(["experiment", "sweep", "estimator"], sort=False):
        x, stated = rows["x"].to_numpy(), formulas.get(str(name), {}).get(sweep, {}).get("formulas", {})
        truth = _true_curve(panel["y"], stated, x, rows["period"].iloc[0])
        if panel["truth"]:
            truth = _values(panel["truth"], x, rows["variable"].iloc[0], f"config: {place} truth", str(sweep))
        groups.append(
            rows.assign(y=rows["value"], truth=truth - np.fmin.reduce(truth) if panel["y"] == "free_energy" else truth)
        )
    return pd.concat(groups)


def _values(formula: str, x: Array, variable: str = "x", place: str = "the true curve", sweep: str = "") -> Array:
    return evaluate(parse_truth(formula, variable, sweep_of(sweep), place), {"x1": x}) + 0 * x


@np.errstate(all="ignore")
def _true_curve(curve: str, formulas: dict[str, str], x: Array, period: float) -> Array:
    if ("f" if curve == "f" else "g") not in formulas:
        return x * np.nan
    if curve in ("f", "g", "D"):
        return _values(formulas["f" if curve == "f" else "g"], x) / (1 + (curve == "D"))
    fine, energy = _on_circle(formulas, x[0], period) if period > 0 else _on_line(formulas, x)
    energy -= energy.min()
    found = np.interp(x, fine, energy, np.nan, np.nan, period if period > 0 else None)
    return found if curve == "free_energy" else np.exp(-found) / np.trapezoid(np.exp(-energy), fine)


def _potential(formulas: dict[str, str], fine: Array) -> tuple[Array, Array]:
    """-∫2f/g and log g."""
    f, g = (_values(formulas[name], fine) for name in "fg")
    return running_integral(-2 * f / g, fine), np.log(g)


def _on_line(formulas: dict[str, str], x: Array) -> tuple[Array, Array]:
    """Beyond the drawn range too, as far as f and g are defined."""
    fine = np.linspace(x[0] - REACH * np.ptp(x), x[-1] + REACH * np.ptp(x), QUADRATURE_POINTS)
    f, g = (_values(formulas[name], fine) for name in "fg")
    # A zero of g or a pole of f may lie between two points. It shows as a leap of the free energy.
    leaps = np.abs(2 * f / g) * (fine[1] - fine[0]) + np.abs(np.gradient(np.log(g)))
    stretch = np.cumsum(undefined := ~(leaps < LEAP))
    fine = fine[(stretch == stretch[len(fine) // 2]) & ~undefined]
    return fine, np.add(*_potential(formulas, fine))


def _on_circle(formulas: dict[str, str], first: float, period: float) -> tuple[Array, Array]:
    """With a current, the density at x takes in the potential over the turn that follows x."""
    fine = np.linspace(first, first + period, QUADRATURE_POINTS)
    potential, log_g = _potential(formulas, fine)
    ahead, behind = np.logaddexp.accumulate(potential[::-1])[::-1], np.logaddexp.accumulate(potential)
    return fine, potential + log_g - np.logaddexp(ahead, behind + potential[-1])
