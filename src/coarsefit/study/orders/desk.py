"""Where one run of Snakemake leaves its orders.

A cluster's node reads the config afresh, perhaps days later. It finds this folder through the environment, and its job
does what was ordered.
"""

import atexit
import json
import os
import shutil
import sys
from contextlib import chdir
from pathlib import Path

from coarsefit.files import write
from coarsefit.study.order import Order
from coarsefit.study.origin import digest_of

VARIABLE = "COARSEFIT_ORDERS"
_HOME = Path(".snakemake/coarsefit")
_OPENED: set[str] = set()  # by this process


class Desk:
    trigger = _HOME / "settings-data-or-code"

    def __init__(self) -> None:
        inherited = os.environ.get(VARIABLE, "")
        is_inherited = bool(inherited) and (_HOME / inherited).is_dir()
        # A workflow may hold several studies, as modules.
        self.is_planning = not is_inherited or inherited in _OPENED
        self.name = inherited if is_inherited else f"orders-{os.urandom(8).hex()}"
        self._logs: dict[str, int] = {}
        if self.is_planning:
            _OPENED.add(self.name)
            os.environ[VARIABLE] = self.name
            (_HOME / self.name).mkdir(parents=True, exist_ok=True)
            write(self.trigger, os.urandom(8).hex())
            atexit.register(self._close, os.getcwd())

    def path(self, log: str) -> str:
        """Of the order for the job with this log."""
        return str(_HOME / self.name / f"{digest_of(log)}.json")

    def leave(self, log: str, order: Order) -> None:
        Path(self.path(log)).write_text(json.dumps(order))
        self._logs[log] = _date(log)

    def read(self, log: str) -> Order:
        return json.loads(Path(self.path(log)).read_text())

    def _close(self, folder: str) -> None:
        """Repeat the warnings of this run's jobs, wherever they ran. Snakemake calls no hook of a module."""
        with chdir(folder):
            fresh = [log for log, before in self._logs.items() if _date(log) not in (0, before)]
            lines = (line for log in sorted(fresh) for line in Path(log).read_text(errors="replace").splitlines())
            for line in dict.fromkeys(line for line in lines if line.startswith("warning: ")):
                print(line, file=sys.stderr)
            shutil.rmtree(_HOME / self.name, ignore_errors=True)


def _date(path: str) -> int:
    return os.stat(path).st_mtime_ns if os.path.exists(path) else 0
