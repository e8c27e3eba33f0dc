"""Reduce one seed's trajectories to the little that its estimators need."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from coarsefit.data.angles import Unwrapped, require_unwrapped
from coarsefit.data.increments import increment_sums, interval_sums
from coarsefit.data.integrals import Integrator
from coarsefit.data.paths import Paths
from coarsefit.data.reduce import Integrating, kept_samples, reduce
from coarsefit.io.stored.moments_file import save_moments, save_sums
from coarsefit.io.stored.trajectory_file import TrajectoryFile
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features
from coarsefit.model.system import System
from coarsefit.simulation.integrator import CompiledIntegrator


def reduce_file(settings: dict[str, Any], trajectories: Path, kernels: Path | None, threads: int, out: Path) -> None:
    """A user's simulator has no `kernels`."""
    ensemble: Paths = TrajectoryFile(trajectories)
    ensemble.threads = threads
    if "periods" in settings["reduction"]:
        ensemble = Unwrapped(ensemble, {int(a): period for a, period in settings["reduction"]["periods"].items()})
        require_unwrapped(ensemble)
    reduce_into(ensemble, settings, kernels, out)


def reduce_into(ensemble: Paths, settings: dict[str, Any], kernels: Path | None, path: Path) -> None:
    spec, repeats = settings["reduction"], settings["repeats"]
    basis = Basis.from_dict(spec["basis"])
    if spec["intervals"]:
        save_sums(interval_sums(ensemble, Features.of(basis), spec["intervals"]), ensemble.experiment, path)
    elif spec["subsample"]:
        sums = [increment_sums(ensemble, Features.of(basis), lag) for lag in spec["subsample"]]
        save_sums(np.array(sums), ensemble.experiment, path)
    else:
        samples = kept_samples(ensemble.t, spec["times"])
        integrating: Integrating = Integrator
        if kernels:
            integrating = partial(
                CompiledIntegrator, System(settings["system"]), settings["settings"]["scheme"], kernels
            )
        moments = reduce(ensemble, basis, samples, spec["rule"], spec["batches"], repeats, integrating)
        # Without the paths' name, which alone would differ between a stored seed and a fused one.
        save_moments(replace(moments, seeds=dict.fromkeys(moments.seeds, "")), path)
