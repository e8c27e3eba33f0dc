"""`make benchmark-gallery`: fit the real records in the folder COARSEFIT_DATA, and write docs/gallery.md."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from gallery.records import RECORDS, Record
from manual import ROOT, write_passage
from matplotlib.figure import Figure

from coarsefit import Fit
from coarsefit.report.style import house_style
from coarsefit.study.passages import markdown_table

PAGES = ROOT / "build" / "gallery"


def fitted(name: str, record: Record) -> Fit:
    """By the very command that the page shows."""
    PAGES.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        command = f'"$0" -m coarsefit fit {record.command} --save "$1" --report "$2"'
        subprocess.run(["sh", "-c", command, sys.executable, f"{folder}/fit.json", PAGES / f"{name}.html"], check=True)
        return Fit.load(f"{folder}/fit.json")


@house_style()
def entry(name: str, record: Record) -> str:
    fit, figure = fitted(name, record), Figure((7, 2.3))
    rows = record.check(fit, *figure.subplots(1, 2))
    figure.savefig(ROOT / "docs" / "gallery" / f"{name}.png", dpi=130)
    command = " \\\n  ".join(re.findall(r"\S.{0,80}(?= --|$)", f"coarsefit fit {record.command}"))
    codes = ", ".join(dict.fromkeys(f"`{warning.code}`" for warning in fit.warnings)) or "none"
    repository, _, commit = record.source.partition(" at ")
    parts = [
        f"## {record.title}",
        record.about,
        f"```sh\n{command}\n```",
        f"![{record.title}](gallery/{name}.png)",
        markdown_table(["", "coarsefit", record.other], rows).rstrip(),
        f"Warnings: {codes}. Data: {record.credit}; [{repository}](https://github.com/{repository}/tree/{commit}).",
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(RECORDS), help=", ".join(RECORDS))
    names, data = parser.parse_args().names, Path(os.environ.get("COARSEFIT_DATA") or ROOT.parent / "shared" / "data")
    if not data.is_dir():
        sys.exit("error: set COARSEFIT_DATA to a folder with the files that docs/gallery.md names")
    (ROOT / "docs" / "gallery").mkdir(exist_ok=True)
    os.chdir(data)
    for name in names:
        write_passage(name, entry(name, RECORDS[name]))
