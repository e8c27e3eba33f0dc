"""How far the estimates from two data sets differ, where these share much of their noise."""

from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.dataset import Dataset
from coarsefit.estimation.methods.auto import auto
from coarsefit.estimation.options import Options
from coarsefit.estimation.result import Estimate
from coarsefit.model.basis.basis import Basis


@np.errstate(all="ignore")
def difference(first: Dataset, second: Dataset, basis: Basis, like: Estimate) -> tuple[Array, Array]:
    """First less second, with its standard error, at the window of `like`. Their paths must correspond one to one."""
    options = Options(gap=like.settings["gap"], t=like.settings["t"])
    basis = replace(
        basis, found_noiseless=frozenset(map(basis.variables.index, like.settings.get("found_noiseless", ())))
    )
    one, other = (auto(dataset, basis, options).solution.coefficients() for dataset in (first, second))
    # Series may be cut into different numbers of clusters, whose errors then count as independent.
    alike = one.influence.shape == other.influence.shape
    errors = one.influence - other.influence if alike else np.vstack([one.influence, other.influence])
    return one.values - other.values, np.linalg.norm(errors, axis=0)
