"""What the search for a gap, the revisions and the verification ask of an estimator."""

from collections.abc import Sequence
from typing import Protocol

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.estimation.gmm.solution import Solution, Window
from coarsefit.estimation.sources.ensemble_record import EnsembleRecord
from coarsefit.estimation.sources.series_record import SeriesRecord
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features

Record = SeriesRecord | EnsembleRecord


class Estimator(Protocol):
    @property
    def record(self) -> Record: ...

    @property
    def basis(self) -> Basis: ...

    @property
    def features(self) -> Features:
        """Those of its solutions."""

    @property
    def dof(self) -> int:
        """The degrees of freedom of its error bars."""

    @property
    def spread(self) -> Array:
        """The standard deviation of each argument over the data."""

    @property
    def ladder(self) -> Sequence[Solution]:
        """Quick solutions at ever longer gaps, for as long as the instruments are strong. They compare the gaps."""

    def solution(self, window: Window) -> Solution:
        """The full solution, with its misfit."""

    def solution_for(self, series: Series, window: Window) -> Solution:
        """The same for another series, whose noise, knots, clusters and weights are taken to be this one's."""

    def with_terms(self, basis: Basis) -> "Estimator":
        """The estimator for other terms, which its features must span."""
