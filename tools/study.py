"""`make study`: choose the environments, clear a crashed run's lock, and hand over to Snakemake."""

import argparse
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
from conda_setup import FOLDER, ROOT, CondaTrouble, checked, conda_environment, manager_present

from coarsefit.files import write
from coarsefit.study import pins

WITH_CONDA = ["--sdm=conda", f"--conda-prefix={FOLDER / 'envs'}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--envs", choices=("auto", "conda", "venv"), default="auto")
    parser.add_argument("--directory", type=Path, default=Path())
    parser.add_argument("--size", default="")
    parser.add_argument("rest", nargs="*", help="for Snakemake")
    arguments = parser.parse_args()
    if not arguments.directory.is_dir():
        parser.error(f"{arguments.directory} is not a folder")
    if arguments.size:
        # Snakemake heeds only the last --config.
        if "--config" not in arguments.rest:
            arguments.rest.append("--config")
        arguments.rest.insert(arguments.rest.index("--config") + 1, f"size={arguments.size}")
    os.chdir(arguments.directory)
    _clear_stale_lock()
    command = [str(Path(sys.executable).with_name("snakemake")), "--snakefile", str(ROOT / "Snakefile")]
    environment, choice = dict(os.environ), ".venv"
    if arguments.envs == "conda" or arguments.envs == "auto" and manager_present():
        try:
            environment, command, choice = _prepared(command, arguments.rest), command + WITH_CONDA, "conda"
        except CondaTrouble as trouble:
            if arguments.envs == "conda":
                sys.exit(f"error: {trouble}")
            print(f"The conda environments cannot be used: {trouble}")
    print(f"Environments: {choice}. Choose with ENVS=conda or ENVS=venv.", flush=True)
    os.execve(command[0], [*command, *arguments.rest], environment)


def _clear_stale_lock() -> None:
    """Snakemake that is killed leaves its lock behind."""
    own = {os.getpid(), *(parent.pid for parent in psutil.Process().parents())}
    for process in psutil.process_iter(["cmdline", "cwd"]):
        names = [Path(word).name for word in process.info["cmdline"] or ()]
        if process.pid not in own and "snakemake" in names[:3] and process.info["cwd"] == os.getcwd():
            sys.exit(f"error: Snakemake is already running in this folder, as process {process.pid}")
    # A run on another host cannot be seen from here, so its lock stays, and Snakemake explains what to do.
    host = Path(".snakemake/host")
    if not list(Path(".snakemake/locks").glob("*")) or (host.exists() and host.read_text() == platform.node()):
        shutil.rmtree(".snakemake/locks", ignore_errors=True)
        write(host, platform.node())


def _prepared(command: list[str], rest: list[str]) -> dict[str, str]:
    """Create the environments, and check them: where a pin file fails, Snakemake solves the YAML instead."""
    environment = conda_environment()
    checked(["conda", "info"], environment)
    # Only a study that asks for a GPU builds its environment, and has no other to fall back on.
    if not all(_built(file) for file in (ROOT / "envs").glob("*.yaml") if file.stem != "cuda"):
        print("Creating the conda environments; the first time takes some minutes.", flush=True)
        try:
            checked([*command, *WITH_CONDA, "--conda-create-envs-only", *rest], environment)
        except CondaTrouble:
            # A mistake in the config fails without conda too, and is for the run itself to report.
            if not subprocess.run([*command, "--dry-run", *rest], capture_output=True).returncode:
                raise
    for file in (ROOT / "envs").glob("*.yaml") if pins.pins_apply() else ():
        for prefix in _built(file):
            if found := pins.differences(prefix, pins.pin_file(file)):
                raise CondaTrouble(f"{prefix} is not as pinned ({', '.join(found[:3])}); delete it to try again")
    return environment


def _built(file: Path) -> list[Path]:
    """Snakemake keeps a copy of the file that it built an environment from beside that environment."""
    suffix, source = (".pin.txt", pins.pin_file(file)) if pins.pins_apply() else (".yaml", file)
    copies = [copy for copy in (FOLDER / "envs").glob(f"*{suffix}") if copy.read_bytes() == source.read_bytes()]
    prefixes = [copy.with_name(copy.name.removesuffix(suffix)) for copy in copies]
    return [prefix for prefix in prefixes if prefix.with_suffix(".env_setup_done").exists()]


if __name__ == "__main__":
    main()
