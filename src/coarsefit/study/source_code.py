"""Digests of what Python code does. Comments, docstrings and layout do not count."""

import ast
import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from coarsefit.errors import InputError, suggestion
from coarsefit.study.checksums import content, version

_PROSE = re.compile(r"[A-Za-z]{2,} [A-Za-z]{2,}")
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
# With these, any name may be reached.
_LOOKUPS = {"globals", "eval", "exec", "vars", "locals", "__name__"}


def without_wording(source: bytes) -> str:
    """For our own modules, in which sentences are only ever messages."""
    return _digest(ast.parse(source), prose=False)


def module_digest(path: str) -> str:
    """Empty where there is no file."""
    return _module_digest(path, version(path)) if os.path.isfile(path) else ""


@cache
def _module_digest(path: str, version: tuple[int, ...]) -> str:
    try:
        return _digest(ast.parse(Path(path).read_bytes()), prose=True)
    except (SyntaxError, ValueError):
        return content(path)


def user_code(file: Path, function: str | None = None) -> dict[str, str]:
    """By file, with the modules that it imports from its own folder. For a `function`, only what that can reach."""
    found, whole, waiting = dict[str, str](), set[str](), [file]
    for path in waiting:
        if (key := os.path.normpath(path)) in whole:
            continue
        try:
            tree = ast.parse(path.read_bytes())
        except (SyntaxError, ValueError):
            # Its own Python may be newer than ours, and will report a real mistake.
            found[key] = content(str(path))
            continue
        # A module that imports the function's file may use any of it.
        if function and path is file:
            tree = _reachable(tree, function, file)
        else:
            whole.add(key)
        found[key] = _digest(tree, prose=True)
        waiting += _imported(tree, path.parent, file.parent)
    return found


def keywords(file: Path, function: str) -> tuple[dict[str, Any], bool]:
    """The parameters after a simulator's four, with any plain defaults, and whether it may take others."""
    with suppress(SyntaxError, ValueError, OSError):
        for node in reversed(ast.parse(file.read_bytes()).body):
            if isinstance(node, ast.FunctionDef) and node.name == function:
                given = node.args
                placed = [*given.posonlyargs, *given.args]
                defaults = [*[None] * (len(placed) - len(given.defaults)), *given.defaults, *given.kw_defaults]
                named = list(zip([*placed, *given.kwonlyargs], defaults))[min(4, len(placed)) :]
                return {own.arg: getattr(value, "value", None) for own, value in named}, bool(
                    given.kwarg or node.decorator_list
                )
    return {}, True


def _reachable(tree: ast.Module, function: str, file: Path) -> ast.Module:
    body = [
        node
        for node in tree.body
        if not (isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'")
    ]
    # A decorator or a base class may register what nothing names.
    plain = {
        node: node.name
        for node in body
        if isinstance(node, _DEFINITIONS) and not node.decorator_list and not getattr(node, "bases", ())
    }
    words = {getattr(node, key, None) for node in ast.walk(tree) for key in ("name", "asname", "id")}
    if not words & {function, "*"}:
        raise InputError(f"{file} has no function {function!r}{suggestion(function, plain.values())}")
    names, count = {function}, 0
    while len(names) > count:
        count, kept = len(names), [n for n in body if n not in plain or plain[n] in names or names & _LOOKUPS]
        names |= {node.id for statement in kept for node in ast.walk(statement) if isinstance(node, ast.Name)}
    return ast.Module(kept, [])


def _imported(tree: ast.Module, folder: Path, root: Path) -> Iterator[Path]:
    for node in (node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)):
        level, package = getattr(node, "level", 0), getattr(node, "module", None) or ""
        for alias in node.names:
            place = folder.joinpath(*[".."] * (level - 1)) if level else root
            for part in filter(None, f"{package}.{alias.name}".split(".")):
                place /= part
                yield from (path for path in (place.with_suffix(".py"), place / "__init__.py") if path.is_file())


def _digest(tree: ast.AST, prose: bool) -> str:
    """Not of `ast.dump`, which differs between versions of Python."""

    def is_message(node: ast.AST) -> bool:
        texts = node.values if isinstance(node, ast.JoinedStr) else [node]
        worded = (isinstance(n, ast.Constant) and isinstance(n.value, str) and _PROSE.search(n.value) for n in texts)
        return isinstance(node, ast.Raise) or any(worded)

    def add(node: object) -> None:
        if isinstance(node, list):
            for item in node:
                add(item)
        elif not isinstance(node, ast.AST):
            words.append(repr(node))
        elif not prose and isinstance(node, ast.Raise | ast.JoinedStr | ast.Constant) and is_message(node):
            words.append("message")
        elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
            words.append(f"{type(node).__name__}(")
            for name, value in ast.iter_fields(node):
                if value is not None and value != []:
                    words.append(name)
                    add(value)
            words.append(")")

    words: list[str] = []
    add(tree)
    return hashlib.sha256(" ".join(words).encode()).hexdigest()[:16]
