"""Whether one free energy explains all the biased runs, and whether they reach each other."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from coarsefit.arrays import Array
from coarsefit.data.bias import nearest_turn
from coarsefit.estimation.estimators.biased_energy import Energy
from coarsefit.estimation.gmm.noisy import Noisy
from coarsefit.policy import ALARM, TOLERANCE

# A run reaches this many standard deviations from its mean.
REACH = 2.5
# In kT: a difference between neighbours that matters.
DISAGREEMENT = 0.3


class Link(NamedTuple):
    """Two neighbouring runs."""

    first: int
    second: int
    step: Array  # from the mean of the first to that of the second
    spreads: tuple[float, float]  # along that step, as shares of it

    @property
    def is_hole(self) -> bool:
        return REACH * sum(self.spreads) < 1


class RunEvidence(NamedTuple):
    holes: list[tuple[Link, Array]]  # each with its middle
    disagreements: list[tuple[Link, float]]  # in kT
    stiffnesses: list[tuple[int, float]]  # runs whose spread is not the fit's, with the factor on the curvature
    pulled: list[int]  # runs that a moving bias takes one way


def run_evidence(energy: Energy, periods: dict[int, float], is_ring: bool) -> RunEvidence:
    """`is_ring` says that there is one angle, and that the runs go all the way round it."""
    runs = energy.runs
    links = list(_links(energy, periods, is_ring))
    holes = [
        (link, runs.means[:, link.first] + link.step * (1 + REACH * (link.spreads[0] - link.spreads[1])) / 2)
        for link in links
        if link.is_hole
    ]
    differences = [(link, _difference(energy, link)) for link in links if not link.is_hole]
    disagreements = [
        (link, float(abs(each.values[0])))
        for link, each in differences
        if abs(each.values[0]) > DISAGREEMENT and each.is_significant(ALARM / len(links), len(each.influence) - 2)
    ]
    return RunEvidence(holes, disagreements, list(_stiffnesses(energy)), list(_pulled(energy)))


def _links(energy: Energy, periods: dict[int, float], is_ring: bool) -> Iterator[Link]:
    """The shortest that join all the runs, in standard deviations; and the one that closes a ring."""
    runs = energy.runs
    steps = nearest_turn(runs.means.T - runs.means.T[:, None], periods) + 1e-9 * runs.offsets.std(axis=1)
    spreads = np.einsum("ija,iab,ijb->ij", steps, np.linalg.pinv(runs.covariances), steps) ** -0.5
    pairs = np.transpose(minimum_spanning_tree(np.triu(1 / (spreads + spreads.T), 1)).nonzero()).tolist()
    if is_ring and len(pairs) > 1:
        order = np.argsort(runs.means[0] % periods[0]).tolist()
        pairs += [pair for pair in map(sorted, zip(order, np.roll(order, 1).tolist())) if pair not in pairs][:1]
    return (Link(i, j, steps[i, j], (spreads[i, j], spreads[j, i])) for i, j in pairs)


def _difference(energy: Energy, link: Link) -> Noisy:
    """That between the two runs' mean forces where they overlap, over the width of a run. F drops out of it."""
    runs = energy.runs
    pair = link.first, link.second
    precision = np.linalg.pinv(runs.covariances[pair, ...].mean(axis=0))
    direction = link.step / np.sqrt(link.step @ precision @ link.step)
    share = link.spreads[0] / sum(link.spreads)
    means, influences = [], []
    for run, middle in zip(pair, (share * link.step, (share - 1) * link.step)):
        samples = slice(*runs.series.track_edges[run : run + 2])
        distance = direction @ precision @ (runs.offsets[:, samples] - middle[:, None])
        bump = np.exp(-(distance**2) / 2) * (1 if runs.bias.weights is None else runs.bias.weights[samples])
        mean = _mean(energy, samples, direction @ energy.slopes[:, samples] + distance, bump)
        means.append(mean.values)
        influences.append(mean.influence)
    return Noisy(2 * (means[0] - means[1]), 2 * np.vstack(influences))


def _mean(energy: Energy, samples: slice, values: Array, weights: Array | None = None) -> Noisy:
    """Over one run's samples, with the error that its clusters show."""
    weights = np.ones(len(values)) if weights is None else weights
    cluster = energy.clusters.of_samples[samples]
    mean = np.average(values, weights=weights)
    sums = np.bincount(cluster - cluster[0], weights * (values - mean)) / weights.sum()
    return Noisy(np.array([mean]), sums[:, None] * np.sqrt(len(sums) / (len(sums) - 1)))


def _stiffnesses(energy: Energy) -> Iterator[tuple[int, float]]:
    """In a restrained run, the mean of (x − mean) times the slope of F + U is 1."""
    runs = energy.runs
    if not runs.bias.restraints:
        return
    for run, samples in enumerate(runs.slices()):
        for a in np.flatnonzero(runs.bias.restraints.springs[run] * ~runs.bias.moves[run]):
            excess = _mean(energy, samples, runs.offsets[a, samples] * energy.slopes[a, samples] - 1)
            is_clear = excess.is_significant(ALARM / len(runs.lengths), len(excess.influence) - 1)
            if is_clear and abs(excess.values[0]) > 2 * TOLERANCE:
                yield run, float(1 + excess.values[0])
                break


def _pulled(energy: Energy) -> Iterator[int]:
    runs = energy.runs
    for run, samples in enumerate(runs.slices()):
        x = runs.series.x[:, samples]
        if runs.bias.moves[run] and any(
            abs(np.corrcoef(row, runs.series.t[samples])[0, 1]) > 1 - TOLERANCE / 2 for row in x
        ):
            yield run
