"""The HDF5 moments format."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from coarsefit.arrays import Array
from coarsefit.clock import activity
from coarsefit.data.moments import Moments
from coarsefit.errors import InputError, check_version
from coarsefit.files import PathLike, write
from coarsefit.io.stored.trajectory_file import open_hdf5
from coarsefit.model.basis.features import Features

# Version 2 allows splines, so a file of version 1 is read as it is.
FORMAT = 2
_ARRAYS = ("starts", "t", "samples", "counts", "mean", "tracked", "bounds")


def save_moments(moments: Moments, path: PathLike) -> None:
    described = {"features": moments.features.to_dict(), "experiment": moments.experiment, "seeds": moments.seeds}
    attrs = {key: json.dumps(value) for key, value in described.items()} | {"kind": "moments", "rule": moments.rule}
    scatter = moments.scatter[..., *np.triu_indices(len(moments.tracked))]
    _save(attrs, {name: getattr(moments, name) for name in _ARRAYS} | {"scatter": scatter}, path)


def load_moments(path: Path) -> Moments:
    with _opened(path, "moments") as file:
        try:
            arrays = {name: file[name][...] for name in _ARRAYS}
            size = len(arrays["tracked"])
            packed, position = file["scatter"][...], np.zeros((size, size), int)
            position[np.triu_indices(size)] = np.arange(packed.shape[-1])
            moments = Moments(
                features=Features.from_dict(json.loads(file.attrs["features"])),
                rule=file.attrs["rule"],
                scatter=packed[..., np.maximum(position, position.T)],
                experiment=json.loads(file.attrs["experiment"]),
                seeds=json.loads(file.attrs["seeds"]),
                **arrays,
            )
        except (KeyError, ValueError) as error:
            raise InputError(f"{path} is damaged; make it again ({error})") from None
    return replace(moments, seeds=dict.fromkeys(moments.seeds, str(path)))


def save_sums(sums: Array, experiment: dict[str, Any], path: PathLike) -> None:
    """What takes the place of moments in the classical experiments."""
    _save({"kind": "sums", "experiment": json.dumps(experiment)}, {"sums": sums}, path)


def load_sums(path: Path) -> Array:
    with _opened(path, "sums") as file:
        return np.array(file["sums"])


@activity("writing")
def _save(attrs: dict[str, str], arrays: dict[str, Array], path: PathLike) -> None:
    with h5py.File(content := io.BytesIO(), "w") as file:
        file.attrs.update(attrs, format=FORMAT)
        for name, array in arrays.items():
            file.create_dataset(name, data=array, track_times=False)
    write(path, content.getvalue())


@contextmanager
def _opened(path: Path, kind: str) -> Iterator[h5py.File]:
    with activity("reading"), open_hdf5(path) as file:
        if file.attrs.get("kind") != kind:
            raise InputError(f"{path} is not a {kind} file")
        check_version(file.attrs.get("format"), FORMAT, path)
        yield file
