"""`make benchmark-free`: a Hill switch, beside StochasticForceInference's parametric estimator."""

import time
from functools import cache
from typing import Any

import jax.numpy as jnp
import numpy as np
from manual import publish
from questions.systems import HILL
from SFI import OverdampedLangevinInference, TrajectoryCollection
from SFI.statefunc import make_psf

from coarsefit import InputError
from coarsefit.arrays import Array

SEEDS = range(1, 9)
SAMPLES, DT = 50_000, 0.02
HIDDEN_TIMES = {"none": 0, "half a sample": DT / 2, "2 samples": 2 * DT}
OF_DRIFT = [0, 1, 2, 4, 5]


@cache
def _family() -> Any:
    """One object for all records, so that JAX compiles once."""

    def force(x: Any, *, params: Any) -> Any:
        basal, decay, height, half, power = params["theta"]
        rise = (jnp.abs(x) + 1e-12) ** power
        return basal + decay * x + height * rise / (jnp.abs(half) ** power + rise)

    return make_psf(force, dim=1, rank=1, params={"theta": (5,)})


def sfi(x: Array) -> Array:
    """It needs first guesses for the coefficients too, and gets those of least squares at ours for K and n."""
    rise = np.abs(x[:-1]) ** 3
    terms = np.column_stack([np.ones(len(rise)), x[:-1], rise / (1.5**3 + rise)])
    first = np.append(np.linalg.lstsq(terms, np.diff(x) / DT)[0], [1.5, 3])
    inference = OverdampedLangevinInference(TrajectoryCollection.from_arrays(X=x[:, None], dt=DT))
    inference.infer_force(_family(), {"theta": jnp.array(first)})
    return np.ravel(inference.force_coefficients)


def ours(x: Array) -> Array:
    """NaN if the record cannot fix a parameter."""
    try:
        return HILL.estimates(x, dt=DT)[0, OF_DRIFT]
    except InputError:
        return np.full(len(OF_DRIFT), np.nan)


if __name__ == "__main__":
    truth = np.array(list(HILL.truth.values()))[OF_DRIFT]
    for method in (ours, sfi):
        method(HILL.record(0, SAMPLES, False, DT))  # for the imports and the compiler
    rows = []
    for name, hidden_time in HIDDEN_TIMES.items():
        model = HILL._replace(hidden_time=hidden_time)
        errors, seconds = [], []
        for method in (ours, sfi):
            records = [model.record(seed, SAMPLES, bool(hidden_time), DT) for seed in SEEDS]
            start = time.process_time()
            misses = np.array([method(x) for x in records]) / truth - 1
            refused = np.isnan(misses[:, 0]).sum()
            errors.append(f"{np.sqrt(np.nanmean(misses**2)):.1%}" + f", and {refused} refused" * bool(refused))
            seconds.append(time.process_time() - start)
        rows.append([name, *errors, f"{seconds[1] / seconds[0]:.0f}"])
    source = f"Measured by `make benchmark-free`, over {len(SEEDS)} records of {SAMPLES:,} samples, {DT} apart."
    publish("free_peers", ["hidden variable", "coarsefit", "SFI", "its CPU time over ours"], rows, source)
