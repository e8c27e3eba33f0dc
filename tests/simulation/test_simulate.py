import errno
import os
import tracemalloc

import h5py
import numpy as np
import pytest
from helpers import SIGMAS

import coarsefit
from coarsefit import InputError, RunError, System
from coarsefit.simulation.starts import parse_starts

SMALL = {"starts": "-1:1:4", "paths": 40, "t": 0.1, "dt": 0.01}


def test_the_file_holds_what_memory_does(tmp_path):
    coarsefit.simulate("fast_ou", **SMALL, substeps=10, seed=3, out=tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5") as file:
        assert np.array_equal(file["x"], coarsefit.simulate("fast_ou", **SMALL, substeps=10, seed=3).x)
        np.testing.assert_allclose(file["t"], np.arange(11) * 0.01)
        assert (file.attrs["format"], file.attrs["seed"], file.attrs["system"]) == (1, 3, "fast_ou")


def test_substeps_only_thin_the_output():
    every = coarsefit.simulate("burgers", starts=[1], paths=5, t=0.064, dt=2**-10 * 1.024, substeps=1).x
    assert np.array_equal(
        coarsefit.simulate("burgers", starts=[1], paths=5, t=0.064, dt=0.004, substeps=4).x, every[:, :, ::4]
    )


@pytest.mark.parametrize("sampling", ["plain", "antithetic", "sobol"])
def test_ou_has_its_mean_and_variance_under_every_sampling(sampling):
    paths, steps, decay = 2**15, 50, 1 - 0.5 / 50
    x = coarsefit.simulate("ou", starts=[1], paths=paths, t=1, dt=1 / steps, substeps=1, sampling=sampling).x[
        0, :, :, 0
    ]
    for k in (7, steps):
        variance = 0.5 / steps * (1 - decay ** (2 * k)) / (1 - decay**2)
        assert abs(x[:, k].mean() - decay**k) < SIGMAS * np.sqrt(variance / paths)
        assert abs(x[:, k].var() / variance - 1) < SIGMAS * np.sqrt(4 / paths)


def test_burn_in_moves_the_fast_variables_alone():
    system = System({"slow": {"x": {"drift": "y"}}, "fast": {"y": {"drift": "x - y"}}, "burn_in": 30})
    x = coarsefit.simulate(system, starts=[2], paths=1, t=0.01, dt=0.01, substeps=1, scheme="euler").x.ravel()
    np.testing.assert_allclose(x, [2, 2.02])


def test_a_blow_up_names_the_system_start_and_time_and_leaves_no_file(tmp_path):
    with pytest.raises(RunError, match=r"landau_stuart blew up at t = 0\.\d+, .* x = 30 .*--substeps 10"):
        coarsefit.simulate("landau_stuart", **SMALL | {"starts": [0, 30], "substeps": 1}, out=tmp_path / "a.h5")
    assert not list(tmp_path.iterdir())


def test_a_full_disk_is_a_clear_error_and_keeps_the_old_file(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    coarsefit.simulate("ou", **SMALL, seed=1, out=tmp_path / "a.h5")
    old = (tmp_path / "a.h5").read_bytes()
    monkeypatch.setattr(os, "pwrite", full)
    with pytest.raises(RunError, match="a.h5: No space left"):
        coarsefit.simulate("ou", **SMALL, out=tmp_path / "a.h5")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [old]


def test_a_run_too_large_for_the_disk_is_refused_at_once(tmp_path):
    with pytest.raises(RunError, match="no space"):
        coarsefit.simulate("ou", starts="0:1:1000", paths=10**9, t=1, dt=0.001, out=tmp_path / "a.h5")


def test_a_fused_run_gives_the_same_fit_without_holding_its_paths():
    settings = {"starts": "-2:2:8", "paths": 2000, "t": 1, "dt": 0.001, "threads": 1}
    stored = coarsefit.simulate("fast_ou", **settings)
    expected = coarsefit.fit(stored, "x", "1").values
    tracemalloc.start()
    fused = coarsefit.fit(coarsefit.simulate("fast_ou", **settings, fused=True), "x", "1")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(fused.values, expected, rtol=1e-12)
    assert peak < stored.x.nbytes / 4


def test_starts_as_text():
    assert parse_starts("0:1:2,5").tolist() == [[0, 5], [1, 5]]
    np.testing.assert_allclose(parse_starts("-2:2:4:chebyshev").ravel(), [-2, -1, 1, 2])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"starts": "1:2"}, "LO:HI:M"),
        ({"starts": "0:1:3,0:1:3"}, "1 value"),
        ({"paths": 0}, "paths must be at least 1"),
        ({"t": 0.105}, "whole multiple"),
        ({"dt": float("nan")}, "dt must be a positive"),
        ({"scheme": "rk4"}, "without noise"),
        ({"parameters": {"sigm": 1}}, "did you mean 'sigma'"),
        ({"parameters": {"sigma": -1}}, "not finite"),
        ({"sampling": "sobol"}, "multiple of 32"),
    ],
)
def test_bad_settings_name_the_cause(change, message):
    with pytest.raises(InputError, match=message):
        coarsefit.simulate("ou", **SMALL | change)


def oscillator(force):
    return {"slow": {"x": {"drift": "v"}, "v": {"drift": force, "noise": {"W": 0.5}}}}


def test_a_step_that_magnifies_without_overflow_is_refused_and_a_sound_one_is_not():
    for force in ("-25*x - 0.1*v", "-25*x + 0.001*v"):
        with pytest.raises(RunError, match="The step 0.01 is unstable"):
            coarsefit.simulate(oscillator(force), starts=[0, 0], paths=1, t=60, dt=0.01, substeps=1)
    # Undamped at its start, so suspect; but its damping holds it.
    for seed in range(30):
        assert (
            np.abs(
                coarsefit.simulate(
                    oscillator("-x - v^3"), starts=[0, 0], paths=1, t=500, dt=0.01, substeps=1, seed=seed
                ).x
            ).max()
            < 9
        )


def test_a_start_outside_the_domain_is_named_even_beside_a_fast_variable():
    system = {"slow": {"x": {"drift": "log(x) + u"}}, "fast": {"u": {"drift": "-u"}}}
    with pytest.raises(InputError, match="drift of x is not finite at the start x = -1"):
        coarsefit.simulate(system, starts=[1, -1], paths=1, t=1, dt=0.1)
