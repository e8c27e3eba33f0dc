"""From what a user gives to what an estimator and a report are given."""

import shlex
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from coarsefit.data.angles import circles_of, goes_around, require_clear_turns, terms_repeat
from coarsefit.data.bias import BiasedData
from coarsefit.data.dataset import Dataset, HeldOut, SeriesData
from coarsefit.data.prepare import prepare
from coarsefit.data.series import FEWEST_SAMPLES
from coarsefit.data.unbiasing import prepare_biased
from coarsefit.declared import given
from coarsefit.errors import InputError, flag
from coarsefit.estimation.holding import stated_values
from coarsefit.estimation.options import Options
from coarsefit.estimation.passages import in_variables
from coarsefit.estimation.periods import stated_periods
from coarsefit.io.biased.read import read_biased
from coarsefit.io.options import ReadOptions, listed
from coarsefit.io.read import read
from coarsefit.model.basis.basis import TIME, Basis
from coarsefit.model.basis.make import Setting, covariate_names, make_basis
from coarsefit.model.basis.naming import known_names, numbered, own_names, positional, region_names
from coarsefit.model.basis.parameters import first_guesses
from coarsefit.model.basis.sites import Sites, have_indices, sites_of
from coarsefit.model.basis.terms import FAMILIES, clauses, words_in
from coarsefit.model.expressions import RESERVED, names
from coarsefit.model.states import check_passage, passages, two_places
from coarsefit.model.time_axis import TimeAxis
from coarsefit.policy import FEWEST

NOT_FOR_BIASED = {"order", "per_track", "by_track", "time_scale", "select", "method", "t", "gap", "weights", "layout"}
NOT_FOR_BIASED |= {"covariates", "lon_lat", "at", "free", "forecast", "hindcast", "thresholds"}
NOT_FOR_FREE = {"select", "per_track", "by_track", "memory", "truncate", "tikhonov"}


class Problem(NamedTuple):
    dataset: Dataset
    basis: Basis
    options: Options


def pose(data: Any, options: Options) -> Problem:
    try:
        if options.is_biased:
            return _with_units(_biased_problem(data, options))
        as_ensemble = options.layout == "ensemble" or options.method == "paper"
        problem = _with_units(_problem(read(data, options, as_ensemble, _words(options)), options))
        return problem if options.hindcast is None else _with_held_out(problem)
    except InputError as error:
        error.leave_out_advice(given(options, Options))
        raise


def _with_units(problem: Problem) -> Problem:
    """--units only names them, so it may not contradict the file."""
    dataset, basis, options = problem
    count, units = len(basis.variables) // basis.order, list(map(str, listed(options.units)))
    units *= count if len(units) == 1 else 1
    if units and len(units) != count:
        raise InputError(f"--units names {len(units)} units for {count} variable(s)")
    for own, unit in zip(dataset.facts.get("units", ()), units):
        if own and own != unit:
            raise InputError(f"--units says {unit}, and the data say {own}; convert them with --define")
    return problem._replace(dataset=dataset.with_facts(time_unit=options.time_unit, units=units))


def _words(options: Options) -> set[str]:
    """Those of the terms."""
    stated = zip(("--drift", "--diffusion", "--known-drift"), options.terms)
    return words_in(clause for place, terms in stated if terms is not None for clause in clauses(terms, place))


def _with_held_out(problem: Problem) -> Problem:
    """With the record cut at the time of --hindcast, which counts whole if it is a day, a month or a year."""
    dataset, _, options = problem
    series = dataset.series().in_memory()
    if series.tracks > 1:
        raise InputError("--hindcast is for one record; for tracks, pass those that were not fitted to fit.hindcast")
    direction = -1 if dataset.facts.get("time_runs") == "down" else 1
    last = TimeAxis.of(dataset.facts, series.time_span()).ends(options.hindcast, "--hindcast")[direction > 0]
    count = int(np.sum(direction * (series.own_time() - last) <= 1e-9 * series.dt))
    if count < FEWEST_SAMPLES or count > len(series.t) - FEWEST:
        raise InputError(
            f"--hindcast {options.hindcast} leaves {count:,} samples to fit and {len(series.t) - count:,} to test on, "
            f"where {FEWEST_SAMPLES} and {FEWEST} are needed"
        )
    facts = {**dataset.facts, "samples": count, "held_out": len(series.t) - count}
    seen = replace(SeriesData.of(series.part(0, count)), facts=facts, prepared=True, later=HeldOut(series, count))
    return problem._replace(dataset=seen)


def _with_free(basis: Basis, guesses: dict[str, float], dataset: Dataset, options: Options) -> Basis:
    """The basis at the first guesses, from the one with their placeholders."""
    if dataset.kind == "moments":
        raise InputError(
            "--free changes the terms, and these moments were reduced for fixed ones; fit the trajectories"
        )
    for name in given(options, Options):
        if name in NOT_FOR_FREE:
            raise InputError(f"{flag(name)} does not apply with --free")
    return replace(basis.at(guesses), free=(guesses, basis))


