"""Imported first by every script, so that a job runs the library of this checkout, whatever its environment."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

_SCRIPTS = Path(__file__).resolve().parent
# Snakemake lends a script its own packages, which a pinned environment must not come to depend on.
_kept = [path for path in sys.path if path.startswith(sys.prefix) or not os.environ.get("COARSEFIT_PINS")]
sys.path[:] = [str(_SCRIPTS.parents[1] / "src"), *(path for path in _kept if Path(path).name != _SCRIPTS.name)]
# A job's threads are its own to use, and results must not depend on their number.
os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))


def run(snakemake: Any, work: Callable[..., None], *arguments: Any) -> None:
    from coarsefit.study.logged import logged

    with open(snakemake.log[0], "w") as log:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(log.fileno(), stream.fileno())
    logged(Path(sys.modules["__main__"].__file__ or "").stem, work, *arguments)
