"""A digest of the code behind each stage, so that a stage reruns when that code changes, and only then."""

import hashlib
import re
from functools import cache
from pathlib import Path

_SOURCE = Path(__file__).parents[2]
_IMPORT = re.compile(r"^ *from (coarsefit[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# These cannot change a result.
_NO_EFFECT = ("arrays.py", "clock.py", "errors.py", "files.py", "progress.py")
# What a module reads besides Python.
_RESOURCES = {"build.py": "kernel/*", "style.py": "*.mplstyle", "pages.py": "templates/*"}


@cache
def _imports(path: Path) -> list[Path]:
    found = []
    for module, names in _IMPORT.findall(path.read_text(encoding="utf-8")):
        base = _SOURCE.joinpath(*module.split("."))
        found += [base.with_suffix(".py"), *(base / f"{name}.py" for name in re.findall(r"\w+", names))]
    return [candidate for candidate in found if candidate.is_file() and candidate.name not in _NO_EFFECT]


def stage_sources(stage: str) -> list[Path]:
    """The stage's module, and all that it imports from the library, at any depth."""
    modules = [Path(__file__).parent / "jobs" / f"{stage}.py"]
    for module in modules:
        # A `Fit` can draw itself, but a stage that wants figures imports them directly.
        used = [path for path in _imports(module) if (module.name, path.parent.name) != ("result.py", "report")]
        modules += [path for path in dict.fromkeys(used) if path not in modules]
    resources = [path for m in modules if m.name in _RESOURCES for path in m.parent.glob(_RESOURCES[m.name])]
    return sorted(modules + [path for path in resources if path.is_file()])


@cache
def fingerprint(stage: str) -> str:
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in stage_sources(stage))).hexdigest()[:16]
