"""Everything that the tests of a finished fit have found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from coarsefit.estimation.change import Change
from coarsefit.estimation.verification.runs import RunEvidence
from coarsefit.model.basis.naming import Component
from coarsefit.sde.memory import Memory


@dataclass(frozen=True)
class Evidence:
    """The defaults say that nothing was found. The reference methods get only the first two tests."""

    failures: Sequence[str] = ()  # in which the equation does not reproduce the record
    passages: Sequence[Mapping[str, Any]] = ()  # that were asked for, as in the JSON
    has_plateau: bool = True
    samples_in_relaxation: float = float("inf")
    # Shares of each function: that the terms miss, and by which shared coefficients move it.
    unexplained: Mapping[Component, float] = field(default_factory=dict)
    strained: Mapping[Component, float] = field(default_factory=dict)
    timing_offsets: Mapping[int, float] = field(default_factory=dict)  # by which noiseless variables lead
    change: Change | None = None
    second_order: Mapping[str, Any] | None = None  # options that find a plateau, where this fit has none
    memory: Memory | None = None  # that describes the record, where this fit does not
    runs: RunEvidence | None = None  # of biased runs
    levels_differ: bool = False
    # The tracks' standard deviations, as shares of f and of g.
    drift_scatter: float = 0.0
    diffusion_scatter: float = 0.0
