"""One array or file for each start, as a cluster's jobs return them."""

import numpy as np
import pandas as pd
import pytest
from burst import burst
from helpers import assert_near, codes

import coarsefit
from coarsefit import InputError

TIMES = np.arange(151) * 0.002
BURSTS = [burst([start], 150, TIMES, seed, jitter=0.05) for seed, start in enumerate(np.linspace(-2, 2, 5))]


def fit(data, **options):
    return coarsefit.fit(data, "x", "1", **{"dt": 0.002} | options)


def test_arrays_and_files_of_every_form_give_one_result(tmp_path):
    expected = fit(BURSTS)
    assert_near(expected, [-0.5, 1], allowance=0.02)
    assert (expected.to_dict()["data"]["starts"], expected.to_dict()["data"]["paths"]) == (5, 150)
    for n, x in enumerate(BURSTS):
        np.save(tmp_path / f"{n}.npy", x)
        np.savetxt(tmp_path / f"{n}.txt", x)
        np.savetxt(tmp_path / f"{n}.dat", np.column_stack([np.arange(151), np.vstack([TIMES, x])]))
        rows = {"track": np.repeat(np.arange(150), 151), "t": np.tile(TIMES, 150), "x": x.ravel()}
        pd.DataFrame(rows).to_parquet(tmp_path / f"{n}.parquet")
    for data, options in (
        ([x[..., None] for x in BURSTS], {}),
        ([x[None] for x in BURSTS], {}),
        (sorted(tmp_path.glob("*.npy")), {}),
        (sorted(tmp_path.glob("*.txt")), {}),
        (sorted(tmp_path.glob("*.dat")), {}),
        (sorted(tmp_path.glob("*.parquet")), {"layout": "ensemble", "dt": None}),
        ([x.T for x in BURSTS], {"layout": "ensemble", "tracks_in_columns": True}),
    ):
        assert np.allclose(fit(data, **options).values, expected.values, rtol=1e-6)


def test_jobs_that_returned_fewer_paths_still_count():
    uneven = [BURSTS[0][:90], *BURSTS[1:]]
    assert_near(found := fit(uneven), [-0.5, 1], allowance=0.02)
    assert found.to_dict()["data"]["tracks"] == 690
    with pytest.raises(InputError, match="item 1 has 90 of 151 samples .* item 2 has 150"):
        fit(uneven, method="paper")


def test_one_seed_for_every_start_is_noticed():
    assert "shared-noise" in codes(fit([burst([start], 20, TIMES, 1) for start in (-2, -1, 1, 2)])) and not codes(
        fit(BURSTS)
    )


def test_paths_in_columns_are_not_taken_for_paths_in_rows():
    with pytest.raises(InputError, match="tracks-in-columns"):
        fit([x.T for x in BURSTS])


def test_seeds_of_arrays_whose_paths_begin_near_their_starts():
    seeds = [np.array(BURSTS)[:, :75], np.array(BURSTS)[:, 75:]]
    assert np.allclose(fit(seeds, method="paper").values, fit(BURSTS, method="paper").values)
    with pytest.raises(InputError, match="differ in starts"):
        fit([seeds[0], seeds[1][::-1]])


def test_runs_of_one_start_each_must_not_share_their_noise():
    def runs(system, seeds):
        return [
            coarsefit.simulate(system, starts=[x], paths=150, t=0.3, dt=0.002, seed=n)
            for x, n in zip((-2, 1, 2), seeds)
        ]

    for system, seeds in (("fast_ou", (1, 2, 3)), (burst, (1, 1, 1))):
        assert_near(fit(runs(system, seeds)), [-0.5, 1], allowance=0.02)
    with pytest.raises(InputError, match="same seed"):
        fit(runs("fast_ou", (1, 1, 1)))
