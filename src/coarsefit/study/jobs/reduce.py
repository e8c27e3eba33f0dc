"""Reduce one seed's trajectories to the little that its estimators need."""

from pathlib import Path
from typing import Any

import numpy as np

from coarsefit.data.increments import increment_sums, interval_sums
from coarsefit.data.reduce import kept_samples, reduce
from coarsefit.io.ensemble import Ensemble
from coarsefit.io.stored.moments_file import save_moments, save_sums
from coarsefit.io.stored.trajectory_file import TrajectoryFile
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features
from coarsefit.study.job import Job


def run(job: Job) -> None:
    ensemble = TrajectoryFile(job.inputs[0])
    ensemble.threads = job.threads
    reduce_into(ensemble, job.spec["reduction"], job.spec["simulation"]["repeats"], job.outputs[0])


def reduce_into(ensemble: Ensemble, spec: dict[str, Any], repeats: int, path: Path) -> None:
    basis = Basis.from_dict(spec["basis"])
    if spec["intervals"]:
        save_sums(interval_sums(ensemble, Features.of(basis), spec["intervals"]), path)
    elif spec["subsample"]:
        save_sums(np.array([increment_sums(ensemble, Features.of(basis), lag) for lag in spec["subsample"]]), path)
    else:
        samples = kept_samples(ensemble.t, spec["times"])
        save_moments(reduce(ensemble, basis, samples, spec["rule"], spec["batches"], repeats), path)
