"""A fitted equation as what a system file holds."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.model.basis.basis import TIME, Basis
from coarsefit.model.basis.naming import Component, numbered
from coarsefit.model.definition import START_TIME
from coarsefit.model.expressions import literal, number, render, symbol
from coarsefit.model.parser import parse
from coarsefit.model.time_axis import TimeAxis
from coarsefit.sde.fitted import Clock, FittedSDE
from coarsefit.sde.formulas import Formulas
from coarsefit.sde.memory import Memory


def system_definition(sde: FittedSDE, basis: Basis, values: Array, clock: Clock, axis: TimeAxis) -> dict[str, Any]:
    """The coefficients that have a name in `basis` become parameters."""
    parameters = {name: float(value) for name, value in zip(basis.names(), values) if name}
    define, functions = function_texts(sde, basis, values)
    parameters |= {name: value for name, value in zip(sde.inputs, sde.features.held) if name != TIME}
    hidden: dict[str, Any] = {}
    if TIME in sde.inputs:
        # Steps added to a date would be lost to rounding, so the clock starts at zero.
        start, elapsed = (_unused(name, [*sde.arguments, *parameters]) for name in (START_TIME, "elapsed"))
        parameters[start], hidden[elapsed] = clock.start, {"drift": str(clock.rate)}
        define = {TIME: f"{start} + {elapsed}"} | define
    if sde.memory:
        return {"parameters": parameters} | _with_memory(sde.memory, sde.variables[0], functions, define, parameters)
    parts = {"parameters": parameters} | _equations(sde.variables, functions, [*parameters, *hidden], define)
    # Dates mean something only to an equation that depends on time.
    time = asdict(axis) if axis.origin and hidden else {"unit": axis.unit}
    parts |= {"fast": hidden, "time": {key: value for key, value in time.items() if value}}
    return {key: part for key, part in parts.items() if part or key == "define"}


def _with_memory(
    memory: Memory, position: str, functions: dict[Component, str], define: dict[str, str], taken: Iterable[str]
) -> dict[str, Any]:
    """The position is the slow variable. Any velocity and the hidden variables are fast, and begin in equilibrium."""
    drift, pushed, noise, spreads, _ = memory.linear()
    wanted = ["force", *["v"] * bool(memory.mass), *(f"z{k + 1}" for k in range(sum(memory.kinds)))]
    force, *others = (_unused(name, [position, *define, *taken]) for name in wanted)
    names = [position, *others]
    equations: dict[str, Any] = {}
    for name, factors, loadings in zip(names, np.column_stack([pushed, drift]).tolist(), noise.tolist()):
        terms = (f"{factor!r}*{term}" for factor, term in zip(factors, [force, *names]) if factor)
        equations[name] = {"drift": " + ".join(terms)}
        if any(loadings):
            equations[name]["noise"] = {f"W{k + 1}": repr(size) for k, size in enumerate(loadings) if size}
    for name, spread in zip(others, spreads.tolist()):
        equations[name]["initial"] = f"normal(0, {spread!r})"
    define = define | {force: f"2*({functions[0,]})/({functions[0, 0]})"}
    return {"define": define, "slow": {position: equations.pop(position)}, "fast": equations}


def _unused(name: str, taken: Sequence[str]) -> str:
    return _unused(name + "_", taken) if name in taken else name


def function_texts(sde: FittedSDE, basis: Basis, values: Array) -> tuple[dict[str, str], dict[Component, str]]:
    """Definitions, and each function in terms of them."""
    by_component = np.split(values, np.cumsum([len(terms) for terms in basis.terms.values()]))
    formulas, functions = Formulas(sde.features, sde.arguments, basis.names()), {}
    for c, own in zip(basis.terms, by_component):
        functions[c] = " + ".join([_text(sde, basis, c, own.tolist()), *formulas.texts(sde.functions[c])]).removeprefix(
            "0 + "
        )
    return formulas.define, functions


def _text(sde: FittedSDE, basis: Basis, component: Component, values: list[float]) -> str:
    spelling, terms = dict(zip(numbered(len(sde.arguments)), sde.arguments)), basis.terms[component]
    texts = [render(term.node, spelling) for term in terms]
    if any(term.name for term in terms) and not any(sde.features.centre) and not sde.features.splines:
        summands = [f"{term.name or repr(value)}*({text})" for term, value, text in zip(terms, values, texts)]
        known = basis.known_drift[component[0]].node if basis.known_drift and len(component) == 1 else number(0)
        return " + ".join(summands + [f"({render(known, spelling)})"] * (known != number(0)))
    # Far from the origin the user's own terms would cancel, so a parameter acts by its distance from the fit.
    features = zip(sde.functions[component].tolist(), sde.features.texts(sde.arguments))
    summands = [f"{value!r}*({text})" for value, text in features if value]
    summands += [f"({t.name} - {value!r})*({text})" for t, value, text in zip(terms, values, texts) if t.name]
    return " + ".join(summands) or "0"


def _equations(
    variables: list[str], functions: dict[Component, str], parameters: Iterable[str], define: dict[str, str]
) -> dict[str, Any]:
    """The root of g is its Cholesky factor. Where a pivot is not positive it is taken as zero."""
    slow: dict[str, Any] = {}
    known = {name: symbol(name) for name in (*variables, *parameters)}
    for name, text in define.items():
        known[name] = parse(text, known, name)
    for a, name in enumerate(variables):
        for b in range(a + 1):
            pairs = [(f"root_{a}_{k}", f"root_{b}_{k}") for k in range(b)]
            rest = functions[b, a] + "".join(
                f" - {p}^2" if p == q else f" - {p}*{q}" for p, q in pairs if p in define and q in define
            )
            pivot = f"root_{b}_{b}"
            if rest == "0" or a != b and pivot not in define:
                continue
            root = f"sqrt(max({rest}, 0))" if a == b else f"({rest})*{pivot}/max({pivot}^2, 1e-300)"
            try:
                node = parse(root, known, "g")
            except InputError:
                raise InputError(
                    "the root of this g is too long to write as a system; fit a constant g, or fewer variables"
                ) from None
            # Written out, the factor's entries grow exponentially with the dimension. Numbers do not.
            value = literal(node)
            known[f"root_{a}_{b}"] = node if value is None else number(value)
            define[f"root_{a}_{b}"] = root if value is None else repr(value)
        noise = {f"W{b + 1}": f"root_{a}_{b}" for b in range(a + 1) if f"root_{a}_{b}" in define}
        slow[name] = {"drift": functions[a,]} | ({"noise": noise} if noise else {})
    return {"define": define, "slow": slow}
