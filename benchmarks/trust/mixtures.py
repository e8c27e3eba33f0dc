"""Clean data in which everything is chosen at random at once, to find the faults that lie between features."""

from math import ceil
from typing import Any, NamedTuple

import choices as chosen
import numpy as np
import pandas as pd
from choices import Choices
from dynamics import CLOCK, INERTIA, PLANE, PUSH, Equation, paths
from families import ANGLE, COVARIATE, FAMILIES, TIMED, Model, log_uniform
from records import Random, in_runs
from scipy.stats import rankdata

from coarsefit.arrays import Array

# The fewest relaxation times that a record must last, by the limits in docs/method.md.
SHORTEST_RECORD = 25
# A hidden variable lasts this share of the quickest time, which is about how far it moves f and g from their limit.
MEMORY = (0.008, 0.025)
# A track lasts at least so many times as long as the hidden variable, or the scales would not be separated in it.
MEMORIES_PER_TRACK = 20
# Random times are drawn from a grid that is so much finer than their mean step.
FINER = 8
# [point, argument]: the quantiles at which f and g are judged. The second argument is y, v or the drive.
QUANTILES = np.array([[0.1, 0.25], [0.5, 0.9], [0.9, 0.4]])


class Units(NamedTuple):
    """A recorded variable is offset + scale × the reduced one, and the recorded time is `time` × the reduced one."""

    scales: Array
    offsets: Array
    time: float


class Truth(NamedTuple):
    """f and g at a few of the samples, in the record's units. With inertia they are the velocity's."""

    points: Array  # [point, variable]
    inputs: list[dict[str, float]]  # the time or the covariate at each point
    f: Array  # [point, component]
    g: Array  # [point, component, component]
    f_size: Array  # [component]: the root mean square over the data
    g_size: Array  # [component, component]: the same on the diagonal, and the geometric mean of those off it


class Mixture(NamedTuple):
    choices: Choices
    data: Any
    options: dict[str, Any]  # for `coarsefit.fit`
    truth: Truth
    noise_share: float  # of the steps' variance, in the variable that has most


def mixture(number: int) -> Mixture:
    """The mixture that this seed gives."""
    random = np.random.default_rng(number)
    choices = chosen.drawn(random)
    model = FAMILIES[choices.system](random)
    units = random_units(random, choices, model.equation)
    dt = model.quickest / log_uniform(random, *chosen.SAMPLING[choices.sampling])
    memory = model.quickest * log_uniform(random, *MEMORY) if choices.hidden == chosen.HIDDEN else 0
    needed = SHORTEST_RECORD * model.slowest / dt
    samples = round(max(log_uniform(random, *chosen.LENGTHS[choices.samples]), needed))
    choices = choices._replace(samples=next(name for name, (_, most) in chosen.LENGTHS.items() if samples <= most))

    starts, length = arranged(random, choices, model, samples, max(10, ceil(MEMORIES_PER_TRACK * memory / dt)))
    finer = FINER if choices.times == chosen.RANDOM_TIMES else 1
    states = paths(random, model.equation, starts, length * finer, dt / finer, model.quickest, memory)
    states[..., CLOCK] = starts[:, CLOCK, None] + np.arange(length * finer) * dt / finer
    if finer > 1:
        kept = np.sort([random.choice(length * finer, length, replace=False) for _ in starts])
        states = np.take_along_axis(states, kept[..., None], axis=1)

    values, noise_share = measured(random, choices, states[..., : len(units.scales)])
    values = units.offsets + units.scales * values
    options = fit_options(random, choices, model, units)
    if choices.system == ANGLE:
        values %= options["periodic"]
    if choices.layout == chosen.ENSEMBLE:
        data = values.reshape(len(np.unique(starts, axis=0)), -1, *values.shape[1:])
        options["dt"] = dt * units.time
    else:
        data = table(choices, model.equation, values, states[..., CLOCK], units.time)
    truth = exact(choices, model.equation, states.reshape(-1, states.shape[-1]), units)
    return Mixture(choices, data, options, truth, noise_share)


