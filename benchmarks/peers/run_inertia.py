"""`make benchmark-inertia`: coarsefit and SFI's underdamped estimator on the same positions."""

import argparse
import contextlib
import io
import multiprocessing
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np
from inertia import CONDITIONS, PARTICLES, ours, positions, sfi
from manual import publish

from coarsefit.arrays import Array

PRESETS, STRIDES = ("auto", "robust", "clean"), (1, 2, 4, 8, 16, 32)
CASES = list(product(PARTICLES, CONDITIONS))


def measure(case: tuple[str, str], seeds: range, presets: list[str], strides: list[int]) -> dict[str, str]:
    particle = PARTICLES[case[0]]
    truth, errors, covered, warned = particle.truth, defaultdict[object, list[Array]](list), [], 0
    for seed in seeds:
        x = positions(particle, CONDITIONS[case[1]], seed)
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            fit = ours(x, particle)
            for setting in product(presets, strides):
                errors[setting].append(sfi(x, particle, *setting) / truth - 1)
        errors["ours"].append(fit.values / truth - 1)
        low, high = fit.conf_int().T
        covered.append((low <= truth) & (truth <= high))
        warned += any(warning.code != "white-noise" for warning in fit.warnings)
    rms = {key: float(np.sqrt(np.mean(np.square(own)))) for key, own in errors.items()}
    return {
        "coarsefit": f"{rms['ours']:.1%}",
        "its largest bias": f"{np.abs(np.mean(errors['ours'], axis=0)).max():.1%}",
        "its intervals that cover": f"{np.mean(covered):.0%}",
        "of the worst coefficient": f"{np.mean(covered, axis=0).min():.0%}",
        "its false alarms": str(warned),
        **{f"SFI, {preset}": f"{rms[preset, strides[0]]:.1%}" for preset in presets},
        "SFI's best preset and subsampling": f"{np.nanmin([np.inf, *(rms[k] for k in product(presets, strides))]):.1%}",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument(
        "--presets", nargs="*", choices=[*PRESETS, "parametric"], default=PRESETS, help="none skips SFI"
    )
    parser.add_argument("--strides", nargs="+", type=int, default=STRIDES, help="SFI is given every n-th sample")
    asked = parser.parse_args()
    job = partial(measure, seeds=range(1, asked.seeds + 1), presets=asked.presets, strides=asked.strides)
    # JAX does not survive a fork.
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        columns = list(pool.map(job, CASES))
    rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
    source = f"Measured by `make benchmark-inertia`, over {asked.seeds} seeds."
    head = ["", *map(", ".join, CASES)]
    ours_alone, peers = ([row for row in rows if row[0].startswith("SFI") == wanted] for wanted in (False, True))
    publish("inertia", head, ours_alone, source, whole=asked.seeds == parser.get_default("seeds"))
    if asked.presets:
        publish("inertia_peers", head, peers, source, whole=asked == parser.parse_args([]))
