"""What to simulate: the checked sizes and options of one run."""

from dataclasses import dataclass

from coarsefit.arrays import Array
from coarsefit.errors import InputError, one_of, positive_number, whole_number
from coarsefit.simulation.sobol import group_size

SAMPLINGS = ("plain", "antithetic", "sobol")
MAX_PATHS = 2**31
MAX_PATH_VALUES = 200_000_000
MAX_SUBSTEPS = 10**9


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
    chooses_step: bool = False  # then `substeps` is only the fewest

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
    def group(self) -> int:
        """This many neighbouring paths depend on each other."""
        return {"antithetic": 2, "sobol": group_size(self.paths)}.get(self.sampling, 1)

    @property
    def step(self) -> float:
        return self.dt / self.substeps
