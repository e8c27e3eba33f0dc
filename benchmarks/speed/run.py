"""`make benchmark`: the simulators against their peers and their floor."""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from manual import machine, publish

from coarsefit.model.system import built_in_names
from coarsefit.simulation.api import thread_count
from coarsefit.simulation.build import instruction_set

SYSTEMS = [*built_in_names(), "van_der_pol.yaml"]


def timings(threads: int, part: str, system: str) -> dict[str, Any]:
    command = [sys.executable, str(Path(__file__).with_name("kernels.py")), str(threads), part, system]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def row(system: str) -> dict[str, str]:
    print(f"Timing {system}", flush=True)
    result = timings(1, "peers", system)
    ours = result["ns"].pop("coarsefit")
    cells = {"ns a step": ours, "time ÷ floor": ours / result["floor"]}
    cells |= {peer: time / ours for peer, time in result["ns"].items()}
    if thread_count(None) > 1:
        times = timings(2, "peers", system)["ns"]
        ours = times.pop("coarsefit")
        cells["best peer, 2 cores"] = min(times.values()) / ours
        cells["gain from 2 threads"] = timings(2, "gain", system)["gain"]
    return {"system": f"`{result['system']}`"} | {name: f"{value:.1f}" for name, value in cells.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("systems", nargs="*", default=SYSTEMS)
    systems = parser.parse_args().systems
    rows = [row(system) for system in systems]
    source = f"Measured by `make benchmark` on {machine()}, with the instruction set {instruction_set()}."
    publish("simulators", list(rows[0]), (r.values() for r in rows), source, systems == SYSTEMS)
