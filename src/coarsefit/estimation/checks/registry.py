"""Every check, with causes before what follows from them."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from coarsefit.data.dataset import Dataset
from coarsefit.estimation.checks import coefficients, misfit, mismatch, record, samples, search, slower, timing, tracks
from coarsefit.estimation.checks.inertia import inertia
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.options import Options
from coarsefit.estimation.result import Diagnostic, Estimate

AUTO, ANY_METHOD = ("auto",), ("auto", "paper", "classical")
SERIES, PATHS, STARTS = ("series",), ("series", "ensemble"), ("ensemble", "moments")

# What follows from wrong terms, from any other wrong model, and from a record that no SDE makes.
OF_TERMS = {"no-plateau", "short-record", "timing"}
OF_MODEL = OF_TERMS | {"poor-fit", "model-mismatch", "negative-diffusion", "ill-conditioned"}
OF_RECORD = OF_MODEL | {"trend", "long-memory", "white-noise", "coarse-sampling", "tracks-differ"}


class Check(NamedTuple):
    run: Callable[[Dataset, Outcome], Iterable[Diagnostic]]
    methods: tuple[str, ...]
    kinds: tuple[str, ...]  # of data
    explains: Iterable[str] = ()  # the codes that later checks would only give because of this


def warnings_of(options: Options, dataset: Dataset, outcome: Outcome, estimate: Estimate) -> list[Diagnostic]:
    if outcome.choice:
        outcome.unexplained = misfit.misfits(outcome, outcome.choice)
    checks = [
        Check(record.time_direction, ANY_METHOD, SERIES),
        Check(record.long_step, ANY_METHOD, SERIES + STARTS),
        Check(samples.wrapped, ANY_METHOD, PATHS, OF_RECORD | {"jumps", "walls", "outliers"}),
        Check(samples.held_values, AUTO, SERIES, {"walls"}),
        Check(samples.outliers, AUTO, SERIES),
        Check(samples.frozen_starts, AUTO, STARTS, OF_RECORD | {"held-values"}),
        Check(samples.stopped_paths, AUTO, ("ensemble",), OF_RECORD),
        Check(samples.glitches_in_paths, AUTO, ("ensemble",), OF_RECORD | {"jumps"}),
        Check(record.shared_noise, ANY_METHOD, ("ensemble",)),
        Check(coefficients.motionless, ANY_METHOD, SERIES + STARTS),
        Check(
            samples.hard_ends,
            AUTO,
            PATHS,
            OF_MODEL | {"trend", "long-memory", "tracks-differ", "jumps", "coarse-sampling"},
        ),
        Check(record.quick_inputs, AUTO, SERIES, OF_RECORD),
        Check(partial(inertia, options=options), AUTO, SERIES, OF_RECORD),
        Check(slower.long_memory, AUTO, SERIES, OF_RECORD),
        Check(tracks.levels_differ, AUTO, SERIES, OF_RECORD),
        Check(tracks.tracks_differ, AUTO, SERIES, {"poor-fit", "model-mismatch", "trend", "jumps"}),
        Check(slower.trend, AUTO, SERIES, OF_MODEL),
        Check(samples.jumps, AUTO, PATHS, OF_MODEL),
        Check(search.coarse_sampling, AUTO, SERIES + STARTS, OF_MODEL | {"white-noise"}),
        Check(misfit.poor_fit, AUTO, SERIES + STARTS, OF_TERMS),
        Check(misfit.wrongly_shared, AUTO, SERIES + STARTS, OF_TERMS),
        Check(search.window, AUTO, SERIES + STARTS, OF_MODEL),
        Check(timing.out_of_step, AUTO, SERIES + STARTS),
        Check(coefficients.ill_conditioned, ANY_METHOD, SERIES + STARTS, {"ill-conditioned"}),
        Check(search.few_starts, AUTO, STARTS, {"ill-conditioned"}),
        Check(search.weak_tests, AUTO, SERIES + STARTS),
        Check(record.short_record, AUTO, SERIES, OF_MODEL),
        Check(coefficients.negative_diffusion, ANY_METHOD, SERIES + STARTS),
        Check(record.white_noise, AUTO, SERIES),
        Check(record.rough_velocities, AUTO, SERIES),
        Check(partial(mismatch.mismatch, estimate=estimate), ANY_METHOD, SERIES),
        Check(mismatch.undefined_passages, ANY_METHOD, SERIES + STARTS),
    ]
    found, explained = list[Diagnostic](), set[str]()
    for check in (check for check in checks if options.method in check.methods and dataset.kind in check.kinds):
        own = [warning for warning in check.run(dataset, outcome) if warning.code not in explained]
        found += own
        explained.update(check.explains if own else ())
    return found
