"""Reading text as people save it, and writing files whole or not at all."""

import json
import logging
import os
import platform
import re
import tempfile
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from coarsefit.errors import InputError, RunError

PathLike = str | os.PathLike[str]
WEEK = 7 * 86400
_MACHINE = f"{zlib.crc32(platform.node().encode()):08x}"


def existing(path: PathLike) -> Path:
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a file")
    if not path.exists():
        raise InputError(f"{path}: no such file")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path}: no permission to read it")
    return path


def writable(path: PathLike) -> Path:
    """Check an output's place before the work that fills it."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder of {path}: {error.strerror}") from None
    try:
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
    except OSError as error:
        raise InputError(f"cannot write in the folder of {path}: {error.strerror}") from None
    return path


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike]) -> None:
    taken = [Path(path).resolve() for path in inputs]
    for output in filter(None, outputs):
        if writable(output).resolve() in taken:
            raise InputError(f"cannot write {output}: it is also an input or another output")
        taken.append(Path(output).resolve())


def decode(raw: bytes, place: object) -> str:
    """Text in UTF-8, -16 or -32 or Windows-1252, with every kind of line end made \\n."""
    from bs4 import UnicodeDammit

    if not raw:
        return ""
    logging.getLogger("bs4.dammit").disabled = True  # it takes a file with no text for a damaged one
    # A fixed order, since statistical detectors misread short files and files of numbers. Without a byte-order mark,
    # the zeros of UTF-16 show best at the end, which is a digit or a line's end in any language.
    text = UnicodeDammit(raw, user_encodings=[json.detect_encoding(raw[-4:]), "cp1252", "latin-1"]).unicode_markup or ""
    if "\0" in text:
        raise InputError(f"{place} is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` only if all goes well."""
    target = writable(path).resolve()
    partial = target.with_name(f".{target.name[:50]}.{_MACHINE}-{os.getpid()}-{os.urandom(4).hex()}.partial")
    _remove_abandoned(target.parent)
    try:
        yield partial
        partial.replace(target)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        partial.unlink(missing_ok=True)


def _remove_abandoned(folder: Path) -> None:
    """Those of processes that were killed outright. Of another machine's, only the age can tell."""
    for path in folder.glob(".*.partial"):
        if found := re.fullmatch(r".+\.(?:(\w{8})-(\d{1,9})-)?[0-9a-f]{8}\.partial", path.name):
            with suppress(OSError):
                if found[1] == _MACHINE and not _is_running(int(found[2])) or time.time() - path.stat().st_mtime > WEEK:
                    path.unlink()


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return False
    return True


def write(path: PathLike, content: str | bytes) -> None:
    with atomic(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
