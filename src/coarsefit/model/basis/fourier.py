"""fourier(x, 4), fourier(x, y, 2): 1, and the harmonics of the variables' periods up to an order."""

import math
from collections.abc import Mapping, Sequence
from itertools import product

from coarsefit.errors import InputError


def fourier(arguments: Sequence[str], most: int, periods: Mapping[str, float]) -> list[str]:
    *variables, order = arguments
    if not variables or not all(map(str.isidentifier, variables)) or not order.isdecimal() or len(order) > 9:
        raise InputError("expected variables and then a number of harmonics, as in fourier(x, 4)")
    if len(variables) > 3 or 2 * int(order) >= most:
        raise InputError(f"more terms than the limit of {most}, or more than three variables")
    for name in variables:
        if name not in periods:
            raise InputError(f"the period of {name} is not known; pass --periodic, as in --periodic {name}=2*pi")
    return harmonics({name: periods[name] for name in variables}, int(order))


def harmonics(periods: Mapping[str, float], order: int) -> list[str]:
    """Products whose orders add up to no more than `order`. A variable with the period 0 gives its powers."""
    factors = [[(0, ""), *_factors(name, period, order)] for name, period in periods.items()]
    products = [(sum(k for k, _ in chosen), [text for _, text in chosen if text]) for chosen in product(*factors)]
    return ["*".join(texts) or "1" for total, texts in sorted(products, key=lambda found: found[0]) if total <= order]


def _factors(name: str, period: float, order: int) -> list[tuple[int, str]]:
    def angle(k: int) -> str:
        if period == 2 * math.pi:
            return f"{k}*" * (k > 1) + name
        return f"{2 * k}*pi*{name}/{period!r}".removesuffix(".0")

    if not period:
        return [(k, name + f"^{k}" * (k > 1)) for k in range(1, order + 1)]
    return [(k, f"{function}({angle(k)})") for k in range(1, order + 1) for function in ("sin", "cos")]
