"""How far the estimates from two data sets differ, where these share much of their noise."""

from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.dataset import Dataset
from coarsefit.estimation.auto import auto
from coarsefit.estimation.options import Options
from coarsefit.estimation.outcome import Specification
from coarsefit.estimation.result import Estimate
from coarsefit.model.basis.basis import Basis


@np.errstate(all="ignore")
def difference(first: Dataset, second: Dataset, basis: Basis, like: Estimate) -> tuple[Array, Array]:
    """First less second, with its standard error, at the window of `like`. Their paths must correspond one to one."""
    options = Options(gap=like.settings["gap"], t=like.settings["t"])
    noiseless = frozenset(map(basis.variables.index, like.settings.get("found_noiseless", ())))
    basis = replace(basis, found_noiseless=noiseless)
    one, other = (auto(Specification(dataset, basis, options)).solution.coefficients() for dataset in (first, second))
    # Series may be cut into different numbers of clusters, whose errors then count as independent.
    is_paired = one.influence.shape == other.influence.shape
    return one.values - other.values, one.minus(other).stderr if is_paired else np.hypot(one.stderr, other.stderr)
