"""Every check, in the order of its warnings."""

from coarsefit.data.dataset import Dataset
from coarsefit.estimation.checks import coefficients, misfit, mismatch, record, search, timing, tracks
from coarsefit.estimation.checks.inertia import second_order_advice
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.options import Options
from coarsefit.estimation.result import Diagnostic

AUTO, ANY_METHOD = ("auto",), ("auto", "paper", "classical")
SERIES, PATHS, STARTS = ("series",), ("series", "ensemble"), ("ensemble", "moments")

# A check, and the methods and the kinds of data that it applies to.
CHECKS = [
    (record.wrapped, ANY_METHOD, PATHS),
    (record.shared_noise, ANY_METHOD, ("ensemble",)),
    (coefficients.motionless, ANY_METHOD, SERIES + STARTS),
    (search.window, AUTO, SERIES + STARTS),
    (tracks.tracks_differ, AUTO, SERIES),
    (misfit.poor_fit, AUTO, SERIES + STARTS),
    (misfit.wrongly_shared, AUTO, SERIES + STARTS),
    (timing.out_of_step, AUTO, SERIES + STARTS),
    (coefficients.ill_conditioned, ANY_METHOD, SERIES + STARTS),
    (coefficients.negative_diffusion, ANY_METHOD, SERIES + STARTS),
    (search.coarse_sampling, AUTO, SERIES + STARTS),
    (record.quick_inputs, AUTO, SERIES),
    (search.few_starts, AUTO, STARTS),
    (record.short_record, AUTO, SERIES),
    (record.white_noise, AUTO, SERIES),
    (record.rough_velocities, AUTO, SERIES),
    (record.outliers, AUTO, SERIES),
    (mismatch.mismatch, ANY_METHOD, SERIES),
    (mismatch.undefined_passages, ANY_METHOD, SERIES + STARTS),
]


def warnings_of(options: Options, dataset: Dataset, outcome: Outcome) -> list[Diagnostic]:
    checks = [check for check, methods, kinds in CHECKS if options.method in methods and dataset.kind in kinds]
    found = [warning for check in checks for warning in check(dataset, outcome)]
    for k, (code, message) in enumerate(found):
        if code == "no-plateau" and (advice := second_order_advice(dataset, outcome.basis, options)):
            found[k] = Diagnostic(code, f"{message} {advice}")
    return found
