"""What a study takes from an estimate: rows for its tables, and curves for its figures."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import with_config_keys
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.naming import Component, function_name, known_names, numbered
from coarsefit.model.expressions import Node, number
from coarsefit.model.parser import parse

if TYPE_CHECKING:
    from coarsefit.estimation.result import Estimate

NORMAL_95 = 1.96
# Where a spline's values are listed, as shares of the starts' range, by the number of variables.
PROBE_PLACES = {1: (0.1, 0.3, 0.5, 0.7, 0.9), 2: (0.25, 0.75)}
CURVE_POINTS = 201
CURVE_COLUMNS = ("experiment", "sweep", "estimator", "curve", "variable", "period", "x", "value", "low", "high")

Row = dict[str, Any]


def probes(basis: Basis, starts: Array) -> dict[str, tuple[Component, list[float]]]:
    """A spline's coefficients mean nothing alone, so tables list its function at a few points, by these names."""
    if not basis.splines or len(starts.T) not in PROBE_PLACES:
        return {}
    lines = [np.interp(PROBE_PLACES[len(starts.T)], (0, 1), (own.min(), own.max())) for own in starts.T]
    digits = [2 - int(np.floor(np.log10(np.ptp(own)))) for own in starts.T]
    points = list(product(*((own.round(kept) + 0).tolist() for own, kept in zip(lines, digits))))
    return {
        f"{function_name(basis.variables, component)}({', '.join(f'{x:.12g}' for x in point)})": (component, [*point])
        for component in basis.splines
        for point in points
    }


def parse_truth(formula: str, variable: str, sweep: Mapping[str, str], place: str) -> Node:
    """A true curve, in the slow variable and the swept numbers."""
    swept = {}
    for key, text in sweep.items():
        with suppress(ValueError):
            swept[key.removeprefix("parameters.")] = number(float(text))
    return parse(formula, swept | known_names(numbered(1), [variable]), place)


def numbers(term: object, value: float, stderr: float, critical: float = NORMAL_95) -> Row:
    half = critical * stderr
    return {"term": term, "value": value, "stderr": stderr, "low": value - half, "high": value + half}


def derived(found: "Estimate", probed: Mapping[str, Any], passages: Sequence[str]) -> Iterator[Row]:
    for name, (component, point) in probed.items():
        band = found.band(tuple(component), np.array(point))
        yield {"term": name} | {key: float(number) for key, number in band.numbers().items()}
    for name, entry in zip(passages, found.passages):
        yield {"term": name} | {key: entry[key] for key in ("value", "stderr", "low", "high")}


def warning_codes(found: "Estimate") -> str:
    return " ".join(dict.fromkeys(warning.code for warning in found.warnings))


def print_warning(where: str, code: str, message: str) -> None:
    """Snakemake's console repeats the lines of a log that begin so."""
    print(f"warning: {where}: [{code}] {with_config_keys(' '.join(message.split()))}")


def curve_rows(found: "Estimate", low: float, high: float) -> list[Row]:
    """Of a fit in one variable. The free energy is zero at its lowest point in this range."""
    # Not at the top, where every start of Snakemake would wait for SciPy.
    from coarsefit.sde.landscape import landscape
    from coarsefit.sde.quantity import Found, Undefined

    sde, x = found.sde, np.linspace(low, high, CURVE_POINTS)[None]
    bands = {"f": found.band((0,), x), "g": found.band((0, 0), x), "D": found.band((0, 0), x, factor=0.5)}
    with suppress(Undefined), np.errstate(all="ignore"):
        energy = landscape(sde).free_energy(x)
        above_lowest = Found(energy.value - np.fmin.reduce(energy.value), energy.stderr)
        bands["density"] = landscape(sde).density(x).within(found.critical_value(), "positive")
        bands["free_energy"] = above_lowest.within(found.critical_value())
    period = sde.periods[0] if sde.is_closed(0) else None
    return [
        {"curve": name, "period": period, "x": at, "value": value, "low": bottom, "high": top}
        for name, band in bands.items()
        for at, value, bottom, top in np.transpose([x[0], band.value, band.low, band.high]).tolist()
    ]