def random_units(random: Random, choices: Choices, equation: Equation) -> Units:
    """Units over six decades, and for half of the records an offset of up to 100 of them."""
    recorded = 2 if equation.shape == PLANE else 1
    scales = 10 ** (random.uniform(-3, 3) + random.uniform(-0.5, 0.5, recorded))
    if choices.system == ANGLE:
        scales[0] = random.choice([1, 180 / np.pi])
    offsets = random.integers(2) * random.choice([-1, 1], recorded) * 10 ** random.uniform(0, 2, recorded)
    return Units(scales, scales * offsets, log_uniform(random, 1e-3, 1e3))


def arranged(random: Random, choices: Choices, model: Model, samples: int, shortest: int) -> tuple[Array, int]:
    """The first state of each track, as [track, column], and the tracks' length, which is `shortest` or more."""
    lengths = {
        chosen.SERIES: samples,
        chosen.LONG_TRACKS: samples / random.integers(2, 9),
        chosen.SHORT_TRACKS: log_uniform(random, 12, 60),
        chosen.RELEASED: log_uniform(random, 30, 300),
        chosen.OWN_LEVELS: samples / log_uniform(random, 4, 100),
        chosen.ENSEMBLE: log_uniform(random, 15, 50),
    }
    length = max(round(lengths[choices.layout]), shortest)
    tracks = round(samples / length)
    dimension = model.equation.dimension
    if choices.layout == chosen.ENSEMBLE:
        return ensemble_starts(random, model, tracks), length

    starts = np.zeros((tracks, dimension + 2))
    starts[:, CLOCK] = random.uniform(0, 100, tracks)
    if choices.layout == chosen.RELEASED:
        starts[:, :dimension] = random.uniform(-model.reach, model.reach, dimension)
        starts[:, CLOCK] *= choices.system == COVARIATE
        return starts, length

    if choices.layout == chosen.OWN_LEVELS:
        pushes = random.normal(0, model.push, tracks)
        # The fit's answers are for the average track, which thus has no push.
        starts[:, PUSH] = pushes - pushes.mean()
    # This run only brings the tracks near equilibrium, so it may take longer steps.
    return paths(random, model.equation, starts, 2, 5 * model.slowest, 5 * model.quickest)[:, -1], length


def ensemble_starts(random: Random, model: Model, tracks: int) -> Array:
    """[track, column]: a grid of positions, each repeated so that there are about `tracks` in all."""
    if model.equation.shape == PLANE:
        side = np.linspace(-model.reach, model.reach, random.integers(4, 6))
        grid = np.reshape(np.meshgrid(side, side), (2, -1)).T
    else:
        grid = np.linspace(-model.reach, model.reach, random.integers(8, 17))[:, None]
    starts = np.zeros((len(grid), model.equation.dimension + 2))
    starts[:, : grid.shape[1]] = grid
    return starts.repeat(ceil(tracks / len(grid)), axis=0)


def measured(random: Random, choices: Choices, positions: Array) -> tuple[Array, float]:
    """The values as recorded, [track, sample, variable], and the share of their steps' variance that is noise."""
    step = np.sqrt(np.mean(np.diff(positions, axis=1) ** 2, axis=(0, 1)))
    if choices.noise == chosen.NOISELESS:
        values = positions.copy()
    elif choices.noise == chosen.ROUNDING:
        # With a coarser tick than this, the errors of neighbouring samples would not be independent.
        tick = step * log_uniform(random, 0.3, 1.5)
        values = np.round(positions / tick) * tick
    else:
        share = log_uniform(random, *chosen.NOISE_SHARES[choices.noise])
        values = random.normal(positions, step * np.sqrt(share / (1 - share) / 2))
    noise_share = 1 - np.min(step**2 / np.mean(np.diff(values, axis=1) ** 2, axis=(0, 1)))
    if choices.times == chosen.MISSING:
        run_length = round(log_uniform(random, 1, 20))
        lost = in_runs(random, values[..., 0].size, log_uniform(random, 0.02, 0.3), run_length)
        values[lost.reshape(values.shape[:2])] = np.nan
    return values, float(noise_share)


