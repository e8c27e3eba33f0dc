"""The experiments' estimates as one frame: choosing rows, and summarising repeated runs."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from coarsefit.errors import InputError

_TEXT = ("system", "experiment", "sweep", "estimator", "parameter", "warnings")
SETTING = ["system", "experiment", "sweep", "estimator", "parameter", "m", "paths", "t"]


def read_estimates(paths: Iterable[Path]) -> pd.DataFrame:
    frames = [
        pd.read_csv(path, dtype=dict.fromkeys(_TEXT, str), keep_default_na=False, na_values=[""]) for path in paths
    ]
    return pd.concat(frames, ignore_index=True).fillna(dict.fromkeys(_TEXT, ""))


def sweep_of(label: str) -> dict[str, str]:
    return dict(item.split("=", 1) for item in label.split("; ") if item)


def column(frame: pd.DataFrame, key: str) -> pd.Series:
    """A swept key's values, as numbers where they all are, or else the column of that name."""
    key = "paths" if key == "N" else key  # those of all seeds together
    swept = {label: sweep_of(label).get(key) for label in frame["sweep"].unique()}
    if key in frame and (key in ("m", "paths") or not any(swept.values())):
        return frame[key]
    values = frame["sweep"].map(swept)
    numbers = pd.to_numeric(values, errors="coerce")
    return numbers if numbers.count() == values.count() else values.fillna("")


def select(frame: pd.DataFrame, selection: Mapping[str, Any], place: str) -> pd.DataFrame:
    wanted = {key: selection[key] for key in ("experiment", "estimator", "parameter") if selection[key]}
    for key, values in (wanted | selection["where"]).items():
        found = column(frame, key)
        if pd.api.types.is_numeric_dtype(found):
            numbers = pd.to_numeric(pd.Series(values), errors="coerce").to_numpy(float)
            frame = frame[np.isclose(found.to_numpy(float)[:, None], numbers, rtol=1e-6, atol=0).any(axis=1)]
        else:
            frame = frame[found.isin(values)]
    if selection["t_from"]:
        frame = frame[frame["t"] >= selection["t_from"] * (1 - 1e-9)]
    if frame.empty:
        raise InputError(f"config: {place} matches no estimate")
    return frame


def relative_error(frame: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Signed, with its standard error. Where the truth is zero it is the absolute error."""
    scale = frame["truth"].where(frame["truth"] != 0, 1)
    return (frame["value"] - frame["truth"]) / scale, np.hypot(frame["stderr"], frame["truth_stderr"]) / scale.abs()


def summarise_repeats(frame: pd.DataFrame) -> pd.DataFrame:
    """A row for each setting of the repeated runs."""
    runs = frame[frame["repeat"].notna()]
    # `auto` may stop short of the last time, and is still one estimator.
    asked = runs.groupby([*SETTING[:-1], "repeat"])["t"].transform("size") > 1
    error = relative_error(runs)[0]
    runs = runs.assign(
        t=runs["t"].where(asked, runs.groupby(SETTING[:-1])["t"].transform("max")),
        error=error,
        square=error**2,
        covered=((runs["low"] <= runs["truth"]) & (runs["truth"] <= runs["high"]))
        .where((runs["truth"] + runs["low"]).notna())
        .astype(float),
        warned=runs["warnings"] != "",
    )
    summary = runs.groupby(SETTING, sort=False).agg(
        cost=("cost", "first"),
        runs=("value", "size"),
        mean=("value", "mean"),
        spread=("value", "std"),
        stderr=("stderr", "median"),
        truth=("truth", "first"),
        bias=("error", "mean"),
        first_error=("error", "first"),
        rms_error=("square", "mean"),
        rms_stderr=("square", "sem"),
        coverage=("covered", "mean"),
        warned=("warned", "mean"),
    )
    summary["rms_error"] = np.sqrt(summary["rms_error"])
    summary["rms_stderr"] /= 2 * summary["rms_error"]
    return summary.reset_index()
