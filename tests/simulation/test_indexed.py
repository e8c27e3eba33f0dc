import numpy as np
import pytest
from assorted import INDEXED, without_noise
from helpers import SIGMAS

import coarsefit
from coarsefit import InputError, System
from coarsefit.simulation.codegen import generate
from coarsefit.simulation.run import Simulation
from coarsefit.simulation.settings import Settings
from coarsefit.simulation.starts import parse_starts
from coarsefit.simulation.twin import TwinStepper


@pytest.mark.parametrize("scheme", ["euler", "second-order", "rk4"])
@pytest.mark.slow
def test_loops_agree_with_the_twin_at_both_steps_of_a_pair(scheme):
    system = System(without_noise(INDEXED) if scheme == "rk4" else INDEXED)
    starts, sampling = np.linspace(-1, 1, 10).reshape(2, 5), "plain" if scheme == "rk4" else "sobol"
    settings = Settings(starts, 32, 0.06, 0.02, scheme=scheme, substeps=5, sampling=sampling)
    pairs = (Simulation(system, settings, 1, *twin).with_half_step() for twin in ((), (TwinStepper,)))
    for compiled, twin in zip(*pairs):
        np.testing.assert_allclose(compiled.x, twin.x, atol=1e-9)


def test_indices_mean_what_the_same_system_written_out_does():
    indexed = {
        "indices": {"k": 4, "j": 2},
        "slow": {"x[k]": {"drift": "x[k-1]*(x[k+1] - x[k-2]) + k - sum(j, y[k,j])"}},
        "fast": {"y[k,j]": {"drift": "x[k] - (1 + j)*y[k,j]", "noise": {"W[k,j]": "1"}}},
    }
    written = {
        "slow": {
            f"x{k}": {"drift": f"x{(k - 1) % 4}*(x{(k + 1) % 4} - x{(k - 2) % 4}) + {k} - y{k}0 - y{k}1"}
            for k in range(4)
        },
        "fast": {
            f"y{k}{j}": {"drift": f"x{k} - {1 + j}*y{k}{j}", "noise": {f"W{k}{j}": "1"}}
            for k in range(4)
            for j in range(2)
        },
    }
    settings = Settings(np.array([[1.0, -2, 3, 0.5]]), 4, 0.5, 0.01)
    np.testing.assert_allclose(
        Simulation(System(indexed), settings).x, Simulation(System(written), settings, 1, TwinStepper).x, atol=1e-12
    )


def test_the_code_does_not_grow_with_the_indices():
    small, large = (
        generate(System(INDEXED | {"indices": {"k": size, "j": 3, "l": size}}), "euler") for size in (4, 400)
    )
    assert small.text.count("\n") == large.text.count("\n") and large.operations > 100 * small.operations


def chaotic(rule, every="0.01"):
    fast = {"z": {"map": rule, "every": every, "initial": "cos(uniform(0, pi))"}}
    return System({"slow": {"x": {"drift": "10*z"}}, "fast": fast})


@pytest.mark.parametrize(("dt", "substeps"), [(0.1, 10), (0.025, 5), (0.0123456, 40)])
def test_a_map_keeps_its_time_whatever_the_step(dt, substeps):
    run = coarsefit.simulate(chaotic("1 - 2*z^2"), starts=[0], paths=20_000, t=40 * dt, dt=dt)
    # The iterates are uncorrelated, with variance 1/2.
    whole, rest = divmod(40 * dt / 0.01 + 1e-9, 1)
    assert run.attrs["substeps"] == substeps
    assert abs(run.x[0, :, -1].mean()) < SIGMAS * np.sqrt(0.005 * whole / 20_000)
    assert abs(run.x[0, :, -1].var() / (0.005 * (whole + rest**2)) - 1) < SIGMAS * np.sqrt(2 / 20_000)


@pytest.mark.parametrize("rule", ["2*z - floor(2*z)", "1 - 2*abs(z)"])
def test_a_map_that_rounding_stops_is_refused(rule):
    with pytest.raises(InputError, match="rounding"):
        Simulation(chaotic(rule), Settings(np.zeros((1, 1)), 2, 1, 0.01), 1, TwinStepper)
    Simulation(chaotic("z/2"), Settings(np.zeros((1, 1)), 2, 1, 0.01), 1, TwinStepper)


