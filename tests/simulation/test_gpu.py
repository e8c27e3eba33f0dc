"""Each test of paths runs on a GPU if there is one, and else on its stand-in."""

import ctypes.util
import os
import pickle
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from unittest.mock import Mock

import numpy as np
import pytest
import stand_in
from assorted import ASSORTED, INDEXED, without_noise

import coarsefit
from coarsefit import InputError, RunError, System
from coarsefit.data import chunks
from coarsefit.data.reduce import reduce
from coarsefit.io.stored.trajectory_file import TrajectoryFile
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.make import make_basis
from coarsefit.model.system import brownian_motions, built_in_names
from coarsefit.simulation import codegen
from coarsefit.simulation.gpu import blocks, card, nvrtc
from coarsefit.simulation.gpu.source import device_source

pytestmark = pytest.mark.skipif(
    not (find_spec("cuda") or os.environ.get("COARSEFIT_NEED_NVRTC")), reason="the extra `cuda` is not installed"
)
HAS_DRIVER = bool(ctypes.util.find_library("cuda"))
OU = {"system": "fast_ou", "starts": "-1:1:3", "paths": 150, "t": 0.04, "dt": 0.001}


@pytest.fixture
def on_host(monkeypatch):
    if HAS_DRIVER:
        pytest.skip("NVIDIA's own driver is installed")
    stand_in.driver()
    monkeypatch.setattr(nvrtc, "compiled", stand_in.for_host)
    yield lambda name, value: monkeypatch.setattr(stand_in.setting(name), "value", value)
    assert stand_in.setting("used").value == 0


@pytest.fixture(params=["stand-in", "gpu"])
def device(request):
    if request.param == "stand-in":
        request.getfixturevalue("on_host")
    elif not HAS_DRIVER:
        pytest.skip("there is no GPU")


def both(system, **options):
    return (coarsefit.simulate(system, device=device, fused=True, **options) for device in ("cpu", "cuda"))


def assert_same_bits(system, step, **options):
    starts = np.linspace(-1, 1, 3 * len(system.variables)).reshape(3, -1)
    usual = {"starts": starts, "paths": 32, "t": 3 * 37 * step, "dt": 3 * step, "substeps": 3, "seed": 5}
    cpu, gpu = both(system, **usual | options)
    # Paths that fail on the card are taken from the CPU, and would agree whatever the card had done.
    gpu._on_cpu.read = None
    assert cpu.x.tobytes() == gpu.x.tobytes()


def assert_same_moments(cpu, gpu, basis, **options):
    expected, found = reduce(cpu, basis, **options), reduce(gpu, basis, **options)
    for name in ("mean", "scatter", "bounds"):
        right = getattr(expected, name)
        np.testing.assert_allclose(getattr(found, name), right, rtol=1e-10, atol=1e-13 * np.abs(right).max())


@pytest.mark.parametrize("name", built_in_names())
def test_nvrtc_compiles_each_system_with_every_operation_rounded_as_on_the_cpu(name):
    system = System.load(name)
    features = Features.of(make_basis(len(system.variables), "1, x, x^3, sin(x)", "1, x^2"))
    text = device_source(system, "euler" if brownian_motions(system) else "rk4", features).text
    operations = set(re.findall(r"\b(?:add|sub|mul|mad|fma|div|rcp|sqrt)\S*\.f(?:64|32)", ptx := _ptx(text)))
    # Only operations that name their rounding are safe from being fused later.
    assert "fma.rn.f64" in operations and all(one.endswith(".rn.f64") for one in operations), operations
    # The stepping loop keeps all its numbers in registers.
    assert ".local" not in ptx.split(".entry advance")[1]


def _ptx(text):
    return nvrtc.translated(text, 80, "PTX").decode()


def test_nvrtc_builds_for_a_card_that_it_knows_and_leaves_ptx_to_a_newer_one():
    assert nvrtc.compiled(device_source(System(INDEXED), "second-order").text, 80).startswith(b"\x7fELF")
    assert b".entry advance" in nvrtc.compiled(device_source(ASSORTED, "euler").text, 990)
    with pytest.raises(RunError, match="too old"):
        nvrtc.compiled("", 30)


