"""From what a user gives to what an estimator and a report are given."""

import shlex
from dataclasses import replace
from typing import Any, NamedTuple

from coarsefit.data.angles import circles_of, goes_around, require_clear_turns, terms_repeat
from coarsefit.data.dataset import Dataset
from coarsefit.data.prepare import prepare
from coarsefit.errors import InputError
from coarsefit.estimation.options import Options
from coarsefit.estimation.periods import stated_periods
from coarsefit.io.read import read
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.make import make_basis
from coarsefit.model.basis.naming import known_names, numbered, own_names, region_names
from coarsefit.model.basis.terms import FAMILIES, clauses, words_in
from coarsefit.model.expressions import RESERVED
from coarsefit.model.states import check_passage, passages


class Problem(NamedTuple):
    dataset: Dataset
    basis: Basis
    options: Options


def pose(data: Any, options: Options) -> Problem:
    dataset = read(data, options, options.layout == "ensemble" or options.method == "paper")
    _require_read(dataset, options)
    dimension, columns = dataset.dimension, dataset.columns
    known = region_names(numbered(dimension), columns)
    stated = stated_periods(options.periodic, known, dimension)
    require_clear_turns(dataset, stated)
    periods = {a: p for a, name in enumerate(columns) if (p := dataset.facts.get("periods", {}).get(name))} | stated
    for passage in passages(options.passage):
        check_passage(passage, known, dimension)
    if options.curves is not None and dimension > 2:
        raise InputError(f"--curves is for one or two variables, and the data have {dimension}; choose with --columns")
    circles = circles_of(dataset, periods)
    circling = [a for a, period in periods.items() if goes_around(dataset, a, period)]
    terms = (options.drift, options.diffusion, options.known_drift)
    basis = make_basis(dimension, *terms, columns, model_free=options.model_free, circles=circles, circling=circling)
    if basis.splines:
        options.require_fit_for_splines()
    basis = replace(
        basis, circles={a: circle for a, circle in circles.items() if terms_repeat(basis, a, circle.period)}
    )
    # Unless --periodic asks for it, wraps are undone only where that cannot change what the terms mean.
    periods = {a: period for a, period in periods.items() if a in stated or a not in circling}
    periods |= {a: circle.period for a, circle in basis.circles.items()}
    return Problem(prepare(dataset, basis, periods, options.layout, options.method == "auto"), basis, options)


def _require_read(dataset: Dataset, options: Options) -> None:
    """Of a tracker's table only the positions are taken, though the terms may be about a velocity too."""
    given = {"--drift": options.drift, "--diffusion": options.diffusion, "--known-drift": options.known_drift}
    words = words_in(clause for flag, terms in given.items() if terms is not None for clause in clauses(terms, flag))
    words -= known_names(numbered(dataset.dimension), dataset.columns).keys() | RESERVED | FAMILIES.keys()
    if unread := [column for column in dataset.facts.get("ignored_columns", ()) if words & set(own_names([column]))]:
        columns = shlex.quote(",".join([*dataset.columns, *unread]))
        raise InputError(f"the terms use {unread[0]}, which was not read as a variable; pass --columns {columns}")
