"""`make benchmark`: the simulators against their peers and their floor, and where the last study's time went."""

import argparse
import json
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from coarsefit.model.system import built_in_names
from coarsefit.simulation.api import thread_count
from coarsefit.simulation.build import instruction_set
from coarsefit.study.rows import read_csv


def print_row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def columns(result: dict[str, Any], threads: int) -> dict[str, str]:
    name = {"system": f"`{result['system']}`"}
    if "gain" in result:
        return name | {"gain over 1 thread": f"{result['gain']:.2f}"}
    times = dict(result["ns"])
    ours = times.pop("coarsefit")
    own = {"ns a step": f"{ours:.1f}", "over floor": f"{ours * threads / result['floor']:.1f}"}
    return name | own | {peer: f"{time / ours:.1f}" for peer, time in times.items()}


def kernels(threads: int, part: str, systems: list[str]) -> None:
    print(
        f"\n{threads} core(s), {instruction_set()}." + " Peers' times are multiples of ours." * (part == "peers") + "\n"
    )
    command = [sys.executable, str(Path(__file__).with_name("kernels.py")), str(threads), part, *systems]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        for number, line in enumerate(process.stdout or ()):
            row = columns(json.loads(line), threads)
            for cells in [row, ["---"] * len(row)] * (not number) + [row.values()]:
                print_row(cells)
    if process.returncode:
        sys.exit(process.returncode)


def stages(results: Path) -> None:
    timings = results / "report" / "timings.csv"
    if not timings.exists():
        print(f"\nRun `make study` first to see its time by stage; {timings} is missing.")
        return
    print(f"\nCPU seconds of the study in {results}.\n")
    rows = read_csv(timings)
    for cells in (rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)):
        print_row(cells)
    if (whole := results / "logs" / "run.json").exists():
        run, jobs = json.loads(whole.read_text()), rows[-1]
        print(f"\nThe last run took {run['wall']:.0f} s, and {run['cpu']:.0f} s of CPU with scheduling and shells.")
        if run["cpu"] > float(jobs["cpu_seconds"]):
            scheduling, share = run["cpu"] - float(jobs["cpu_seconds"]), float(jobs["kernel"]) / run["cpu"]
            print(f"Scheduling took {scheduling:.0f} s, and the kernels {share:.0%} of the whole.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("systems", nargs="*", default=[*built_in_names(), "van_der_pol.yaml"])
    parser.add_argument("--cores", type=int, nargs="*", default=[1, 2][: thread_count(None)])
    parser.add_argument("--results", type=Path, default=Path("results"))
    arguments = parser.parse_args()
    for threads in arguments.cores:
        kernels(threads, "peers", arguments.systems)
    if thread_count(None) > 1:
        kernels(2, "gain", arguments.systems)
    stages(arguments.results)


if __name__ == "__main__":
    main()
