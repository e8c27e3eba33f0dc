from dataclasses import replace

import numpy as np
import pytest
from helpers import SIGMAS, assert_near, codes
from hypothesis import given
from hypothesis import strategies as st

import coarsefit
from coarsefit import InputError
from coarsefit.data import chunks
from coarsefit.data.dataset import MomentsData, SumsData
from coarsefit.data.increments import Sums, increment_sums, interval_sums
from coarsefit.data.merging import merge
from coarsefit.data.reduce import reduce
from coarsefit.estimation.estimate import estimate
from coarsefit.estimation.options import Options, QvpOptions
from coarsefit.io.ensemble import ArrayEnsemble
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.make import make_basis

BASIS = make_basis(1, "x, x^3", "1, x^2")


@pytest.fixture(scope="module")
def paths():
    return coarsefit.simulate("landau_stuart", starts="-2:2:7", paths=30, t=0.4, dt=0.01).x[..., 0]


def algorithm_1(X, h):
    m, N, n = X.shape[0], X.shape[1], X.shape[2] - 1
    A, b = np.zeros((m, 2)), np.zeros(m)
    for i in range(m):
        alpha = [sum(X[i, k, j] for k in range(N)) / N for j in range(1, n + 1)]
        beta = [sum(X[i, k, j] ** 3 for k in range(N)) / N for j in range(1, n + 1)]
        A[i, 0] = h / 2 * (X[i, 0, 0] + alpha[-1] + 2 * sum(alpha[:-1]))
        A[i, 1] = h / 2 * (X[i, 0, 0] ** 3 + beta[-1] + 2 * sum(beta[:-1]))
        b[i] = alpha[-1] - X[i, 0, 0]
    drift = np.linalg.pinv(A) @ b

    def f(x):
        return drift[0] * x + drift[1] * x**3

    for i in range(m):
        gamma = [sum(X[i, k, j] ** 2 for k in range(N)) / N for j in range(1, n + 1)]
        A[i] = n * h, h / 2 * (X[i, 0, 0] ** 2 + gamma[-1] + 2 * sum(gamma[:-1]))
        delta = [
            h / 2 * (f(X[i, 0, 0]) + f(X[i, j, n]) + 2 * sum(f(X[i, j, k]) for k in range(1, n))) for j in range(N)
        ]
        b[i] = sum((X[i, j, n] - X[i, 0, 0] - delta[j]) ** 2 for j in range(N)) / N
    return np.concatenate([drift, np.linalg.pinv(A) @ b])


@pytest.mark.parametrize("n", [1, 17, 40])
def test_one_pass_equals_algorithm_1(paths, n):
    fit = coarsefit.fit(paths, "x, x^3", "1, x^2", method="paper", dt=0.01, t=n * 0.01)
    np.testing.assert_allclose(fit.values, algorithm_1(paths[:, :, : n + 1], 0.01), rtol=1e-10)


def test_two_dimensions_uneven_times_and_any_terms():
    data = coarsefit.simulate("potential_2d", starts="-1:1:3,-1:1:3", paths=20, t=0.05, dt=0.001)
    keep = [0, 1, 5, 6, 20, 33, 50]
    x, t = data.x[:, :, keep], data.t[keep]
    integrals = np.stack([np.trapezoid(term, t) for term in (x[..., 0], np.sin(x[..., 1]))], axis=-1)
    change = x[:, :, -1] - x[:, :, 0]
    drift = np.linalg.pinv(integrals.mean(axis=1)) @ change.mean(axis=1)
    residual = change - integrals @ drift
    g = np.einsum("spa,spb->ab", residual, residual) / (9 * 20 * t[-1])
    fit = coarsefit.fit(ArrayEnsemble(x, t, {}, "uneven"), "x, sin(y)", "1", method="paper")
    np.testing.assert_allclose(fit.values, [*drift.T.ravel(), g[0, 0], g[0, 1], g[1, 1]], rtol=1e-10)


def test_known_drift_with_the_left_rule_is_frederix_and_roose(paths):
    x = paths[:1]
    residual = x[..., -1] - x[..., 0] - 0.01 * (3 * x - 2 * x**3)[..., :-1].sum(axis=-1)
    fit = coarsefit.fit(x, None, "1", known_drift="3*x - 2*x^3", rule="left", method="paper", dt=0.01)
    np.testing.assert_allclose(fit.values, [(residual**2).mean() / 0.4], rtol=1e-10)


