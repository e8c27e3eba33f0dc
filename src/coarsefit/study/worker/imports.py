"""Which modules a user's simulator really imports. No reading of its source can follow `sys.path`."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

from coarsefit.study.source_code import module_digest
from coarsefit.study.worker.changes import refuse_changed

_HOOK = Path(__file__).with_name("hook")
_LIBRARY = Path(__file__).resolve().parents[2]


@contextmanager
def watching_imports(known: Iterable[str]) -> Iterator[dict[str, str]]:
    """Afterwards the mapping has a digest of each further module that a Python started in the block has run."""
    modules: dict[str, str] = {}
    search_path = os.pathsep.join(filter(None, [str(_HOOK), os.environ.get("PYTHONPATH")]))
    with tempfile.NamedTemporaryFile("r") as listing:
        began = os.stat(listing.name).st_mtime_ns
        with patch.dict(os.environ, PYTHONPATH=search_path, COARSEFIT_IMPORTS=listing.name):
            yield modules
        imported = {tuple(line.split(" ", 1)) for line in listing.read().splitlines()}
    watched = set(map(os.path.realpath, known))
    for date, path in sorted(imported, key=lambda entry: entry[1]):
        real = os.path.realpath(path)
        # What is younger than the seed, or gone, is code that the simulator wrote itself.
        if int(date) <= began and os.path.isfile(path) and real not in watched and _LIBRARY not in Path(real).parents:
            refuse_changed([path] if os.stat(path).st_mtime_ns != int(date) else [])
            modules[path] = module_digest(path)
