"""The manual's reference, from the declarations that --help, help() and the config's checks use."""

import inspect
import re
from argparse import HelpFormatter
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

import coarsefit
from coarsefit.cli.arguments import command_parsers
from coarsefit.files import write
from coarsefit.sde.quantity import PassageTime, Quantity
from coarsefit.study import config, exhibits
from coarsefit.study.passages import markdown_table

FOLDER = Path(__file__).absolute().parents[1] / "docs" / "reference"
NOTE = "`make docs` writes this page from the code."
FUNCTIONS = ("fit", "compare", "simulate", "plan", "step_bias", "homogenise")
CLASSES = (coarsefit.Fit, Quantity, PassageTime, coarsefit.System, coarsefit.Ensemble, coarsefit.Plan)
SECTIONS: dict[str, type[BaseModel]] = {
    "The study": config.Config,
    "Experiment": config.Experiment,
    "Simulator": config.OwnSimulator,
    "Estimator": config.Estimator,
    "Subsets": config.Subsets,
    "Variation": config.Variation,
    "Selection, in panels, tables, macros and checks": exhibits.Selection,
    "Figure": exhibits.Figure,
    "Panel": exhibits.Panel,
    "Table": exhibits.Table,
    "Macro": exhibits.Macro,
    "Claim": exhibits.Claim,
    "Check": exhibits.Check,
}


def _markdown(text: str) -> str:
    """Outside backticks, nothing is markup."""
    parts = re.split(r"(`[^`]*`)", text)
    return "".join(part if part.startswith("`") else re.sub(r"[*\[|]", r"\\\g<0>", part) for part in parts)


def _table(head: list[str], rows: Iterable[Iterable[str]]) -> str:
    return markdown_table(head, ([_markdown(" ".join(cell.split())) for cell in row] for row in rows)).rstrip()


def _command() -> Iterator[str]:
    yield f"# The command\n\n{NOTE} `coarsefit COMMAND --help` prints the same."
    for name, parser in command_parsers()[1].items():
        yield f"## coarsefit {name}\n\nTo {parser.description}."
        # On lines this wide, the help has each flag and its meaning on one.
        parser.formatter_class = partial(HelpFormatter, width=10_000, max_help_position=1000)
        for title, lines in re.findall(r"(?m)^(\S.*):\n((?:  .*\n)+)", parser.format_help()):
            rows = [(f"`{flag.replace('|', ' or ')}`", text) for flag, text in re.findall(r"  (\S.*?)  +(.*)", lines)]
            if rows := [row for row in rows if not row[0].startswith("`-h,")]:
                yield _table([title, ""], rows)


def _signature(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    shown = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name not in ("self", "cls")]
    return f"`{name}{signature.replace(parameters=shown, return_annotation=signature.empty)}`"


def _docstring(owner: Any) -> Iterator[str]:
    """With each of its sections in NumPy's style as a table."""
    text, *sections = re.split(r"\n\n(\w+)\n-+\n", inspect.getdoc(owner) or "")
    yield _markdown(text)
    for title, body in zip(sections[::2], sections[1::2]):
        entries = re.findall(r"(\S.*)\n((?: +.*\n?)+)", body)
        yield _table([title.lower(), ""], ((f"`{name}`", meaning) for name, meaning in entries))


def _python() -> Iterator[str]:
    yield f"# Python\n\n{NOTE} `help()` prints the same."
    for name in FUNCTIONS:
        yield f"## coarsefit.{name}"
        yield from _docstring(getattr(coarsefit, name))
    for kind in CLASSES:
        yield f"## {kind.__name__}"
        yield from _docstring(kind)
        names = ["save"] if kind is coarsefit.Ensemble else [name for name in dir(kind) if name[0] != "_"]
        for name in names:
            if isinstance(member := getattr(kind, name), property) or callable(member):
                yield f"**{_signature(name, member) if callable(member) else f'`{name}`'}**"
                yield from _docstring(member)
    yield "## Errors"
    errors = (coarsefit.CoarsefitError, coarsefit.InputError, coarsefit.RunError)
    yield _table(["", "meaning"], ((f"`{error.__name__}`", error.__doc__ or "") for error in errors))


def _key(name: str, entry: Any) -> list[str]:
    choices = get_args(entry.annotation) if get_origin(entry.annotation) is Literal else ()
    choices = choices or (entry.json_schema_extra or {}).get("enum", ())
    listed = ", ".join(f"`{choice}`" for choice in choices if choice)
    is_plain = isinstance(entry.default, bool | int | float | str) and entry.default != ""
    written = str(entry.default).lower() if isinstance(entry.default, bool) else entry.default
    default = "needed" if entry.is_required() else f"`{written}`" if is_plain else ""
    text = entry.description.rstrip(".")
    return [f"`{name}`", default, f"{text}." + f" One of {listed}." * bool(listed)]


def _config() -> Iterator[str]:
    yield f"# Config keys\n\n{NOTE} [The config](../config.md) has examples."
    for title, model in SECTIONS.items():
        inherited = exhibits.Selection.model_fields if exhibits.Selection in model.__mro__[1:] else {}
        rows = [_key(name, entry) for name, entry in model.model_fields.items() if name not in inherited]
        yield f"## {title}\n\n{_table(['key', 'default', 'meaning'], rows)}"


def pages() -> dict[str, str]:
    parts = {"command.md": _command(), "python.md": _python(), "config.md": _config()}
    return {name: "\n\n".join(blocks) + "\n" for name, blocks in parts.items()}


if __name__ == "__main__":
    for name, text in pages().items():
        write(FOLDER / name, text)