def test_repeated_terms_get_the_minimum_norm_solution_and_a_warning(paths):
    (whole, _), twice = (coarsefit.fit(paths, "x", "1", method="paper", dt=0.01).values, "x, 2*x")
    fit = coarsefit.fit(paths, twice, "1", method="paper", dt=0.01)
    np.testing.assert_allclose(fit.values[:2], [whole / 5, 2 * whole / 5])
    assert "ill-conditioned" in codes(fit) and fit.to_dict()["settings"]["drift_rank"] == 1


@given(st.sets(st.integers(1, 29), min_size=1, max_size=5), st.integers(1, 50))
def test_merged_moments_equal_pooled_ones(paths, cuts, block):
    def moments(x):
        return reduce(ArrayEnsemble(x[..., None], np.arange(41) * 0.01, {}, "part"), BASIS)

    def values(found):
        return estimate(MomentsData.of(found), BASIS, Options(method="paper"), every_window=False).values

    pooled = values(moments(paths))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunks, "MAX_CHUNK_PATHS", block)
        merged = merge(map(moments, np.split(paths, sorted(cuts), axis=1)))
    np.testing.assert_allclose(values(merged), pooled, rtol=1e-10)


def test_merging_refuses_the_same_seed_and_other_experiments_by_name():
    def moments(name, **options):
        found = reduce(coarsefit.simulate("ou", starts="-1:1:3", paths=8, t=0.1, dt=0.01, **options), BASIS)
        return replace(found, seeds=dict.fromkeys(found.seeds, name))

    with pytest.raises(InputError, match="a.h5 and c.h5 hold the same seed"):
        merge([moments("a.h5", seed=1), moments("b.h5", seed=2), moments("c.h5", seed=1)])
    with pytest.raises(InputError, match="a.h5 and b.h5 come from different experiments"):
        merge([moments("a.h5", seed=1), moments("b.h5", seed=2, parameters={"A": 1})])


def test_the_paper_succeeds_where_the_classical_pair_fails():
    data = coarsefit.simulate("fast_ou", starts="-2:2:50", paths=2000, t=1, dt=0.001, fused=True)
    assert_near(coarsefit.fit(data, "x", "1", method="paper"), [-0.5, 1], allowance=0.01)  # g is low by ε²/t
    path = coarsefit.simulate("fast_ou", starts=[0.5], paths=1, t=1000, dt=0.001)
    # One step of the smooth path has a variance of σh²/ε², which is h/2ε² = 5% of g h.
    assert_near(coarsefit.fit(path, "x", "1", method="classical"), [-0.025, 0.05], allowance=0.06)


@pytest.mark.parametrize("lag", [1, 20])
def test_the_classical_pair_is_the_textbook_one(lag):
    data = coarsefit.simulate("ou", starts=[0.5], paths=1, t=100, dt=0.01)
    x, step = data.x.ravel()[::lag], 0.01 * lag
    expected = [x[:-1] @ np.diff(x) / (step * x[:-1] @ x[:-1]), (np.diff(x) ** 2).mean() / step]
    np.testing.assert_allclose(coarsefit.fit(data, "x", "1", method="classical", subsample=lag).values, expected)


def test_a_studys_sums_give_what_the_command_gives_without_weights():
    data, features = coarsefit.simulate("landau_stuart", starts=[0.5], paths=2, t=50, dt=0.001), Features.of(BASIS)
    sums = SumsData(Sums(features, increment_sums(data, features, 5), 0.005), prepared=True)
    options = {"method": "classical", "subsample": 5}
    plain, weighted = (coarsefit.fit(data, "x, x^3", "1, x^2", weights=w, **options).values for w in (False, True))
    np.testing.assert_allclose(estimate(sums, BASIS, Options(weights=False, **options)).values, plain, rtol=1e-10)
    assert (plain[:2] != weighted[:2]).all() and (plain[2:] == weighted[2:]).all()


def test_the_qvp_finds_several_parameters_on_single_scale_data():
    data, basis = (
        coarsefit.simulate("landau_stuart", starts=[0.5], paths=2, t=100, dt=0.0001),
        make_basis(1, "0", "1, x^2"),
    )
    sums = Sums(Features.of(basis), interval_sums(data, Features.of(basis), 200), 0.0001)
    fit = estimate(SumsData(sums, prepared=True), basis, QvpOptions())
    assert (np.abs(fit.values - [1.5, 1.3]) < SIGMAS * fit.stderr).all() and (fit.stderr < 0.01).all()
