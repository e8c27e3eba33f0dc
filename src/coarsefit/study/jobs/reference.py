"""Copy the results to results/reference/, and bring the manual's tables up to date."""

import shutil
from pathlib import Path
from typing import Any

from coarsefit.errors import InputError
from coarsefit.files import write
from coarsefit.study import headline
from coarsefit.study.passages import rewrite


def publish_reference(report: str, whole: bool, cells: dict[str, Any], published: list[str]) -> None:
    if not whole:
        raise InputError("the reference holds the whole study at the paper's size; leave out `size` and `only`")
    results = Path(report).parents[1]
    staging, target = results / ".reference.partial", results / "reference"
    shutil.rmtree(staging, ignore_errors=True)
    for name in [*published, "report/index.html", "report/timings.csv"]:
        write(staging / name, (results / name).read_bytes())
    shutil.rmtree(target, ignore_errors=True)
    staging.rename(target)
    for name, text in headline.passages(target, cells).items():
        rewrite(Path("docs/accuracy.md"), name, text)
