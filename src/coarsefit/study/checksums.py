"""Checksums of files and folders. Dates prove nothing: a file that is moved into place may be older."""

import hashlib
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from coarsefit.errors import CoarsefitError
from coarsefit.files import write

# The checksum of a larger file is remembered from run to run.
LARGE_BYTES = 20_000_000
_REMEMBERED = Path(".snakemake/coarsefit/checksums")
_LITTER = ("__pycache__", ".git", ".snakemake_timestamp")


def content(path: str) -> str:
    """Empty where there is no file."""
    if os.path.isdir(path):
        inside = [(name, content(os.path.join(path, name))) for name in sorted(os.listdir(path)) if name not in _LITTER]
        return hashlib.sha256(repr(inside).encode()).hexdigest()[:16]
    return _of_file(path, version(path)) if os.path.isfile(path) else ""


def changed(checksums: dict[str, str]) -> list[str]:
    return [path for path, checksum in checksums.items() if content(path) != checksum]


def version(path: str) -> tuple[int, ...]:
    """What any change to a file changes. No program can set its ctime back."""
    status = os.stat(path)
    return status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns


@cache
def _of_file(path: str, version: tuple[int, ...]) -> str:
    is_large = version[0] > LARGE_BYTES
    remembered = _REMEMBERED / "-".join(map(str, version))
    if is_large and remembered.exists():
        return remembered.read_text()
    with open(path, "rb") as stream:
        checksum = hashlib.file_digest(stream, "sha256").hexdigest()[:16]
    if is_large:
        with suppress(CoarsefitError):
            write(remembered, checksum)
    return checksum
