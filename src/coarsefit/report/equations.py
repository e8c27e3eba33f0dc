"""A fitted equation as people read it."""

import re
from collections import defaultdict

import numpy as np

from coarsefit.estimation.result import Estimate
from coarsefit.model.basis.basis import in_spline
from coarsefit.model.basis.expansion import expand
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.naming import Component, function_name, numbered, positional
from coarsefit.model.parser import parse

Summands = list[tuple[float, str]]


def _middle(estimate: Estimate) -> tuple[float, ...]:
    """A round number among the data, for each variable whose range leaves out zero."""
    low, high = np.hstack([estimate.sde.bounds, np.reshape([*estimate.sde.inputs.values()], (-1, 2)).T])
    places = [-int(np.floor(np.log10(width / 4))) if width > 0 else 0 for width in high - low]
    return tuple(round(float(a + b) / 2, digits) if a * b > 0 else 0.0 for a, b, digits in zip(low, high, places))


def _centred(estimate: Estimate, component: Component) -> Summands | None:
    """A polynomial in powers of the distance from the data's middle. About the origin its terms would cancel."""
    features, middle, total = estimate.sde.features, _middle(estimate), defaultdict[tuple[int, ...], float](float)
    values, names = estimate.sde.functions[component], numbered(len(middle))
    if not any(middle) or values[len(features.powers) :].any():
        return None
    for value, text in zip(values[: len(features.powers)], features.texts(names)):
        for powers, factor in (expand(parse(text, positional(names), text), middle) or {}).items() if value else ():
            total[powers] += value * float(factor)
    kept = sorted(total, key=lambda own: (sum(own), [-power for power in own]))
    return list(zip(map(total.__getitem__, kept), Features(middle, tuple(kept), ()).texts(estimate.sde.arguments)))


def summands(estimate: Estimate, component: Component) -> Summands:
    """The named terms with their coefficients, without a known drift."""
    rows = zip(estimate.terms, estimate.values.tolist())
    own = [(value, term) for (owner, term), value in rows if owner == component and not in_spline(term)]
    centred = None if "known_drift" in estimate.settings and len(component) == 1 else _centred(estimate, component)
    return centred if centred and len(centred) == len(own) > 1 else own


def digits_for(estimate: Estimate, own: Summands) -> int:
    """About a far centre, terms that are not centred nearly cancel, and need their digits."""
    features, listed = estimate.sde.features, {term for _, term in estimate.terms}
    cancel = len(own) > 1 and any(features.centre) and max(map(sum, features.powers)) > 1
    return 12 if cancel and {term for _, term in own} <= listed else 4


def form(estimate: Estimate, root: str) -> str:
    """The kind of equation. `root` writes a square root, as in "sqrt({})"."""
    if estimate.sites:
        return f"d{', d'.join(estimate.sde.variables)} = f dt + {root.format('g')} dW, at every site"
    if estimate.sde.no_dynamics:
        return "The free energy F(X), without the bias"
    if memory := estimate.sde.memory:
        kernel = " + K * X'" * bool(memory.kinds)
        return "mass X'' + " * bool(memory.mass) + f"friction X'{kernel} = -F'(X) + noise"
    state = "V" if estimate.order == 2 else "X"
    of = ", ".join([*dict.fromkeys(["X", state]), *estimate.sde.held])
    return "dX = V dt,  " * (estimate.order == 2) + f"d{state} = f({of}) dt + {root.format(f'g({of})')} dW"


def equations(estimate: Estimate) -> list[str]:
    if estimate.sde.no_dynamics:
        return []
    lines = ["Slow motion follows dX = f dt + sqrt(g) dW, with"] * bool(estimate.sde.memory)
    for component in estimate.shown_functions():
        text, own = "", summands(estimate, component)
        for value, term in own:
            bare = re.sub(r"\([^()]*\)|\[[^\]]*\]", "", term)
            factor = "" if term == "1" else f"*({term})" if "+" in bare or "-" in bare else f"*{term}"
            text += f" {'-' if value < 0 else '+'} {abs(value):.{digits_for(estimate, own)}g}{factor}"
        smooth = (term.rpartition("[")[0] for owner, term in estimate.terms if owner == component and in_spline(term))
        text += "".join(f" + {spline}" for spline in dict.fromkeys(smooth))
        known = estimate.settings.get("known_drift") if len(component) == 1 else None
        if known and known[component[0]] != "0":
            text = known[component[0]] + text + (f"   ({known[component[0]]} is given)" if text else "   (given)")
        else:
            text = text.removeprefix(" + ") if text.startswith(" +") else text.replace(" - ", "-", 1)
        # Of the many entries of g that may be zero, only the diagonal's are worth a line.
        if text or len(set(component)) == 1:
            lines.append(f"{function_name(estimate.sde.variables, component)} = {text or 0}")
    return lines
