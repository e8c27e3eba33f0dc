"""One seed of one run, and what is left to do for it."""

from typing import NamedTuple

from coarsefit.study.origin import seed_origin


class Seed(NamedTuple):
    point: str
    number: int
    trajectories: str
    trajectories_digest: str
    moments: str
    moments_digest: str
    log: str  # with {} for the stage
    keep: bool  # whether the trajectories are wanted for their own sake
    simulate_again: bool = False
    reduce_again: bool = False

    def log_of(self, stage: str) -> str:
        return stage.join(self.log.rsplit("{}", 1))

    def needs_reducing(self) -> bool:
        return self.simulate_again or self.reduce_again or not seed_origin(self.moments, self.moments_digest)

    def needs_simulating(self) -> bool:
        if self.simulate_again:
            return True
        return (self.keep or self.needs_reducing()) and not seed_origin(self.trajectories, self.trajectories_digest)
