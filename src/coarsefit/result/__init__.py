"""The result of a fit."""

from coarsefit.result.fit import Fit, estimate_and_problem

__all__ = ["Fit", "estimate_and_problem"]
