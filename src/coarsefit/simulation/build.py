"""Compile generated source into a Cython module, once, and load it."""

import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np

from coarsefit.errors import InputError, RunError, require_unix
from coarsefit.simulation.cache import cache_folder, intact, key, made_once, sealed

_KERNEL = Path(__file__).parent / "kernel"
_MODULE = "_coarsefit_kernel"
_FLAGS = ["-O2", "-fPIC", "-shared", "-ffp-contract=off", "-fno-math-errno", "-fno-strict-aliasing", "-w"]
# Best first. Each has NumPy's names for it, from version 2.4 on and before, and its compiler flags.
INSTRUCTION_SETS = {
    "avx512": (("X86_V4", "AVX512_SKX"), ["-mavx512f", "-mavx512dq", "-mfma"]),
    "avx2": (("X86_V3", "AVX2"), ["-mavx2", "-mfma"]),
    "generic": ((), []),
}


def supported_instruction_sets() -> list[str]:
    extensions = np.show_config("dicts").get("SIMD Extensions", {})
    present = {*extensions.get("baseline", ()), *extensions.get("found", ())}
    return [name for name, (known_as, _) in INSTRUCTION_SETS.items() if not known_as or present.intersection(known_as)]


def buildable_instruction_sets() -> list[str]:
    return list(INSTRUCTION_SETS) if platform.machine() in ("x86_64", "AMD64") else ["generic"]


def instruction_set() -> str:
    supported = supported_instruction_sets()
    wanted = os.environ.get("COARSEFIT_ISA") or supported[0]
    if wanted not in supported:
        raise InputError(f"COARSEFIT_ISA={wanted} is not among this CPU's: {', '.join(supported)}")
    return wanted


def compiler() -> list[str] | None:
    commands = [shlex.split(os.environ["CC"])] if os.environ.get("CC") else [["cc"], ["gcc"], ["clang"]]
    return next((command for command in commands if shutil.which(command[0])), None)


def build(source: str, isa: str) -> Path:
    """The compiled module's path, from the cache if it is there."""
    stem, command = _stem(source, isa), compiler()
    if command is None:
        # A machine without a compiler can use what another has built into a shared cache.
        for built in filter(intact, sorted(cache_folder().glob(f"{stem}-*.so"))):
            return built
        raise RunError("simulating needs a C compiler, and none was found; install gcc or clang, or set CC")
    target = cache_folder() / f"{stem}-{key(*command, _toolchain(tuple(command)))}.so"
    if not intact(target):
        _compile(source, command + _flags(isa), target)
    return target


def load(source: str, built: Path | None = None) -> ModuleType:
    """`built` is a folder of modules from another machine. One that runs here is taken, whichever compiler made it."""
    require_unix("simulating")
    supported = supported_instruction_sets()
    for isa in supported[supported.index(instruction_set()) :] if built else ():
        for path in filter(intact, sorted(Path(built or "").glob(f"{_stem(source, isa)}-*.so"))):
            return _import(path.absolute())
    return _import(build(source, instruction_set()))


def _flags(isa: str) -> list[str]:
    return _FLAGS + INSTRUCTION_SETS[isa][1] + ["-undefined", "dynamic_lookup"] * (sys.platform == "darwin")


def _stem(source: str, isa: str) -> str:
    kernel = [path.read_text() for path in sorted(_KERNEL.iterdir()) if path.is_file()]
    return f"{isa}-{key(source, *kernel, *_flags(isa), sysconfig.get_config_var('EXT_SUFFIX'))}"


@cache
def _toolchain(command: tuple[str, ...]) -> str:
    import Cython

    return Cython.__version__ + subprocess.run([*command, "--version"], capture_output=True, text=True).stdout


def _compile(source: str, command: list[str], target: Path) -> None:
    include = Path(sysconfig.get_paths()["include"])
    if not (include / "Python.h").exists():
        raise RunError(f"simulating needs Python's headers, which {include} lacks; install python3-dev")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        # Racing jobs each build in a folder of their own; the last rename wins, and all are alike.
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".", suffix=".partial") as name:
            folder = Path(name)
            (folder / "system.h").write_text(source)
            (folder / f"{_MODULE}.c").write_bytes(_translated(folder))
            _run([*command, f"-I{_KERNEL}", f"-I{include}", f"{_MODULE}.c", "-o", "built.so", "-lm"], folder)
            (folder / "built.so").write_bytes(sealed((folder / "built.so").read_bytes()))
            (folder / "built.so").replace(target)
    except OSError as error:
        raise RunError(f"cannot build in {target.parent}: {error.strerror}; set COARSEFIT_CACHE") from None


def _translated(folder: Path) -> bytes:
    """Cython's C, which is the same for every system."""
    import Cython

    module = (_KERNEL / "module.pyx").read_text()

    def translate() -> bytes:
        (folder / f"{_MODULE}.pyx").write_text(module)
        _run([sys.executable, "-m", "cython", f"{_MODULE}.pyx"], folder)
        return (folder / f"{_MODULE}.c").read_bytes()

    return made_once(f"module-{key(module, Cython.__version__)}", translate)


def _run(command: list[str], folder: Path) -> None:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise RunError(f"compiling the simulator failed: {shlex.join(command)}\n{done.stderr[-2000:]}")


@cache
def _import(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(_MODULE, path)
    assert spec and spec.loader
    try:
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    except ImportError as error:
        raise RunError(f"cannot load the simulator: {error}; set COARSEFIT_CACHE to another folder") from None
    return module
