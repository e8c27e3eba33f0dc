"""What a result was made from, as it states itself. A result is used only while that statement holds.

A seed's HDF5 file has the statement as an attribute. Any other result has it in a receipt, with the result's checksum.
"""

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from coarsefit.errors import InputError
from coarsefit.files import write
from coarsefit.study.checksums import changed, content
from coarsefit.study.source_code import module_digest

ATTRIBUTE = "made_from"


def digest_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Origin:
    digest: str  # of the settings and the code
    files: dict[str, str] = field(default_factory=dict)  # the checksum of each file that was read
    modules: dict[str, str] = field(default_factory=dict)  # the digest of each that a user's simulator imported
    folder: str = ""  # the study's, when those were listed

    def holds(self, digest: str) -> bool:
        return self.digest == digest and not self.changed()

    def changed(self) -> list[str]:
        return changed(self.files) + [
            path for path, digest in self._modules_here().items() if module_digest(path) != digest
        ]

    def with_sources_of(self, others: Iterable["Origin"]) -> "Origin":
        files, modules = dict(self.files), self._modules_here()
        for other in others:
            files |= other.files
            modules |= other._modules_here()
        return Origin(self.digest, files, modules, os.getcwd() if modules else "")

    def _modules_here(self) -> dict[str, str]:
        """A module may have moved along with the study, or have stayed where it was."""
        moved = {path: os.path.abspath(os.path.relpath(path, self.folder)) for path in self.modules}
        return {moved[path] if os.path.exists(moved[path]) else path: self.modules[path] for path in moved}


def write_receipt(receipt: str, origin: Origin, results: Iterable[str]) -> None:
    write(receipt, json.dumps(asdict(origin) | {"results": {path: content(path) for path in results}}, indent=1))


def read_receipt(receipt: str) -> Origin | None:
    """None if there is none, or if the results are no longer those that it was written for."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        stated = json.loads(Path(receipt).read_text())
        if all(content(path) == checksum for path, checksum in stated.pop("results").items()):
            return Origin(**stated)
    return None


def stamp_seed(path: Path, origin: Origin) -> None:
    import h5py

    with h5py.File(path, "r+", locking=False) as file:
        file.attrs[ATTRIBUTE] = json.dumps(asdict(origin))


def seed_receipt(path: str) -> str:
    """For a seed that was made before seeds had the attribute."""
    return str(Path(path).with_name(f".{Path(path).name}.json"))


def is_unstated(path: str) -> bool:
    """Whether this is a seed of an earlier release that has not been taken over."""
    return _attribute(path) == "" and not os.path.exists(seed_receipt(path))


def seed_origin(path: str, digest: str) -> Origin | None:
    """None unless the file is whole, and was made as `digest` says from files that are still the same."""
    if (stated := _attribute(path)) is None:
        return None
    origin = Origin(**json.loads(stated)) if stated else read_receipt(seed_receipt(path))
    return origin if origin and origin.holds(digest) else None


def _attribute(path: str) -> str | None:
    """None for a file that is missing or damaged."""
    from coarsefit.io.stored.trajectory_file import open_hdf5

    with suppress(InputError), open_hdf5(Path(path)) as file:
        return str(file.attrs.get(ATTRIBUTE, ""))
    return None
