"""Features of noisy samples, corrected so that their means are those of the variables themselves."""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.basis.features import Features


def less_blur(features: Features, x: Array, blur: Array, only: Array | None = None) -> Array:
    """The features at x[argument, ...], less what noise of the variances `blur` adds to their means.

    Noise of variance s² raises a function's mean by s²/2 times its curvature. `only` is as for `Features.at`.
    """
    values = features.at(x, only)
    corrected = values
    for a in np.flatnonzero(blur):
        shift = np.eye(len(x))[a].reshape(-1, *[1] * (x.ndim - 1)) * np.sqrt(abs(blur[a]))
        excess = (features.at(x + shift, only) + features.at(x - shift, only)) / 2 - values
        corrected = corrected - np.sign(blur[a]) * np.where(np.isfinite(excess), excess, 0)
    return corrected
