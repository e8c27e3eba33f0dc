"""Two peers in numba: the loop that one writes first, and the fastest that we could write."""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from equations import Equations, function, indented, library
from numba.extending import intrinsic

from coarsefit.arrays import Array

LANES = 64
HELD = 16
Runner = Callable[[Array, Array, int], None]
inline = numba.njit(inline="always", fastmath=True, error_model="numpy")


def plain(equations: Equations, threads: int) -> Runner:
    """A loop for each path, with numba's own normals."""
    step = [f"{z} = normal()" for z in equations.normals] + equations.lines()
    lines = [
        "def made(state, out, substeps):",
        "    for p in prange(out.shape[0]):",
        *indented([f"v{i} = state[{i}, p]" for i in range(equations.size)], 2),
        "        for k in range(1, out.shape[1]):",
        "            for _ in range(substeps):",
        *indented(step, 4),
        *indented([f"out[p, k, {i}] = v{i}" for i in range(equations.slow)], 3),
    ]
    made = function(lines, library(math) | {"prange": numba.prange, "normal": np.random.standard_normal})
    return numba.njit(parallel=threads > 1)(made)


def _bitcast(source: Any, target: Any) -> Any:
    def typed(context: Any, value: Any) -> Any:
        return target(source), lambda context, builder, _, args: builder.bitcast(
            args[0], context.get_value_type(target)
        )

    return intrinsic(typed)


as_float, as_word = _bitcast(numba.uint64, numba.float64), _bitcast(numba.float64, numba.uint64)
U = np.uint64
ONE, ROOT_HALF = U(0x3FF0000000000000), U(0x3FE6A09E667F3BCD)
SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(9, -1, -1))
ATANH = tuple(2 / (2 * k + 1) for k in range(8, -1, -1))


@inline
def _horner(x: float, coefficients: tuple[float, ...]) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@inline
def sin(x: float) -> float:
    """A polynomial, since a call to libm would stop the loop from being vectorised."""
    turns = np.rint(x * (1 / math.pi))
    r = x - turns * math.pi
    return (1 - 4 * (0.5 * turns - np.floor(0.5 * turns))) * r * _horner(r * r, SINE)


@inline
def cos(x: float) -> float:
    return sin(x + math.pi / 2)


@numba.njit(fastmath=True, error_model="numpy")
def _uniforms(s0: Array, s1: Array, s2: Array, s3: Array, out: Array) -> None:
    for j in range(LANES):
        a, b, c, d = s0[j], s1[j], s2[j], s3[j]
        word = (((a + d) << U(23)) | ((a + d) >> U(41))) + a
        s0[j], s1[j], s2[j] = a ^ d ^ b, b ^ c ^ a, c ^ a ^ (b << U(17))
        s3[j] = ((d ^ b) << U(45)) | ((d ^ b) >> U(19))
        out[j] = 2 - as_float((word >> U(12)) | ONE)


@numba.njit(fastmath=True, error_model="numpy")
def _box_muller(first: Array, second: Array) -> None:
    for j in range(len(first)):
        bits = as_word(first[j]) + (ONE - ROOT_HALF)
        exponent = float(np.int32(bits >> U(52)) - np.int32(1023))
        mantissa = as_float((bits & U(0xFFFFFFFFFFFFF)) + ROOT_HALF)
        s = (mantissa - 1) / (mantissa + 1)
        first[j] = math.sqrt(-2 * (exponent * math.log(2) + s * _horner(s * s, ATANH)))
    for j in range(len(first)):
        # One sine of half the angle gives both coordinates.
        half = (second[j] - 0.5) * math.pi
        s = half * _horner(half * half, SINE)
        radius = first[j]
        first[j], second[j] = radius * (1 - 2 * s * s), radius * 2 * s * math.sqrt(max(1 - s * s, 0.0))


@numba.njit
def fill_normals(words: Array, z: Array) -> None:
    for row in range(0, len(z), 2):
        _uniforms(words[0], words[1], words[2], words[3], z[row])
        _uniforms(words[0], words[1], words[2], words[3], z[row + 1])
        _box_muller(z[row], z[row + 1])


def lanes(equations: Equations, threads: int) -> Runner:
    """Paths in SIMD lanes, xoshiro256++ and Box-Muller in each, polynomial functions, fastmath and prange."""
    every, motions = range(equations.size), len(equations.motions)
    arguments = [f"x{i}" for i in every] + [f"n{j}" for j in range(motions)]
    body = [f"v{i} = x{i}[j]" for i in every] + [f"z{j} = n{j}[j]" for j in range(motions)]
    body += equations.lines() + [f"x{i}[j] = v{i}" for i in every]
    step = [f"def made({', '.join(arguments)}):", "    for j in range(len(x0)):", *indented(body, 2)]
    call = [f"x{i}" for i in every] + [f"z[n % 2 * {motions} + {j}]" for j in range(motions)]
    tile = f"""def made(state, out, substeps, words):
    {"; ".join(f"x{i} = state[{i}].copy()" for i in every)}
    z, held, n = np.empty(({2 * motions}, {LANES})), np.empty(({HELD}, {equations.slow}, {LANES})), 0
    for first in range(1, out.shape[1], {HELD}):
        count = min({HELD}, out.shape[1] - first)
        for k in range(count):
            for _ in range(substeps):
                if {motions} and n % 2 == 0:
                    fill_normals(words, z)
                step({", ".join(call)})
                n += 1
            for j in range({LANES}):
                {"; ".join(f"held[k, {i}, j] = x{i}[j]" for i in range(equations.slow))}
        for j in range({LANES}):
            for k in range(count):
                {"; ".join(f"out[j, first + k, {i}] = held[k, {i}, j]" for i in range(equations.slow))}
"""
    jit = numba.njit(fastmath=True, error_model="numpy")
    stepper = jit(function(step, library(math) | {"sin": sin, "cos": cos}))
    advance = jit(function([tile], {"np": np, "step": stepper, "fill_normals": fill_normals}))

    @numba.njit(parallel=threads > 1)
    def run(state: Array, out: Array, substeps: int, words: Array) -> None:
        for block in numba.prange(len(words)):
            first = block * LANES
            advance(state[:, first : first + LANES], out[first : first + LANES], substeps, words[block])

    generator = np.random.default_rng(0)
    return lambda state, out, substeps: run(
        state, out, substeps, generator.integers(1, 2**64, (len(out) // LANES, 4, LANES), dtype=U)
    )
