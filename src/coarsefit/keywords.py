"""What the keywords of `simulate`, `plan` and `homogenise` mean. For --help and for help() alike."""

from collections.abc import Callable, Mapping
from inspect import cleandoc, signature
from textwrap import fill
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_OF_SYSTEMS = {
    "system": "a built-in name, or a YAML file",
    "parameters": "new values for the system's parameters",
    "seed": "of the random numbers (default: 0)",
    "threads": "default: all cores; the result does not depend on it",
    "drift": "terms of f, as for fit (default: the system's coarse model)",
    "diffusion": "terms of g, as for fit (default: the system's coarse model)",
}
_OF_SIMULATORS = _OF_SYSTEMS | {
    "system": "a built-in name, a YAML file, your own FILE.py:FUNCTION, or your own command (last, after --)",
    "timeout": "the longest that one call of your own may take, in seconds",
}
SIMULATE = _OF_SIMULATORS | {
    "starts": "a range LO:HI:M or a value for each slow variable, joined by commas; a range may end in :chebyshev, "
    ":scattered or :stationary",
    "paths": "paths from each start",
    "t": "final time",
    "dt": "time between stored samples",
    "out": "the HDF5 file to write, chunk by chunk",
    "scheme": "euler, second-order or rk4 (default: the system's own, or else euler with noise, rk4 without)",
    "substeps": "integrator steps in each dt, or more if the system says so (default: enough for a bias of about 1%)",
    "sampling": "plain, antithetic or sobol (default: plain)",
    "device": "cpu, or cuda for the same paths on a GPU (default: cpu)",
    "fused": "store nothing; `fit` simulates each chunk as it reduces it",
}
STEP_BIAS = _OF_SYSTEMS | {"settings": "those of `simulate`"}
PLAN = _OF_SIMULATORS | {
    "error": "wanted root-mean-square relative error, such as 0.01",
    "starts": "the range LO:HI to cover, for each slow variable (default: -2:2)",
    "t": "longest final time to consider (default: 1)",
    "dt": "time between stored samples (default: t/1000)",
    "periodic": "as for fit",
}
THEORY = _OF_SYSTEMS | {
    "starts": "where to freeze the slow variables (default: some points in -2:2)",
    "paths": "from each start (default: 200,000 in all)",
}


def explained(meanings: Mapping[str, str]) -> Callable[[Function], Function]:
    """Ends a function's docstring with what each of its parameters means."""

    def explain(function: Function) -> Function:
        entries = [
            f"{name}\n{fill(meanings[name], 100, initial_indent='    ', subsequent_indent='    ')}"
            for name in signature(function).parameters
        ]
        function.__doc__ = "\n".join([cleandoc(function.__doc__ or ""), "", "Parameters", "----------", *entries])
        return function

    return explain
