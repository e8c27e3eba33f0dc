"""Every option of a fit, declared once."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from coarsefit.declared import given, option
from coarsefit.errors import InputError, flag, positive_number, whole_number
from coarsefit.files import PathLike
from coarsefit.io.biased.options import BiasOptions
from coarsefit.model.basis.naming import MAX_COLUMNS
from coarsefit.model.basis.sites import have_indices
from coarsefit.model.basis.terms import Terms
from coarsefit.outputs import CURVES, PLOT, TRACK_TABLE, Kind

_DRIFT = (
    'terms of f, as "x, x^3", or for each variable, as "x: y; y: x, x^3, y". "k = -x" names a coefficient, and a name '
    'used twice is shared. "0" for none (default: polynomials)'
)
_DIFFUSION = 'terms of g, as "1, x^2", or for each entry, as "x: 1; y: 1; x y: 1", where the rest are zero'
_PASSAGE = (
    "a mean passage time, beside the record's own count; may be repeated. START:LOW,HIGH leaves by either end. "
    'In two variables, from a point or a region to a region, as "-1,0:x > 1"'
)

MOST_HIDDEN = 6

Passages = str | Sequence[Any]
Values = str | Mapping[str, str | float]
Periods = str | float | Mapping[str, str | float]


@dataclass(frozen=True, kw_only=True)
class Options(BiasOptions):
    """With one of the methods that its `only` leaves out, an option is refused and not ignored."""

    drift: Terms | None = option(None, _DRIFT, "TERMS")
    diffusion: Terms | None = option(None, _DIFFUSION, "TERMS")
    known_drift: Terms | None = option(None, 'the part of f that is known, as "x: y"; --drift adds to it', "F")
    free: Values | None = option(
        None,
        'parameters inside the terms, with first guesses, as "K=2, n=1" for x^n/(K^n + x^n)',
        "NAME=GUESS",
        only=("auto",),
    )
    order: int = option(1, "2: the data are positions, and f and g are those of the velocities", "1|2", only=("auto",))
    per_track: Terms | None = option(
        None, "those of the drift's terms whose coefficients differ between tracks", "TERMS", only=("auto",)
    )
    model_free: bool = option(
        False, "no terms: f and g are smooth curves or surfaces, found from the data", only=("auto",)
    )
    time_scale: float | None = option(
        None, "of several motions, fit the one that relaxes in about T (default: the slowest)", "T", only=("auto",)
    )
    memory: int | str | None = option(
        None, "a friction with memory: as many hidden variables as the data support, or N", "auto|N", only=("auto",)
    )
    periodic: Periods | None = option(None, "the period of every variable, as 2*pi, or of some, as x=360,y=3", "PERIOD")
    positive: bool = option(False, "keep g positive definite over the data's range, as splines always do")
    passage: Passages | None = option(None, _PASSAGE, "START:TO", repeated=True)
    by: str | float | None = option(None, "with --passage, also its chance by this time or date", "TIME", takes=Any)
    forecast: float | None = option(None, "forecast from the record's end, this far ahead in its unit of time", "LEAD")
    hindcast: str | float | None = option(
        None, "fit until this time or date, and test forecasts after it, out to --forecast", "TIME", takes=Any
    )
    thresholds: str | None = option(
        None, "where stable states are lost as t, a covariate or a swept parameter changes", "NAME=LOW:HIGH"
    )
    permeability: str | None = option(None, "in one variable, the permeability from A to B", "A:B")
    curves: PathLike | None = option(None, "write f, g, the density and their bands on a grid", "FILE.csv")
    by_track: PathLike | bool | None = option(
        None, "write the whole model fitted to each track, and a plot of it as FILE.png", "FILE.csv", only=("auto",)
    )
    at: Values | None = option(None, "time, covariates or track for --passage, --curves and the report", "t=3,A=1")
    method: str = option(
        "auto",
        "auto, the default; or for comparison the paper's own, or the classical of single steps",
        choices=("auto", "paper", "classical"),
    )
    select: bool = option(False, "keep only the terms that the data support", only=("auto",))
    t: float | None = option(
        None, "final time, or a series' window (auto: chosen; paper: the last)", only=("auto", "paper")
    )
    gap: float | None = option(None, "time left for fast variables to forget (default: chosen)", only=("auto",))
    weights: bool = option(True, "weight by the inverse of g", only=("auto", "classical"))
    subsample: int = option(1, "classical: use every K-th sample", "K", only=("classical",))
    rule: str = option("trapezoid", "paper: the quadrature rule", choices=("trapezoid", "left"), only=("paper",))
    truncate: float = option(0.0, "drop singular values below R times the largest", "R")
    tikhonov: float = option(0.0, "damp singular values below R times the largest", "R")
    layout: str | None = option(None, "how to treat an ensemble (default: by its shape)", None, ("ensemble", "series"))

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "by_track", None if self.by_track is False else self.by_track)
        for name in ("t", "time_scale", "forecast"):
            if getattr(self, name) is not None:
                positive_number(getattr(self, name), flag(name))
        if self.memory not in (None, "auto"):
            if str(self.memory) not in map(str, range(MOST_HIDDEN + 1)):
                raise InputError(f"--memory is auto, or a whole number from 0 to {MOST_HIDDEN}, not {self.memory!r}")
            object.__setattr__(self, "memory", int(self.memory))
        for name, top in (("gap", math.inf), ("truncate", 1), ("tikhonov", 1e6)):
            if not 0 <= (value := getattr(self, name) or 0) < top:
                raise InputError(f"{flag(name)} must be a number from 0 to below {top:g}, not {value!r}")
        object.__setattr__(self, "subsample", whole_number(self.subsample, "--subsample", 1, 10**12))
        object.__setattr__(self, "order", whole_number(self.order, "--order", 1, 2))
        if (self.method, self.layout) == ("paper", "series"):
            raise InputError("--layout series applies to --method auto and classical, not to paper")
        for entry in fields(self):
            methods = entry.metadata.get("only", [self.method])
            if self.method not in methods and entry.name in given(self, Options):
                name = flag("no_" * (entry.default is True) + entry.name)
                raise InputError(f"{name} applies to --method {' and '.join(methods)}, not to {self.method}")

    @property
    def terms(self) -> tuple[Terms | None, Terms | None, Terms | None]:
        return self.drift, self.diffusion, self.known_drift

    @property
    def most_variables(self) -> int:
        return MAX_COLUMNS if have_indices(self.terms) else super().most_variables

    def storable(self) -> dict[str, Any] | None:
        """Those that were given, without the outputs, as JSON holds them; or None if it cannot."""
        chosen = {name: getattr(self, name) for name in given(self, Options) if name not in ("curves", "by_track")}
        try:
            return dict(json.loads(json.dumps(chosen, allow_nan=False)))
        except (TypeError, ValueError):
            return None

    def outputs(self) -> dict[Kind, Path]:
        """The files that a fit itself writes."""
        found = {} if self.curves is None else {CURVES: Path(self.curves)}
        if isinstance(self.by_track, str | os.PathLike):
            table = Path(self.by_track)
            found |= {TRACK_TABLE: table, PLOT: table.parent / f"{table.stem}.png"}
        return found

    def require_fit_for_splines(self) -> None:
        """Refuse the options that splines cannot honour."""
        if self.method != "auto" or not self.weights:
            shown = f"--method {self.method}" if self.method != "auto" else "--no-weights"
            hint = "; --gap 0 fits single steps, as classical estimators do" if self.method == "classical" else ""
            raise InputError(f"{shown} does not apply to splines, which are smoothed and weighted by the data{hint}")


@dataclass(frozen=True, kw_only=True)
class QvpOptions(Options):
    """For a study's sums over intervals, which users cannot pass to `fit`."""

    method: str = option("qvp", "")
