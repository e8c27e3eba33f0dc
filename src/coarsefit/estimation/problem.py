"""From what a user gives to what an estimator and a report are given."""

from typing import Any, NamedTuple

from coarsefit.data.dataset import Dataset
from coarsefit.data.prepare import prepare
from coarsefit.estimation.options import Options
from coarsefit.io.read import read
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.make import make_basis


class Problem(NamedTuple):
    dataset: Dataset
    basis: Basis
    options: Options


def pose(data: Any, options: Options) -> Problem:
    dataset = read(data, options)
    basis = make_basis(dataset.dimension, options.drift, options.diffusion, options.known_drift, dataset.columns)
    return Problem(prepare(dataset, basis, options.layout, by_shape=options.method == "auto"), basis, options)
