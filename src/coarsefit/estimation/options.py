"""How to estimate: the options of `fit` that are not about reading, checked."""

import math
import numbers
from dataclasses import dataclass

from coarsefit.errors import InputError, flag, one_of, positive_number, whole_number
from coarsefit.model.basis.basis import Terms

METHODS = ("auto", "paper", "classical")
LAYOUTS = ("ensemble", "series")
RULES = ("trapezoid", "left")


@dataclass(frozen=True)
class FitOptions:
    drift: Terms | None = None
    diffusion: Terms | None = None
    method: str = "auto"
    t: float | None = None
    gap: float | None = None
    select: bool = False
    weights: bool = True
    subsample: int = 1
    known_drift: Terms | None = None
    rule: str = "trapezoid"
    truncate: float = 0.0
    tikhonov: float = 0.0
    layout: str | None = None

    def __post_init__(self) -> None:
        one_of(self.method, METHODS, "--method")
        one_of(self.rule, RULES, "--rule")
        if self.layout is not None:
            one_of(self.layout, LAYOUTS, "--layout")
        if self.t is not None:
            positive_number(self.t, "--t")
        for name, top in (("gap", math.inf), ("truncate", 1), ("tikhonov", 1e6)):
            value = getattr(self, name) or 0
            if not isinstance(value, numbers.Real) or not 0 <= float(value) < top:
                raise InputError(f"{flag(name)} must be a number from 0 to below {top:g}, not {value!r}")
        object.__setattr__(self, "subsample", whole_number(self.subsample, "--subsample", 1, 10**12))
        if self.known_drift is not None and self.drift is not None:
            raise InputError("give either --drift or --known-drift")
        # An option that does not apply is refused, not ignored.
        for name, given, methods in (
            ("--t", self.t is not None, ("auto", "paper")),
            ("--gap", self.gap is not None, ("auto",)),
            ("--select", self.select, ("auto",)),
            ("--no-weights", not self.weights, ("auto",)),
            ("--subsample", self.subsample != 1, ("classical",)),
            ("--known-drift", self.known_drift is not None, ("auto", "paper")),
            ("--rule", self.rule != "trapezoid", ("paper",)),
            ("--layout", self.layout == "series", ("auto", "classical")),
        ):
            if given and self.method not in methods:
                raise InputError(f"{name} applies to --method {' and '.join(methods)}, not to {self.method}")
