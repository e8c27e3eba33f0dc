"""Every check, in the order of its warnings."""

from coarsefit.data.dataset import Dataset
from coarsefit.estimation.checks import coefficients, misfit, mismatch, record, search, timing
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.result import Diagnostic

AUTO, ANY_METHOD = ("auto",), ("auto", "paper", "classical")
SERIES, PATHS, STARTS = ("series",), ("series", "ensemble"), ("ensemble", "moments")

# A check, and the methods and the kinds of data that it applies to.
CHECKS = [
    (record.wrapped, ANY_METHOD, PATHS),
    (record.shared_noise, ANY_METHOD, ("ensemble",)),
    (coefficients.motionless, ANY_METHOD, SERIES + STARTS),
    (search.window, AUTO, SERIES + STARTS),
    (misfit.poor_fit, AUTO, SERIES + STARTS),
    (misfit.wrongly_shared, AUTO, SERIES + STARTS),
    (timing.out_of_step, AUTO, SERIES + STARTS),
    (coefficients.ill_conditioned, ANY_METHOD, SERIES + STARTS),
    (coefficients.negative_diffusion, ANY_METHOD, SERIES + STARTS),
    (search.coarse_sampling, AUTO, SERIES + STARTS),
    (search.few_starts, AUTO, STARTS),
    (record.short_record, AUTO, SERIES),
    (record.white_noise, AUTO, SERIES),
    (record.outliers, AUTO, SERIES),
    (mismatch.mismatch, ANY_METHOD, SERIES),
    (mismatch.undefined_passages, ANY_METHOD, SERIES + STARTS),
]


def warnings_of(method: str, dataset: Dataset, outcome: Outcome) -> list[Diagnostic]:
    checks = [check for check, methods, kinds in CHECKS if method in methods and dataset.kind in kinds]
    return [warning for check in checks for warning in check(dataset, outcome)]
