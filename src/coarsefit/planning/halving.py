"""The bias of a run's step, from the same Brownian paths at half of it."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.dataset import Dataset, EnsembleData, MomentsData
from coarsefit.data.prepare import prepare
from coarsefit.declared import checked
from coarsefit.errors import InputError
from coarsefit.estimation.estimate import estimate
from coarsefit.estimation.options import Options
from coarsefit.estimation.paired import difference
from coarsefit.estimation.result import Estimate
from coarsefit.keywords import STEP_BIAS, explained
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.terms import Terms
from coarsefit.model.coarse import coefficient_names, study_basis
from coarsefit.model.system import System
from coarsefit.simulation.api import Source, simulate
from coarsefit.simulation.own.simulator import own_simulator
from coarsefit.simulation.run import Simulation
from coarsefit.simulation.schemes import SCHEMES
from coarsefit.text import aligned

# A bias this large beside its coefficient no longer follows a power of the step.
ASYMPTOTIC = 0.2
CLEAR = 3


class Halving(NamedTuple):
    fine: Estimate  # at half the step
    values: Array  # at the whole step
    bias: Array
    stderr: Array


def halve(simulation: Simulation, basis: Basis) -> Halving:
    def prepared(run: Simulation) -> Dataset:
        dataset = prepare(EnsembleData.of([run]), basis, {}, None, True)
        return MomentsData.of(dataset.moments(basis, "trapezoid", ())) if dataset.kind == "ensemble" else dataset

    coarse, fine = map(prepared, simulation.with_half_step())
    found = estimate(fine, basis, Options())
    change, stderr = difference(coarse, fine, basis, found)
    whole = 1 / (1 - 0.5 ** SCHEMES[simulation.attrs["scheme"]].order)
    return Halving(found, found.values + change, whole * change, whole * stderr)


@dataclass(frozen=True)
class StepBias:
    """`values` less `bias` is each coefficient at a step of zero. `stderr` is that of the bias."""

    names: list[str]
    values: Array
    bias: Array
    stderr: Array
    scheme: str
    step: float
    notes: list[str]

    def __repr__(self) -> str:
        rows = [
            [name, f"{value:.5g}", f"{bias:+.2g} +- {error:.2g}", _relative(bias, error, value - bias)]
            for name, value, bias, error in zip(self.names, self.values, self.bias, self.stderr)
        ]
        lines = [f"The bias of {self.scheme} steps of {self.step:g}, from the same noise at half the step:", ""]
        lines += aligned(["coefficient", "estimate", "bias", "relative"], rows)
        return "\n".join(lines + ["\n" + textwrap.fill(f"note: {note}", 100) for note in self.notes])


def _relative(bias: float, error: float, size: float) -> str:
    return f"{bias / size:+.2%} +- {error / abs(size):.2%}" if abs(size) > CLEAR * error else "-"


@checked
@explained(STEP_BIAS)
def step_bias(
    system: Source,
    *,
    drift: Terms | None = None,
    diffusion: Terms | None = None,
    parameters: Mapping[str, Any] | None = None,
    **settings: Any,
) -> StepBias:
    """How far the step of `simulate(system, **settings)` moves each coefficient. It costs three such runs."""
    if own_simulator(system):
        raise InputError(
            "the step bias needs a system file, since a simulator of your own keeps its step and its noise"
        )
    loaded = System.load(system).with_parameters(parameters or {})  # type: ignore[arg-type]
    if (basis := study_basis(loaded, drift, diffusion)).splines:
        raise InputError("the step bias is that of each coefficient, so it takes named terms and no splines")
    run = simulate(loaded, **settings, fused=True)
    assert isinstance(run, Simulation)
    fine, values, bias, stderr = halve(run, basis)
    notes = [f"The fit warned of {code}. {message}" for code, message in fine.warnings]
    if (np.abs(bias) > np.maximum(ASYMPTOTIC * np.abs(fine.values), CLEAR * np.hypot(stderr, fine.stderr))).any():
        notes.insert(0, "The step is so long that these biases are only rough. Raise --substeps, and measure again.")
    step = run.attrs["dt"] / run.attrs["substeps"]
    return StepBias(coefficient_names(loaded, basis), values, bias, stderr, run.attrs["scheme"], step, notes)
