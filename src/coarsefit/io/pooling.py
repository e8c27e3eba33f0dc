"""Several ensembles as one dataset: seeds of one experiment, or one ensemble for each start."""

from collections.abc import Sequence

import numpy as np

from coarsefit.data.cutting import make_series
from coarsefit.data.dataset import Dataset, EnsembleData, SeriesData
from coarsefit.data.merging import check_poolable
from coarsefit.data.series import Track
from coarsefit.errors import InputError
from coarsefit.io.ensemble import ArrayEnsemble, Ensemble


def pooled(parts: Sequence[Ensemble], as_ensemble: bool) -> Dataset:
    first = parts[0]
    if all(part.shape[0] == 1 for part in parts) and len({part.start_points().tobytes() for part in parts}) > 1:
        return _joined(parts, as_ensemble)
    if (
        parts[1:]
        and not any(part.attrs.keys() - {"covariates", "shifted_times"} for part in parts)
        and _share_their_starts(parts)
    ):
        starts = first.start_points().tolist()
        for part in parts:
            part.attrs["starts"] = starts
    check_poolable(parts)
    return EnsembleData.of(parts)


def _share_their_starts(parts: Sequence[Ensemble]) -> bool:
    """Whether paths begin apart, and at each start those of every seed among those of the first."""
    if any(part.shape[::3] != parts[0].shape[::3] for part in parts):
        return False
    if len({part.first_points().tobytes() for part in parts}) == 1:
        return False
    first, *others = (np.array(part.x[:, :, 0], float) for part in parts)
    middle, spread = np.median(first, axis=1), np.ptp(first, axis=1)
    return all((np.abs(np.median(other, axis=1) - middle) <= spread).all() for other in others)


def _joined(parts: Sequence[Ensemble], as_ensemble: bool) -> Dataset:
    first, arrays = parts[0], [np.asarray(part.x[0], float) for part in parts]
    check_poolable(parts, one_start_each=True)
    name, columns = f"{first.name} and {len(parts) - 1} more", first.attrs.get("variables", [])
    odd = next((part for part in parts if part.shape != first.shape or not np.allclose(part.t, first.t, 1e-6, 0)), None)
    if odd is None:
        starts = [part.attrs.get("starts", [np.nanmedian(x[:, 0], axis=0)])[0] for part, x in zip(parts, arrays)]
        attrs = {"starts": np.array(starts).tolist(), "variables": columns, "group": first.group}
        attrs["covariates"] = first.covariates
        attrs["shifted_times"] = any(part.attrs.get("shifted_times") for part in parts)
        return EnsembleData.of([ArrayEnsemble(np.stack(arrays), first.t, attrs, name)])
    if as_ensemble or first.group > 1:
        sizes = (
            f"{part.name} has {part.shape[1]} of {part.shape[2]} samples to {part.t[-1]:g}" for part in (first, odd)
        )
        raise InputError("an ensemble has as many paths at each start, at the same times; {}, and {}".format(*sizes))
    # Some jobs failed or stopped early. As tracks, all that came back counts.
    tracks = [Track(part.t, path) for part, x in zip(parts, arrays) for path in x]
    return SeriesData.of(make_series(tracks, name, columns, covariates=first.covariates))
