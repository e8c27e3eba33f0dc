"""A digest of the code behind each stage, so that a stage reruns when that code changes, and only then."""

import hashlib
from functools import cache
from pathlib import Path

import grimp

from coarsefit.study.source_code import without_wording

_SOURCE = Path(__file__).parents[2]
# These cannot change a result.
_NO_EFFECT = {"coarsefit", *(f"coarsefit.{name}" for name in ("clock", "errors", "files", "keywords", "progress"))}
# What a module reads besides Python.
_RESOURCES = {"build.py": "kernel/*", "blocks.py": "*.h", "style.py": "*.mplstyle", "pages.py": "templates/*"}
# These put no sentence into their outputs, and are dear to repeat. The C that they generate is a setting of theirs.
_WORDLESS = ("simulate", "fused")


@cache
def _imports() -> grimp.ImportGraph:
    return grimp.build_graph("coarsefit", exclude_type_checking_imports=True, cache_dir=None)


@cache
def stage_sources(stage: str) -> list[Path]:
    """The stage's module, and all that it imports from the library at any depth."""
    own = f"coarsefit.study.jobs.{stage}"
    names = {own, *_imports().find_upstream_modules(own)} - _NO_EFFECT
    modules = [_SOURCE.joinpath(*name.split(".")).with_suffix(".py") for name in names]
    resources = [path for m in modules if m.name in _RESOURCES for path in m.parent.glob(_RESOURCES[m.name])]
    return sorted(path for path in [*modules, *resources] if path.is_file())


@cache
def fingerprint(stage: str) -> str:
    digests = (_digest(path, stage in _WORDLESS and path.suffix == ".py") for path in stage_sources(stage))
    return hashlib.sha256(b"\0".join(digests)).hexdigest()[:16]


@cache
def _digest(path: Path, wordless: bool) -> bytes:
    return without_wording(path.read_bytes()).encode() if wordless else hashlib.sha256(path.read_bytes()).digest()
