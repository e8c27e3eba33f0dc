"""The points of one figure, as a CSV file. `title` and `series` hold `key=value` pairs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from coarsefit.io.sheet import write_csv
from coarsefit.rounding import rounded
from coarsefit.study.convergence import convergence
from coarsefit.study.curve_points import curve_points
from coarsefit.study.estimates import (
    SETTING,
    column,
    read_estimates,
    relative_error,
    select,
    summarise_repeats,
    sweep_of,
    swept_keys,
    telling_apart,
)
from coarsefit.study.rows import CURVES, EFFORT

BINS = 20
COLUMNS = ("panel", "title", "series", "x", "y", "low", "high", "truth", "second", "fitted")


def find_points(
    experiments: list[str],
    curves: list[str],
    truths: list[str],
    name: str,
    panels: list[dict[str, Any]],
    labels: dict[str, str],
    points: str,
) -> None:
    frame, rows = read_estimates(experiments), []
    for number, panel in enumerate(panels):
        place = f"figures.{name}, panel {number + 1},"
        if panel["y"] in CURVES:
            found = _curve_rows(curve_points(curves, truths, panel, place), panel, labels)
        else:
            chosen = select(frame, panel, place)
            found = _rows(_points(chosen.assign(experiment=chosen["experiment"].map(labels)), panel), panel)
        rows += [row | {"panel": number} | ({} if panel["show_truth"] else {"truth": np.nan}) for row in found]
    write_csv(points, [*COLUMNS, *["variable"] * bool(curves)], rows)


def _points(frame: pd.DataFrame, panel: dict[str, Any]) -> pd.DataFrame:
    """`second` is one run's error beside the rms error, and the step's share beside the bias."""
    if panel["y"] == "bias":
        fit = convergence(frame, panel["x"])
        order = [
            rounded(p, e, digits=1).text() if np.isfinite(p) else "unresolved"
            for p, e in zip(fit["order"], fit["order_stderr"])
        ]
        fit = fit.assign(y=fit["bias"].abs(), second=fit["step_bias"].abs(), fitted=fit["fitted"].abs(), order=order)
        return _with_band(fit.assign(sweep=""), fit["bias_stderr"])
    if any(panel["x"] in sweep_of(label) for label in frame["sweep"][frame["step"] == 0].unique()):
        frame = _towards_limits(frame)
    if frame["repeat"].notna().any():
        if panel["y"] == "chi_square":
            return pd.concat(_against_chi_square(runs) for _, runs in frame.groupby(SETTING, sort=False))
        runs = summarise_repeats(frame)
        runs = runs.assign(x=column(runs, panel["x"]))
        if panel["y"] == "coverage":
            return _with_band(runs.assign(y=runs["coverage"], truth=0.95), np.sqrt(0.95 * 0.05 / runs["runs"]))
        if panel["y"] == "rms_error":
            second = runs["first_error"].abs() if panel["one_run"] else np.nan
            return _with_band(runs.assign(y=runs["rms_error"], truth=np.nan, second=second), runs["rms_stderr"])
        if panel["y"] == "spread":
            spread = runs["spread"] / runs["mean"].abs()
            return _with_band(runs.assign(y=spread, truth=np.nan), spread / np.sqrt(2 * runs["runs"] - 2))
        noise = runs["spread"] / np.sqrt(runs["runs"])
        frame = runs.assign(value=runs["mean"], stderr=noise, truth_stderr=0.0, final=True)
        frame = _with_band(frame.assign(y=frame["value"]), noise)
    swept_time = any("t" in sweep_of(label) for label in frame["sweep"].unique())
    if (panel["x"] != "t" or swept_time) and "t" not in panel["where"]:
        frame = frame[frame["final"]]
    frame = frame.assign(x=column(frame, panel["x"]), y=frame["value"])
    if panel["y"] == "error":
        error, noise = relative_error(frame)
        frame = _with_band(frame.assign(y=error, truth=0.0), noise)
    return frame


def _towards_limits(frame: pd.DataFrame) -> pd.DataFrame:
    """The finest step at each value, so that the points and their limit make one curve."""

    def label(text: str) -> str:
        return "; ".join(f"{name}={value}" for name, value in sorted(sweep_of(text).items()) if name not in EFFORT)

    frame = frame.assign(sweep=frame["sweep"].map(label))
    return frame[frame["step"] == frame.groupby(["experiment", "sweep"])["step"].transform("min")]


def _against_chi_square(runs: pd.DataFrame) -> pd.DataFrame:
    """The histogram of estimate / truth, with χ²/N's density over the same bins as its truth."""
    from scipy.stats import chi2

    paths = runs["paths"].iloc[0]
    edges = np.linspace(chi2.ppf(0.001, paths), chi2.ppf(0.999, paths), BINS + 1) / paths
    expected, unit = np.diff(chi2.cdf(edges * paths, paths)) * len(runs), len(runs) * (edges[1] - edges[0])
    counts = np.histogram(runs["value"] / runs["truth"], edges)[0]
    bins = runs.iloc[[0] * BINS].assign(x=(edges[1:] + edges[:-1]) / 2, y=counts / unit, truth=expected / unit)
    return _with_band(bins, np.sqrt(expected) / unit)


