"""A digest of the code behind each stage, so that a stage reruns when that code changes, and only then."""

import hashlib
from functools import cache
from pathlib import Path

import grimp

_GRAPH = grimp.build_graph("coarsefit", exclude_type_checking_imports=True, cache_dir=None)
# These cannot change a result.
_NO_EFFECT = {"coarsefit", *(f"coarsefit.{name}" for name in ("arrays", "clock", "errors", "files", "progress"))}
# What a module reads besides Python.
_RESOURCES = {"build.py": "kernel/*", "style.py": "*.mplstyle", "pages.py": "templates/*"}


def stage_sources(stage: str) -> list[Path]:
    """The stage's module, and all that it imports from the library, at any depth."""
    own = f"coarsefit.study.jobs.{stage}"
    names = {own, *_GRAPH.find_upstream_modules(own)} - _NO_EFFECT
    modules = [Path(__file__).parents[2].joinpath(*name.split(".")).with_suffix(".py") for name in names]
    resources = [path for m in modules if m.name in _RESOURCES for path in m.parent.glob(_RESOURCES[m.name])]
    return sorted(path for path in modules + resources if path.is_file())


@cache
def fingerprint(stage: str) -> str:
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in stage_sources(stage))).hexdigest()[:16]
