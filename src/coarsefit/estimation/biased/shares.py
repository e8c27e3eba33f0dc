"""Which runs add most to the error of the answer, and where one more window would help most."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.estimators.biased_energy import Energy
from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import Estimate
from coarsefit.model.basis.naming import region_names
from coarsefit.model.states import passage_name
from coarsefit.sde.fitted import FittedSDE
from coarsefit.sde.landscape import landscape, passage_time
from coarsefit.sde.quantity import Undefined
from coarsefit.sde.wells import barriers


def error_shares(outcome: Outcome, estimate: Estimate) -> dict[str, Any]:
    """The JSON's `settings.runs`, with `error_of` and `next_window` if there is an answer to weigh them by."""
    assert outcome.unbiasing
    energy, _, mixing = outcome.unbiasing
    runs = energy.runs
    means = outcome.sde.wrapped(runs.means)
    spreads = np.sqrt(runs.covariances.diagonal(axis1=1, axis2=2))
    rows = [
        {"name": name, "samples": int(length), "mean": mean.tolist(), "spread": spread.tolist()}
        for name, length, mean, spread in zip(runs.series.labels, runs.lengths, means.T, spreads)
    ]
    try:
        answer, slopes = _answer(_with_own_sources(outcome, estimate.sde), estimate)
    except Undefined:
        return {"runs": rows}
    variances = (mixing @ slopes) ** 2
    shares = np.bincount(energy.clusters.run, variances[: len(energy.clusters)]) / variances.sum()
    found: dict[str, Any] = {"runs": [row | {"error_share": float(share)} for row, share in zip(rows, shares)]}
    if len(rows) > 1 and not runs.bias.moves.any() and runs.bias.weights is None:
        found["next_window"] = _next_window(energy, estimate.sde, mixing @ slopes)
    return found | {"error_of": answer}


def _with_own_sources(outcome: Outcome, sde: FittedSDE) -> FittedSDE:
    """Without memory, and with the solution's own sources of error. The terms that confine it have none."""
    walls = [outcome.features.named] * (sde.features.named - outcome.features.named)
    deviations = {c: np.insert(part.function.influence, walls, 0, axis=1) for c, part in outcome.solution.parts.items()}
    return replace(sde, deviations=deviations, memory=None)


def _answer(sde: FittedSDE, estimate: Estimate) -> tuple[str, Array]:
    """The first passage time, or else the highest barrier, or the range of F; and what each source adds to it."""
    known = region_names(sde.variables, estimate.data.get("columns", ()))
    for entry in estimate.passages:
        with suppress(Undefined):
            return f"the time {passage_name(entry)}", passage_time(sde, known, entry["start"], entry["to"]).slopes
    field = landscape(sde).field()
    if found := barriers(field):
        return "the highest barrier", max((barrier.height for barrier in found), key=lambda each: each.value).slopes
    return "the range of the free energy", field.slopes[:, field.values.argmax()]


def _next_window(energy: Energy, sde: FittedSDE, slopes: Array) -> dict[str, list[float]]:
    """Where a window should stay, and the centre that would hold it there with the usual spring.

    The slopes of F's prior are the covariances of its coordinates with the answer. One more measurement of the mean
    force lessens the answer's variance by the square of its own covariance with it.
    """
    runs = energy.runs
    columns = energy.fit.space.columns
    covariances = columns @ slopes[len(energy.clusters) :][: columns.shape[1]]
    widths = np.median(runs.covariances.diagonal(axis1=1, axis2=2), axis=0)
    gains = sum(width * (gradient @ covariances) ** 2 for width, gradient in zip(widths, runs.gradients))
    cell = np.argmax(gains * sde.has_data(runs.cells.centres))
    place = runs.cells.centres[:, cell]
    found = {"mean": sde.wrapped(place).tolist()}
    if runs.bias.restraints and (springs := np.median(runs.bias.restraints.springs, axis=0)).all():
        forces = [(gradient @ energy.coefficients.values)[cell] for gradient in runs.gradients]
        found["centre"] = sde.wrapped(place + forces / springs).tolist()
    return found
