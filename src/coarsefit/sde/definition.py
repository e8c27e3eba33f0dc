"""A fitted equation as what a system file holds."""

from typing import Any

from coarsefit.errors import InputError
from coarsefit.model.expressions import literal, number, symbol
from coarsefit.model.parser import parse
from coarsefit.sde.fitted import FittedSDE


def system_definition(sde: FittedSDE) -> dict[str, Any]:
    """The root of g is its Cholesky factor. Where a pivot is not positive it is taken as zero."""
    variables, texts = sde.variables, sde.features.texts(sde.variables)
    functions = {
        component: " + ".join(f"{float(c)!r}*({text})" for c, text in zip(coefficients, texts) if c) or "0"
        for component, (coefficients, _) in sde.functions.items()
    }
    define: dict[str, str] = {}
    slow: dict[str, Any] = {}
    known = {name: symbol(name) for name in variables}
    for a, name in enumerate(variables):
        for b in range(a + 1):
            rest = functions[b, a] + "".join(f" - root_{a}_{k}*root_{b}_{k}" for k in range(b))
            pivot = f"root_{b}_{b}"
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
        slow[name] = {"drift": functions[a,], "noise": {f"W{b + 1}": f"root_{a}_{b}" for b in range(a + 1)}}
    return {"define": define, "slow": slow}