def test_a_chaotic_map_that_starts_at_rest_is_refused():
    system = System({"slow": {"x": {"drift": "z"}}, "fast": {"z": {"map": "4*z*(1 - z)", "every": 0.01}}})
    with pytest.raises(InputError, match="initial"):
        Simulation(system, Settings(np.zeros((1, 1)), 2, 1, 0.01), 1, TwinStepper)


def test_a_file_states_its_scheme_and_largest_step():
    system = System(System.load("ou").to_dict() | {"scheme": "second-order", "max_step": "sigma/150"})
    run = Simulation(system, Settings(np.zeros((1, 1)), 2, 1, 0.01), 1, TwinStepper)
    assert (run.attrs["scheme"], run.attrs["substeps"], system.to_dict()["format"]) == ("second-order", 3, 2)
    run = Simulation(system, Settings(np.zeros((1, 1)), 2, 1, 0.01, scheme="euler", substeps=7), 1, TwinStepper)
    assert (run.attrs["scheme"], run.attrs["substeps"]) == ("euler", 7)


def test_starts_take_expressions_and_scatter():
    np.testing.assert_allclose(parse_starts("-pi:min(L, 4):3", (), {"L": np.pi}).ravel(), [-np.pi, 0, np.pi])
    names = [*(f"x[{k}]" for k in range(40)), "s"]
    starts = parse_starts("0:10:10:scattered, 1:2:2", names)
    assert starts.shape == (20, 41) and set(starts[:, 40]) == {1, 2}
    assert (np.arange(10) == np.sort(starts[:10, :40] // 1, axis=0).T).all() and len(set(starts[0])) == 41
    assert np.linalg.matrix_rank(parse_starts("-1:1:100:scattered", names)) == 41
    with pytest.raises(InputError, match="scattered"):
        parse_starts("0:1:3, 0", names)


def test_stationary_starts_follow_the_stationary_law():
    starts = coarsefit.simulate("ou", starts="4:5:50:stationary", paths=1, t=1, dt=0.01).x[:, 0, 0]
    assert abs(starts.mean()) < SIGMAS * np.sqrt(0.5 / 1000) and abs(starts.var() / 0.5 - 1) < SIGMAS * np.sqrt(
        2 / 1000
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"slow": {"x[i]": {"drift": "0"}}}, "not one of the `indices`"),
        ({"slow": {"x[k]": {"drift": "x"}}}, "needs its indices"),
        ({"slow": {"x[k]": {"drift": "x[j]"}}}, "sum over it"),
        ({"slow": {"x[j]": {"drift": "sum(k, x[k])"}}}, "wrap around"),
        ({"slow": {"x[k]": {"drift": "x[k/2]"}}}, "whole number"),
        ({"slow": {"x[k]": {"drift": "x[4]"}}}, "from 0 to 3"),
        ({"indices": {"k": "N"}}, "as a number"),
        ({"slow": {"x[k]": {"drift": "x[k, k]"}}}, "takes 1 index"),
        ({"slow": {"x[k]": {"drift": "x[x[k]]"}}}, "only indices"),
        ({"slow": {"x[k]": {"drift": "0", "noise": {"W[k+1]": 1}}}}, "plain indices"),
        ({"slow": {"x[k]": {"drift": "0", "noise": {"W[k]": 1, "W": 1}}}}, "needs its indices"),
        ({"slow": {"x": {"map": "x", "every": 1}}}, "only a fast variable"),
        ({"fast": {"z": {"map": "z"}}}, "every: a value is required"),
        ({"fast": {"z": {"map": "z", "every": 1, "drift": 1}}}, "either"),
        ({"parameters": {"w[k]": [1, 2]}}, "a list of 4, not 2"),
        ({"indices": {"k": 2.5}}, "whole number"),
        ({"indices": {"k": 1_000_000}}, "limit"),
        ({"scheme": "heun"}, "unknown .*scheme"),
    ],
)
def test_mistakes_with_indices_are_named(change, message):
    with pytest.raises(InputError, match=message):
        System({"indices": {"k": 4, "j": 2}, "slow": {"x[k]": {"drift": "0"}}} | change)
