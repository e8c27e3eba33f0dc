"""Whether one free energy explains all the biased runs, and whether they reach each other."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from coarsefit.arrays import Array
from coarsefit.data.bias import nearest_turn
from coarsefit.estimation.estimators.biased_energy import Energy
from coarsefit.estimation.gmm.noisy import Noisy
from coarsefit.estimation.sources.runs import Runs
from coarsefit.policy import ALARM, NEGLIGIBLE, TOLERANCE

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


class RunEvidence(NamedTuple):
    holes: list[tuple[Link, Array]]  # each with its middle
    disagreements: list[tuple[Link, float]]  # in kT
    stiffnesses: list[tuple[int, float]]  # runs whose spread is not the fit's, with the factor on the curvature


def run_evidence(energy: Energy, periods: dict[int, float], is_ring: bool) -> RunEvidence:
    """`is_ring` says that there is one angle, and that the runs go all the way round it."""
    runs = energy.runs
    links = list(_links(energy, periods, is_ring))
    holes = [
        (link, runs.means[:, link.first] + link.step * (1 + REACH * (link.spreads[0] - link.spreads[1])) / 2)
        for link in links
        if _is_hole(runs, link)
    ]
    differences = [(link, _difference(energy, link)) for link in links if _can_be_compared(runs, link)]
    disagreements = [
        (link, float(abs(each.values[0])))
        for link, each in differences
        if abs(each.values[0]) > DISAGREEMENT and each.is_significant(ALARM / len(links), len(each.influence) - 2)
    ]
    return RunEvidence(holes, disagreements, list(_stiffnesses(energy)))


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


def _is_hole(runs: Runs, link: Link) -> bool:
    """Whether neither reaches the other, by their spreads or by their own samples."""
    if REACH * sum(link.spreads) >= 1:
        return False
    for run, sign, spread in zip((link.first, link.second), (1, -1), link.spreads):
        towards = sign * np.linalg.pinv(runs.covariances[run]) @ link.step
        shares = towards @ runs.offsets[:, slice(*runs.series.track_edges[run : run + 2])] / abs(towards @ link.step)
        if np.mean(shares > spread / sum(link.spreads)) > 2 * NEGLIGIBLE:
            return False
    return True


def _meets_wall(runs: Runs, run: int) -> bool:
    """Its push is no part of the slopes, so they do not balance."""
    return not runs.to_wall[:, slice(*runs.series.track_edges[run : run + 2])].min() > TOLERANCE * np.sqrt(
        runs.covariances[run].trace()
    )


def _can_be_compared(runs: Runs, link: Link) -> bool:
    return not (_is_hole(runs, link) or _meets_wall(runs, link.first) or _meets_wall(runs, link.second))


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
    """In a restrained run, the mean of (x − mean) times the slope of F + U is 1, unless it meets a wall."""
    runs = energy.runs
    if not runs.bias.restraints:
        return
    for run, samples in enumerate(runs.slices()):
        for a in np.flatnonzero(
            runs.bias.restraints.springs[run] * (not runs.bias.moves[run] and not _meets_wall(runs, run))
        ):
            excess = _mean(energy, samples, runs.offsets[a, samples] * energy.slopes[a, samples] - 1)
            is_clear = excess.is_significant(ALARM / len(runs.lengths), len(excess.influence) - 1)
            if is_clear and abs(excess.values[0]) > 2 * TOLERANCE:
                yield run, float(1 + excess.values[0])
                break