def _with_band(frame: pd.DataFrame, noise: pd.Series) -> pd.DataFrame:
    return frame.assign(low=frame["y"] - 1.96 * noise, high=frame["y"] + 1.96 * noise)


def _label(row: dict[Any, Any], keys: list[str]) -> str:
    return "; ".join(f"{k}={row[k]:g}" if isinstance(row[k], float) else f"{k}={row[k]}" for k in keys)


def _curve_rows(points: pd.DataFrame, panel: dict[str, Any], labels: dict[str, str]) -> Iterator[dict[str, Any]]:
    """A curve has the same name in every panel, so that one legend serves them all."""
    points, swept = points.assign(experiment=points["experiment"].map(labels)), swept_keys(points)
    points = points.assign(**{key: column(points, key) for key in swept + panel["split"]})
    estimators = points[points["estimator"] != "histogram"].groupby("experiment")["estimator"].nunique()
    for row in points.to_dict("records"):
        keys = ["experiment"] * (len(labels) > 1) + list(sweep_of(row["sweep"]))
        keys += ["estimator"] * int(row["estimator"] == "histogram" or estimators[row["experiment"]] > 1)
        series = [key for key in keys if key not in panel["split"]]
        yield row | {"title": _label(row, panel["split"]), "series": _label(row, series)}


def _rows(points: pd.DataFrame, panel: dict[str, Any]) -> Iterator[dict[str, Any]]:
    swept = swept_keys(points)
    keys = ["experiment", "parameter", "estimator", *swept, *(["t", "paths", "m"] if "runs" in points else [])]
    # The cost follows from the number of paths.
    keys = [
        key for key in dict.fromkeys(keys) if key != panel["x"] and not (key in ("paths", "N") and panel["x"] == "cost")
    ]
    points = points.assign(**{key: column(points, key) for key in keys + panel["split"]})
    groups = points.groupby(panel["split"], sort=False, dropna=False) if panel["split"] else [((), points)]
    for _, group in groups:
        # A key earns its place in the legend by telling apart points that would share an x.
        varying = telling_apart(group, ["x"], keys)
        if "parameter" not in varying + panel["split"] + [panel["x"]]:
            varying.insert(0, "parameter")
        for row in group.to_dict("records"):
            yield row | {
                # A point of the sweep that does not set this key goes by what it does set.
                "x": ", ".join(sweep_of(row["sweep"]).values()) if row["x"] == "" else row["x"],
                "title": _label(row, panel["split"]),
                "series": _label(row, varying + ["order"] * ("order" in row)),
            }
