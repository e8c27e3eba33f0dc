"""A user's terms and the data's variables, checked against each other, as a basis."""

import re
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement, permutations
from types import MappingProxyType
from typing import NamedTuple

from coarsefit.errors import InputError, suggestion
from coarsefit.model.basis.basis import MAX_POSITIONS, PART_NAMES, TIME, Basis, Circle, check_dimension
from coarsefit.model.basis.fourier import harmonics
from coarsefit.model.basis.naming import (
    Component,
    function_name,
    known_names,
    numbered,
    own_names,
    positional,
    respelt,
    variable_names,
    velocity_names,
)
from coarsefit.model.basis.parameters import placeholder
from coarsefit.model.basis.poly import monomials
from coarsefit.model.basis.sites import Sites
from coarsefit.model.basis.spline import INTERVALS, Spline
from coarsefit.model.basis.terms import SPLINE, Clause, Term, Terms, clauses, parse_terms, words_in
from coarsefit.model.expressions import RESERVED, Node, number

MAX_COEFFICIENTS = 600
# The degrees of f and g for a user who names no terms, by the number of variables. Beyond these, 1 and 0.
DEFAULT_DEGREES = {1: (3, 2), 2: (3, 0), 3: (2, 0)}
ZERO = Term("0", number(0))


class Setting(NamedTuple):
    """What a fit to series may add to the variables."""

    order: int = 1
    covariates: Sequence[str] = ()
    per_track: Terms | None = None
    periods: Mapping[str, float] = MappingProxyType({})  # of time or of covariates, for fourier()
    sites: Sites | None = None
    parameters: Sequence[str] = ()  # inside the terms, which then hold their placeholders


def make_basis(
    dimension: int,
    drift: Terms | None,
    diffusion: Terms | None,
    known_drift: Terms | None = None,
    columns: Sequence[str] = (),
    prefer_columns: bool = False,
    model_free: bool = False,
    circles: Mapping[int, Circle] | None = None,
    circling: Container[int] = (),
    setting: Setting | None = None,
) -> Basis:
    """None stands for the default terms, and beside a known drift for no others; or with `model_free` for splines.

    `circles` are the periods that fourier() may use. In the variables that are `circling`, default terms have them too.

    The variables are named after the `columns`, and with `prefer_columns` exactly as those are. Terms may also call
    them by position.
    """
    if sites := setting and setting.sites:
        dimension, columns, prefer_columns = len(sites.variables), sites.variables, True
    check_dimension(dimension)
    given = {"--drift": drift, "--diffusion": diffusion, "--known-drift": known_drift}
    stated = {flag: [] if terms is None else clauses(terms, flag) for flag, terms in given.items()}
    every = [clause for found in stated.values() for clause in found]
    words = words_in(every)
    timed = setting is not None and not sites and TIME in words and TIME not in (*columns, *own_names(columns))
    setting = setting or Setting()
    covariates = covariate_names(setting.covariates)
    inputs = (*[TIME] * timed, *covariates, *(sites.inputs if sites else ()))
    variables = list(columns) if prefer_columns else _variables(dimension, columns, words, covariates)
    if setting.order == 2:
        variables += _velocities(variables, columns)
    for name in set(variables) & set(inputs):
        raise InputError(f'--covariates: {name} also names a variable; rename it, as in --define "c = {name}"')
    known, integrated = known_names(variables, columns, inputs, setting.order), dimension * (setting.order == 2)
    known = positional([*variables, *inputs]) if sites else known
    periods = {a: circle.period for a, circle in (circles or {}).items()}
    by_name = {name: periods[a] for name, node in known.items() if (a := _axis(node)) in periods} | dict(
        setting.periods
    )
    default_periods = {name: periods[a] if a in circling else 0 for a, name in enumerate(variables)}
    for name in set(setting.parameters) & known.keys():
        raise InputError(f"--free: {name} is also a name of a variable or a covariate; call the parameter otherwise")
    for name in set(setting.parameters) - words:
        raise InputError(f"--free: no term has the parameter {name}")
    in_terms = {**known, **{name: placeholder(name) for name in setting.parameters}}
    terms, defaulted = dict[Component, list[Term]](), []
    for (order, part), degree in zip(PART_NAMES.items(), DEFAULT_DEGREES.get(len(variables), (1, 0))):
        own = stated[f"--{part}"]
        if given[f"--{part}"] is None and model_free:
            own = [Clause((), [f"{SPLINE}({', '.join(variables[:2])})", *covariates * (order == 1)])]
        elif given[f"--{part}"] is None and (order == 2 or known_drift is None):
            texts = harmonics(default_periods, degree) if circling else monomials(variables, degree)
            own = [Clause((), texts + covariates * (order == 1))]
            defaulted.append(part)
        terms |= _by_component(own, order, variables, in_terms, f"--{part}", by_name, integrated)
    if model_free and len(variables) > 2 and integrated:
        raise InputError('--model-free with --order 2 is for one position; name splines, as in "vx: spline(x), vx"')
    if model_free and None not in (drift, diffusion):
        raise InputError("--model-free supplies the terms that are not given, so leave out --drift or --diffusion")
    given_drift = (
        _known(stated["--known-drift"], variables, in_terms, integrated)
        if known_drift is not None or integrated
        else []
    )
    if not sites:
        terms = {component: _respelt(own, known, [*variables, *inputs]) for component, own in terms.items()}
        given_drift = _respelt(given_drift, known, [*variables, *inputs])
    named = {component: [term for term in own if term.node.op != SPLINE] for component, own in terms.items()}
    splines = {component: found for component, own in terms.items() if (found := _splines(own))}
    cycles = {_axis(known[name]): Circle(0, period) for name, period in setting.periods.items() if name in inputs}
    basis = Basis(variables, named, given_drift, tuple(defaulted), splines=splines)
    basis = replace(basis, inputs=inputs, cycles=cycles, order=setting.order, sites=setting.sites)
    _check(basis, in_terms)
    if setting.per_track is None:
        return basis
    own_terms = _by_component(
        clauses(setting.per_track, "--per-track"), 1, variables, known, "--per-track", by_name, integrated
    )
    return replace(basis, per_track=_per_track(basis, own_terms))


