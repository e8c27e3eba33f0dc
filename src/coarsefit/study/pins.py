"""Conda pin files, and the check that an environment holds what was pinned."""

import platform
import sys
from pathlib import Path

PLATFORM = "linux-64"


def pins_apply() -> bool:
    return (sys.platform, platform.machine()) == ("linux", "x86_64")


def pin_file(environment_file: Path) -> Path:
    return environment_file.with_suffix(f".{PLATFORM}.pin.txt")


def installed(prefix: Path) -> set[str]:
    """Conda keeps a record name-version-build.json for each package."""
    return {"conda-forge::" + "=".join(record.stem.rsplit("-", 2)) for record in prefix.glob("conda-meta/*.json")}


def differences(prefix: Path, pins: Path) -> list[str]:
    pinned = {line for line in pins.read_text().splitlines() if line and not line.startswith("#")}
    present = installed(prefix)
    return [f"missing {spec}" for spec in sorted(pinned - present)] + [
        f"extra {spec}" for spec in sorted(present - pinned)
    ]