def test_seeds_that_start_together_compile_once(tmp_path, monkeypatch):
    monkeypatch.setenv("COARSEFIT_CACHE", str(tmp_path))
    monkeypatch.setattr(nvrtc, "translated", translated := Mock(wraps=nvrtc.translated))
    text = device_source(System.load("ou"), "euler").text
    with ThreadPoolExecutor(3) as pool:
        assert len(set(pool.map(nvrtc.compiled, [text] * 3, [80] * 3))) == translated.call_count == 1
    assert nvrtc.compiled(text, 80) != nvrtc.compiled(text, 90) and translated.call_count == 2


@pytest.mark.parametrize("name", built_in_names())
def test_each_system_has_the_bits_of_the_cpu(device, name):
    assert_same_bits(System(System.load(name).to_dict() | {"burn_in": 1e-3}), 1e-5 if "lorenz" in name else 2e-4)


@pytest.mark.parametrize("sampling", ["plain", "antithetic", "sobol"])
@pytest.mark.parametrize("scheme", ["euler", "second-order"])
@pytest.mark.parametrize("system", [ASSORTED, System(INDEXED)], ids=["functions", "indices"])
def test_each_scheme_and_sampling_has_the_bits_of_the_cpu(device, system, scheme, sampling):
    assert_same_bits(system, 1e-3, scheme=scheme, sampling=sampling)


@pytest.mark.parametrize("system", [ASSORTED, System(INDEXED)], ids=["functions", "indices"])
def test_a_step_in_pieces_has_the_bits_of_the_cpu(device, system, monkeypatch):
    monkeypatch.setattr(codegen, "LONGEST_GPU_STEP", 0)
    monkeypatch.setattr(codegen, "GPU_PIECE", 2)
    assert_same_bits(system, 1e-3, scheme="second-order")


def ring(count):
    fast = {f"y{i}": {"drift": f"-y{i} + x*y{(i + 1) % count}", "noise": {f"W{i}": 1}} for i in range(count)}
    return System({"slow": {"x": {"drift": "y0 - x"}}, "fast": fast})


@pytest.mark.slow
def test_many_equations_have_the_bits_of_the_cpu(device):
    assert_same_bits(ring(101), 1e-3)


def test_no_function_grows_with_the_number_of_equations():
    """The compiler's time and memory grow faster than a function's length."""

    def longest(count):
        functions = re.split(r"\.(?:entry|func) ", _ptx(device_source(ring(count), "euler").text))
        return max(function.count(".f64") for function in functions)

    assert longest(499) < 1.2 * longest(125)


def test_maps_without_noise_have_the_bits_of_the_cpu(device):
    assert_same_bits(System(without_noise(INDEXED)), 1e-3, scheme="rk4")


def test_draws_within_an_expression_have_the_bits_of_the_cpu(device):
    definition = ASSORTED.to_dict()
    definition["fast"]["v"]["initial"] = "exp(normal(x, uniform(1, 2)))"
    assert_same_bits(System(definition), 1e-3, sampling="antithetic")


@pytest.mark.parametrize("sampling", ["antithetic", "sobol"])
def test_blocks_chunks_and_threads_change_no_bit(device, sampling, monkeypatch):
    monkeypatch.setattr(blocks, "MOST_PATHS", 64)
    monkeypatch.setattr(chunks, "MAX_CHUNK_PATHS", 75)
    assert_same_bits(System.load("fast_ou"), 1e-3, paths=160, threads=3, sampling=sampling)


@pytest.mark.parametrize(
    ("system", "starts", "terms", "options"),
    [
        ("fast_ou", "-1:1:3", ("1, x, x^3", "1, x^2"), {}),
        ("fast_ou", "100:101:3", ("1, x, x^3", "1, x^2"), {"rule": "left", "samples": np.array([1, 7]), "batches": 1}),
        (ASSORTED, "-1:1:2,0:1:2", ("x, x*y, tanh(y)", "1, cos(x)"), {}),
        (System(INDEXED), np.ones((2, 5)), ("x1, x5^2", "1"), {}),
    ],
)
def test_moments_are_the_cpus_to_rounding(device, system, starts, terms, options, monkeypatch):
    monkeypatch.setattr(blocks, "MOST_PATHS", 96)
    cpu, gpu = both(**OU | {"system": system, "starts": starts})
    gpu._on_cpu.read = gpu.read = None
    assert_same_moments(cpu, gpu, make_basis(cpu.shape[3], *terms), **options)