def covariate_names(columns: Sequence[str]) -> list[str]:
    """A column without a name is called by its position, as c3."""
    names = own_names([f"c{column}" if column.isdigit() else re.sub(r" +(?=\w)", "_", column) for column in columns])
    if columns and (not names or TIME in names):
        raise InputError(
            f"--covariates: terms cannot call {', '.join(columns)} by name; give each one of its own with --define"
        )
    return names


def _variables(dimension: int, columns: Sequence[str], words: set[str], covariates: list[str]) -> list[str]:
    """A covariate keeps its name, even if that is x."""
    names = variable_names(dimension, columns, words - set(covariates))
    return numbered(dimension) if set(names) & set(covariates) else names


def _velocities(positions: list[str], columns: Sequence[str]) -> list[str]:
    if len(positions) > MAX_POSITIONS:
        raise InputError(
            f"--order 2 is for up to {MAX_POSITIONS} positions, and the data have {len(positions)} variables",
            columns="choose with --columns",
        )
    names = velocity_names(positions)
    if taken := [name for name in own_names(columns) if re.fullmatch("v[xyz123]?", name)]:
        raise InputError(
            f"--order 2 takes positions alone, and {taken[0]} is its name for a velocity",
            columns="choose the positions with --columns",
            define=f'if this is a position, rename it as in --define "q = {taken[0]}"',
        )
    return names


def _per_track(basis: Basis, asked: Mapping[Component, list[Term]]) -> frozenset[tuple[Component, Node]]:
    found = {
        (c, term.node): term
        for c, own in asked.items()
        for term in basis.terms[c]
        if term.node in {t.node for t in own}
    }
    for term in (term for own in asked.values() for term in own):
        if term.node.op == SPLINE:
            raise InputError(f"--per-track: {term.text} is common to all tracks; name single terms, such as 1")
        if term.node not in {node for _, node in found}:
            listed = ", ".join(dict.fromkeys(text for c, text in basis.listed() if len(c) == 1))
            raise InputError(f"--per-track: {term.text} is not among the drift's terms ({listed}); add it to --drift")
    for term in found.values():
        if term.name and basis.names().count(term.name) > 1:
            raise InputError(f"--per-track: {term.name} is shared between equations; give each place its own name")
    return frozenset(found)


def _respelt(terms: list[Term], known: Mapping[str, Node], arguments: list[str]) -> list[Term]:
    return [term._replace(text=respelt(term.text, known, arguments)) for term in terms]


def _axis(node: Node) -> int:
    return int(node.name[1:]) - 1


def _splines(terms: list[Term]) -> list[Spline]:
    texts = {tuple(sorted(set(map(_axis, term.node.args)))): term.text for term in terms if term.node.op == SPLINE}
    return [Spline(text, variables) for variables, text in texts.items()]


