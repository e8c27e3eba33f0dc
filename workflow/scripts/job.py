"""Every job of the workflow: job.py ORDER THREADS. It runs the library of this checkout, whatever its environment."""

import gc
import os
import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).resolve().parents[2] / "src")
    # A job's threads are its own to use, and results must not depend on their number.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    # Most jobs take a second, and would spend much of it compiling the library, and looking for garbage among imports.
    sys.dont_write_bytecode = False
    gc.set_threshold(200_000)

    from coarsefit.study.worker.job import carry_out

    status = carry_out(sys.argv[1], int(sys.argv[2]))
    gc.freeze()  # or Python would take every module apart before it ends
    sys.exit(status)
