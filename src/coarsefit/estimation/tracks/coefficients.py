"""Each track's coefficients, given the fit to all tracks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.estimation.core.solution import Window
from coarsefit.estimation.per_track import PerTrack
from coarsefit.estimation.sources.record import Record
from coarsefit.estimation.tracks.own import Own
from coarsefit.estimation.tracks.squares import near_products, squares, stride_of
from coarsefit.estimation.tracks.steps import Steps
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.naming import Component
from coarsefit.sde.fitted import FittedSDE


def _steps(source: Record, sde: FittedSDE, window: Window) -> Steps:
    return Steps.of(source.series, sde.features, source.blur, round(window.gap / source.step))


def _departures(own: Own, sde: FittedSDE, a: int) -> tuple[Array, Array, Array]:
    """From the fit's coefficients, as [track, term]; their covariance under the fit's g; and the weights."""
    steps, (weights, determined) = own.steps, own.weights()
    weights = own.to_terms @ weights
    found = steps.totals(weights * (steps.change[a] - sde.functions[a,] @ steps.integrals)).T
    noise = np.maximum(sde.functions[a, a] @ steps.integrals, 0)
    return np.where(determined[:, None], found, np.nan), steps.products(weights, weights * noise), weights


def per_track(source: Record, basis: Basis, sde: FittedSDE, window: Window, values: Array) -> PerTrack:
    from scipy.linalg import block_diag

    steps, features, rows, found = _steps(source, sde, window), sde.features, list[int](), []
    for c in (c for c in basis.terms if basis.own_terms(c)):
        first = [owner for owner, _ in basis.listed()].index(c)
        rows += [first + j for j in basis.own_terms(c)]
        own = Own(steps, features, [basis.terms[c][j] for j in basis.own_terms(c)])
        departures, covariances, weights = _departures(own, sde, c[0])
        if np.isnan(departures).all():
            listed = ", ".join(term.text for term in own.terms)
            raise InputError(
                f"--per-track: no track is long or varied enough to tell its own {listed}; use fewer terms"
            )
        found.append((departures, covariances, steps.products(weights, steps.integrals)))
    every_departure, every_covariance, responses = zip(*found)
    functions = [features.matrix(terms) for terms in basis.terms.values()]
    for k, c in enumerate(basis.terms):
        smooth = (np.eye(len(features))[:, features.of_spline(own.variables)] for own in basis.splines.get(c, ()))
        functions[k] = np.hstack([functions[k], *smooth])
    return PerTrack(
        labels=source.series.labels,
        rows=rows,
        values=values[rows] + np.hstack(every_departure),
        covariances=np.array([block_diag(*own) for own in zip(*every_covariance)]),
        responses=np.concatenate(responses, axis=1),
        functions=np.hstack(functions),
    )


def by_track(source: Record, basis: Basis, sde: FittedSDE, window: Window) -> Iterator[tuple[Component, Array, Array]]:
    """For each function, how far each track's named terms are from the fit's and their errors, as [track, term]."""
    steps, length = _steps(source, sde, window), round(window.t / source.step)
    variables = range(len(basis.variables))
    own, drift = (
        {a: Own(steps, sde.features, basis.terms[a,]) for a in variables},
        {a: sde.functions[a,] for a in variables},
    )
    for c, terms in basis.terms.items():
        if terms and len(c) == 1:
            departures, covariances, _ = _departures(own[c[0]], sde, c[0])
            rows, observed, _ = squares(own, drift, c * 2, length)
            louder = np.abs(rows.totals(observed) / rows.totals(sde.functions[c * 2] @ rows.integrals))
            yield c, departures, np.sqrt(np.diagonal(covariances, axis1=1, axis2=2) * louder[:, None])
        elif terms:
            found, errors = _of_diffusion(own, drift, sde, basis, c, length)
            if not all(own[a].exogenous for a in c):
                halves = _of_diffusion({a: own[a].in_halves for a in c}, drift, sde, basis, c, length, 2)[0]
                found = 2 * found - halves
            yield c, found, errors


def _of_diffusion(
    own: dict[int, Own],
    drift: dict[int, Array],
    sde: FittedSDE,
    basis: Basis,
    c: Component,
    length: int,
    parts: int = 1,
) -> tuple[Array, Array]:
    rows, observed, _ = squares(own, drift, c, length)
    rows = replace(rows, group=rows.group // parts, groups=rows.groups // parts)
    # Leverage can make a window's duration negative, so the tests are made orthonormal over windows.
    tests = (terms := sde.features.matrix(basis.terms[c]).T) @ rows.seen
    tests = np.linalg.qr(tests.T)[0].T
    response = rows.products(tests, terms @ rows.integrals)
    scales = np.maximum(np.abs(response).max(axis=(0, 1)), 1e-300)
    weights = rows.applied(np.linalg.pinv(response / scales) / scales[:, None], tests)
    misses = observed - sde.functions[c] @ rows.integrals
    found = rows.totals(weights * misses).T
    misses = misses - (found[rows.group].T * (terms @ rows.integrals)).sum(axis=0)
    variances = near_products(rows, weights * misses, 2 * (length // stride_of(length) - 1), tapered=True).T
    enough = (rows.counts > 2 * len(terms)) & (np.linalg.matrix_rank(response / scales) == len(terms))
    return np.where(enough[:, None], found, np.nan), np.sqrt(np.maximum(variances, 0))
