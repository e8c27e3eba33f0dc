"""Tests of a claim. Each turns estimates into findings, and a finding has a verdict."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from coarsefit.rounding import rounded
from coarsefit.study.estimates import relative_error, select, summarise_repeats

# From best to worst. A claim takes the worst of its findings' verdicts.
VERDICTS = ("reproduced", "undecided", "not reproduced")
FEWEST_RUNS = 8
FEWEST_FOR_A_DISTRIBUTION = 200

Check = dict[str, Any]


class Finding(NamedTuple):
    """`value` is claimed to lie between `low` and `high`. It is NaN where the run is too small to give one."""

    parameter: str
    text: str
    value: float
    stderr: float
    low: float | None
    high: float | None
    brief: str  # for the claim's one line

    @property
    def strain(self) -> float:
        """Above 1 where a bound is passed."""
        return max(self.value / self.high if self.high else 0, (self.low or 0) / (self.value or 1e-300))

    def verdict(self, sigmas: float) -> str:
        margin = sigmas * self.stderr
        if np.isnan(self.value + margin):
            return "undecided"
        low, high = -np.inf if self.low is None else self.low, np.inf if self.high is None else self.high
        if self.value + margin < low or self.value - margin > high:
            return "not reproduced"
        # An error bar wider than the allowed range would have passed or failed by luck.
        room = (high - low) / 2 if np.isfinite(high - low) else high if np.isfinite(high) else self.value - low
        return "reproduced" if low <= self.value <= high and margin <= room else "undecided"


def findings(frame: pd.DataFrame, check: Check, place: str) -> list[Finding]:
    test = {"error": _error, "ratio": _ratio, "best_subsampling": _best_subsampling, "chi_square": _chi_square}
    return list(test[check["test"]](frame, check, place))


def _errors(frame: pd.DataFrame, selection: Check, place: str) -> pd.DataFrame:
    """Rows with `error` and `noise`: the size of the relative error, or its root mean square over repeats."""
    rows = select(frame, selection, place)
    if selection["target"]:
        rows = rows.assign(truth=rows["parameter"].map(selection["target"]), truth_stderr=0.0)
    if selection["relative_to"]:
        # Moving estimate and truth together keeps their distance, and makes the scale its denominator.
        scale = abs(select(frame, selection | {"parameter": [selection["relative_to"]]}, place)["truth"].iloc[0])
        rows = rows.assign(value=rows["value"] - rows["truth"] + scale, truth=scale, stated=rows["value"])
    if rows["repeat"].notna().any():
        rows = summarise_repeats(rows)
        return rows.assign(error=rows["rms_error"], noise=rows["rms_stderr"].where(rows["runs"] >= FEWEST_RUNS))
    if not selection["t_from"] and "t" not in selection["where"]:
        rows = rows[rows["final"]]
    error, noise = relative_error(rows)
    return rows.assign(error=error.abs(), noise=noise, value=rows.get("stated", rows["value"]))


def _error(frame: pd.DataFrame, check: Check, place: str) -> Iterator[Finding]:
    for row in _errors(frame, check, place).to_dict("records"):
        size = rounded(row["error"], row["noise"]).as_percent()
        if row["truth"] == 0:
            text = f"{row['parameter']}: the true value is 0, so a relative error needs `relative_to`"
            row["error"] = np.nan
        elif "runs" in row:
            text = f"{row['parameter']}: rms error {size} at m = {row['m']}, N = {row['paths']}"
        elif np.isnan(row["value"]):
            text = f"{row['parameter']}: needs {row['paths']} paths"
        else:
            text = f"{row['parameter']} = {row['value']:.4g} at t = {row['t']:g}, {size} off"
        brief = f"{row['parameter']} = {row['value']:.4g}" if check["target"] and "value" in row else ""
        brief = text if np.isnan(row["error"]) else brief or f"{row['parameter']} is {size} off"
        yield Finding(row["parameter"], text, row["error"], row["noise"], check["at_least"], check["at_most"], brief)


def _ratio(frame: pd.DataFrame, check: Check, place: str) -> Iterator[Finding]:
    changed = {key: value for key, value in check["against"].items() if value}
    against = check | changed | {"where": check["where"] | check["against"]["where"]}
    above, below = (_errors(frame, selection, place) for selection in (check, against))
    for row in above.merge(below, on="parameter", suffixes=("", "_below")).to_dict("records"):
        ratio = row["error"] / row["error_below"]
        noise = np.hypot(row["noise"], ratio * row["noise_below"]) / row["error_below"]
        text = (
            f"{row['parameter']}: error {row['error_below']:.1%} → {row['error']:.1%}, from {_where(check['against'])}"
        )
        brief = f"{row['parameter']}'s error {row['error_below']:.1%} → {row['error']:.1%}"
        yield Finding(row["parameter"], text, ratio, noise, check["at_least"], check["at_most"], brief)


def _best_subsampling(frame: pd.DataFrame, check: Check, place: str) -> Iterator[Finding]:
    for name, rows in select(frame, check, place).groupby("parameter", sort=False):
        error, noise = relative_error(rows)
        best = error.abs().idxmin()
        text = f"{name}: best at δh = {rows['t'][best]:g}, {rounded(abs(error[best]), noise[best]).as_percent()} off"
        yield Finding(str(name), text, abs(error[best]), noise[best], check["at_least"], check["at_most"], text)
        yield Finding(str(name), text, rows["t"][best], 0, check["near"] / 2, check["near"] * 2, text)


def _chi_square(frame: pd.DataFrame, check: Check, place: str) -> Iterator[Finding]:
    from scipy.stats import chi2, kstest

    for (name, paths), rows in select(frame, check, place).groupby(["parameter", "paths"], sort=False):
        p = kstest(rows["value"] / rows["truth"] * paths, chi2(paths).cdf).pvalue
        text = f"{name}: Kolmogorov-Smirnov p = {p:.2g} over {len(rows)} runs, N = {paths}"
        value = p if len(rows) >= FEWEST_FOR_A_DISTRIBUTION else np.nan
        yield Finding(str(name), text, value, 0, check["at_least"], None, f"p = {p:.2g}")


def _where(selection: Check) -> str:
    values = [
        f"{key} = " + ", ".join(v if isinstance(v, str) else f"{v:g}" for v in values)
        for key, values in selection["where"].items()
    ]
    later = [f"t ≥ {selection['t_from']}"] * bool(selection["t_from"])
    return ", ".join([*selection["experiment"], *selection["estimator"], *values, *later])


def criterion(check: Check, from_paper: bool) -> str:
    """The check in words."""
    factor, unit = (1, "") if check["test"] in ("ratio", "chi_square") else (100, "%")
    limits = [f"{key.replace('_', ' ')} {factor * check[key]:g}{unit}" for key in ("at_least", "at_most") if check[key]]
    bounds = " and ".join(limits)
    names = ", ".join(check["parameter"]) or "every parameter"
    if check["test"] == "ratio":
        text = f"the error of {names} ({_where(check)}) is {bounds} times that with {_where(check['against'])}"
    elif check["test"] == "best_subsampling":
        text = f"the best δh is within a factor 2 of {check['near']:g}, and its error is {bounds}"
    elif check["test"] == "chi_square":
        text = f"a Kolmogorov-Smirnov test of {names} against θχ²/N has a p of {bounds}"
    else:
        target = ("the paper's value" if from_paper else "its target") if check["target"] else "the true value"
        scale = f" of {check['relative_to']}" if check["relative_to"] else ""
        text = f"the distance of {names} from {target} is {bounds}{scale} ({_where(check)})"
    return text + (" [our bound]" if check["ours"] else " [the paper's bound]" * from_paper)
