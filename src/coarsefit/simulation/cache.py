"""The folder of compiled code. A file there ends in its own checksum, since loading a damaged one would crash."""

import hashlib
import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from coarsefit.errors import CoarsefitError, require_unix
from coarsefit.files import write

_CHECKSUM = hashlib.sha256().digest_size


def cache_folder() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("COARSEFIT_CACHE") or home / "coarsefit").absolute()


def key(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:20]


def sealed(content: bytes) -> bytes:
    return content + hashlib.sha256(content).digest()


def intact(path: Path) -> bool:
    try:
        content = path.read_bytes()
    except OSError:
        return False
    return sealed(content[:-_CHECKSUM]) == content


def made_once(name: str, make: Callable[[], bytes]) -> bytes:
    """Jobs that want it at the same time wait for the first. Where the cache cannot be written, each makes its own."""
    require_unix("compiling a simulator")
    import fcntl

    path = cache_folder() / name
    with ExitStack() as held:
        if not intact(path):
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                lock = path.with_name(f".{name}.lock")
                fcntl.flock(held.enter_context(lock.open("w")), fcntl.LOCK_EX)
                held.callback(lock.unlink, missing_ok=True)
        if intact(path):
            return path.read_bytes()[:-_CHECKSUM]
        content = make()
        with suppress(CoarsefitError):
            write(path, sealed(content))
        return content
