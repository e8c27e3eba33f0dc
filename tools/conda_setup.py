"""Find `conda`, which Snakemake needs itself, or install it into the project with mamba or micromamba."""

import os
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).absolute().parents[1]
FOLDER = ROOT / ".conda"


class CondaTrouble(Exception):
    pass


def manager_present() -> bool:
    return any(map(shutil.which, ("conda", "mamba", "micromamba"))) or (FOLDER / "base/bin/conda").exists()


def checked(command: list[str], environment: dict[str, str] | None = None) -> str:
    try:
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
    except OSError as error:
        raise CondaTrouble(str(error)) from None
    if done.returncode:
        raise CondaTrouble(f"{Path(command[0]).name} failed: {(done.stderr or done.stdout).strip()[-800:]}")
    return done.stdout


def conda_environment() -> dict[str, str]:
    """Environment variables under which `conda` runs, with conda-forge as its one channel."""
    environment = os.environ | {"CONDA_CHANNELS": "conda-forge", "CONDA_CHANNEL_PRIORITY": "strict"}
    if shutil.which("conda"):
        return environment
    base = FOLDER / "base"
    if not (base / ".ready").exists():
        manager = shutil.which("micromamba") or shutil.which("mamba")
        if not manager:
            raise CondaTrouble("there is no conda, mamba or micromamba")
        print(f"Installing conda into {base}", flush=True)
        shutil.rmtree(base, ignore_errors=True)
        checked(
            [manager, "create", "--yes", "--prefix", str(base), "--override-channels", "-c", "conda-forge", "conda"]
        )
        (base / ".ready").touch()
    return environment | {"PATH": f"{base / 'condabin'}{os.pathsep}{environment['PATH']}"}
