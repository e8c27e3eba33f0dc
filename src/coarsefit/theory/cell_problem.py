"""The eddy diffusivity of the Taylor-Green flow, from its cell problem."""

from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from coarsefit.errors import InputError

MODES = (8, 16, 32, 64, 128)
TOLERANCE = 1e-10


def taylor_green_diffusivity(kappa: float) -> float:
    """D = κ (1 + <|∇χ|²>), where -κ Δχ - v·∇χ = v₁ on the periodic cell."""
    previous = np.inf
    for modes in MODES if kappa > 0 else ():
        value = _galerkin(float(kappa), modes)
        if abs(value - previous) < TOLERANCE * value:
            return value
        previous = value
    raise InputError(f"the Taylor-Green cell problem does not converge for kappa = {kappa:g}")


def _galerkin(kappa: float, modes: int) -> float:
    """With v = (-sin x cos y, cos x sin y), advection couples a Fourier mode to its four diagonal neighbours."""
    wave = np.arange(-modes, modes + 1)
    along, across = (axis.ravel() for axis in np.meshgrid(wave, wave, indexing="ij"))
    squares = along**2 + across**2
    # The constant mode is free; a 1 on the diagonal pins it.
    operator = sparse.diags_array(np.where(squares, kappa * squares, 1.0))
    forcing = np.zeros(len(squares))
    for s, r in product((-1, 1), repeat=2):
        shift = sparse.kron(sparse.eye_array(len(wave), k=-s), sparse.eye_array(len(wave), k=-r))
        operator = operator - shift @ sparse.diags_array((r * across - s * along) / 4)
        forcing[(along == s) & (across == r)] = s / 4
    return kappa * (1 + float(squares @ spsolve(operator.tocsc(), forcing) ** 2))
