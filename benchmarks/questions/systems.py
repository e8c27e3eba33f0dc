"""Systems with parameters inside their terms. Each has white noise, or the same limit from a hidden variable."""

from typing import Any, NamedTuple

import numpy as np

import coarsefit
from coarsefit.arrays import Array

DT = 0.005


class Model(NamedTuple):
    drift: str
    root: str  # of g
    quarter_slope: str  # of g, which a smooth noise adds to the drift
    options: dict[str, Any]
    truth: dict[str, float]  # the coefficients in order, and then the parameters
    hidden_time: float = 0.01

    def system(self, is_multiscale: bool = True) -> coarsefit.System:
        if not is_multiscale:
            return coarsefit.System({"slow": {"x": {"drift": self.drift, "noise": {"W": self.root}}}})
        time = self.hidden_time
        slow = {"drift": f"{self.drift} - ({self.quarter_slope}) + ({self.root})*z/{(2 * time) ** 0.5}"}
        fast = {"drift": f"-z/{time}", "noise": {"W": (2 / time) ** 0.5}, "initial": "normal(0, 1)"}
        return coarsefit.System({"slow": {"x": slow}, "fast": {"z": fast}, "scheme": "second-order"})

    def record(self, seed: int, samples: int = 10**6, is_multiscale: bool = True, dt: float = DT) -> Array:
        settings = {"paths": 1, "t": samples * dt, "dt": dt, "substeps": round(dt / DT * 3), "threads": 1}
        return coarsefit.simulate(self.system(is_multiscale), starts=[1], seed=seed, **settings).x.ravel()

    def ensemble(self, seed: int) -> coarsefit.Ensemble:
        settings = {"paths": 100, "t": 1, "dt": DT, "substeps": 3, "threads": 1}
        return coarsefit.simulate(self.system(), starts="1:4:50", seed=seed, **settings)

    def estimates(self, data: Any, **options: Any) -> Array:
        """[value or low or high, as `truth`]."""
        fit = coarsefit.fit(data, **self.options, **options)
        parameters = [[each.value, each.low, each.high] for each in fit.parameters.values()]
        return np.vstack([np.column_stack([fit.values, fit.conf_int()]), parameters]).T


HILL = Model(
    "0.5 + 4*x^4/(16 + x^4) - x",
    "1.2",
    "0",
    {"drift": "1, x, abs(x)^n/(K^n + abs(x)^n)", "diffusion": "1", "free": "K=1.5, n=3"},
    {"basal rate": 0.5, "decay": -1, "height": 4, "g": 1.44, "K": 2, "n": 4},
)
POWER = Model(
    "2 - x",
    "0.4*abs(x)^0.75",
    "0.06*abs(x)^0.5",
    {"drift": "1, x", "diffusion": "x^(2*gamma)", "free": "gamma=0.5"},
    {"inflow": 2, "decay": -1, "σ²": 0.16, "γ": 0.75},
)
WELLS = Model("x - x^3", "0.6*sqrt(1 + x^2/2)", "0.09*x", {}, {})
