"""Gather the manual and all that it links to in build/manual, as they lie in the clone, so that its links hold."""

import shutil
from pathlib import Path

ROOT = Path(__file__).absolute().parents[1]
TARGET = ROOT / "build" / "manual"
LINKED = [
    *("README.md", "CHANGELOG.md", "CITATION.cff", "config.yaml", "further.yaml"),
    *("docs/**/*", "results/reference/**/*", "examples/*/*", "examples/*/results/reference/**/*"),
    *("benchmarks/[a-z]*/*.*", "profiles/*/*", "workflow/bin/*/*", "workflow/schemas/*"),
]

if __name__ == "__main__":
    shutil.rmtree(TARGET, ignore_errors=True)
    for path in filter(Path.is_file, (path for pattern in LINKED for path in ROOT.glob(pattern))):
        copy = TARGET / path.relative_to(ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, copy)
