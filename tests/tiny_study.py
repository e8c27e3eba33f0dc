import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from helpers import ROOT, ou_series

SNAKEMAKE = str(Path(sys.executable).with_name("snakemake"))
TABLES = [f"results/tables/{name}.csv" for name in ("estimates", "claims", "table1")]
OWN_SYSTEM = 'parameters: {rate: 1}\nslow:\n  u: {drift: "-rate*u", noise: {W: "1"}}\n'
OWN_SYSTEM += "coarse:\n  drift: {rate: {term: -u}}\n  diffusion: {g: {term: 1}}\n"


def write_study(folder):
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(ROOT / "tests" / "tiny.yaml", folder / "config.yaml")
    (folder / "own.yaml").write_text(OWN_SYSTEM)
    record = np.column_stack([np.arange(2000) / 20, ou_series(2000, 0.05)])
    np.savetxt(folder / "record.csv", record, "%.6f", ",", header="t,x", comments="")


def write_own_study(folder):
    (folder / "config.yaml").write_text(
        (ROOT / "tests" / "own.yaml").read_text().replace("PYTHON,", f"{sys.executable},")
    )
    for name in ("burst.py", "program.py"):
        shutil.copy(ROOT / "tests" / "burst.py", folder / name)
    (folder / "force.txt").write_text("1\n")
    words = "simulate fast_ou --starts=0 --paths 1 --t 500 --dt 0.01 --substeps 10 --out {output}"
    command = f"{sys.executable} -m coarsefit {words}"
    (folder / "own.smk").write_text(f'rule long_run:\n    output: "made/long.h5"\n    shell: "{command}"\n')


class Checkout:
    """A copy of the project whose config is the tiny study."""

    def __init__(self, path):
        self.path = path

    @classmethod
    def fresh(cls, path):
        write_study(path)
        shutil.copy(ROOT / "Snakefile", path)
        for folder in ("src", "workflow", "envs", "profiles", "tools"):
            shutil.copytree(ROOT / folder, path / folder, ignore=shutil.ignore_patterns("__pycache__", "*.egg-info"))
        return cls(path)

    def copy(self, path):
        return Checkout(shutil.copytree(self.path, path, symlinks=True))

    def run(self, *words, succeeds=True, environment=None):
        command = [SNAKEMAKE, *words]
        done = subprocess.run(command, cwd=self.path, env=environment, capture_output=True, text=True, timeout=600)
        assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
        return done.stdout + done.stderr

    def jobs(self, *words):
        """How many jobs of each rule a run would do."""
        rules = re.findall(r"^ *(?:local)?rule ([\w-]+):", self.run("--dry-run", *words), re.MULTILINE)
        return Counter(rule for rule in rules if rule != "all")

    def seeds(self):
        """Each seed's files, with what tells one writing of it from another."""
        results = self.path / "results"
        return {str(file.relative_to(results)): file.stat().st_ino for file in results.glob("*/*/*/seed-*.h5")}

    def seeds_made(self, *words):
        """Run, and name the files that this wrote anew."""
        # A second link keeps a replaced file's number from being used again.
        with TemporaryDirectory(dir=self.path) as links:
            for number, name in enumerate(before := self.seeds()):
                os.link(self.path / "results" / name, Path(links, str(number)))
            self.run(*words, "--cores=2")
        return sorted(name for name, _ in self.seeds().items() - before.items())

    def estimates(self, experiment):
        rows = pd.read_csv(self.path / f"results/experiments/{experiment}.csv")
        return rows.query("final and estimator == 'auto'").set_index("parameter")

    def edit(self, name, old, new):
        text = (self.path / name).read_text()
        assert old in text
        (self.path / name).write_text(text.replace(old, new, 1))

    def append(self, name, text):
        (self.path / name).write_text((self.path / name).read_text() + text)

    def tables(self):
        found = {path.name: path.read_bytes() for path in (self.path / "results" / "tables").iterdir()}
        assert "estimates.csv" in found
        return found
