"""Records of the kinds that experiments give, with known equations."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import coarsefit


def inertial(force, g, samples, dt=0.01, memory=0.0, noise=0.0, seed=0, dimension=1):
    """Positions of dv = force dt + √g dW. With a `memory` the forcing is coloured, and has the same strength."""
    axes = [""] if dimension == 1 else list("xyz"[:dimension])
    slow, fast = {a or "x": {"drift": f"v{a}"} for a in axes}, {}
    for a, own in zip(axes, [force] if dimension == 1 else force):
        if memory:
            slow[f"v{a}"] = {"drift": f"{own} + sqrt({g})*u{a}"}
            fast[f"u{a}"] = {"drift": f"-u{a}/{memory}", "noise": {f"W{a}": 1 / memory}}
        else:
            slow[f"v{a}"] = {"drift": own, "noise": {f"W{a}": f"sqrt({g})"}}
    system = {"slow": slow} | ({"fast": fast} if fast else {})
    start = [[0.5] * 2 * dimension]
    run = coarsefit.simulate(system, starts=start, paths=1, t=samples * dt, dt=dt, substeps=20, seed=seed)
    x = run.x[0, 0, 1:, :dimension]
    return x + noise * np.random.default_rng(seed).standard_normal(x.shape)


def forced(push, dt, seed=0, rate=1.0):
    """Exact samples of dX = (push - rate X) dt + dW, for a push that is straight between samples."""
    decay, kicks = np.exp(-rate * dt), np.random.default_rng(seed).standard_normal(len(push))
    mean = (push + np.roll(push, 1)) / 2 / rate
    steps = (1 - decay) * mean + np.sqrt((1 - decay**2) / 2 / rate) * kicks
    steps[0] = push[0] / rate + kicks[0] / np.sqrt(2 * rate)
    return lfilter([1], [1, -decay], steps)


def home_ranges(tracks, samples, dt=0.2, spread=3.0, seed=0, rates=1.0, loudness=1.0):
    """A table of tracks of dX = rate (centre - X) dt + loudness dW, and the centres."""
    generator = np.random.default_rng(seed)
    centres, decay = spread * generator.standard_normal(tracks), np.exp(-rates * dt)
    x = generator.standard_normal((samples, tracks)) * loudness / np.sqrt(2 * rates)
    for k in range(1, samples):
        x[k] = decay * x[k - 1] + np.sqrt(1 - decay**2) * x[k]
    columns = {"track": np.repeat(np.arange(tracks), samples), "t": np.tile(dt * np.arange(samples), tracks)}
    return pd.DataFrame(columns | {"x": (x + centres).T.ravel()}), centres
