"""The bias against a swept parameter, apart from the integrator's, and its order."""

import numpy as np
import pandas as pd

from coarsefit.arrays import Array
from coarsefit.study.estimates import column, relative_error

ORDERS = np.linspace(0.1, 8, 791)
# An order needs two biases that stand this many standard errors from zero.
RESOLVED = 3
COLUMNS = (
    *("system", "experiment", "estimator", "parameter", "x", "bias", "bias_stderr", "step_bias"),
    *("fitted", "order", "order_stderr"),
)


def convergence(frame: pd.DataFrame, key: str) -> pd.DataFrame:
    """At each value of `key`, the relative error is carried along a straight line to a step of zero."""
    frame = frame[frame["final"] & frame["truth"].notna() & (frame["step"] != 0)]
    error, noise = relative_error(frame)
    frame, rows = frame.assign(x=column(frame, key), error=error, noise=noise), []
    for names, group in frame.groupby(list(COLUMNS[:4]), sort=False):
        points = pd.DataFrame([{"x": x, **_without_step(at)} for x, at in group.groupby("x")])
        fitted, order, spread = _power_law(*points[["x", "bias", "bias_stderr"]].to_numpy(float).T)
        rows += points.assign(**dict(zip(COLUMNS, names)), fitted=fitted, order=order, order_stderr=spread).to_dict(
            "records"
        )
    return pd.DataFrame(rows, columns=COLUMNS)


def _without_step(rows: pd.DataFrame) -> dict[str, float]:
    step, error, noise = rows[["step", "error", "noise"]].to_numpy(float).T
    design = np.vander(step / step.min(), min(len(set(step)), 2), increasing=True)
    inverse = np.linalg.pinv(design / noise[:, None])
    line = inverse @ (error / noise)
    return {
        "bias": line[0],
        "bias_stderr": float(np.linalg.norm(inverse[0])),
        "step_bias": line[1] if len(line) > 1 else np.nan,
    }


def _power_law(x: Array, bias: Array, noise: Array) -> tuple[Array | float, float, float]:
    """Weighted least squares of bias = c x^p: the fitted values, p, and its error, widened by any misfit."""
    if (np.abs(bias) > RESOLVED * noise).sum() < 2 or (x <= 0).any():
        return np.nan, np.nan, np.nan
    shapes = (x / x.max()) ** ORDERS[:, None] / noise
    curves = shapes * (shapes @ (bias / noise) / (shapes**2).sum(axis=1))[:, None]
    misfit = ((curves - bias / noise) ** 2).sum(axis=1)
    best = int(misfit.argmin())
    plausible = ORDERS[misfit <= misfit[best] + max(misfit[best] / max(len(x) - 2, 1), 1)]
    return curves[best] * noise, float(ORDERS[best]), float(np.ptp(plausible) / 2)
