from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from assorted import ASSORTED
from helpers import SIGMAS

import coarsefit
from coarsefit import System
from coarsefit.data import chunks
from coarsefit.model.system import built_in_names
from coarsefit.simulation import build
from coarsefit.simulation.codegen import generate
from coarsefit.simulation.run import Simulation
from coarsefit.simulation.settings import Settings
from coarsefit.simulation.twin import TwinStepper

EVERY_ISA = pytest.mark.parametrize("isa", build.supported_instruction_sets())


def agrees_with_twin(system, step, **options):
    starts = np.linspace(-1, 1, 3 * len(system.variables)).reshape(3, -1)
    settings = Settings(starts, options.pop("paths", 13), 3 * 37 * step, 3 * step, seed=5, substeps=3, **options)
    np.testing.assert_allclose(
        Simulation(system, settings).x, Simulation(system, settings, 1, TwinStepper).x, atol=1e-9
    )


@pytest.mark.parametrize("name", built_in_names())
def test_kernels_agree_with_the_twin(name):
    # A chaotic burn-in would magnify rounding, so it is kept short.
    agrees_with_twin(System(System.load(name).to_dict() | {"burn_in": 1e-4}), 1e-5 if "lorenz" in name else 2e-4)


@EVERY_ISA
@pytest.mark.parametrize("sampling", ["plain", "antithetic", "sobol"])
def test_a_system_with_every_feature_agrees_with_the_twin(isa, sampling, monkeypatch):
    monkeypatch.setenv("COARSEFIT_ISA", isa)
    agrees_with_twin(ASSORTED, 1e-3, paths=32, sampling=sampling)


def test_second_order_agrees_with_its_twin_on_every_function():
    agrees_with_twin(ASSORTED, 1e-3, scheme="second-order")


@EVERY_ISA
def test_vectorised_functions_are_within_a_few_ulp(isa, monkeypatch):
    monkeypatch.setenv("COARSEFIT_ISA", isa)
    generator, count = np.random.default_rng(0), 20_000
    angles = np.append(generator.uniform(-50, 50, count - 1000), 10 ** generator.uniform(-9, 15, 1000))
    cases = {
        "sin(a)": (np.sin, angles),
        "cos(b)": (np.cos, angles),
        "sin(c)": (np.sin, angles),  # with the next, the fused pair
        "cos(c)": (np.cos, angles),
        "exp(d)": (np.exp, generator.uniform(-700, 200, count)),
        "log(e)": (
            np.log,
            np.append(10 ** generator.uniform(-310, 90, count // 2), generator.uniform(0.5, 2, count // 2)),
        ),
        "tanh(f)": (np.tanh, generator.normal(size=count) * 10 ** generator.uniform(-8, 2, count)),
    }
    arguments = {text[-2]: values for text, (_, values) in cases.items()}
    # One Euler step of length 1 from zero leaves each function's value.
    slow = {f"out{i}": {"drift": text} for i, text in enumerate(cases)} | {name: {"drift": "0"} for name in arguments}
    starts = np.column_stack([np.zeros((count, len(cases))), *arguments.values()])
    found = coarsefit.simulate(System({"slow": slow}), starts=starts, paths=1, t=1, dt=1, scheme="euler").x[:, 0, 1]
    for column, (text, (function, values)) in enumerate(cases.items()):
        exact = function(values.astype(np.longdouble))
        assert (np.abs(found[:, column] - exact) / np.spacing(np.abs(exact).astype(float))).max() < 4, text


def test_bits_do_not_depend_on_threads_blocks_or_other_paths(monkeypatch):
    def run(paths=70, threads=1):
        return coarsefit.simulate("taylor_green", starts="-1:1:3,0", paths=paths, t=0.05, dt=0.001, threads=threads).x

    reference = run()
    assert np.array_equal(run(paths=9), reference[:, :9])
    for size in (1, 7, 64):
        monkeypatch.setattr(chunks, "MAX_CHUNK_PATHS", size)
        assert np.array_equal(run(threads=3), reference)


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("second-order", 2), ("rk4", 4)])
def test_order_of_convergence_without_noise(scheme, order):
    logistic, exact = System({"slow": {"x": {"drift": "x*(1 - x)"}}}), 1 / (1 + 9 * np.exp(-2))
    ends = [
        coarsefit.simulate(logistic, starts=[0.1], paths=1, t=2, dt=2, substeps=n, scheme=scheme).x.ravel()[-1]
        for n in (32, 64)
    ]
    assert np.log2((ends[0] - exact) / (ends[1] - exact)) == pytest.approx(order, abs=0.05)


def test_euler_maruyama_has_strong_order_one_half():
    # w carries the Brownian path, which gives geometric Brownian motion exactly.
    system = System({"slow": {"x": {"drift": "0", "noise": {"W": "0.3*x"}}, "w": {"drift": "0", "noise": {"W": 1}}}})
    logs, noise = [], []
    for steps in (32, 512):
        x, w = (
            coarsefit.simulate(system, starts=[1, 0], paths=40_000, t=1, dt=1, substeps=steps, seed=steps).x[0, :, 1].T
        )
        errors = np.abs(x - np.exp(0.3 * w - 0.045))
        logs.append(np.log(errors.mean()))
        noise.append(errors.std() / errors.mean() / np.sqrt(len(errors)))
    assert abs(logs[0] - logs[1] - 0.5 * np.log(16)) < SIGMAS * np.hypot(*noise)


def test_racing_builds_and_a_damaged_cache_both_end_well(tmp_path, monkeypatch):
    monkeypatch.setenv("COARSEFIT_CACHE", str(tmp_path))
    source = generate(System.load("ou"), "euler").text
    with ThreadPoolExecutor(2) as pool:
        (path,) = set(pool.map(lambda _: build.build(source, "generic"), range(2)))
    assert path in (cached := list(tmp_path.iterdir())) and len(cached) == 2
    for file in cached:
        file.write_bytes(file.read_bytes()[:5000])
    monkeypatch.setenv("COARSEFIT_ISA", "generic")
    assert build.load(source).tile > 0
    monkeypatch.setenv("CC", "no-such-compiler")
    assert build.build(source, "generic") == path
    with pytest.raises(coarsefit.RunError, match="C compiler"):
        build.build(source + "\n", "generic")


@pytest.mark.slow
def test_a_translation_that_can_be_neither_read_nor_replaced_stops_no_build(tmp_path, monkeypatch):
    monkeypatch.setenv("COARSEFIT_CACHE", str(tmp_path))
    source = generate(System.load("ou"), "euler").text
    build.build(source, "generic").unlink()
    (translation,) = tmp_path.iterdir()
    translation.unlink()
    translation.mkdir()
    assert build.build(source, "generic").is_file()


@pytest.mark.skipif(not Path("/proc/cpuinfo").exists(), reason="only Linux lists the CPU's flags")
def test_the_instruction_sets_are_those_that_the_system_lists():
    flags = set(Path("/proc/cpuinfo").read_text().split())
    listed = [name for name, flag in (("avx512", "avx512vl"), ("avx2", "avx2")) if flag in flags]
    assert build.supported_instruction_sets() == [*listed, "generic"]
