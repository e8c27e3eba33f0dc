"""Time columns as people write them: dates, rounded stamps, restarts, and rows out of order."""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.spacing import LONG_STEP, STEADY_STEPS
from coarsefit.errors import InputError
from coarsefit.model.time_axis import SECONDS

ODD_STEPS = 0.02


def elapsed(stamps: Array, unit: str | None) -> tuple[Array, str]:
    """Dates as numbers in `unit`: by default years, days or seconds, according to the step."""
    valid = stamps[~np.isnat(stamps)]
    seconds = (stamps - valid.min()) / np.timedelta64(1, "s")
    steps = np.diff(np.unique(valid)) / np.timedelta64(1, "s")
    shortest = steps.min() if len(steps) else 0
    if (
        shortest >= 28 * SECONDS["days"]
        and (np.abs(steps - np.round(steps / SECONDS["months"]) * SECONDS["months"]) < 4 * SECONDS["days"]).all()
    ):
        # Calendar months count as equal steps.
        seconds = np.round(seconds / SECONDS["months"]) * SECONDS["months"]
        unit = unit or "years"
    unit = unit or ("days" if shortest >= 0.9 * SECONDS["days"] else "s")
    return seconds / SECONDS[unit], unit


def rows_as_steps(t: Array, run: Array) -> Array:
    """Each row's number in its run. Only a hole far longer than a weekend still counts as one."""
    steps, inside = np.diff(t), np.diff(run) == 0
    typical = np.median(steps[inside])
    number = np.append(0, np.cumsum(np.where(steps > LONG_STEP * typical, np.round(steps / typical), 1)))
    return number - number[np.searchsorted(run, run)]


def skips_weekdays(stamps: Array) -> bool:
    """Whether these are days of which some in the week never occur, as a market's are."""
    days = np.unique(stamps[~np.isnat(stamps)].astype("datetime64[D]").astype(int))
    daily = len(days) > 14 and np.median(np.diff(days)) == 1 and len(days) == len(np.unique(stamps[~np.isnat(stamps)]))
    return bool(daily and len(np.unique(days % 7)) < 7)


def oriented(t: Array, groups: list[Array], runs: str | None, place: str) -> Array:
    """Times that rise towards the future."""
    if runs is None:
        steps = np.concatenate([np.diff(t[rows]) for rows in groups])
        if (steps < 0).sum() > 0.9 * (steps != 0).sum():
            raise InputError(
                f"{place} runs backwards. Pass --time-runs up if larger values are later (the rows are newest "
                "first), or --time-runs down if they are earlier (an age)"
            )
    return -t if runs == "down" else t


def runs_in_order(t: Array, rows: Array, place: str) -> list[Array]:
    """The rows of one group as runs in which time rises."""
    steps = np.diff(t[rows])
    if (steps < 0).sum() > 0.9 * (steps != 0).sum():
        rows, steps = rows[::-1], -steps[::-1]
    back = np.flatnonzero(steps < 0)
    if not len(back):
        return [rows]
    ordered = rows[np.argsort(t[rows], kind="stable")]
    sorted_steps = np.diff(t[ordered])
    repeats = (sorted_steps == 0).mean()
    to_the_start = len(np.unique(t[rows[back + 1]])) == 1 and t[rows[back[0] + 1]] == t[rows[0]]
    if len(back) > 0.25 * len(steps) and not to_the_start:
        if repeats > 0.05:
            raise InputError(
                f"{place} is out of order and repeats, as if the rows belonged to several tracks",
                group="name their column with --group",
                time="if this column is not time, pass --time",
            )
        return [ordered]
    # Stray rows fill holes in an even grid, where appended runs would overlap.
    if not repeats and sorted_steps.min() > 0.9 * np.median(steps[steps > 0]):
        return [ordered]
    return np.split(rows, back + 1)


