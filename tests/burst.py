"""The built-in system fast_ou, as a user would write it: a function, and a command that writes a table."""

import sys

import numpy as np


def burst(start, paths, times, seed, eps=0.1, jitter=0.0):
    generator = np.random.default_rng(seed)
    x, y = np.empty((paths, len(times))), generator.standard_normal(paths)
    x[:, 0] = start[0] + jitter * generator.standard_normal(paths)
    for k, h in enumerate(np.diff(times)):
        x[:, k + 1] = x[:, k] + h * (np.sqrt(0.5) * y / eps - 0.5 * x[:, k])
        y += -h * y / eps**2 + np.sqrt(2 * h) / eps * generator.standard_normal(paths)
    return x


def unused():
    return 1


if __name__ == "__main__":
    start, paths, t, samples, seed = map(float, sys.argv[1:6])
    times = np.linspace(0, t, int(samples) + 1)
    np.savetxt(sys.argv[6], np.column_stack([times, burst([start], int(paths), times, int(seed)).T]), "%.8g")
