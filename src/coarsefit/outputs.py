"""The kinds of file that users ask for. An output replaces an earlier one of its kind, and no other file."""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from coarsefit.errors import InputError
from coarsefit.files import PathLike, writable

HEAD_BYTES = 10_000


class Kind(NamedTuple):
    name: str
    head: bytes  # a pattern for how every such file begins
    confirms: Callable[[Path], bool] = lambda path: True  # where a user's file may begin alike

    def made(self, path: Path) -> bool:
        with path.open("rb") as stream:
            return bool(re.match(self.head, stream.read(HEAD_BYTES), re.DOTALL)) and self.confirms(path)


def system_text(definition: object) -> str:
    import yaml

    return yaml.safe_dump(definition, sort_keys=False, allow_unicode=True, width=200)


def _is_as_saved(path: Path) -> bool:
    """A system that was written or edited by hand has comments or a layout, which saving would lose."""
    import yaml

    try:
        text = path.read_text("utf-8")
        return system_text(yaml.safe_load(text)) == text
    except (ValueError, yaml.YAMLError):
        return False


def _holds_trajectories(path: Path) -> bool:
    import h5py

    try:
        with path.open("rb") as stream, h5py.File(stream) as file:
            return str(file.attrs.get("kind")) == "trajectories"
    except OSError:
        return False


FIT = Kind("saved fit", rb'\{"format": \d+, ', lambda path: b'"kind": "fit"' in path.read_bytes())
PAGE = Kind("report", rb"<!doctype html>.*<title>coarsefit: ")
SYSTEM = Kind("saved system", rb"format: \d+\nname: ", _is_as_saved)
_EQUATIONS = rb"\\begin\{aligned\}\n(&\\text.*\n)?([fg][(_].* &= .*\n)+(.* &\\text\{ in .*\n)*\\end\{aligned\}\n"
LATEX = Kind("equation", rb"\\begin\{aligned\}", lambda path: bool(re.fullmatch(_EQUATIONS, path.read_bytes())))
CURVES = Kind("table of curves", rb"[^\n]*,free_energy_high,has_data\n")
TRACK_TABLE = Kind("table of tracks", rb"track,part,component,term,value,stderr,")
PLOT = Kind("plot", rb"\x89PNG.*tEXtSoftware\0coarsefit")
TRAJECTORIES = Kind("trajectory file", rb"\x89HDF", _holds_trajectories)


def replaceable(path: PathLike, kind: Kind) -> Path:
    """The path, if writing such an output there is possible and loses nothing of the user's."""
    path = writable(path)
    if path.exists() and path.stat().st_size and not kind.made(path):
        raise InputError(
            f"cannot write {path}: it exists, and is no {kind.name} as coarsefit writes one. "
            "Choose another name, or remove it first"
        )
    return path


def check_outputs(outputs: Mapping[Kind, PathLike | None], inputs: Iterable[PathLike]) -> None:
    """Before the work that fills them."""
    taken = [Path(path).resolve() for path in inputs]
    for kind, path in outputs.items():
        if path is not None:
            if Path(path).resolve() in taken:
                raise InputError(f"cannot write {path}: it is also an input or another output")
            taken.append(replaceable(path, kind).resolve())
