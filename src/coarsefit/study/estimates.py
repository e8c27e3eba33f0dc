"""The experiments' estimates as one frame: choosing rows, and summarising repeated runs."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from coarsefit.errors import InputError, suggestion

_TEXT = ("system", "experiment", "sweep", "estimator", "parameter", "warnings")
SETTING = ["system", "experiment", "sweep", "estimator", "parameter", "m", "paths", "t"]


def read_estimates(paths: Iterable[str]) -> pd.DataFrame:
    frames = [
        pd.read_csv(path, dtype=dict.fromkeys(_TEXT, str), keep_default_na=False, na_values=[""]) for path in paths
    ]
    return pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True).fillna(
        dict.fromkeys(_TEXT, "")
    )


def sweep_of(label: str) -> dict[str, str]:
    return dict(item.split("=", 1) for item in label.split("; ") if item)


def codes_in(warnings: Iterable[str]) -> list[str]:
    """Of several rows' `warnings`, each code once."""
    return list(dict.fromkeys(" ".join(warnings).split()))


def swept_keys(frame: pd.DataFrame) -> list[str]:
    return list(dict.fromkeys(key for label in frame["sweep"].unique() for key in sweep_of(label)))


def telling_apart(frame: pd.DataFrame, fixed: list[str], keys: Iterable[str]) -> list[str]:
    """Those of the keys, in turn, that separate rows which the earlier ones and the `fixed` do not."""
    found: list[str] = []
    for key in (key for key in dict.fromkeys(keys) if key not in fixed):
        if len(frame.drop_duplicates([*fixed, *found, key])) > len(frame.drop_duplicates([*fixed, *found])):
            found.append(key)
    return found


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
    whole = frame
    wanted = {key: selection[key] for key in ("experiment", "estimator", "parameter") if selection[key]}
    for key, values in (wanted | selection["where"]).items():
        found = column(frame, key)
        # A data set's names could not be checked before it was fitted.
        for name in (name for name in wanted.get(key, ()) if key != "experiment" and name not in set(whole[key])):
            raise InputError(f"config: {place} has the unknown {key} {name!r}{suggestion(name, whole[key].unique())}")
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


def answers(frame: pd.DataFrame, selection: Mapping[str, Any], place: str) -> pd.DataFrame:
    """Each estimator's final word, unless the selection asks for other times. Repeats give their mean."""
    rows = select(frame, selection, place)
    pooled = rows[rows["repeat"].isna()]
    if not selection["t_from"] and "t" not in selection["where"]:
        pooled = pooled[pooled["final"]]
    if rows["repeat"].isna().all():
        return pooled
    runs = summarise_repeats(rows)
    noise = runs["spread"] / np.sqrt(runs["runs"])
    means = runs.assign(
        value=runs["mean"], stderr=noise, low=runs["mean"] - 1.96 * noise, high=runs["mean"] + 1.96 * noise
    )
    codes = [" ".join(codes_in(rows["warnings"])) * bool(share) for share in runs["warned"]]
    return pd.concat([pooled, means.assign(truth_stderr=0.0, warnings=codes)], ignore_index=True)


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
