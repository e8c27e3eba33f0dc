"""Each track's coefficients, as departures from the fit to all tracks."""

from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.estimation.per_track import ByTrack, PerTrack
from coarsefit.estimation.tracks.fixed_effects import FixedEffects
from coarsefit.estimation.tracks.squares import near_products, squares, stride_of
from coarsefit.estimation.tracks.steps import GroupedSteps
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.naming import Component
from coarsefit.sde.fitted import FittedSDE


def per_track(steps: GroupedSteps, labels: list[str], basis: Basis, sde: FittedSDE, average: Array) -> PerTrack:
    """The coefficients that --per-track names. `average` are all those of the fit."""
    from scipy.linalg import block_diag

    features = sde.features
    owners = [component for component, _ in basis.listed()]
    rows: list[int] = []
    departures, covariances, responses = [], [], []
    for component in basis.terms:
        if numbers := basis.own_terms(component):
            rows += [owners.index(component) + j for j in numbers]
            effects = FixedEffects(steps, features, [basis.terms[component][j] for j in numbers])
            departure, covariance, gains = _of_drift(effects, sde, component[0])
            if np.isnan(departure).all():
                listed = ", ".join(term.text for term in effects.terms)
                raise InputError(
                    f"--per-track: no track is long or varied enough to tell its own {listed}; use fewer terms"
                )
            departures.append(departure)
            covariances.append(covariance)
            responses.append(steps.products(gains, steps.integrals))
    functions = []
    for component, terms in basis.terms.items():
        functions.append(features.matrix(terms))
        for spline in basis.splines.get(component, ()):
            functions.append(np.eye(len(features))[:, features.of_spline(spline.variables)])
    return PerTrack(
        labels=labels,
        rows=rows,
        values=average[rows] + np.hstack(departures),
        covariances=np.array([block_diag(*of_track) for of_track in zip(*covariances)]),
        responses=np.concatenate(responses, axis=1),
        functions=np.hstack(functions),
    )


def by_track(
    steps: GroupedSteps, length: int, labels: list[str], samples: Array, basis: Basis, sde: FittedSDE, average: Array
) -> ByTrack:
    """All the named terms fitted to each track, in windows of `length` steps. `average` are the fit's coefficients."""
    effects = {a: FixedEffects(steps, sde.features, basis.terms[a,]) for a in range(len(basis.variables))}
    owners = [component for component, _ in basis.listed()]
    values, errors = np.full((2, len(labels), len(average)), np.nan)
    for component, terms in basis.terms.items():
        if terms:
            find = _of_whole_drift if len(component) == 1 else _of_whole_diffusion
            departures, stderr = find(effects, sde, basis, component, length)
            rows = slice(owners.index(component), owners.index(component) + len(terms))
            values[:, rows] = average[rows] + departures
            errors[:, rows] = np.where(np.isnan(departures), np.nan, stderr)
    names = np.array(basis.names())
    for name in set(names) - {""}:
        shared = names == name
        weights = errors[:, shared] ** -2
        values[:, shared] = ((values[:, shared] * weights).sum(axis=1) / weights.sum(axis=1))[:, None]
        errors[:, shared] = weights.sum(axis=1)[:, None] ** -0.5
    return ByTrack(labels, samples, values, errors)


def _of_drift(effects: FixedEffects, sde: FittedSDE, a: int) -> tuple[Array, Array, Array]:
    """The departures as [track, term], their covariance under the fit's g, and the gains that give them."""
    steps = effects.steps
    gains, is_determined = effects.gains()
    gains = effects.to_terms @ gains
    departures = steps.totals(gains * (steps.change[a] - sde.functions[a,] @ steps.integrals)).T
    variances = np.maximum(sde.functions[a, a] @ steps.integrals, 0)
    return np.where(is_determined[:, None], departures, np.nan), steps.products(gains, gains * variances), gains


def _of_whole_drift(
    effects: dict[int, FixedEffects], sde: FittedSDE, basis: Basis, component: Component, length: int
) -> tuple[Array, Array]:
    """The departures as [track, term], and their errors under each track's own level of noise."""
    (a,) = component
    departures, covariances, _ = _of_drift(effects[a], sde, a)
    rows, observed, _ = squares(effects, {a: sde.functions[a,]}, (a, a), length)
    louder = np.abs(rows.totals(observed) / rows.totals(sde.functions[a, a] @ rows.integrals))
    return departures, np.sqrt(np.diagonal(covariances, axis1=1, axis2=2) * louder[:, None])


def _of_whole_diffusion(
    effects: dict[int, FixedEffects], sde: FittedSDE, basis: Basis, entry: Component, length: int
) -> tuple[Array, Array]:
    """The departures as [track, term], by the half-panel jackknife where the drift needs it, and their errors."""
    departures, errors = _of_diffusion(effects, sde, basis, entry, length, groups_in_track=1)
    if not all(effects[a].is_exogenous for a in entry):
        halves = {a: effects[a].in_halves for a in entry}
        departures = 2 * departures - _of_diffusion(halves, sde, basis, entry, length, groups_in_track=2)[0]
    return departures, errors


def _of_diffusion(
    effects: dict[int, FixedEffects], sde: FittedSDE, basis: Basis, entry: Component, length: int, groups_in_track: int
) -> tuple[Array, Array]:
    rows, observed, _ = squares(effects, {a: sde.functions[a,] for a in entry}, entry, length)
    rows = replace(rows, group=rows.group // groups_in_track, groups=rows.groups // groups_in_track)
    terms = sde.features.matrix(basis.terms[entry]).T
    # Leverage can make a window's duration negative, so the instruments are made orthonormal over windows.
    instruments = np.linalg.qr((terms @ rows.seen).T)[0].T
    response = rows.products(instruments, terms @ rows.integrals)
    scales = np.maximum(np.abs(response).max(axis=(0, 1)), 1e-300)
    gains = rows.applied(np.linalg.pinv(response / scales) / scales[:, None], instruments)
    misses = observed - sde.functions[entry] @ rows.integrals
    departures = rows.totals(gains * misses).T
    misses = misses - (departures[rows.group].T * (terms @ rows.integrals)).sum(axis=0)
    variances = near_products(rows, gains * misses, 2 * (length // stride_of(length) - 1), tapered=True).T
    is_determined = (rows.counts > 2 * len(terms)) & (np.linalg.matrix_rank(response / scales) == len(terms))
    return np.where(is_determined[:, None], departures, np.nan), np.sqrt(np.maximum(variances, 0))
