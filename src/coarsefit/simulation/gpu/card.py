"""The first visible CUDA card: its memory, and launches on it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from ctypes import addressof, c_void_p
from functools import cache
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import RunError
from coarsefit.simulation.gpu import nvrtc
from coarsefit.simulation.gpu.job import Job

# So few can always be launched together, however many registers each takes.
BLOCK_THREADS = 128
OLDEST_DRIVER = 12_000
_NO_DRIVER = "simulating on a GPU needs NVIDIA's driver, for CUDA 12 or later, and none was found; install it"
_NO_CARD = "no GPU was found; check CUDA_VISIBLE_DEVICES, or on a cluster ask for one"
_CAUSES = {
    "CUDA_ERROR_NO_DEVICE": _NO_CARD,
    "CUDA_ERROR_STUB_LIBRARY": _NO_DRIVER,
    "CUDA_ERROR_OUT_OF_MEMORY": "the GPU has too little free memory; end other programs on it",
    "CUDA_ERROR_UNSUPPORTED_PTX_VERSION": "NVIDIA's driver is older than NVRTC; update it",
}


def call(name: str, *arguments: Any) -> Any:
    """A function of the driver's API, without its status."""
    try:
        from cuda.bindings import driver

        status, *results = getattr(driver, name)(*arguments)
    except ImportError:
        raise RunError(f"simulating on a GPU needs the package cuda-bindings; {nvrtc.INSTALL}") from None
    except RuntimeError:
        raise RunError(f"{_NO_DRIVER}, or use --device cpu") from None
    if status:
        cause = _CAUSES.get(status.name, f"the GPU failed in {name} with {status.name}; check it with nvidia-smi")
        raise RunError(f"{cause}, or use --device cpu")
    return results[0] if len(results) == 1 else results


class Card:
    def __init__(self) -> None:
        call("cuInit", 0)
        if call("cuDriverGetVersion") < OLDEST_DRIVER:
            raise RunError("NVIDIA's driver is older than CUDA 12; update it, or use --device cpu")
        self._device = call("cuDeviceGet", 0)
        self._context = call("cuDevicePrimaryCtxRetain", self._device)
        self._modules: dict[str, Any] = {}
        self.name: str = call("cuDeviceGetName", 256, self._device).partition(b"\0")[0].decode()
        self.capability = 10 * self.attribute("COMPUTE_CAPABILITY_MAJOR") + self.attribute("COMPUTE_CAPABILITY_MINOR")

    def attribute(self, name: str) -> int:
        from cuda.bindings.driver import CUdevice_attribute

        return call("cuDeviceGetAttribute", getattr(CUdevice_attribute, f"CU_DEVICE_ATTRIBUTE_{name}"), self._device)

    def free_bytes(self) -> int:
        call("cuCtxSetCurrent", self._context)
        return call("cuMemGetInfo")[0]

    @contextmanager
    def running(self, text: str) -> Iterator["Work"]:
        """The kernels of this source, for the calling thread. Their memory is freed at the end."""
        call("cuCtxSetCurrent", self._context)
        if text not in self._modules:
            image = np.frombuffer(nvrtc.compiled(text, self.capability), np.uint8)
            self._modules[text] = call("cuModuleLoadData", image.ctypes.data)
        with ExitStack() as held:
            yield Work(self._modules[text], held)


class Work:
    def __init__(self, module: Any, held: ExitStack) -> None:
        self._module, self._held = module, held

    def room(self, size: int) -> int:
        """The address of so many bytes."""
        address = call("cuMemAlloc", size)

        @self._held.push
        def free(failure: object, *_: object) -> None:
            # After a kernel's fault every call fails, and it is the first failure that says why.
            with suppress(RunError) if failure else nullcontext():
                call("cuMemFree", address)

        return int(address)

    def upload(self, values: Array) -> int:
        values = np.ascontiguousarray(values)
        call("cuMemcpyHtoD", address := self.room(values.nbytes), values.ctypes.data, values.nbytes)
        return address

    @staticmethod
    def download(address: int, shape: tuple[int, ...], kind: type = float) -> Array:
        values: Array = np.empty(shape, kind)
        call("cuMemcpyDtoH", values.ctypes.data, address, values.nbytes)
        return values

    def launch(self, kernel: str, job: Job, threads: int) -> None:
        job.threads = threads
        function = call("cuModuleGetFunction", self._module, kernel.encode())
        arguments, blocks = c_void_p(addressof(job)), -(-threads // BLOCK_THREADS)
        call("cuLaunchKernel", function, blocks, 1, 1, BLOCK_THREADS, 1, 1, 0, 0, addressof(arguments), 0)
        call("cuCtxSynchronize")


@cache
def card() -> Card:
    return Card()
