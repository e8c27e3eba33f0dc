"""Fit dX = f(X) dt + sqrt(g(X)) dW to the slow variable of a multiscale system."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from coarsefit.errors import CoarsefitError, InputError, RunError

__version__ = "0.1.0"
__all__ = ["CoarsefitError", "Ensemble", "Fit", "InputError", "Plan", "RunError", "System", "fit", "plan", "simulate"]
__all__ += ["compare", "homogenise", "step_bias"]

if TYPE_CHECKING:
    from coarsefit.comparing import compare
    from coarsefit.fitting import fit
    from coarsefit.io.ensemble import Ensemble
    from coarsefit.model.system import System
    from coarsefit.planning.halving import step_bias
    from coarsefit.planning.plan import Plan
    from coarsefit.planning.search import plan
    from coarsefit.result import Fit
    from coarsefit.simulation.api import simulate
    from coarsefit.theory.api import homogenise

# Loaded on first use, so that `coarsefit --help` and workflow jobs import only what they need.
_HOMES = {"Ensemble": "io.ensemble", "Fit": "result", "Plan": "planning.plan", "System": "model.system"}
_HOMES |= {"fit": "fitting", "plan": "planning.search", "simulate": "simulation.api"}
_HOMES |= {"homogenise": "theory.api", "step_bias": "planning.halving", "compare": "comparing"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'coarsefit' has no attribute {name!r}")
    return getattr(import_module(f"coarsefit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
