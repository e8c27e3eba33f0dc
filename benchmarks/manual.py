"""A benchmark's table goes to the terminal and, after a whole run, into the manual."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from coarsefit.simulation.api import thread_count
from coarsefit.study.logged import processor
from coarsefit.study.passages import markdown_table, rewrite

ROOT = Path(__file__).absolute().parents[1]


def machine() -> str:
    return f"{thread_count(None)} cores ({processor()})"


def write_passage(name: str, text: str) -> None:
    if not any(rewrite(page, name, text) for page in sorted(ROOT.glob("docs/*.md"))):
        sys.exit(f"no page in docs has the passage <!-- {name} -->")


def publish(
    name: str, head: Sequence[object], rows: Iterable[Iterable[object]], source: str, whole: bool = True
) -> None:
    """`source` is a sentence that says how the figures were measured."""
    text = f"{markdown_table(head, rows)}\n{source}\n"
    print(text, flush=True)
    if whole:
        write_passage(name, text)
