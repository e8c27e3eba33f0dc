"""From what a user gives to what an estimator and a report are given."""

import shlex
from typing import Any, NamedTuple

from coarsefit.data.dataset import Dataset
from coarsefit.data.prepare import prepare
from coarsefit.errors import InputError
from coarsefit.estimation.options import Options
from coarsefit.io.read import read
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.make import make_basis
from coarsefit.model.basis.naming import known_names, numbered, own_names
from coarsefit.model.basis.terms import FAMILIES, clauses, words_in
from coarsefit.model.expressions import RESERVED


class Problem(NamedTuple):
    dataset: Dataset
    basis: Basis
    options: Options


def pose(data: Any, options: Options) -> Problem:
    dataset = read(data, options)
    _require_read(dataset, options)
    basis = make_basis(dataset.dimension, options.drift, options.diffusion, options.known_drift, dataset.columns)
    return Problem(prepare(dataset, basis, options.layout, by_shape=options.method == "auto"), basis, options)


def _require_read(dataset: Dataset, options: Options) -> None:
    """Of a tracker's table only the positions are taken, though the terms may be about a velocity too."""
    given = {"--drift": options.drift, "--diffusion": options.diffusion, "--known-drift": options.known_drift}
    words = words_in(clause for flag, terms in given.items() if terms is not None for clause in clauses(terms, flag))
    words -= known_names(numbered(dataset.dimension), dataset.columns).keys() | RESERVED | FAMILIES.keys()
    if unread := [column for column in dataset.facts.get("ignored_columns", ()) if words & set(own_names([column]))]:
        columns = shlex.quote(",".join([*dataset.columns, *unread]))
        raise InputError(f"the terms use {unread[0]}, which was not read as a variable; pass --columns {columns}")
