"""Every diagnostic, with causes before what follows from them."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from coarsefit.estimation.diagnostics import (
    bias,
    coefficients,
    inertia,
    memory,
    misfit,
    motions,
    record,
    reproduction,
    samples,
    search,
    slower,
    timing,
    tracks,
)
from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.verification.evidence import Evidence

AUTO = ("auto",)
SCREENED = ("auto", "jitter", "memory")
ANY_METHOD = (*SCREENED, "paper", "classical")
BIASED = ("biased",)
SERIES = ("series",)
ENSEMBLE = ("ensemble",)
PATHS = ("series", "ensemble")
STARTS = ("ensemble", "moments")
ANY_DATA = ("series", "ensemble", "moments")

# The warnings that follow from wrong terms, from any other wrong model, and from a record that no SDE makes.
OF_TERMS = {"no-plateau", "short-record", "timing"}
OF_MODEL = OF_TERMS | {"poor-fit", "model-mismatch", "negative-diffusion", "ill-conditioned"}
OF_RECORD = OF_MODEL | {"trend", "long-memory", "white-noise", "coarse-sampling", "tracks-differ"}


class Check(NamedTuple):
    run: Callable[[Outcome, Evidence], Iterable[Diagnostic]]
    routes: tuple[str, ...]
    kinds: tuple[str, ...]  # of data
    explains: Iterable[str] = ()  # the codes that later checks would only give because of this


CHECKS = [
    Check(record.time_direction, (*ANY_METHOD, *BIASED), SERIES),
    Check(bias.unused_bias, ANY_METHOD, SERIES),
    Check(bias.holes, BIASED, SERIES),
    Check(bias.disagreement, BIASED, SERIES, OF_MODEL | {"memory"}),
    Check(bias.no_dynamics, BIASED, SERIES, {"no-passage"}),
    Check(bias.unsettled_friction, BIASED, SERIES, {"memory"}),
    Check(bias.lasting_memory, BIASED, SERIES),
    Check(bias.poor_terms, BIASED, SERIES),
    Check(record.long_step, ANY_METHOD, ANY_DATA),
    Check(samples.wrapped, ANY_METHOD, PATHS, OF_RECORD | {"jumps", "walls", "outliers", "memory"}),
    Check(samples.held_values, SCREENED, SERIES, {"walls"}),
    Check(samples.outliers, SCREENED, SERIES),
    Check(samples.frozen_starts, AUTO, STARTS, OF_RECORD | {"held-values"}),
    Check(samples.stopped_paths, AUTO, ENSEMBLE, OF_RECORD),
    Check(samples.glitches_in_paths, AUTO, ENSEMBLE, OF_RECORD | {"jumps"}),
    Check(record.shared_noise, ANY_METHOD, ENSEMBLE),
    Check(coefficients.motionless, ANY_METHOD, ANY_DATA),
    Check(samples.hard_ends, SCREENED, PATHS, OF_RECORD - {"white-noise"} | {"jumps", "memory"}),
    Check(tracks.common_motion, AUTO, SERIES, OF_RECORD | {"memory"}),
    Check(record.quick_inputs, AUTO, SERIES, OF_RECORD),
    Check(slower.long_memory, AUTO, SERIES, OF_RECORD | {"memory"}),
    Check(memory.lacks_memory, ("auto", "jitter"), SERIES, OF_RECORD | {"jumps", "no-passage"}),
    Check(inertia.inertia, AUTO, SERIES, OF_RECORD),
    Check(motions.resolved_jitter, ("jitter",), SERIES, OF_MODEL),
    Check(memory.coarse_rounding, ("memory",), SERIES, OF_MODEL),
    Check(memory.misfit_with_memory, ("memory",), SERIES, OF_MODEL),
    Check(memory.unresolved_memory, ("memory",), SERIES, OF_MODEL),
    Check(tracks.levels_differ, AUTO, SERIES, OF_RECORD),
    Check(tracks.tracks_differ, AUTO, SERIES, {"poor-fit", "model-mismatch", "trend", "jumps"}),
    Check(slower.trend, AUTO, SERIES, OF_MODEL),
    Check(samples.jumps, AUTO, PATHS, OF_MODEL),
    Check(search.coarse_sampling, AUTO, ANY_DATA, OF_MODEL | {"white-noise"}),
    Check(misfit.poor_fit, AUTO, ANY_DATA, OF_TERMS),
    Check(misfit.wrongly_shared, AUTO, ANY_DATA, OF_TERMS),
    Check(search.no_plateau, AUTO, ANY_DATA, OF_MODEL),
    Check(timing.out_of_step, AUTO, ANY_DATA),
    Check(coefficients.ill_conditioned, (*ANY_METHOD, *BIASED), ANY_DATA, {"ill-conditioned"}),
    Check(search.few_starts, AUTO, STARTS, {"ill-conditioned"}),
    Check(search.weak_instruments, AUTO, ANY_DATA),
    Check(record.short_record, AUTO, SERIES, OF_MODEL),
    Check(coefficients.negative_diffusion, (*ANY_METHOD, *BIASED), ANY_DATA),
    Check(record.white_noise, AUTO, SERIES),
    Check(record.rough_velocities, AUTO, SERIES),
    Check(reproduction.mismatch, ANY_METHOD, PATHS),
    Check(reproduction.undefined_passages, (*ANY_METHOD, *BIASED), ANY_DATA),
]


def explain(outcome: Outcome, evidence: Evidence) -> list[Diagnostic]:
    """The warnings, without those that an earlier one explains."""
    warnings: list[Diagnostic] = []
    explained: set[str] = set()
    for check in CHECKS:
        if outcome.route in check.routes and outcome.dataset.kind in check.kinds:
            new = [warning for warning in check.run(outcome, evidence) if warning.code not in explained]
            if new:
                warnings += new
                explained.update(check.explains)
    return warnings
