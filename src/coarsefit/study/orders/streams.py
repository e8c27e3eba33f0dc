"""A point of a sweep keeps its seeds when the sweep gains or loses an axis.

A point's label names its folder and its random numbers, and a new axis changes every label. So a point that has no
seeds yet looks for seeds of the very same settings under a label that the sweep no longer has, and goes on with those.
"""

import json
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from coarsefit.errors import InputError
from coarsefit.io.stored.trajectory_file import TrajectoryFile, open_hdf5
from coarsefit.study import specs
from coarsefit.study.orders.takeover import take_over
from coarsefit.study.origin import seed_origin
from coarsefit.study.own import stated_parameters
from coarsefit.study.runs import Run
from coarsefit.study.seed import Seed
from coarsefit.study.study import Study

_KINDS = ("trajectories", "moments")


def with_earlier_streams(study: Study, name: str, results: str) -> dict[str, Run]:
    runs = dict(study.runs[name])
    files = (path for kind in _KINDS for path in Path(results, kind, name).glob("*/seed-*.h5"))
    files = (path for path in files if re.fullmatch(r"seed-\d+", path.stem))
    samples = {path.parent.name: path for path in sorted(files, reverse=True)}  # one file of each folder
    spare = {folder: _stated(path) for folder, path in sorted(samples.items()) if folder not in runs}
    for point, run in runs.items():
        if not spare or point in samples and _is_seed_of(study, name, run, samples[point]):
            continue
        for folder, stated in spare.items():
            earlier = _as_earlier(study, name, run, folder, stated)
            if earlier and _is_seed_of(study, name, earlier, samples[folder]):
                runs[point] = earlier
                del spare[folder]  # two points must not share their random numbers
                break
    return runs


def _stated(path: Path) -> dict[str, Any]:
    """What a seed's file says of its experiment."""
    with suppress(InputError):
        if path.parents[2].name == "trajectories":
            return TrajectoryFile(path).experiment
        with open_hdf5(path) as file:
            return dict(json.loads(file.attrs["experiment"]))
    return {}


def _as_earlier(study: Study, name: str, run: Run, folder: str, stated: dict[str, Any]) -> Run | None:
    """The run as it would have been under that label, unless the labels disagree on some key."""
    ours, theirs = _axes(run.settings.stream), _axes(stated.get("stream", ""))
    if "stream" not in stated or not (ours <= theirs or theirs <= ours):
        return None
    simulation = run.simulation | {"settings": run.simulation["settings"] | {"stream": stated["stream"]}}
    if not run.own:
        return replace(run, folder=folder, simulation=simulation)
    # A function's parameter may have been left to its default.
    defaults = {key: value for key, value in stated_parameters(study.own[name])[0].items() if value is not None}
    parameters = stated.get("simulator", {}).get("parameters", {})
    if defaults | parameters != defaults | simulation["simulator"]["parameters"]:
        return None
    simulation["simulator"] = simulation["simulator"] | {"parameters": parameters}
    return replace(run, folder=folder, simulation=simulation, own=replace(run.own, parameters=parameters))


def _axes(stream: str) -> set[str]:
    """Each `key=value` of the label, which follows the experiment's name."""
    return set(filter(None, stream.partition(" ")[2].split("; ")))


def _is_seed_of(study: Study, name: str, run: Run, file: Path) -> bool:
    """By either of that seed's files. One of an earlier release is taken over, if it can be."""
    trajectories, moments = (str(file.parents[3] / kind / name / run.folder / file.name) for kind in _KINDS)
    simulated, reduced = specs.seed_digests(study, name, run)
    number = int(file.stem.removeprefix("seed-"))
    take_over(study, name, run, Seed(run.point, number, trajectories, simulated, moments, reduced, "", keep=False))
    return bool(seed_origin(moments, reduced) or seed_origin(trajectories, simulated))
