"""The compiled integrator, behind an interface that its NumPy twin shares."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from coarsefit.arrays import Array
from coarsefit.clock import activity
from coarsefit.errors import InputError
from coarsefit.model.expressions import evaluate
from coarsefit.model.indices import shape, tabulated
from coarsefit.model.system import System, parts
from coarsefit.simulation.build import load
from coarsefit.simulation.codegen import FAST_STEP, SLOW_STEP, Source, generate
from coarsefit.stopping import checkpoint

# About this long passes between two chances to stop.
PATIENCE_NS = 2e7


@dataclass
class Lanes:
    """A chunk of paths in mid-run. The last axis is over paths, padded to whole tiles."""

    state: Array
    generators: Array
    signs: Array
    paired: bool = False  # each step takes the noise of two steps of half its length


class Stepper(Protocol):
    tile: int

    def normals(self, generators: Array, pairs: int) -> Array:
        """Draw [2 * pairs, lane] normals."""

    def advance(self, lanes: Lanes, substeps: int, out: Array, totals: Array | None = None) -> None:
        """Fill out[path, sample, slow variable]. Each motion's normals sum to `totals`, if given."""

    def burn_in(self, lanes: Lanes, steps: int) -> None:
        """Step the fast variables alone."""


class Numbers(NamedTuple):
    """What a source is given: its constants and tables, those for the burn-in, and its lookups."""

    running: tuple[Array, Array]
    frozen: tuple[Array, Array]
    places: Array


def numbers_for(system: System, source: Source, step: float) -> Numbers:
    def constants(slow_step: float) -> tuple[Array, Array]:
        values = parts(system).values | {SLOW_STEP: slow_step, FAST_STEP: step}
        tables = [tabulated(node, axes, values).ravel() for node, axes in source.tables]
        return np.array([*(evaluate(node, values) for node in source.constants), 0.0]), np.hstack([*tables, 0.0])

    lookups = [
        np.ravel_multi_index([tabulated(one, indices, {})[:, 0].astype(int) for one in places], shape(axes), "wrap")
        for places, axes, indices in source.lookups
    ]
    numbers = Numbers(constants(step), constants(0), np.hstack([*lookups, 0]).astype(np.int32))
    if not np.isfinite(np.hstack(numbers.running)).all():
        raise InputError(
            f"the equations of {system.name} are not finite at the parameters {system.parameters}; "
            "look for a division by zero, or the root or logarithm of a negative number"
        )
    return numbers


class CompiledStepper:
    def __init__(self, system: System, scheme: str, step: float, built: Path | None = None) -> None:
        self._arguments, source = (system, scheme, step, built), generate(system, scheme)
        self._running, self._frozen, self._places = numbers_for(system, source, step)
        self._module = load(source.text, built)
        self._module.checkpoint = checkpoint  # type: ignore[attr-defined]
        self.tile: int = self._module.tile
        self._patience = int(PATIENCE_NS / self.tile / (source.nanoseconds + 1))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments

    def normals(self, generators: Array, pairs: int) -> Array:
        count = generators.shape[1]
        assert generators.flags.c_contiguous and count % self.tile == 0
        out = aligned(2 * pairs * count)
        self._module.normals(generators.ctypes.data, count, out.ctypes.data, pairs)
        return out.reshape(2 * pairs, count)

    def advance(self, lanes: Lanes, substeps: int, out: Array, totals: Array | None = None) -> None:
        assert out.dtype == float and out[0].flags.c_contiguous
        self._call(lanes, len(out), out.shape[1], substeps, self._running, totals, out)

    def burn_in(self, lanes: Lanes, steps: int) -> None:
        self._call(lanes, len(lanes.signs), 1, steps, self._frozen, None, None)

    def _call(
        self,
        lanes: Lanes,
        paths: int,
        samples: int,
        substeps: int,
        constants: tuple[Array, Array],
        totals: Array | None,
        out: Array | None,
    ) -> None:
        count = len(lanes.signs)
        by_lane = [lanes.state, lanes.generators, lanes.signs, totals]
        assert paths <= count and count % self.tile == 0
        assert all(a is None or (a.flags.c_contiguous and a.shape[-1] == count) for a in by_lane)
        arrays = aligned(self._module.workspace_bytes // 8), *constants, self._places, *by_lane, out
        addresses = [0 if array is None else array.ctypes.data for array in arrays]
        stride = 0 if out is None else out.strides[0] // 8
        with activity("kernel"):
            self._module.advance(count, paths, samples, substeps, lanes.paired, *addresses, stride, self._patience)


def aligned(count: int) -> Array:
    room = np.empty(count + 8)
    return room[-room.ctypes.data % 64 // 8 :][:count]