def _biased_problem(data: Any, options: Options) -> Problem:
    for name in given(options, Options):
        if name in NOT_FOR_BIASED:
            raise InputError(f"{flag(name)} does not apply to biased runs")
    # No few polynomials suit a landscape that needs a bias.
    options = replace(options, model_free=options.model_free or None in options.terms[:2] and not options.known_drift)
    return _problem(read_biased(data, options), options)


def _problem(dataset: Dataset, options: Options) -> Problem:
    if not options.is_biased and (sites := _sites(dataset, options)):
        return _of_sites(dataset, sites, options)
    _require_read(dataset, options)
    dimension, columns = dataset.dimension, dataset.columns
    covariates = dataset.facts.get("covariates", ())
    inputs = [TIME, *covariate_names(covariates)]
    known = region_names(numbered(dimension), columns)
    stated = stated_periods(options.periodic, positional([*numbered(dimension), *inputs]) | known, dimension)
    cycles = {name: stated.pop(a) for a, name in enumerate(inputs, dimension) if a in stated}
    if not options.is_biased:
        require_clear_turns(dataset, stated)
    periods = {a: p for a, name in enumerate(columns) if (p := dataset.facts.get("periods", {}).get(name))} | stated
    circles = circles_of(dataset, periods)
    circling = [a for a, period in periods.items() if options.is_biased or goes_around(dataset, a, period)]
    guesses = first_guesses(options.free)
    setting = Setting(options.order, covariates, options.per_track, cycles, parameters=list(guesses))
    basis = make_basis(dimension, *options.terms, columns, False, options.model_free, circles, circling, setting)
    basis = _with_free(basis, guesses, dataset, options) if guesses else basis
    _require_answerable(dataset, basis, options)
    if basis.splines:
        options.require_fit_for_splines()
    basis = replace(
        basis, circles={a: circle for a, circle in circles.items() if terms_repeat(basis, a, circle.period)}
    )
    # Unless --periodic asks for it, wraps are undone only where that cannot change what the terms mean.
    periods = {a: period for a, period in periods.items() if a in stated or a not in circling}
    periods |= {a: circle.period for a, circle in basis.circles.items()}
    if isinstance(dataset, BiasedData):
        if not basis.is_plain:
            raise InputError("the unbiased system is steady, so its terms cannot depend on time; the bias can")
        return Problem(prepare_biased(dataset, basis, periods), basis, options)
    return Problem(prepare(dataset, basis, periods, _layout(basis, options), options.method == "auto"), basis, options)


def _layout(basis: Basis, options: Options) -> str | None:
    """The layout that the options call for, or None if the data are to decide."""
    # Single steps carry their inputs only in a series.
    steps_with_inputs = options.method not in ("auto", "paper") and bool(basis.inputs or basis.sites)
    needs_tracks = any(
        value is not None for value in (options.by_track, options.time_scale, options.memory, options.hindcast)
    )
    needs_tracks |= options.forecast is not None
    return "series" if needs_tracks or steps_with_inputs else options.layout


def _sites(dataset: Dataset, options: Options) -> Sites | None:
    if not (kept := dataset.sites):
        sites = sites_of(options.terms, dataset.columns, dataset.dimension)
        if sites and dataset.kind == "moments":
            raise InputError("these moments were reduced for terms without indices; fit the trajectories")
        return sites
    if not have_indices(options.terms):
        raise InputError(f"these moments were reduced for terms with indices, in {', '.join(kept.variables)}")
    return kept


def _of_sites(dataset: Dataset, sites: Sites, options: Options) -> Problem:
    for name in given(options, Options) + given(options, ReadOptions):
        if name in (
            "periodic",
            "order",
            "per_track",
            "covariates",
            "free",
            "forecast",
            "hindcast",
            "thresholds",
            "passage",
        ):
            raise InputError(f"{flag(name)} does not apply to terms with indices")
    basis = make_basis(dataset.dimension, *options.terms, model_free=options.model_free, setting=Setting(sites=sites))
    _require_answerable(dataset, basis, options)
    if basis.splines:
        options.require_fit_for_splines()
    return Problem(prepare(dataset, basis, {}, _layout(basis, options), options.method == "auto"), basis, options)


