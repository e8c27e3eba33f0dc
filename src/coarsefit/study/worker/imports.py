"""Which modules a user's simulator really imports. No reading of its source can follow `sys.path`."""

import os
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

from coarsefit.study.source_code import module_digest

_HOOK = Path(__file__).with_name("hook")
_LIBRARY = Path(__file__).resolve().parents[2]


@contextmanager
def watching_imports(known: Iterable[str]) -> Iterator[dict[str, set[str]]]:
    """Afterwards the mapping has each further module that a Python in the block ran, with a digest of each version."""
    versions: dict[str, set[str]] = defaultdict(set)
    search_path = os.pathsep.join(filter(None, [str(_HOOK), os.environ.get("PYTHONPATH")]))
    watched = set(map(os.path.realpath, known))
    with tempfile.TemporaryDirectory() as copies:
        began = os.stat(copies).st_mtime_ns
        with patch.dict(os.environ, PYTHONPATH=search_path, COARSEFIT_IMPORTS=copies):
            yield versions
        ended = time.time_ns()
        # Each copy is at DATE/ABSOLUTE PATH.
        dates: dict[str, dict[int, Path]] = defaultdict(dict)
        for copy in sorted(Path(copies).rglob("*.py")):
            date, *parts = copy.relative_to(copies).parts
            dates[os.path.join(os.sep, *parts)][int(date)] = copy
        for path, copy_at in dates.items():
            real = os.path.realpath(path)
            is_generated = not os.path.isfile(path) or all(began < date <= ended for date in copy_at)
            if not (is_generated or real in watched or _LIBRARY in Path(real).parents):
                versions[path] = {module_digest(str(copy)) for copy in copy_at.values()}
