"""`make pins`: solve every environment anew, and record names, versions and builds, without any URL."""

import json
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import yaml
from conda_setup import ROOT, CondaTrouble, checked, conda_environment

from coarsefit.files import write
from coarsefit.study import pins

HEADER = "# Written by `make pins`.\n"


def pin_conda(file: Path) -> None:
    # An old glibc, so that the builds also run on clusters.
    environment = conda_environment() | {"CONDA_SUBDIR": pins.PLATFORM, "CONDA_OVERRIDE_GLIBC": "2.28"}
    with tempfile.TemporaryDirectory() as folder:
        command = ["conda", "create", "--dry-run", "--json", "--no-default-packages", "--prefix", f"{folder}/env"]
        solved = json.loads(checked([*command, *yaml.safe_load(file.read_text())["dependencies"]], environment))
    specs = [f"conda-forge::{p['name']}={p['version']}={p['build_string']}\n" for p in solved["actions"]["LINK"]]
    write(pins.pin_file(file), HEADER + "".join(sorted(specs)))


def pin_pip(target: Path, *wanted: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        command = [f"{folder}/bin/pip", "install", "--quiet", "--dry-run", "--ignore-installed", "--report=-", *wanted]
        report = json.loads(subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout)
    packages = {item["metadata"]["name"].lower(): item["metadata"]["version"] for item in report["install"]}
    write(target, HEADER + "".join(f"{name}=={packages[name]}\n" for name in sorted(packages) if name != "coarsefit"))


def main() -> None:
    try:
        for file in sorted([*ROOT.glob("envs/*.yaml"), *ROOT.glob("examples/*/*.yaml")]):
            if "dependencies" in yaml.safe_load(file.read_text()):
                pin_conda(file)
    except CondaTrouble as trouble:
        sys.exit(f"error: {trouble}")
    pin_pip(ROOT / "envs" / "requirements.txt", "--editable=.[workflow,dev,cuda]")
    for file in sorted(ROOT.glob("benchmarks/[a-z]*/requirements.in")):
        pin_pip(file.with_suffix(".txt"), "--editable=.", f"--requirement={file}")


if __name__ == "__main__":
    main()
