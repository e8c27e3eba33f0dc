"""Run one job with the library of this checkout, whatever environment the job has."""

import sys
from pathlib import Path

sys.path[0] = str(Path(__file__).absolute().parents[2] / "src")

from coarsefit.study.launch import main  # noqa: E402

sys.exit(main())
