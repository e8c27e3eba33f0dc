"""Biased runs with a known answer. F = 10 (x² − 1)² in kT."""

from functools import cache

import numpy as np
from scipy.integrate import cumulative_trapezoid

CENTRES = np.linspace(-1.3, 1.3, 20)
SPRING = 200.0
DT = 0.001


def energy(x):
    return 10 * (x**2 - 1) ** 2


def slope(x):
    return 40 * x * (x**2 - 1)


def diffusivity(x):
    return np.exp(-0.4 * x)


def passage_time():
    x = np.linspace(-2, 1, 6001)
    inner = cumulative_trapezoid(np.exp(-energy(x)), x, initial=0)
    return np.trapezoid((np.exp(energy(x)) * inner / diffusivity(x))[x >= -1], x[x >= -1])


def overdamped(force, starts, samples, seed=0, dt=DT):
    """[run, sample], by Heun's method under the force(x, t) of a bias."""
    random = np.random.default_rng(seed)
    x, step, paths = np.array(starts, float), dt / 2, []

    def drift(x, t):
        return diffusivity(x) * (force(x, t) - slope(x) - 0.2)

    for number in range(2 * samples):
        paths += [x] * (number % 2 == 0)
        kick, t = np.sqrt(2 * step) * random.standard_normal(x.shape), number * step
        guess = x + drift(x, t) * step + np.sqrt(diffusivity(x)) * kick
        roots = np.sqrt(diffusivity(x)) + np.sqrt(diffusivity(guess))
        x = x + (drift(x, t) + drift(guess, t + step)) * step / 2 + roots / 2 * kick
    return np.transpose(paths)


@cache
def windows(seed=0, samples=6000):
    return overdamped(lambda x, t: SPRING * (CENTRES - x), CENTRES, samples, seed)


@cache
def with_memory(lasting=0.01, samples=15_000):
    """With D = 1. Half of the friction is instant, and half lasts so long."""
    random = np.random.default_rng(1)
    x, hidden, step, paths = CENTRES.copy(), np.zeros(len(CENTRES)), DT / 2, []
    pull = np.sqrt(0.5 / lasting)

    def rates(x, hidden):
        speed = 2 * (SPRING * (CENTRES - x) - slope(x) + pull * hidden)
        return np.array([speed, -hidden / lasting - pull * speed])

    for number in range(2 * samples):
        paths += [x] * (number % 2 == 0)
        first, second = np.sqrt(2 * step) * random.standard_normal((2, len(x)))
        kicks = np.array([2**0.5 * first, second / lasting**0.5 - pull * 2**0.5 * first])
        now = rates(x, hidden)
        x, hidden = [x, hidden] + kicks + (now + rates(*([x, hidden] + kicks + step * now))) * step / 2
    return np.transpose(paths)


def write(folder, paths, centres=CENTRES, springs=SPRING, dt=DT):
    """As WHAM takes them. Returns the list."""
    lines = []
    for number, (path, centre, spring) in enumerate(zip(paths, centres, np.broadcast_to(springs, np.shape(centres)))):
        np.savetxt(folder / f"w{number}.dat", np.column_stack([dt * np.arange(len(path)), path]), "%.6f")
        lines.append(" ".join([f"w{number}.dat", *map(str, np.append(centre, spring))]))
    (folder / "list.txt").write_text("\n".join(lines) + "\n")
    return folder / "list.txt"