def table(choices: Choices, equation: Equation, values: Array, clock: Array, time_unit: float) -> pd.DataFrame:
    """The record, with a row for each sample."""
    columns = {"t": clock * time_unit} | dict(zip("xy", np.moveaxis(values, -1, 0)))
    if choices.system == COVARIATE:
        columns["u"] = equation.signal(clock)
    if choices.layout != chosen.SERIES:
        columns["track"] = np.indices(clock.shape)[0]
    return pd.DataFrame({name: column.ravel() for name, column in columns.items()})


def fit_options(random: Random, choices: Choices, model: Model, units: Units) -> dict[str, Any]:
    """The options of `coarsefit.fit`, for a model that holds the truth."""
    options: dict[str, Any] = {}
    if choices.fit == chosen.MODEL_FREE:
        options["model_free"] = True
        # A term in time and a track's own constant have to be named.
        if choices.system == TIMED or choices.layout == chosen.OWN_LEVELS:
            options["drift"] = model.free_drift
    elif choices.fit == chosen.TRUE_TERMS:
        options = {"drift": model.true_drift, "diffusion": model.true_diffusion}
    elif choices.fit != chosen.SPLINE:
        options = {"drift": model.generous_drift, "diffusion": model.generous_diffusion}
        options["select"] = choices.fit == chosen.SELECT
    elif random.random() < 2 / 3:
        options = {"drift": model.spline_drift, "diffusion": model.true_diffusion}
    else:
        options = {"drift": model.true_drift, "diffusion": "spline(x)"}

    if "drift" in options:
        reduced = f"((x - ({units.offsets[0]:.17g}))/{units.scales[0]:.17g})"
        phase = f"{model.equation.frequency / units.time:.17g}*t"
        options["drift"] = options["drift"].format(x=reduced, phase=phase)
    if choices.layout == chosen.OWN_LEVELS:
        options["per_track"] = "1"
        if not options["drift"].startswith(("1", "poly", "fourier")):
            options["drift"] = "1, " + options["drift"]
    if choices.system == ANGLE:
        options["periodic"] = 2 * np.pi * units.scales[0]
    if choices.system == COVARIATE:
        options["covariates"] = "u"
    if model.equation.shape == INERTIA:
        options["order"] = 2
    return options


def exact(choices: Choices, equation: Equation, states: Array, units: Units) -> Truth:
    """The truth at those of the `states` that lie nearest to `QUANTILES`."""
    variables = states[:, : equation.dimension].copy()
    if choices.system == ANGLE:
        variables = (variables + np.pi) % (2 * np.pi) - np.pi
    signal = equation.signal(states[:, CLOCK])
    arguments = np.column_stack([variables, signal]) if equation.drive else variables
    ranks = rankdata(arguments, axis=0) / len(states)
    nearest = [np.argmin(np.sum((ranks - wanted[: ranks.shape[1]]) ** 2, axis=1)) for wanted in QUANTILES]

    points = units.offsets + units.scales * variables[nearest]
    scales = units.scales
    if equation.shape == INERTIA:
        scales = units.scales / units.time
        points[:, 1] = scales * variables[nearest, 1]
    inputs: list[dict[str, float]] = [{} for _ in nearest]
    if choices.system == COVARIATE:
        inputs = [{"u": float(value)} for value in signal[nearest]]
    if choices.system == TIMED:
        inputs = [{"t": float(clock * units.time)} for clock in states[nearest, CLOCK]]

    f = equation.f(states) * scales / units.time
    g = equation.g(states) * np.outer(scales, scales) / units.time
    f_size = np.sqrt(np.mean(f**2, axis=0))
    diagonal_size = np.sqrt(np.mean(g**2, axis=0)).diagonal()
    return Truth(points, inputs, f[nearest], g[nearest], f_size, np.sqrt(np.outer(diagonal_size, diagonal_size)))
