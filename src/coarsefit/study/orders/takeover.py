"""Seeds from before files stated their digest. One that can be shown to match its settings is given a receipt."""

import json
import sys
from base64 import urlsafe_b64encode
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from coarsefit.data.reduce import kept_samples, layout_of
from coarsefit.errors import InputError
from coarsefit.io.stored.moments_file import load_moments, load_sums
from coarsefit.io.stored.trajectory_file import TrajectoryFile
from coarsefit.model.basis.basis import Basis
from coarsefit.simulation.streams import STREAM_VERSION
from coarsefit.study import own
from coarsefit.study.checksums import content
from coarsefit.study.origin import Origin, is_unstated, seed_receipt, write_receipt
from coarsefit.study.runs import Run
from coarsefit.study.seed import Seed
from coarsefit.study.study import Study

_SNAKEMAKE = Path(".snakemake")
_NAME_LENGTH = 254  # at which Snakemake cuts the name of a record into folders


def take_over(study: Study, name: str, run: Run, seed: Seed, vouched_for: bool = False) -> None:
    simulator = study.own.get(name)
    reducing = run.simulation | {"reduction": run.reduction}
    files: list[tuple[str, str, dict[str, Any], Callable[[Path, Run, int], bool]]] = [
        (seed.trajectories, seed.trajectories_digest, run.simulation, _trajectories_match),
        (seed.moments, seed.moments_digest, reducing, _moments_match),
    ]
    for path, digest, settings, matches in files:
        with suppress(InputError):
            if not is_unstated(path) or not matches(Path(path), run, seed.number):
                continue
            inputs = {}
            if simulator and run.own:
                # No file says which code made it.
                inputs = {file: content(file) for file in own.input_files(simulator)}
                shown = _is_on_record(
                    path, settings, [*own.code(simulator, run.own.parameters).values(), *inputs.values()]
                )
            else:
                # A cluster's node may have read other settings than those on record.
                was_local = not (_SNAKEMAKE / "slurm_logs").exists()
                shown = _says_all(run, path == seed.moments) or (was_local and _is_on_record(path, settings, []))
            if shown or (simulator and vouched_for and path == seed.trajectories):
                write_receipt(seed_receipt(path), Origin(digest, inputs), [path])
            elif simulator and path == seed.trajectories:
                _warn_of_unknown_code(name)


@cache
def _warn_of_unknown_code(name: str) -> None:
    print(
        f"warning: {name}: nothing shows that its trajectories of an earlier release were made by the present code and "
        "inputs. They will be simulated again, and kept as *.h5.earlier. If you know that they were, stop, and run "
        "once with --touch.",
        file=sys.stderr,
    )


def _keeps_sums(run: Run) -> bool:
    return bool(run.reduction["intervals"] or run.reduction["subsample"])


def _says_all(run: Run, reduced: bool) -> bool:
    """Whether a file holds every setting that it depends on. Sobol paths depend on a final time that moments lack."""
    return not (run.simulation["stationary"] or reduced and (_keeps_sums(run) or run.settings.sampling == "sobol"))


def _is_on_record(path: str, settings: dict[str, Any], code: list[str]) -> bool:
    """Whether Snakemake remembers making the file from these settings, and from just this code of the user's."""
    name = urlsafe_b64encode(path.encode()).decode()
    *folders, last = (name[first : first + _NAME_LENGTH] for first in range(0, len(name), _NAME_LENGTH))
    try:
        record = json.loads(Path(_SNAKEMAKE, "metadata", *(f"@{part}" for part in folders), last).read_text())
    except (OSError, ValueError):
        return False
    params = record.get("params") or []
    # A reduction's list goes on with a digest of our own code.
    listed = repr(code)[:-1]
    return repr(json.dumps(settings)) in params and any(param.startswith(listed) for param in params)


def _attributes_match(stated: dict[str, Any], run: Run) -> bool:
    expected = {"dt": run.settings.dt, "stream": run.simulation["settings"]["stream"]}
    if run.own:
        expected["simulator"] = run.own.described()
    else:
        expected |= {"definition": run.simulation["system"], "scheme": run.scheme, "stream_version": STREAM_VERSION}
        expected |= {"substeps": run.settings.substeps, "sampling": run.settings.sampling}
    return all(stated.get(key) == value for key, value in json.loads(json.dumps(expected)).items())


def _starts(run: Run, stated: np.ndarray) -> np.ndarray:
    return stated if run.simulation["stationary"] else np.tile(run.settings.starts, (run.simulation["repeats"], 1))


def _trajectories_match(path: Path, run: Run, number: int) -> bool:
    file = TrajectoryFile(path)
    starts = file.start_points()
    return (
        _attributes_match(file.attrs, run)
        and file.attrs.get("seed") == number
        and file.shape[1:3] == (run.settings.paths, run.settings.samples + 1)
        and np.array_equal(starts, _starts(run, starts))
    )


def _moments_match(path: Path, run: Run, number: int) -> bool:
    if _keeps_sums(run):
        return bool(load_sums(path).size)
    moments, settings, reduction = load_moments(path), run.settings, run.reduction
    basis = Basis.from_dict(reduction["basis"])
    if not (_attributes_match(moments.experiment, run) and list(moments.seeds) == [f"seed {number}"]):
        return False
    if basis.sites and run.simulation["stationary"]:
        return False
    starts = _starts(run, moments.starts)
    layout = layout_of(basis, starts, settings.paths, settings.group, reduction["batches"], run.simulation["repeats"])
    samples = kept_samples(np.arange(settings.samples + 1) * float(settings.dt), reduction["times"])
    return (
        (moments.features.to_dict(), moments.rule, moments.sites)
        == (layout.features.to_dict(), reduction["rule"], basis.sites)
        and np.array_equal(moments.tracked, layout.tracked)
        and np.array_equal(moments.starts, layout.starts[:, : moments.dimension])
        and np.array_equal(moments.counts, np.diff(layout.edges))
        and np.array_equal(moments.samples, samples)
    )