def _require_answerable(dataset: Dataset, basis: Basis, options: Options) -> None:
    """Before the fit, which may be long."""
    dimension = len(basis.variables)
    for passage in passages(options.passage):
        check_passage(
            in_variables(passage, basis.variables, basis.order),
            region_names(basis.variables, dataset.columns, basis.order),
            dimension,
        )
    if options.permeability is not None and two_places(options.permeability, "--permeability") and dimension > 1:
        raise InputError("--permeability is for one variable", columns="choose with --columns")
    if options.curves is not None and dimension > 2:
        counted = f"the data have {dimension}" + " with their velocities" * (basis.order == 2)
        raise InputError(f"--curves is for one or two variables, and {counted}", columns="choose with --columns")
    if basis.inputs and not basis.sites:
        _require_inputs_in_reach(dataset, basis, options)
    for name in ("time_scale", "memory"):
        if getattr(options, name) is not None:
            _require_one_plain_variable(flag(name), dataset, basis, options)
    needs: dict[str, object] = {
        "--time-scale": options.time_scale,
        "--memory": options.memory is not None,
        f"a spline beside a term in {', '.join(basis.inputs)}": basis.splines and basis.inputs and not basis.sites,
        "--order 2": basis.order == 2,
    }
    needs["a spline that sites share"] = bool(basis.sites and basis.splines)
    needs |= {"--per-track": basis.per_track, "--by-track": options.by_track is not None}
    for what in (what for what, asked in needs.items() if asked):
        if dataset.kind == "moments" or options.method == "paper" or options.layout == "ensemble":
            raise InputError(
                f"{what} needs whole tracks, and not an ensemble's moments; fit the trajectories with --method auto "
                "and no --layout"
            )
        if what.endswith("-track") and dataset.facts["tracks"] < 2 and not basis.sites:
            raise InputError(
                f"{what} needs several tracks, and the data are one", group="name the tracks' column with --group"
            )
    timed = options.at and TIME in basis.inputs and dataset.kind == "series"
    axis = TimeAxis.of(dataset.facts, dataset.series().time_span() if timed else None)
    held = stated_values(options.at, basis.inputs, dataset.series().labels if basis.per_track else (), axis)
    if options.by is not None and not options.passage:
        raise InputError("--by gives the chance of a passage, and needs --passage")
    has_questions = options.passage or options.permeability or options.curves is not None
    # A passage under a drive may begin at any time.
    held |= {TIME: 0} if options.curves is None and not options.permeability else {}
    if has_questions and (left := [n for n in basis.inputs if n not in held]):
        raise InputError(
            f"f and g depend on {left[0]}; say where --passage and --curves are wanted, as in --at {left[0]}=0"
        )


def _require_one_plain_variable(what: str, dataset: Dataset, basis: Basis, options: Options) -> None:
    """For --time-scale and --memory."""
    if basis.order == 2:
        raise InputError(f"{what} does not apply to --order 2; --memory finds a mass by itself")
    if len(basis.variables) > 1 or basis.sites:
        raise InputError(
            f"{what} is for one variable, and the data have {dataset.dimension}", columns="choose one with --columns"
        )
    if not basis.is_plain:
        raise InputError(f"{what} is for a system in a steady state, with no terms in time, covariates or tracks")
    if options.memory is None and (basis.circles or options.periodic is not None):
        raise InputError(f"{what} does not apply to angles")
    refused = {"gap", "t", "by_track"} | ({"known_drift", "time_scale", "select"} if what == "--memory" else set())
    for name in given(options, Options):
        if name in refused:
            raise InputError(f"{flag(name)} does not apply to {what}")


def _require_inputs_in_reach(dataset: Dataset, basis: Basis, options: Options) -> None:
    """Refuse terms in time or covariates that these data, or this method, cannot determine."""
    if dataset.kind == "moments":
        raise InputError(f"these moments were reduced without terms in {', '.join(basis.inputs)}; fit the trajectories")
    if dataset.kind != "ensemble" or TIME not in basis.inputs:
        return
    if any(seed.attrs.get("shifted_times") for seed in dataset.ensembles()):
        raise InputError(
            "a term in t needs tables whose time rises from 0 if they are to be an ensemble; "
            "use --method auto and no --layout"
        )
    time = numbered(len(basis.arguments))[len(basis.variables)]
    for terms in basis.terms.values() if options.method == "paper" else ():
        # At one final time, the integral of any function of time alone is the same number for every start.
        alike = [term for term in terms if set(names(term.node)) <= {time}]
        if len(alike) > 1 and any(names(term.node) for term in alike):
            raise InputError(
                f"--method paper uses one final time, at which the terms {alike[0].text} and {alike[1].text} cannot be "
                "told apart; keep one of them, or use --method auto"
            )


def _require_read(dataset: Dataset, options: Options) -> None:
    """Of a tracker's table only the positions are taken, though the terms may be about a velocity too."""
    words = _words(options) - first_guesses(options.free).keys()
    variables = numbered(dataset.dimension * options.order)
    known = set(known_names(variables, dataset.columns, [TIME], options.order))
    if options.define and not options.columns:
        # The user has not chosen the variables, and so means the table's own x.
        known &= {*own_names(dataset.columns), TIME}
    words -= known | RESERVED | FAMILIES.keys()
    if unread := [column for column in dataset.facts.get("ignored_columns", ()) if words & set(own_names([column]))]:
        columns = shlex.quote(",".join([*dataset.columns, *unread]))
        raise InputError(
            f"the terms use {unread[0]}, which was not read as a variable; "
            + (f"add it to the columns, as {columns}" if options.columns else f"pass --columns {columns}")
            + " or, if it needs no equation, "
            + ("add it to the covariates" if options.covariates else f"--covariates {shlex.quote(unread[0])}")
        )
