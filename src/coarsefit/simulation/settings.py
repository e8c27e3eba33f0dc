"""What to simulate: the checked starts, sizes and options of one run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError, one_of, positive_number, whole_number

SAMPLINGS = ("plain", "antithetic", "sobol")
MAX_STARTS = 1_000_000
MAX_PATHS = 2**31
MAX_PATH_VALUES = 200_000_000
MAX_SUBSTEPS = 10**9


def parse_starts(text: str) -> Array:
    """LO:HI:M[:chebyshev] or one value for each slow variable, joined by commas, as the grid [start, variable]."""
    axes: list[Array] = []
    for item in text.split(","):
        fields = item.strip().removesuffix(":chebyshev").split(":")
        try:
            low, high, size = map(float, fields if len(fields) != 1 else (item, item, "1"))
            count = whole_number(size, "M", 1)
        except ValueError:
            raise InputError(f"starts: expected LO:HI:M with M >= 1, or one number, not {item!r}") from None
        if not math.isfinite(high - low):
            raise InputError(f"starts must be finite, not {item!r}")
        whole_number(count * math.prod(map(len, axes)), "the number of starts", 1, MAX_STARTS)
        if item.strip().endswith(":chebyshev"):
            # Rounded, since machines differ in a cosine's last bit and seeds must share their starts.
            axes.append(low + (high - low) * np.round((1 - np.cos(np.linspace(0, np.pi, count))) / 2, 10))
        else:
            axes.append(np.linspace(low, high, count))
    return np.stack([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")], axis=1)


def as_starts(starts: object, variables: Sequence[str]) -> Array:
    """Without `variables`, the starts say how many there are."""
    try:
        array = parse_starts(starts) if isinstance(starts, str) else np.array(starts, dtype=float, ndmin=1)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError("starts must be an array of numbers, or text such as '-2:2:150'") from None
    if array.ndim == 1:
        array = array[:, None] if len(variables) <= 1 else array[None]
    if array.ndim != 2 or array.shape[1] != (len(variables) or array.shape[1] or 1):
        raise InputError(
            f"each start needs {len(variables) or 'its'} value(s), for {', '.join(variables) or 'each variable'}; "
            "give one range for each slow variable, joined by commas, or an array [start, variable]"
        )
    if not np.isfinite(array).all():
        raise InputError("starts must be finite")
    whole_number(len(array), "the number of starts", 1, MAX_STARTS)
    return array


@dataclass(frozen=True)
class Settings:
    starts: Array
    paths: int
    t: float
    dt: float
    seed: int = 0
    scheme: str | None = None
    substeps: int = 1
    sampling: str = "plain"
    stream: str = ""

    def __post_init__(self) -> None:
        for name, least, most in (("paths", 1, MAX_PATHS), ("seed", 0, 2**63 - 1), ("substeps", 1, MAX_SUBSTEPS)):
            object.__setattr__(self, name, whole_number(getattr(self, name), name, least, most))
        ratio = positive_number(self.t, "t") / positive_number(self.dt, "dt")
        if ratio * self.starts.shape[1] > MAX_PATH_VALUES:
            raise InputError(
                f"a path would hold more than the limit of {MAX_PATH_VALUES} values; raise dt and substeps"
            )
        if round(ratio) < 1 or abs(ratio - round(ratio)) > 1e-6:
            raise InputError(f"t = {self.t} is not a whole multiple of dt = {self.dt}")
        one_of(self.sampling, SAMPLINGS, "sampling")
        multiple = {"antithetic": 2, "sobol": 32}.get(self.sampling, 1)
        if self.paths % multiple:
            raise InputError(f"{self.sampling} sampling needs a multiple of {multiple} paths, not {self.paths}")

    @property
    def samples(self) -> int:
        """Stored intervals in a path."""
        return round(self.t / self.dt)

    @property
    def step(self) -> float:
        return self.dt / self.substeps
