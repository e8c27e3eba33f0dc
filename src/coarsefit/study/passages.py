"""Passages of the manual that a program writes: those between <!-- name --> and <!-- /name -->."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from coarsefit.files import write


def markdown_table(head: Sequence[object], rows: Iterable[Iterable[object]]) -> str:
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in (head, ["---"] * len(head), *rows))


def rewrite(page: Path, name: str, text: str) -> bool:
    """Whether the page has that passage."""
    pattern = rf"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- /{name} -->)"
    changed, found = re.subn(pattern, lambda _: text, page.read_text(encoding="utf-8") if page.exists() else "")
    if found:
        write(page, changed)
    return bool(found)