def _by_component(
    stated: list[Clause],
    order: int,
    variables: list[str],
    known: Mapping[str, Node],
    flag: str,
    periods: Mapping[str, float] | None = None,
    integrated: int = 0,
) -> dict[Component, list[Term]]:
    """The first `integrated` variables are positions. They take no terms, and stand for their velocities."""
    components = list(combinations_with_replacement(range(len(variables)), order))
    found: dict[Component, list[Term]] = {}
    for clause in stated:
        owners = [c for c in components if min(c) >= integrated]
        if clause.variables:
            named = _component(clause.variables, order, variables, known, flag)
            owners = [tuple(sorted(a + integrated * (a < integrated) for a in named))]
        if owners[0] in found:
            raise InputError(
                f"{flag}: {' '.join(clause.variables)} is given twice; list all the terms of "
                f"{function_name(variables, owners[0])} together"
            )
        terms = parse_terms(clause.texts, known, ", ".join(filter(None, [flag, " ".join(clause.variables)])), periods)
        for term in (term for term in terms if term.name):
            if len(owners) > 1:
                example = f"{variables[integrated]}: {term.name} = {term.text}"
                raise InputError(f"{flag}: say which variable's equation {term.name} is in, as in {example!r}")
            if term.node == ZERO.node:
                raise InputError(f"{flag}: {term.name} = 0 names a term, not a value; leave out what is zero")
        found |= dict.fromkeys(owners, [term for term in terms if term.node != ZERO.node])
    return {component: found.get(component, []) for component in components}


def _component(
    key: tuple[str, ...], order: int, variables: list[str], known: Mapping[str, Node], flag: str
) -> Component:
    pairs = [" ".join(pair) for pair in permutations(variables, 2) if order == 2]
    for name in key:
        if known.get(name) not in positional(variables).values():
            hint = suggestion(name, dict.fromkeys([*variables, *known, *pairs]))
            raise InputError(f"{flag}: unknown variable {name!r}{hint}")
    if len(key) > order:
        wanted = "one variable" if order == 1 else "one variable, or two for an entry off the diagonal"
        raise InputError(f"{flag}: {' '.join(key)!r} stands before a colon; expected {wanted}")
    return tuple(sorted(numbered(len(variables)).index(known[name].name) for name in (key * order)[:order]))


def _known(stated: list[Clause], variables: list[str], known: Mapping[str, Node], integrated: int) -> list[Term]:
    flag, driven = "--known-drift", variables[integrated:]
    if stated and not stated[0].variables:
        if len(stated[0].texts) != len(driven):
            raise InputError(f'{flag} needs {len(driven)} expression(s), one for each variable, or "VARIABLE: F"')
        stated = [Clause((name,), [text]) for name, text in zip(driven, stated[0].texts)]
    found = _by_component(stated, 1, variables, known, flag, integrated=integrated)
    found |= {(a,): [Term(name, known[name])] for a, name in enumerate(driven[:integrated])}
    for (a,), terms in found.items():
        if len(terms) > 1 or any(term.name or term.node.op == SPLINE for term in terms):
            raise InputError(
                f"{flag}: {variables[a]} takes one expression, with its numbers, such as -2*{variables[a]} + 1; "
                "terms whose coefficients are to be fitted go in --drift"
            )
    return [terms[0] if terms else ZERO for terms in found.values()]


def _check(basis: Basis, known: Mapping[str, Node]) -> None:
    if basis.splines and len(basis.variables) // basis.order not in INTERVALS:
        raise InputError(
            f"--model-free and splines are for one or two variables, and the data have "
            f"{len(basis.variables) // basis.order}",
            columns="choose with --columns",
        )
    if not any(basis.has(component) for component in basis.terms if len(component) == 2):
        raise InputError("--diffusion needs at least one term, such as 1")
    if (count := len(basis.listed())) > MAX_COEFFICIENTS:
        raise InputError(f"the basis has {count} coefficients, past the limit of {MAX_COEFFICIENTS}")
    for component in basis.terms:
        for a in basis.noiseless.intersection(component) if basis.has(component) and len(component) == 2 else ():
            name, entry = basis.variables[a], function_name(basis.variables, component)
            raise InputError(f'--diffusion: {entry} needs noise in {name} too; add "{name}: 1"')
    in_drift, in_diffusion = ({term.name for term in basis.part(order)} - {""} for order in PART_NAMES)
    for name in sorted(in_drift & in_diffusion):
        raise InputError(f"the name {name!r} is in both --drift and --diffusion; f and g cannot share a coefficient")
    for name in sorted((in_drift | in_diffusion) & {*known, *RESERVED}):
        raise InputError(
            f"{name!r} cannot name a coefficient: it is {'also a name of a variable' if name in known else 'reserved'}"
        )
