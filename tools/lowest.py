"""Print pip requirements that pin each of pyproject.toml's dependencies to its lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in (*project["dependencies"], *project["optional-dependencies"]["workflow"]):
    found = re.match(r"([\w-]+)>=([\d.]+)", requirement)
    assert found, f"{requirement} has no lower bound"
    # The SLURM plugin itself needs a far newer NumPy and pandas than the library does.
    if "slurm" not in found[1]:
        print(f"{found[1]}=={found[2]}")
