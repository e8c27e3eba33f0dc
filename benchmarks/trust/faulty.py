"""Data with one thing wrong. Unless it says otherwise, each begins as dX = -X dt + dW."""

import numpy as np
import pandas as pd
from clean import OSCILLATOR
from records import DT, Random, Situation, bursts, in_runs, ou, ou_step, relaxing, scalar, simulated
from scipy.signal import lfilter

from coarsefit.arrays import Array


def after(random: Random, samples: int) -> Array:
    """Whether a change, somewhere in the middle half, has happened."""
    return np.arange(samples) > random.uniform(0.25, 0.75) * samples


def dropping(random: Random, samples: int) -> pd.Series:
    return pd.Series(ou(random, samples)).mask(in_runs(random, samples, 0.3, 30))


def jumping(random: Random, samples: int) -> Array:
    jumps = random.standard_normal(samples) * np.sqrt(2 * random.poisson(0.5 * DT, samples) / DT)
    return relaxing(random.standard_normal(samples) + jumps)


def absorbed(random: Random, samples: int) -> list[Array]:
    """Tracks about 1.5 that stay at 0 once they reach it."""
    x = 1.5 + relaxing(random.standard_normal((samples // 200, 200)) * (np.arange(200) > 0))
    return list(np.where(np.minimum.accumulate(x, axis=1) > 0, x, 0))


def boxed(random: Random, samples: int) -> Array:
    """No drift, between walls at 0 and 3."""
    return np.abs((1.5 + random.normal(0, DT**0.5, samples).cumsum() + 3) % 6 - 3)


def fractional(random: Random, samples: int, hurst: float, rate: float) -> Array:
    """Driven by fractional Gaussian noise, made by embedding its covariance in a circle."""
    lags = np.abs(np.fft.fftfreq(2 * samples, 0.5 / samples))
    covariance = ((lags + 1) ** (2 * hurst) + np.abs(lags - 1) ** (2 * hurst)) / 2 - lags ** (2 * hurst)
    kicks = np.fft.ifft(np.sqrt(np.abs(np.fft.fft(covariance))) * np.fft.fft(random.standard_normal(2 * samples)))
    return lfilter([DT**hurst], [1, -np.exp(-rate * DT)], kicks.real)[samples:]


def logistic(random: Random, samples: int) -> Array:
    return bursts(random, samples, np.linspace(0, 2, 11), lambda x, kick: x * np.exp((0.875 - x) / 100 + kick / 20))


def frozen(random: Random, samples: int) -> Array:
    x = bursts(random, samples, np.linspace(-2, 2, 11), ou_step)
    x[-1] = 2
    return x


def spoilt(random: Random, samples: int, glitch: float) -> Array:
    x = bursts(random, samples, np.linspace(-1, 1, 11), ou_step)
    x[..., 1:] += glitch * (random.random(x[..., 1:].shape) < 0.002)
    return x


# At 1,000 samples these are often as likely under a true SDE, as docs/trust.md explains.
UNTOLD = {
    "slow swings",
    "a wandering baseline",
    "a change of stiffness",
    "short tracks with their own levels",
    "long memory",
    "subdiffusion",
}
FAULTY = {
    "a steep trend": Situation(lambda r, n: ou(r, n) + np.linspace(-50, 50, n), causes="trend"),
    "a gentle trend": Situation(lambda r, n: ou(r, n) + np.linspace(-1.5, 1.5, n), causes="trend"),
    "slow swings": Situation(lambda r, n: ou(r, n) + np.sin(np.arange(n) * DT / 4), causes="trend"),
    "a quick cycle": Situation(lambda r, n: ou(r, n) + np.sin(np.arange(n) * DT * 3), causes="trend"),
    "a wandering baseline": Situation(lambda r, n: ou(r, n) + 0.3 * ou(r, n, 0.03), causes="trend"),
    "a change of level": Situation(
        lambda r, n: ou(r, n) + 2.5 * after(r, n), [(0, -1, 1), (2.5, -1, 1)], "trend jumps"
    ),
    "a change of stiffness": Situation(
        lambda r, n: np.where(after(r, n), ou(r, n, 3), ou(r, n)), [(0, -1, 1), (0, -3, 1)], "trend"
    ),
    "a change of noise": Situation(
        lambda r, n: relaxing(r.standard_normal(n) * (1 + 0.5 * after(r, n))), [(0, -1, 1), (0, -1, 2.25)], "trend"
    ),
    "single glitches": Situation(lambda r, n: ou(r, n) + 3 * in_runs(r, n, 0.005, 1), causes="outliers"),
    "glitches of several samples": Situation(lambda r, n: ou(r, n) + 10 * in_runs(r, n, 0.005, 5), causes="outliers"),
    "bursts of garbage": Situation(
        lambda r, n: np.where(in_runs(r, n, 0.01, 6), r.uniform(-20, 20, n), ou(r, n)), causes="outliers"
    ),
    "jumps": Situation(jumping, causes="jumps"),
    "heavy tails": Situation(lambda r, n: relaxing(r.standard_t(3, n) / np.sqrt(3)), causes="jumps"),
    "held dropouts": Situation(lambda r, n: dropping(r, n).ffill().round(4).to_numpy(), causes="held-values"),
    "interpolated dropouts": Situation(lambda r, n: dropping(r, n).interpolate().to_numpy(), causes="held-values"),
    "absorbed tracks": Situation(absorbed, [(1.5, -1, 1)], "held-values"),
    "an extinct start": Situation(logistic, [], "poor-fit", {"drift": "x, x^2", "dt": 0.01}),
    "a frozen start": Situation(frozen, causes="poor-fit held-values", options={"dt": 0.01}),
    "an ensemble with glitches": Situation(lambda r, n: spoilt(r, n, 3), causes="outliers", options={"dt": 0.01}),
    "a clipped ensemble": Situation(
        lambda r, n: spoilt(r, n, 0).clip(-1.05, 1.05), causes="clipped", options={"dt": 0.01}
    ),
    "tracks with their own levels": Situation(
        lambda r, n: list(ou(r, (5, n // 5)) + r.normal(0, 2, (5, 1))), [], "tracks-differ"
    ),
    "short tracks with their own levels": Situation(
        lambda r, n: list(ou(r, (n // 30, 30)) + r.normal(0, 2, (n // 30, 1))), causes="tracks-differ"
    ),
    "tracks with their own noise": Situation(
        lambda r, n: list(ou(r, (10, n // 10)) * np.geomspace(0.5, 2, 10)[:, None]), [], "tracks-differ"
    ),
    "clipping": Situation(lambda r, n: ou(r, n).clip(None, 0.6), causes="clipped"),
    "a wall": Situation(lambda r, n: np.abs(ou(r, n)), causes="walls"),
    "a box": Situation(boxed, [(0, 0, 1)], "walls"),
    "wrapping": Situation(lambda r, n: r.normal(0, DT**0.5, n).cumsum() % 3, [(1,)], "wrapped", {"drift": "0"}),
    "wrapping every few samples": Situation(
        lambda r, n: r.normal(8 * DT, DT**0.5, n).cumsum() % 1.7, [(8, 1)], "wrapped", {"drift": "1"}
    ),
    "long memory": Situation(lambda r, n: fractional(r, n, 0.75, 1), [], "long-memory"),
    "subdiffusion": Situation(lambda r, n: fractional(r, n, 0.3, 0), [], "long-memory", {"drift": "0"}),
    "inertia": Situation(lambda r, n: simulated(r, n, OSCILLATOR, [0, 1])[:, 0], [], "no-plateau"),
    "wrong terms": Situation(lambda r, n: simulated(r, n, scalar("2*(x - x^3)", "1"), [1]), [], "poor-fit"),
    "coarse sampling": Situation(lambda r, n: ou(r, n, dt=1.5), causes="coarse-sampling", options={"dt": 1.5}),
    "a short record": Situation(lambda r, n: ou(r, n, 3 / n / DT), [], "short-record"),
}
