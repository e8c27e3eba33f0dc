"""Reading text as people save it, and writing files whole or not at all."""

import os
import platform
import re
import shutil
import stat
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from coarsefit.errors import InputError, RunError

PathLike = str | os.PathLike[str]
WEEK = 7 * 86400
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252"]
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
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"cannot write {path}: it is write-protected")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder of {path}: {error.strerror}") from None
    try:
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
    except OSError as error:
        raise InputError(f"cannot write in the folder of {path}: {error.strerror}") from None
    return path


def decode(raw: bytes, place: object) -> str:
    """Text in one of the `ENCODINGS`, with every kind of line end made \\n."""
    from chardet import detect

    # All of it is looked at, since a file of numbers may have its one µ at the very end.
    encoding = detect(raw, max_bytes=len(raw) + 1, include_encodings=ENCODINGS)["encoding"]
    if encoding is None or "\0" in (text := raw.decode(encoding, "replace")):
        raise InputError(f"{place} is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` only if all goes well."""
    target = writable(path).resolve()
    partial = target.with_name(f".{target.name[:50]}.{_MACHINE}-{os.getpid()}-{os.urandom(4).hex()}.partial")
    _remove_abandoned(target.parent)
    try:
        if old := target.stat() if target.exists() else None:
            partial.touch(0o600)
        yield partial
        if old:
            _copy_permissions(old, partial)
        partial.replace(target)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        partial.unlink(missing_ok=True)


def _copy_permissions(old: os.stat_result, new: Path) -> None:
    # Only root may give a file away, and some file systems have no owners or modes.
    for owner in ({"group": old.st_gid}, {"user": old.st_uid}) if os.name == "posix" else ():
        with suppress(OSError):
            shutil.chown(new, **owner)
    with suppress(OSError):
        new.chmod(stat.S_IMODE(old.st_mode))


def _remove_abandoned(folder: Path) -> None:
    """Those of processes that were killed outright. Of another machine's, only the age can tell."""
    for path in folder.glob(".*.partial"):
        if found := re.fullmatch(r".+\.(?:(\w{8})-(\d{1,9})-)?[0-9a-f]{8}\.partial", path.name):
            with suppress(OSError):
                has_ended = found[1] == _MACHINE and not _may_be_running(int(found[2]))
                if has_ended or time.time() - path.stat().st_mtime > WEEK:
                    path.unlink()


def _may_be_running(process: int) -> bool:
    if os.name != "posix":  # on Windows, signal 0 is Ctrl-C
        return True
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return False
    return True


def write(path: PathLike, content: str | bytes) -> None:
    with atomic(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
