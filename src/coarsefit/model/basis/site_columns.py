"""Which of the data's columns are the elements of an indexed variable."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

from coarsefit.errors import InputError

_BRACKETED = re.compile(r"(.*?)\s*\[([\d,\s]*\d\s*)\]")
_NUMBERED = re.compile(r"(.*?)[_ ]?(\d+)")


def families_in(columns: Sequence[str], used: Sequence[str]) -> tuple[dict[str, list[int]], list[int]]:
    """Each variable's shape, and the columns of all their elements in turn. `used` are the terms' indexed names."""
    pattern = _BRACKETED if any(map(_BRACKETED.fullmatch, columns)) else _NUMBERED
    elements: dict[str, list[tuple[tuple[int, ...], int]]] = defaultdict(list)
    for column, title in enumerate(columns):
        name, places = found.groups() if (found := pattern.fullmatch(title)) else (title, "")
        elements[name].append((tuple(map(int, re.findall(r"\d+", places))), column))
    numbered = [name for name, own in elements.items() if own[0][0]]
    if pattern is _NUMBERED and len(used) == 1 and used[0] not in numbered and len(numbered) <= 1:
        if not numbered:
            return {used[0]: [len(columns)]}, list(range(len(columns)))
        elements = {used[0] if name in numbered else name: own for name, own in elements.items()}
    families = {name: _shape(name, [place for place, _ in own]) for name, own in elements.items()}
    return families, [column for own in elements.values() for _, column in sorted(own)]


def _shape(name: str, places: list[tuple[int, ...]]) -> list[int]:
    """Numbers may begin anywhere, as at 1."""
    lengths = [max(axis) - min(axis) + 1 for axis in zip(*places)]
    if len(set(map(len, places))) > 1 or not len(places) == len(set(places)) == math.prod(lengths):
        raise InputError(f"the {len(places)} columns of {name or 'the data'} are not numbered once each, without a gap")
    return lengths
