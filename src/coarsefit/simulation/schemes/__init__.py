"""The integrators."""

from coarsefit.errors import InputError, one_of
from coarsefit.model.system import System, brownian_motions, parts
from coarsefit.simulation.schemes.euler import Euler
from coarsefit.simulation.schemes.rk4 import RungeKutta
from coarsefit.simulation.schemes.scheme import Scheme
from coarsefit.simulation.schemes.second_order import SecondOrder

SCHEMES: dict[str, Scheme] = {scheme.name: scheme for scheme in (Euler(), SecondOrder(), RungeKutta())}


def scheme_named(name: str) -> Scheme:
    one_of(name, tuple(SCHEMES), "scheme")
    return SCHEMES[name]


def schemes_for(system: System) -> list[str]:
    return [name for name, scheme in SCHEMES.items() if scheme.allows_noise or not brownian_motions(system)]


def choose_scheme(system: System, name: str | None) -> str:
    """The one given, else the system's own, else Euler with noise and RK4 without."""
    allowed = schemes_for(system)
    if name is None:
        name = parts(system).scheme or ("rk4" if "rk4" in allowed else "euler")
    if scheme_named(name).name not in allowed:
        raise InputError(
            f"{name} is for systems without noise, and {system.name} has noise; use {' or '.join(allowed)}"
        )
    return name
