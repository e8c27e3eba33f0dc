"""Splines in the words of a system file, which has no table of knots."""

from collections.abc import Sequence

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.fourier import harmonics
from coarsefit.model.basis.naming import positional
from coarsefit.model.basis.spline import DEGREE, Axis
from coarsefit.model.expressions import evaluate
from coarsefit.model.parser import parse


def _pieces(axis: Axis, name: str, alone: bool) -> tuple[list[str], Array]:
    """Formulas, and each B-spline's coefficients of them as [formula, B-spline].

    Between walls these are exact. Around a circle they are a Fourier series, which a smooth spline is very near to.
    """
    low, high = axis.knots[0], axis.knots[-1]
    if axis.periodic:
        texts = harmonics({name: high - low}, axis.intervals if alone else axis.intervals // 2 + 2)
    else:
        texts = ["1"] + [f"(min(max({name}, {low!r}), {high!r}) - {low!r})^{power}" for power in range(1, DEGREE + 1)]
        texts += [f"max(min({name}, {high!r}) - {knot!r}, 0)^{DEGREE}" for knot in axis.knots[1:-1]]
    x = np.interp(np.arange(8 * axis.intervals) / 8, range(len(axis.knots)), axis.knots)
    values = np.array([evaluate(parse(text, positional([name]), text), {"x1": x}) + 0 * x for text in texts]).T
    scales = np.abs(values).max(axis=0)
    return texts, np.linalg.lstsq(values / scales, axis.table(x), 1e-15)[0] / scales[:, None]


class Formulas:
    """`define` holds the parts that the `texts` refer to, in order. Each stays within the limits of an expression."""

    def __init__(self, features: Features, variables: Sequence[str], taken: Sequence[str] = ()) -> None:
        self._features, self.define = features, dict[str, str]()
        self._prefix = "s" + "_" * max((len(name) for name in (*variables, *taken) if name.startswith("s_")), default=1)
        alone = all(len(own) == 1 for own in features.splines)
        self._pieces = {}
        for a in sorted(set().union(*features.splines)):
            texts, matrix = _pieces(features.axes[a], variables[a], alone)
            self._pieces[a] = [self._defined(text) for text in texts], matrix

    def _defined(self, text: str) -> str:
        self.define[name := f"{self._prefix}{len(self.define) + 1}"] = text
        return name

    def texts(self, function: Array) -> list[str]:
        """One for each spline in this function."""
        found = []
        for variables in self._features.splines:
            if (own := function[self._features.of_spline(variables)]).any():
                (names, first), (inner, last) = self._pieces[variables[0]], self._pieces[variables[-1]]
                if len(variables) == 1:
                    factors = list(map(repr, (first @ own).tolist()))
                else:
                    rows = (first @ own.reshape(first.shape[1], -1) @ last.T).tolist()
                    factors = [
                        self._defined(" + ".join(f"{c!r}*{name}" for c, name in zip(row, inner))) for row in rows
                    ]
                found.append(self._defined(" + ".join(f"{factor}*{name}" for factor, name in zip(factors, names))))
        return found
