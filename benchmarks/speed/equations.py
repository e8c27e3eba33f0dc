"""A system's integrator step as Python source, from which every peer is built."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from coarsefit.model.expressions import Node, evaluate, names, render
from coarsefit.model.system import System, parts
from coarsefit.simulation.settings import Settings

SAMPLES, STEP = 1000, 1e-3


def prepared(name: str, paths: int) -> tuple[System, Settings]:
    source = System.load(Path(__file__).with_name(name) if name.endswith(".yaml") else name).to_dict()
    # Every side begins at the same state, so that their results can be compared.
    fast = {key: entry | {"initial": 0.5} for key, entry in source.get("fast", {}).items()}
    system = System(source | {"burn_in": 0, "fast": fast})
    substeps, step = (5, 0.02 * system.parameters["eps"] ** 2) if "lorenz" in name else (1, STEP)
    start = np.full((1, len(system.variables)), 0.5)
    return system, Settings(start, paths, SAMPLES * substeps * step, substeps * step, substeps=substeps)


class Equations:
    """Variables are v0, v1, ... and normals z0, z1, ... Parameters are folded into numbers, to the peers' gain."""

    def __init__(self, system: System, step: float) -> None:
        variables, self.step = parts(system).slow + parts(system).fast, step
        self.slow, self.size = len(system.variables), len(variables)
        self.motions = list(dict.fromkeys(motion for variable in variables for motion in variable.noise))
        self._variables, self._parameters = variables, system.parameters
        self.state = ", ".join(f"v{i}" for i in range(self.size))
        self.normals = [f"z{j}" for j in range(len(self.motions))]

    def _folded(self, node: Node) -> Node:
        if names(node) <= self._parameters.keys():
            return Node("name", name=f"({float(evaluate(node, self._parameters))!r})".replace(".0)", ")"))
        args = tuple(map(self._folded, node.args))
        if node.op == "/" and names(node.args[1]) <= self._parameters.keys():
            return Node("*", (args[0], Node("name", name=f"(1/{args[1].name})")))
        return node._replace(args=args)

    def text(self, node: Node, prefix: str = "v") -> str:
        spelling = {variable.name: f"{prefix}{i}" for i, variable in enumerate(self._variables)}
        return render(self._folded(node), spelling).replace("^", "**")

    def drifts(self, prefix: str = "v") -> list[str]:
        return [self.text(variable.drift, prefix) for variable in self._variables]

    def noises(self) -> list[list[str]]:
        return [[self.text(v.noise[m].size) if m in v.noise else "0.0" for m in self.motions] for v in self._variables]

    def lines(self) -> list[str]:
        """Euler-Maruyama with noise, RK4 without."""
        h, every = self.step, range(self.size)
        if self.motions:
            kicks = [
                "".join(f" + {h**0.5!r}*({size})*{z}" for size, z in zip(row, self.normals) if size != "0.0")
                for row in self.noises()
            ]
            return [f"{self.state}, = " + "".join(f"v{i} + {h}*({self.drifts()[i]}){kicks[i]}, " for i in every)]
        lines = []
        for stage, reach in enumerate((h / 2, h / 2, h, None)):
            lines += [f"k{stage}_{i} = {self.drifts('w' if stage else 'v')[i]}" for i in every]
            lines += [f"w{i} = v{i} + {reach}*k{stage}_{i}" for i in every if reach]
        return lines + [f"v{i} = v{i} + {h / 6}*(k0_{i} + 2*(k1_{i} + k2_{i}) + k3_{i})" for i in every]


def function(lines: list[str], namespace: Mapping[str, Any]) -> Callable[..., Any]:
    """The function `made`, which the lines define."""
    scope = dict(namespace)
    exec("\n".join(lines), scope)
    return scope["made"]


def indented(lines: list[str], depth: int) -> list[str]:
    return ["    " * depth + line for line in lines]


def library(module: Any) -> dict[str, Any]:
    return {name: getattr(module, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tanh")}
