"""The record as an estimate saw it, so that what is counted in it and drawn of it is the fitted variable."""

from coarsefit.data.motions import motions
from coarsefit.data.separation import Blocks, block_means, without_slower
from coarsefit.data.series import Series
from coarsefit.estimation.result import Estimate


def as_fitted(series: Series, estimate: Estimate) -> Series:
    settings = estimate.settings
    if "kept_motions" in settings:
        series = without_slower(series, motions(series, settings.get("border")), settings["kept_motions"])
    return block_means(series, Blocks(*settings["blocks"])) if "blocks" in settings else series
