"""A user's file, as the readers get it."""

import io
from functools import cached_property
from itertools import islice
from pathlib import Path

from xopen import xopen

from coarsefit.errors import InputError

MAX_BYTES, PIECE_BYTES = 2_000_000_000, 10_000_000


class File:
    def __init__(self, path: Path) -> None:
        self.path, self.name, self.head = path, str(path), b""
        if path.is_file():  # a pipe can be read only once
            with path.open("rb") as stream:
                self.head = stream.read(16)

    @cached_property
    def content(self) -> bytes:
        """Unpacked, whatever the file is called."""
        self.check_size(self.path.stat().st_size)
        packed = io.BytesIO(self.path.read_bytes())
        try:
            with xopen(packed, "rb", threads=0) as stream:
                pieces = list(islice(iter(lambda: stream.read(PIECE_BYTES), b""), MAX_BYTES // PIECE_BYTES + 1))
        except Exception:  # each decompressor has errors of its own
            raise InputError(f"{self.name} is a truncated or damaged archive") from None
        self.check_size(sum(map(len, pieces)))
        return b"".join(pieces)

    def check_size(self, size: int) -> None:
        if size > MAX_BYTES:
            raise InputError(f"{self.name} holds more than the limit of {MAX_BYTES:,} bytes; save it as .npy or HDF5")