def test_a_fit_and_a_file_are_those_of_the_cpu(device, command, tmp_path):
    cpu, gpu = both(**OU | {"paths": 512, "sampling": "sobol"})
    for terms in (
        {"drift": "1, x, x^3", "diffusion": "1, x^2"},
        {"drift": "x", "diffusion": "1", "method": "classical"},
    ):
        fits = [coarsefit.fit(one, **terms) for one in (cpu, pickle.loads(pickle.dumps(gpu)))]
        np.testing.assert_allclose([fits[0].values, fits[0].stderr], [fits[1].values, fits[1].stderr], rtol=1e-7)
    words = ["--starts=-1:1:3", "--paths", 512, "--t", 0.04, "--dt", 0.001, "--sampling", "sobol", "--out", "gpu.h5"]
    assert command("simulate", "fast_ou", *words, "--device", "cuda")[0] == 0
    assert TrajectoryFile(tmp_path / "gpu.h5").x.tobytes() == cpu.x.tobytes()


def test_the_cpu_takes_over_huge_angles_and_reports_a_blow_up(device):
    system = {"slow": {"x": {"drift": "sin(x) + a*x^3", "noise": {"W": 1}}}, "parameters": {"a": 0}}
    cpu, gpu = both(system, starts=[0, 1e12], paths=40, t=0.1, dt=0.01)
    assert cpu.x.tobytes() == gpu.x.tobytes()
    assert_same_moments(cpu, gpu, basis := make_basis(1, "1", "1"))
    messages = set()
    for run in both(system, starts=[0, 1], paths=40, t=1, dt=0.01, parameters={"a": 1}):
        for use in (lambda run: run.x, lambda run: reduce(run, basis)):
            with pytest.raises(RunError, match="blew up") as caught:
                use(run)
            messages.add(str(caught.value))
    assert len(messages) == 1


def test_a_term_that_is_not_finite_is_named(device):
    with pytest.raises(InputError, match=r"log\(x\) is not finite"):
        reduce(list(both(**OU))[1], make_basis(1, "log(x)", "1"))


def test_a_small_card_works_in_blocks_and_sends_back_moments_alone(on_host):
    on_host("capacity", 2_000_000), on_host("downloaded", 0)
    cpu, gpu = both(**OU | {"paths": 4000, "t": 0.5})
    assert_same_moments(cpu, gpu, make_basis(1, "1, x, x^3", "1, x^2"))
    assert stand_in.setting("downloaded").value < cpu.x.nbytes / 50
    assert cpu.x.tobytes() == gpu.x.tobytes()


@pytest.mark.parametrize(
    ("setting", "value", "cause"),
    [
        ("init_status", 100, "no GPU was found"),
        ("init_status", 803, "CUDA_ERROR_SYSTEM_DRIVER_MISMATCH"),
        ("version", 11_080, "older than CUDA 12"),
        ("capacity", 100_000, r"0\.1 MB free, and 32 of these paths need 0\.5 MB"),
    ],
)
def test_a_card_that_cannot_be_used_is_explained(on_host, command, tmp_path, setting, value, cause):
    on_host(setting, value)
    card.card.cache_clear()
    words = ["--starts=0", "--paths", 8, "--t", 1, "--dt", 0.001, "--out", "a.h5", "--device", "cuda"]
    status, _, errors = command("simulate", "fast_ou", *words)
    assert status == 1 and re.search(f"{cause}.*--device cpu", errors) and not list(tmp_path.iterdir())


@pytest.mark.skipif(HAS_DRIVER, reason="NVIDIA's driver is installed")
@pytest.mark.parametrize(("before", "cause"), [("", "driver"), ("sys.modules['cuda'] = None", "cuda-bindings")])
def test_a_missing_driver_or_extra_is_explained(tmp_path, before, cause):
    program = f"import sys; from coarsefit.cli.main import main\n{before}\nsys.exit(main(sys.argv[1:]))"
    words = "simulate ou --starts=0 --paths 8 --t 1 --dt 0.1 --out a.h5 --device cuda".split()  # noqa: SIM905
    done = subprocess.run([sys.executable, "-c", program, *words], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1 and re.fullmatch(f"error: .*{cause}.*\n", done.stderr)


def test_a_device_that_does_not_apply_is_refused():
    with pytest.raises(InputError, match="unknown device 'gpu'"):
        coarsefit.simulate(**OU, device="gpu")
    with pytest.raises(InputError, match="of your own"):
        coarsefit.simulate(**OU | {"system": lambda start, paths, times, seed: 0}, device="cuda")