def even_steps(t: Array, run: Array) -> tuple[Array, float] | None:
    """Each sample's step number in its run, and the step, if the stamps are an even grid rounded off."""
    inside, steps = np.diff(run) == 0, np.diff(t)
    forward = steps[inside & (steps > 0)]
    if not len(forward):
        return None
    typical = np.median(forward)
    resolution = _resolution(t)
    if len(forward) < 0.7 * inside.sum():
        # Stamps that repeat are no finer than their steps, as days are when time is counted in hours.
        resolution = np.maximum(resolution, forward.min())
    candidates = (
        [np.round(steps / forward[np.abs(forward / typical - 1) < 0.5].mean())]
        if (np.abs(forward / typical - 1) < 0.5).any()
        else []
    )
    if (
        len(forward) < inside.sum()
        or typical > 1.5 * resolution.max()
        or forward.min() < 0.9 * typical
        or (forward > 1.5 * typical).mean() > 0.2
    ):
        candidates.append(np.ones(len(steps)))
    if (np.abs(forward / forward.min() - 1) < 1e-6).mean() > 0.3:
        candidates.append(np.round(steps / forward.min()))  # most rows may be missing
    sizes = np.bincount(run)
    for counts in candidates:
        if (counts[inside] < 1).any():
            continue
        number = np.append(0, np.cumsum(counts * inside))
        number -= number[np.cumsum(sizes) - sizes][run]
        offset, stamp = (values - (np.bincount(run, values) / sizes)[run] for values in (number, t - t[0]))
        step = offset @ stamp / (offset @ offset)
        if (np.abs(stamp - step * offset) <= 0.75 * resolution + 0.1 * min(resolution.max(), step) + 1e-3 * step).all():
            slack = np.abs(stamp - step * offset).max() / number.max() + 1e-13 * step
            return number, next(s for s in (float(f"{step:.{k}e}") for k in range(17)) if abs(s - step) <= slack)
    return None


def spread_ties(t: Array, run: Array) -> Array:
    """Equal stamps, spaced evenly over the shortest step that the stamps show."""
    steps, inside = np.diff(t), np.diff(run) == 0
    firsts = np.flatnonzero(np.append(True, (steps != 0) | ~inside))
    sizes = np.diff(firsts, append=len(t))
    shares = (np.arange(len(t)) - np.repeat(firsts, sizes)) / np.repeat(sizes, sizes)
    return t + shares * min(steps[inside & (steps > 0)], default=0)


def usual_stride(steps: Array, place: str) -> float:
    """What a counter rises by from row to row. A run's first and last rows may be off that grid."""
    sizes, counts = np.unique(steps, return_counts=True)
    stride = float(next(iter(sizes[counts >= ODD_STEPS * len(steps)]), 1))
    if len(steps) and (steps % stride != 0).mean() > ODD_STEPS:
        raise InputError(f"{place} rises by uneven amounts, so --dt cannot be its step; name it with --time instead")
    return stride


def step_numbers(labels: Array, groups: list[Array], name: str) -> Array | None:
    """Row labels in units of their usual step, if they show that rows were removed or runs joined."""
    steps = np.concatenate([np.diff(labels[rows]) for rows in groups])
    forward = steps[steps > 0]
    if len(forward) <= 0.8 * len(steps) or not np.isfinite(labels).all():
        return None
    sizes, counts = np.unique(forward, return_counts=True)
    # Rows picked from among those of other tracks also have uneven labels, but not mostly the shortest step.
    numbers_all_rows = sizes[0] == 1 and len(np.unique(labels)) == len(labels)
    among_others = numbers_all_rows and any((np.diff(rows) != 1).any() for rows in groups)
    if among_others or counts.argmax() or (sizes % sizes[0]).any() or (steps == sizes[0]).all():
        return None
    # Rows that are lost at random leave no long stretch of equal holes.
    firsts = np.flatnonzero(np.append(True, np.diff(forward) != 0))
    lengths = np.diff(firsts, append=len(forward))[forward[firsts] > sizes[0]]
    if lengths[lengths >= STEADY_STEPS].sum() > 0.2 * lengths.sum():
        raise InputError(
            f"{name}: the row index skips steadily in places. If no samples are missing there, drop the index, "
            "as with reset_index(drop=True); if they are, give a time column"
        )
    return labels / sizes[0]


def _resolution(t: Array) -> Array:
    """The place value of each stamp's last digit, for fixed decimals or fixed significant digits."""
    sample = t[:: max(len(t) // 2000, 1)]
    sample = np.abs(sample[sample != 0])

    def leading(values: Array) -> Array:
        return 10.0 ** np.floor(np.log10(np.maximum(np.abs(values), 1e-300)))

    def fewest_digits(unit: Array | float) -> float:
        return next(
            (10.0**-k for k in range(14) if np.allclose((s := sample / unit * 10.0**k), np.round(s), 1e-15, 1e-6)), 0.0
        )

    top = float(leading(sample).max(initial=0)) or 1.0
    return np.maximum(
        np.maximum(fewest_digits(top) * top, fewest_digits(leading(sample)) * leading(t)), 2 * np.spacing(np.abs(t))
    )
