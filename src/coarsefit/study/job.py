"""What a stage is given."""

from pathlib import Path
from typing import Any, NamedTuple


class Job(NamedTuple):
    spec: dict[str, Any]
    inputs: list[Path]
    outputs: list[Path]
    threads: int = 1
