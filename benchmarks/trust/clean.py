"""Data that an equation with the given terms describes. They should be left in peace."""

import numpy as np
import pandas as pd
from records import DT, Random, Situation, bursts, in_runs, ou, ou_step, relaxing, scalar, simulated
from scipy.signal import lfilter

from coarsefit.arrays import Array


def coloured(random: Random, samples: int, memory: float, dt: float) -> Array:
    fine = ou(random, 10 * samples + 1000, 1 / memory, dt / 10) / memory
    return (relaxing(np.append(0, fine * np.sqrt(dt / 10)), 1, dt / 10))[1001::10]


def rotating(random: Random, samples: int) -> Array:
    z = relaxing(random.standard_normal(samples) + 1j * random.standard_normal(samples), 1 + 2j)
    return np.column_stack([z.real, z.imag])


def uneven(random: Random, samples: int) -> pd.DataFrame:
    kept = np.sort(random.choice(10 * samples, samples, replace=False))
    return pd.DataFrame({"t": kept * DT / 10, "x": ou(random, 10 * samples, dt=DT / 10)[kept]})


def counted(random: Random, samples: int) -> Array:
    """Twenty arrive in a unit of time, and each leaves at rate 1."""
    x, arrivals = np.full(samples, random.poisson(20)), random.poisson(20 * (1 - np.exp(-DT)), samples)
    for k in range(1, samples):
        x[k] = random.binomial(x[k - 1], np.exp(-DT)) + arrivals[k]
    return x.astype(float)


def tumbling(random: Random, samples: int) -> Array:
    """In a trap, at a speed of 5 that reverses at the rate 25, so that g = 1. It is sampled every 0.02."""
    signs = np.cumprod(np.where(random.random(20 * samples) < (1 - np.exp(-50 * DT / 50)) / 2, -1, 1))
    return lfilter([5 * DT / 50], [1, -np.exp(-DT / 50)], signs)[::20]


def priced(random: Random, samples: int) -> Array:
    """Most are rounded to a tick of about one step."""
    x = ou(random, samples)
    return np.where(random.random(samples) < 0.01, x.round(4), (x * 4).round() / 4)


def resting(random: Random, samples: int) -> Array:
    """It moves for half of the time, twice as quickly, in bursts of about ten samples."""
    moving = np.cumsum(random.random(samples) < 0.1) % 2 == random.integers(2)
    return ou(random, samples + 1, dt=2 * DT)[np.cumsum(moving)]


def two_scales(random: Random, samples: int) -> Array:
    """Sampled four times as often. x relaxes in 80 samples under a forcing that lasts 2, and y relaxes in 4."""
    return np.column_stack([coloured(random, 4 * samples, 0.025, DT / 4), ou(random, 4 * samples, 20, DT / 4)])


OSCILLATOR = {"slow": {"x": {"drift": "v"}, "v": {"drift": "-x - v", "noise": {"W": 1}}}}
CLEAN = {
    "one well": Situation(ou),
    "one well, default terms": Situation(ou, [(0, -1, 0, 0, 1, 0, 0)], options={"drift": None, "diffusion": None}),
    "two wells": Situation(
        lambda r, n: simulated(r, n, scalar("x - x^3", "1"), [1]), [(1, -1, 1)], options={"drift": "x, x^3"}
    ),
    "noise that grows with x": Situation(
        lambda r, n: simulated(r, n, scalar("1 - x", "x/2"), [1]), [(1, -1, 0.25)], options={"diffusion": "x^2"}
    ),
    "noise that vanishes at 0": Situation(
        lambda r, n: simulated(r, n, scalar("1 - x", "sqrt(abs(x))"), [1]), [(1, -1, 1)], options={"diffusion": "x"}
    ),
    "free diffusion": Situation(lambda r, n: r.normal(0, DT**0.5, n).cumsum(), [(1,)], options={"drift": "0"}),
    "a long transient": Situation(lambda r, n: ou(r, n) + 50 * np.exp(-DT * np.arange(n))),
    "a hidden fast variable": Situation(lambda r, n: coloured(r, n, 0.025, DT)),
    "measurement noise": Situation(lambda r, n: r.normal(ou(r, n), 0.1)),
    "two wells, measurement noise": Situation(
        lambda r, n: r.normal(simulated(r, n, scalar("x - x^3", "1"), [1]), 0.12),
        [(1, -1, 1)],
        options={"drift": "x, x^3"},
    ),
    "rounded values": Situation(lambda r, n: ou(r, n).round(1)),
    "a rounded price": Situation(priced),
    "run and tumble": Situation(tumbling, options={"dt": DT / 2.5}),
    "rests between bursts": Situation(resting),
    "counts": Situation(counted, [(20, -1, 40)]),
    "missing values": Situation(lambda r, n: np.where(in_runs(r, n, 0.2, 10), np.nan, ou(r, n))),
    "uneven steps": Situation(uneven, options={"dt": None}),
    "short tracks": Situation(lambda r, n: list(ou(r, (n // 25, 25)))),
    "tracks released from one point": Situation(
        lambda r, n: list(ou(r, (n // 100, 100)) + 30 * np.exp(-DT * np.arange(100)))
    ),
    "a rotation": Situation(rotating, [(-1, 2, -2, -1, 1, 0, 1)], options={"drift": "x, y"}),
    "two time scales": Situation(two_scales, [(-1, 0, 0, -20, 1, 0, 1)], options={"drift": "x, y", "dt": DT / 4}),
    "inertia, with `--order 2`": Situation(
        lambda r, n: simulated(r, n, OSCILLATOR, [0, 1])[:, 0], [(-1, -1, 1)], options={"drift": "x, v", "order": 2}
    ),
    "an ensemble": Situation(lambda r, n: bursts(r, n, np.linspace(-2, 2, 11), ou_step), options={"dt": 0.01}),
}
