from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS, assert_calibrated, assert_near, codes

import coarsefit
from coarsefit import InputError
from coarsefit.data.reduce import reduce
from coarsefit.io.stored.moments_file import save_moments
from coarsefit.model.coarse import coefficient_names, study_basis

# Most of the noise is shared, so errors that took the sites for independent would be far too small.
RING = {
    "indices": {"k": 12},
    "slow": {"x[k]": {"drift": "1 - 2*x[k] + x[k-1]", "noise": {"U[k]": 0.5, "S": 1}}},
    "scheme": "second-order",
    "coarse": {
        "drift": {"a": {"term": "1"}, "b": {"term": "x[k]"}, "c": {"term": "x[k - 1]"}},
        "diffusion": {"g": {"term": "1"}},
    },
}
TERMS, TRUTH = ("x[k]: 1, x[k], x[k-1]", "1"), [1, -2, 1, 1.25]


def ensemble(seed=0):
    return coarsefit.simulate(RING, starts="-2:2:4:scattered", paths=32, t=0.2, dt=0.02, seed=seed)


@cache
def record(seed=0):
    return coarsefit.simulate(RING, starts="1", paths=1, t=100, dt=0.05, seed=seed).x[0, 0]


@pytest.mark.parametrize("method", ["paper", "auto", "series"])
@pytest.mark.slow
def test_errors_allow_for_sites_that_move_together(method):
    def fit(seed):
        if method == "series":
            return coarsefit.fit(record(seed)[:1000], *TERMS, dt=0.05, method="auto", gap=0)
        return coarsefit.fit(ensemble(seed), *TERMS, method=method, **{"gap": 0} if method == "auto" else {})

    assert_calibrated([(found.values - TRUTH) / found.stderr for found in map(fit, range(16))])


def test_every_way_to_give_the_sites_gives_one_fit(tmp_path):
    expected = coarsefit.fit(record(), *TERMS, dt=0.05)
    assert_near(expected, TRUTH)
    assert not expected.warnings
    for names in ("x[{}]", "site{}"):
        frame = pd.DataFrame(record(), columns=map(names.format, range(1, 13))).sort_index(axis=1)
        frame.assign(heat=record()[::-1, 0]).to_csv(tmp_path / "a.csv", index=False)
        found = coarsefit.fit(tmp_path / "a.csv", "1, x[i], x[i - 1]", "1", dt=0.05)
        np.testing.assert_allclose(found.values, expected.values)


def test_a_closure_is_evaluated_saved_and_simulated(tmp_path):
    coarsefit.fit(ensemble(), "x[k]: a = 1, b = x[k], c = sum(j, x[j]), d = k", "1").save(tmp_path / "fit.json")
    fit, x = coarsefit.Fit.load(tmp_path / "fit.json"), record()[:3]
    a, b, c, d, g = fit.values
    np.testing.assert_allclose(fit.f(x), a + b * x + c * x.sum(axis=1, keepdims=True) + d * np.arange(12))
    np.testing.assert_allclose(fit.g(x)[1], g * np.eye(12))
    steps = coarsefit.simulate(fit.to_system(), starts=x[2], paths=4000, t=1, dt=1, substeps=1).x[0, :, 1] - x[2]
    assert (np.abs(steps.mean(axis=0) - fit.f(x[2])) < SIGMAS * np.sqrt(g / 4000)).all()


def test_whole_states_keep_the_order_of_the_columns():
    x = record()[:, :4]
    frame = pd.DataFrame(
        np.column_stack([x, np.cumsum(x, axis=0) / 20]), columns=[f"{n}{k}" for n in "vq" for k in range(4)]
    )
    frame = frame[[f"{n}{k}" for k in range(4) for n in "qv"]]
    fit = coarsefit.fit(frame, "v[k]: v[k], v[k-1]", "v[k]: 1", known_drift="q[k]: v[k]", dt=0.05)
    state = np.arange(8.0)
    np.testing.assert_allclose(fit.f(state)[::2], state[1::2])
    np.testing.assert_allclose(np.diag(fit.g(state)), [0, fit.values[-1]] * 4)


def test_several_tracks_give_one_row_for_each_site():
    fit = coarsefit.fit([record(0), record(1)], *TERMS, dt=0.05, by_track=True)
    assert_near(fit, TRUTH)
    assert not fit.warnings and len(fit.by_track()) == 12 * 4
    with pytest.raises(InputError, match="only one site"):
        coarsefit.fit(list(record().T), *TERMS, dt=0.05)


def test_a_coarse_section_names_shared_coefficients_whose_moments_are_stored(tmp_path):
    basis = study_basis(system := coarsefit.System(RING))
    assert coefficient_names(system, basis) == [*"abcg"] and basis.inputs == ("x[k-1]",)
    save_moments(reduce(ensemble(), basis), tmp_path / "moments.h5")
    np.testing.assert_allclose(*(coarsefit.fit(data, *TERMS).values for data in (tmp_path / "moments.h5", ensemble())))


def test_sites_that_differ_are_noticed():
    assert "tracks-differ" in codes(coarsefit.fit(record() + np.arange(12) % 2, "x[k]: 1, x[k]", "1", dt=0.05))


@pytest.mark.parametrize(
    ("drift", "options", "message"),
    [
        ("x[k]: y[k]", {}, "no such columns"),
        ("x[k]: x[j]", {}, "unknown name 'j'"),
        ("x[k], x[j]", {}, "whose terms"),
        ("x[k+1]: x[k]", {}, "plain indices"),
        ("x[k]: x[k/2]", {}, "whole number"),
        ("x[k]: sum(j, x[k])", {}, "must use j"),
        ("x[k]: x[k]", {"order": 2}, "--order does not apply"),
        ("x1", {}, "give its terms indices"),
    ],
)
def test_mistakes_in_indexed_terms_are_named(drift, options, message):
    with pytest.raises(InputError, match=message):
        coarsefit.fit(record(), drift, "1", dt=0.05, **options)
