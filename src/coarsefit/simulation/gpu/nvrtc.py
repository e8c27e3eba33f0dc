"""Device source compiled by NVRTC, which needs neither a card nor a driver."""

from typing import Any

from coarsefit.errors import RunError
from coarsefit.simulation.cache import key, made_once
from coarsefit.simulation.gpu.source import HEADERS

INSTALL = "install it with `pip install '.[cuda]'` in coarsefit's folder, or use --device cpu"
_OPTIONS = ["--fmad=false", "--std=c++17", "--device-as-default-execution-space"]


def compiled(text: str, capability: int) -> bytes:
    """For a card of this compute capability, 80 for 8.0. One that is newer than NVRTC finishes the PTX by itself."""
    known = [one for one in _call("nvrtcGetSupportedArchs")[0] if one <= capability]
    if not known:
        raise RunError(f"the GPU is too old for NVRTC (compute capability {capability / 10}); use --device cpu")
    form = "CUBIN" if capability in known else "PTX"
    name = key(text, *(path.read_text() for path in HEADERS), *_OPTIONS, str(_call("nvrtcVersion")))
    return made_once(f"cuda{max(known)}-{name}.{form.lower()}", lambda: translated(text, max(known), form))


def translated(text: str, capability: int, form: str) -> bytes:
    contents, names = [path.read_bytes() for path in HEADERS], [path.name.encode() for path in HEADERS]
    (program,) = _call("nvrtcCreateProgram", text.encode(), b"system.cu", len(names), contents, names)
    options = [*_OPTIONS, f"--gpu-architecture={'sm' if form == 'CUBIN' else 'compute'}_{capability}"]
    try:
        _call("nvrtcCompileProgram", program, len(options), [option.encode() for option in options])
        return _fetched(program, form)
    except RunError as error:
        raise RunError(f"{error}\n{_fetched(program, 'ProgramLog')[:-1].decode()[-2000:]}") from None
    finally:
        _call("nvrtcDestroyProgram", program)


def _fetched(program: Any, what: str) -> bytes:
    room = bytearray(*_call(f"nvrtcGet{what}Size", program))
    _call(f"nvrtcGet{what}", program, room)
    return bytes(room)


def _call(name: str, *arguments: Any) -> list[Any]:
    try:
        from cuda.bindings import nvrtc

        status, *results = getattr(nvrtc, name)(*arguments)
    except (ImportError, RuntimeError):
        raise RunError(f"simulating on a GPU needs NVRTC, which was not found; {INSTALL}") from None
    if status:
        raise RunError(f"compiling for the GPU failed: {status.name}")
    return results
