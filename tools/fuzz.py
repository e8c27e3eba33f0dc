"""`make fuzz`: damage files of every format, and system files. Anything but a result or our own error is a finding."""

import argparse
import multiprocessing
import random
import re
import sys
import tempfile
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from forms import FILES
from scipy.io import savemat

import coarsefit
from coarsefit.io.options import ReadOptions
from coarsefit.io.read import read
from coarsefit.model.system import built_in_names, system_path
from coarsefit.simulation.codegen import generate
from coarsefit.simulation.run import Simulation
from coarsefit.simulation.settings import Settings
from coarsefit.simulation.twin import TwinStepper
from coarsefit.theory.truth import true_values

ROOT = Path(__file__).parents[1]
LAMMPS = "# Time-averaged data for fix 1\n# TimeStep Number-of-rows\n# Row a\n"
PATIENCE, BATCH = 30, 500
WORDS = [
    *'\n\t ,;"()[]{}:#&@-.|%*^',
    "",
    "nan",
    "1e999",
    "0",
    "-1",
    "1e9",
    "k",
    "x",
    "time",
    "TRACK_ID",
    "Year,Month",
    "date",
]
WORDS += [
    "#! FIELDS a",
    "2020-01-31",
    "12:30",
    "sum(k,",
    "[k]",
    "map",
    "null",
    "\n\n",
    "é",
    "9" * 30,
    "(1,2)",
    "@type xydy\n",
]
OPTIONS: list[dict[str, Any]] = [
    {},
    {"dt": 0.1},
    {"columns": "a"},
    {"time": 1},
    {"group": 2},
    {"tracks_in_columns": True},
    {"time_unit": "h"},
]
OPTIONS += [{"tracks_in_rows": True, "dt": 1}, {"where": "a == 1"}, {"missing": "-1"}, {"since": 3}]
OPTIONS += [{"since": 1850}, {"time_format": "%y%j"}]


def damaged(content: bytes, chance: random.Random) -> bytes:
    for _ in range(chance.choice([1, 1, 2, 5])):
        # Headers are where the decisions are taken.
        at = int(len(content) * chance.random() ** chance.choice([1, 4]))
        word, lines = chance.choice(WORDS).encode(), content.split(b"\n")
        line = content.count(b"\n", 0, at)
        content = chance.choice(
            [
                content[:at],
                content[:at] + chance.randbytes(1) + content[at + 1 :],
                content[:at] + word + content[at + len(word) :],
                content[:at] + word + content[at:],
                content[:at] + re.sub(rb"[\w.]+", word, content[at:], count=1),
                content[:at] + content[at + chance.randrange(20) :],
                content.replace(content[at : at + 1], word),
                b"\n".join(lines[:line] + lines[line + 1 :]),
                b"\n".join([*lines[:line], chance.choice(lines), *lines[line:]]),
            ]
        )
    return content


def use_system(path: Path, chance: random.Random) -> None:
    system = coarsefit.System.load(path)
    settings = Settings(
        np.ones((1, len(system.variables))), 2, 1e-6, 1e-6, scheme=chance.choice([None, "second-order"])
    )
    # A long burn-in is no hang, but would look like one.
    run = Simulation(coarsefit.System(system.to_dict() | {"burn_in": 0}), settings, 1, TwinStepper)
    generate(system, run.attrs["scheme"])
    if run.steps < 100 and "(kappa" not in path.read_text(errors="ignore"):
        run.in_memory()
        true_values(system)


def use_data(path: Path, chance: random.Random) -> None:
    read(path, ReadOptions(**chance.choice(OPTIONS)))


def case(seed: int, samples: list[Path], folder: Path) -> tuple[Path, Callable[[], None]]:
    chance = random.Random(seed)
    sample = chance.choice(samples)
    (path := folder / f"{seed}-{sample.name}").write_bytes(damaged(sample.read_bytes(), chance))
    return path, lambda: (use_system if sample.suffix == ".yaml" else use_data)(path, chance)


def work(
    seeds: range, samples: list[Path], folder: Path, current: "multiprocessing.sharedctypes.Synchronized[int]"
) -> None:
    warnings.simplefilter("ignore")
    for current.value in seeds:
        path, use = case(current.value, samples, folder)
        try:
            use()
        except coarsefit.CoarsefitError:
            pass
        except Exception as error:
            ours = [frame for frame in traceback.extract_tb(error.__traceback__) if "coarsefit" in frame.filename][-1:]
            print(
                f"{path}: {type(error).__name__} at {[(Path(f.filename).name, f.lineno) for f in ours]}: {error!s:.100}"
            )
            continue
        path.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first case's seed")
    arguments, folder = parser.parse_args(), Path(tempfile.mkdtemp(prefix="coarsefit-fuzz-"))
    values = np.random.default_rng(0).normal(size=(2, 70)).round(4)
    for name, write in FILES.items():
        write(pd.DataFrame({"time": np.arange(70) / 4, "a": values[0], "b": values[1]}), folder / name)
    (folder / "vector.dat").write_text(LAMMPS + "".join(f"{n} 2\n1 {a}\n2 {b}\n" for n, (a, b) in enumerate(values.T)))
    savemat(folder / "cells.mat", {"tracks": np.fromiter(np.split(values.T, [1, 30]), object)})
    systems = [
        *map(system_path, built_in_names()),
        *ROOT.glob("tests/stored/*.yaml"),
        *ROOT.glob("examples/beyond/*.yaml"),
    ]
    samples = [*(folder / name for name in (*FILES, "vector.dat", "cells.mat")), *ROOT.glob("tests/stored/*.h5")]
    samples += [path for path in sorted(systems) if path.stem != "config" and "lorenz_" not in path.stem]
    # In a process of its own, so that a crash or a hang in a library's compiled code is seen too.
    context, seed, end = multiprocessing.get_context("fork"), arguments.first, arguments.first + arguments.cases
    while seed < end:
        current = context.Value("q", seed)
        (
            process := context.Process(
                target=work, args=(range(seed, min(seed + BATCH, end)), samples, folder, current)
            )
        ).start()
        before = -1
        while process.is_alive() and before != (before := current.value):
            process.join(PATIENCE)
        if process.exitcode != 0:
            print(
                f"case {current.value}: {'hangs' if process.is_alive() else f'dies with {process.exitcode}'}",
                flush=True,
            )
            process.kill()
        seed = current.value + 1
    findings = sorted(folder.glob("[0-9]*"))
    print(f"{arguments.cases} cases, {len(findings)} findings, in {folder}")
    sys.exit(bool(findings))


if __name__ == "__main__":
    main()
