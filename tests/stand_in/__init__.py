"""A GPU's stand-in: the device's own source, built for the host, behind a driver that the real bindings load."""

import ctypes
import hashlib
import os
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from coarsefit.simulation.build import INSTRUCTION_SETS, instruction_set
from coarsefit.simulation.cache import cache_folder
from coarsefit.simulation.gpu.source import HEADERS

HERE = Path(__file__).parent


def _built(text, command):
    inputs = "".join(path.read_text() for path in (*HEADERS, HERE / "device.h"))
    target = cache_folder() / f"stand-in-{hashlib.sha256(f'{text}{inputs}{command}'.encode()).hexdigest()[:20]}.so"
    if not target.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=target.parent) as folder:
            for header in HEADERS:
                Path(folder, header.name).write_text(header.read_text())
            flags = ["-shared", "-fPIC", "-Wl,-Bsymbolic", "-w", "-I.", "-o", "built.so", "-"]
            subprocess.run([*command, *flags], input=text, text=True, cwd=folder, check=True)
            Path(folder, "built.so").replace(target)
    return target


def for_host(text, capability):
    """In place of `nvrtc.compiled`."""
    flags = ["-O1", "-std=c++17", "-ffp-contract=off", "-fno-strict-aliasing", *INSTRUCTION_SETS[instruction_set()][1]]
    command = ["c++", *flags, "-include", str(HERE / "device.h"), "-x", "c++"]
    return os.fsencode(_built(text + "LAUNCHER\n", command)) + b"\0"


@cache
def driver():
    """Once it is loaded, the bindings find it by its name."""
    command = ["cc", "-Wl,-soname,libcuda.so.1", "-x", "c"]
    return ctypes.CDLL(str(_built((HERE / "libcuda.c").read_text(), command)))


def setting(name):
    return ctypes.c_long.in_dll(driver(), name)
