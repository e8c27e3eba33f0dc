"""Sets of equations, solved for f and g together."""

from collections.abc import Iterator

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.core.solution import Noisy
from coarsefit.estimation.smooth.sets import Functions, Set
from coarsefit.estimation.smooth.space import Natural, Space
from coarsefit.model.basis.naming import Component
from coarsefit.policy import ERRORS, TOLERANCE


class Part:
    """The sets of one order, stacked and whitened: on_drift @ f + on_diffusion @ g = observed."""

    def __init__(self, sets: list[Set], spaces: list[Space], known: Functions, scores: list[Array] | None) -> None:
        self._sets = sets
        self._whitenings = [one.whitening(scores[k] if scores else None) for k, one in enumerate(sets)]

        def response(space: Space) -> Array:
            found = [np.zeros((len(whiten), space.size)) for whiten in self._whitenings]
            for rows, one, whiten in zip(found, sets, self._whitenings):
                for c in one.response.keys() & space.places.keys():
                    rows[:, space.places[c]] = whiten @ one.response[c]
            return np.vstack(found)

        self.on_drift, self.on_diffusion = map(response, spaces)
        self.observed = np.concatenate([whiten @ one.observed for one, whiten in zip(sets, self._whitenings)])
        self.observed -= self.on_drift @ np.concatenate(list(known.values()))

    def misfits(self, functions: Functions) -> Iterator[tuple[Component, float]]:
        for one, whiten in zip(self._sets, self._whitenings):
            pieces = {c: whiten @ (response @ functions[c]) for c, response in one.response.items()}
            miss = whiten @ one.observed - sum(pieces.values())
            signal = np.sum([own for c, own in pieces.items() if len(c) == len(one.about)], axis=0)
            # Directions that the data hardly reach have less noise than the weights assume.
            chance = np.sum((one.scores(functions) @ whiten.T) ** 2)
            if (excess := miss @ miss - chance) > 2 * ERRORS * np.sqrt(2 * max(chance, len(miss))):
                yield one.about, float(np.sqrt(excess / max(signal @ signal, excess)))

    def whitened(self, scores: list[Array]) -> Array:
        return np.hstack([own @ whiten.T for own, whiten in zip(scores, self._whitenings)])


class System:
    """The drift's equations give f for any g, and with that f the diffusion's equations give g.

    The density's equations hold for f = g = 0. In one joint fit they would shrink both, to lessen their noise.
    """

    def __init__(
        self, sets: list[list[Set]], spaces: list[Space], known: Functions, scores: list[list[Array]] | None = None
    ) -> None:
        self.sets, self._spaces, self._known = sets, spaces, known
        self.parts = [Part(own, spaces, known, scores[k] if scores else None) for k, own in enumerate(sets)]

    def solve(self, natural: Natural | None = None, earlier: Functions | None = None) -> Functions:
        """Given the functions' `natural` sizes and an `earlier` solution, each spline's smoothness is chosen anew."""
        (drift, diffusion), (first, second) = self._spaces, self.parts
        if natural and earlier:
            rest = first.observed - first.on_diffusion @ np.concatenate([earlier[c] for c in diffusion.places])
            drift.smooth(first.on_drift, rest, natural)
        design = first.on_drift @ drift.columns
        self._drift_inverse = drift.inverse(design)
        self._drift_gain, self._felt = self._drift_inverse @ design.T, second.on_drift @ drift.columns
        # How the drift's coordinates follow g.
        self.following = following = -self._drift_gain @ first.on_diffusion
        alone = self._drift_gain @ first.observed
        root = np.linalg.cholesky(np.eye(len(self._felt)) + self._felt @ self._drift_inverse @ self._felt.T)
        whiten = np.linalg.inv(root)
        response, observed = (
            whiten @ (second.on_diffusion + self._felt @ following),
            second.observed - self._felt @ alone,
        )
        if natural and earlier:
            diffusion.smooth(response, whiten @ observed, natural)
        design, self._following = response @ diffusion.columns, following @ diffusion.columns
        self._diffusion_inverse = diffusion.inverse(design)
        self._diffusion_gain = self._diffusion_inverse @ design.T @ whiten
        g = self._diffusion_gain @ observed
        self._values = [alone + self._following @ g, g]
        found = drift.functions(self._values[0]) | diffusion.functions(g)
        return {c: own + self._known.get(c, 0) for c, own in found.items()}

    def coordinates(self, scores: list[list[Array]]) -> list[Noisy]:
        """Of each space. After the clusters' rows come those for what the fit misses of the prior's directions."""
        drift, diffusion = (part.whitened(own) for part, own in zip(self.parts, scores))
        of_f, of_g = (
            i[s.free.shape[1] :] for s, i in zip(self._spaces, (self._drift_inverse, self._diffusion_inverse))
        )
        f = np.vstack([drift @ self._drift_gain.T, of_f, np.zeros((len(of_g), of_f.shape[1]))])
        g = np.vstack([diffusion @ self._diffusion_gain.T, np.zeros((len(of_f), of_g.shape[1])), of_g])
        g -= f @ (self._diffusion_gain @ self._felt).T
        return [Noisy(self._values[0], f + g @ self._following.T), Noisy(self._values[1], g)]

    def covariances(self) -> Array:
        """Of the coefficients of each entry on g's diagonal, as the weights and the prior have it."""
        space = self._spaces[1]
        diagonal = (space.columns[place] for (a, b), place in space.places.items() if a == b)
        return np.array([own @ self._diffusion_inverse @ own.T for own in diagonal])

    def unexplained(self, functions: Functions) -> dict[Component, float]:
        found = (misfit for part in self.parts for misfit in part.misfits(functions))
        return {c: share for c, share in found if share > len(c) * TOLERANCE and len(set(c)) == 1}


def scores_of(sets: list[list[Set]], functions: Functions) -> list[list[Array]]:
    return [[one.scores(functions) for one in own] for own in sets]
