"""A list of umbrella windows, as Grossfield's WHAM reads it.

path centre spring [correlation time] [temperature]
path centre centre spring spring [correlation time] [temperature]
"""

import math
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from coarsefit.errors import InputError
from coarsefit.files import PathLike, decode, existing

MOST_WINDOWS = 1000
# A list of the most windows is far shorter than this.
MOST_BYTES = 2_000_000
_NUMBER = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|nan|inf)", re.IGNORECASE)
FORM = "a line is `path centre spring`, or in two variables `path centre centre spring spring`"


class Line(NamedTuple):
    """One window, before it is known how many variables its numbers are for."""

    path: Path
    numbers: list[float]
    place: str


class Umbrella(NamedTuple):
    centres: list[float]
    springs: list[float]  # in the bias's unit of energy


def read_list(path: PathLike) -> list[Line]:
    """The windows in the order of the list. Their files need not exist yet."""
    path = existing(path)
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"--windows: {path} is too long for a list of up to {MOST_WINDOWS:,} windows; {FORM}")
    texts = (re.sub(r"(^|\s)#.*", "", text).strip() for text in decode(path.read_bytes(), path).split("\n"))
    lines = [_line(text, path, number) for number, text in enumerate(texts, 1) if text]
    if not lines:
        raise InputError(f"--windows: {path} lists no windows; {FORM}")
    if all(_NUMBER.fullmatch(line.path.name) for line in lines) and not lines[0].path.exists():
        raise InputError(f"--windows: {path} holds only numbers, and FILE is to be the list of the windows; {FORM}")
    if len(lines) > MOST_WINDOWS:
        raise InputError(f"--windows: {path} has {len(lines):,} lines, past the limit of {MOST_WINDOWS:,} windows")
    usual = Counter(len(line.numbers) for line in lines).most_common(1)[0][0]
    for line in lines:
        if (count := len(line.numbers)) != usual or not 2 <= count <= 6:
            others = f", and most lines have {usual + 1}" * (count != usual)
            raise InputError(f"{line.place} has {count + 1} field(s){others}; {FORM}")
    return lines


def _line(text: str, path: Path, number: int) -> Line:
    """The numbers are taken from the right, so that a path may have spaces."""
    place = f"{path}, line {number}"
    numbers: list[float] = []
    while len(words := text.rsplit(None, 1)) > 1 and _NUMBER.fullmatch(words[1]):
        if not math.isfinite(value := float(words[1])):
            raise InputError(f"{place}: {words[1]} is no finite number")
        numbers.insert(0, value)
        text = words[0]
    return Line(path.parent / text.strip("\"'"), numbers, place)


def require_files(lines: list[Line]) -> None:
    """Before any is read, which may take long."""
    seen: dict[Path, Line] = {}
    for line in lines:
        if not line.path.is_file():
            raise InputError(f"{line.place}: the window {line.path} is missing. Paths are relative to the list")
        if (first := seen.setdefault(line.path.resolve(), line)) is not line:
            raise InputError(f"{line.place}: {line.path} is already listed in {first.place}, and would count twice")


def most_variables(line: Line) -> int:
    return 1 if len(line.numbers) < 4 else 2


def umbrella_of(line: Line, dimension: int, temperature: float | None) -> Umbrella:
    """A correlation time is not needed, since it is measured."""
    numbers = line.numbers
    extras = numbers[2 * dimension :]
    if len(numbers) < 2 * dimension or len(extras) > 2 or extras[1:] and extras[1] != temperature:
        is_temperature = f" If the last, {numbers[-1]:g}, is a temperature, it must be that of --temperature."
        raise InputError(
            f"{line.place} has {len(numbers) + 1} fields, and the window has {dimension} variable(s); {FORM}."
            + is_temperature * (len(extras) == 2)
        )
    umbrella = Umbrella(numbers[:dimension], numbers[dimension : 2 * dimension])
    if min(umbrella.springs) < 0:
        raise InputError(f"{line.place}: the spring {min(umbrella.springs):g} is negative; {FORM}")
    return umbrella
