"""Seeded fits that take every route through the estimator, and their numbers.

A change that should leave the numbers alone must pass test_pinned.py. After one that is meant to move them, judge it
by the benchmarks and then run `python tests/pinned.py`, which lists what moved and stores the new numbers.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import coarsefit

STORED = Path(__file__).with_suffix(".json")
DT = 0.05


def euler(random, f, root, start, samples, dt=DT, substeps=2):
    """[path, sample, ...] from start[path, ...]."""
    x = np.array(start, float)
    step = dt / substeps
    path = []
    for k in range(samples):
        path.append(x)
        for kick in random.normal(0, step**0.5, (substeps, *x.shape)):
            x = x + f(x, k * dt) * step + root(x) * kick
    return np.swapaxes(path, 0, 1)


def one_well(random, tracks=10, samples=1000):
    return euler(random, lambda x, t: -x, lambda x: 1, random.normal(0, 0.7, tracks), samples)


def two_wells(random):
    return list(euler(random, lambda x, t: x - x**3, lambda x: np.sqrt(0.8 + 0.2 * x * x), np.ones(20), 1500))


def coloured(random, start, samples):
    """f = -x and g = 1, from a forcing that lasts 0.02."""
    state = np.stack([start, random.normal(0, 5, start.shape)], -1)
    motion = np.array([[-1, 0], [1, -50]])
    return euler(random, lambda z, t: z @ motion, lambda z: np.array([0, 50]), state, samples, 0.01)[..., 0]


def ensemble(random):
    return coloured(random, np.linspace(-2, 2, 9).repeat(200), 61).reshape(9, 200, -1)


def linear(random, motion, noise, samples=1500, dt=DT):
    return list(euler(random, lambda z, t: z @ np.transpose(motion), lambda z: noise, np.zeros((10, 2)), samples, dt))


def rotating(random):
    return linear(random, [[-1, 1], [-1, -1]], 1)


def oscillating(random):
    return linear(random, [[0, 1], [-1, -1]], np.array([0, 1]))


def angles(random):
    x = euler(random, lambda x, t: -np.sin(x), lambda x: 1.2, np.zeros(20), 1500)
    return list((x + np.pi) % (2 * np.pi) - np.pi)


def driven(random):
    return list(euler(random, lambda x, t: np.sin(t / 2) - x, lambda x: 1, np.zeros(10), 1000))


def with_covariate(random):
    frames = [pd.DataFrame({"x": x, "u": np.sin(np.arange(len(x)) * DT / 2)}) for x in driven(random)]
    return pd.concat([frame.assign(track=k) for k, frame in enumerate(frames)])


def with_levels(random, tracks=10, samples=1000):
    return list(one_well(random, tracks, samples) + random.normal(0, 2, (tracks, 1)))


def with_holes(random):
    x = one_well(random)
    return list(np.where(random.random(x.shape) < 0.3, np.nan, random.normal(x, 0.1)))


def of(make, drift="1, x", diffusion="1", **options):
    return make, {"drift": drift, "diffusion": diffusion, "dt": DT} | options


def free(make, **options):
    return of(make, None, None, model_free=True, **options)


POWERS = "1, x, x^2, x^3"
FITS = {
    "one well": of(lambda r: list(one_well(r))),
    "default terms": of(two_wells, None, None),
    "wrong terms": of(two_wells),
    "selected": of(two_wells, POWERS, "1, x, x^2", select=True),
    "truncated": of(two_wells, "x, 2*x, x^3", "1, x^2", truncate=1e-6),
    "damped": of(two_wells, POWERS, "1, x^2", tikhonov=0.1),
    "unweighted": of(two_wells, "x, x^3", "1, x^2", weights=False),
    "known drift": of(two_wells, "x", "1, x^2", known_drift="-x^3", positive=True),
    "a fast variable": of(lambda r: list(coloured(r, np.zeros(20), 4000)), dt=0.01),
    "a given gap": of(lambda r: list(coloured(r, np.zeros(20), 2000)), dt=0.01, gap=0.1),
    "measurement noise": of(lambda r: list(r.normal(two_wells(r), 0.1)), "x, x^3", "1, x^2"),
    "holes": of(with_holes),
    "a trend": of(lambda r: one_well(r, 1, 5000)[0] + np.linspace(0, 8, 5000)),
    "levels": of(with_levels),
    "per track": of(with_levels, per_track="1"),
    "per track, short": of(lambda r: with_levels(r, 300, 30), per_track="1"),
    "per track, slopes": of(with_levels, per_track="1, x"),
    "a rotation": of(rotating, "x, y"),
    "shared": of(rotating, "x: k = -x, w = y; y: k = -y, w = -x", "x: s = 1; y: s = 1"),
    "two time scales": of(lambda r: linear(r, [[-0.3, 0], [0, -10]], 1, 3000, 0.02), "x, y", dt=0.02),
    "no noise in x": of(oscillating, "x, y"),
    "inertia unsaid": of(lambda r: [z[:, 0] for z in oscillating(r)]),
    "order 2": of(lambda r: [z[:, 0] for z in oscillating(r)], "x, v", order=2),
    "time": of(driven, "x, sin(t/2)"),
    "a covariate": of(with_covariate, "x, u", covariates="u", group="track"),
    "an angle": of(angles, "sin(x)", periodic="2*pi"),
    "classical": of(two_wells, "x, x^3", "1, x^2", method="classical"),
    "an ensemble": of(ensemble, dt=0.01),
    "paper": of(ensemble, dt=0.01, method="paper"),
    "model-free": free(two_wells, passage="-1:1"),
    "model-free, fast": free(lambda r: list(coloured(r, np.zeros(20), 4000)), dt=0.01),
    "model-free, an angle": free(angles, periodic="2*pi"),
    "model-free, a plane": free(rotating),
    "model-free, an ensemble": free(ensemble, dt=0.01),
    "a spline and time": of(driven, "spline(x), sin(t/2)"),
    "a spline per track": of(with_levels, "1, spline(x)", per_track="1"),
}


def numbers(name):
    """Of a fit with splines only a few coefficients are kept."""
    make, options = FITS[name]
    fit = coarsefit.fit(make(np.random.default_rng(0)), **options)
    every = len(fit.values) // 12 + 1
    return {
        "values": fit.values[::every].tolist(),
        "stderr": fit.stderr[::every].tolist(),
        "gap": fit.to_dict()["settings"].get("gap"),
        "warnings": [warning.code for warning in fit.warnings],
    }


def differences(new, old):
    """Values and errors may move by a thousandth of a standard error, as they do between machines."""
    found = [f"{key}: {old[key]} -> {new[key]}" for key in ("gap", "warnings") if new[key] != old[key]]
    if len(new["values"]) != len(old["values"]):
        return [*found, "other terms"]
    for key in ("values", "stderr"):
        moved = np.max(np.abs(np.subtract(new[key], old[key])) / np.add(old["stderr"], 1e-9))
        if not moved < 1e-3:
            found.append(f"{key} by {moved:.2g} standard errors")
    return found


if __name__ == "__main__":
    before = json.loads(STORED.read_text()) if STORED.exists() else {}
    after = {name: numbers(name) for name in FITS}
    for name in (name for name in after if name in before):
        for difference in differences(after[name], before[name]):
            print(f"{name}: {difference}")
    lines = [f"{json.dumps(name)}: {json.dumps(found)}" for name, found in after.items()]
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
