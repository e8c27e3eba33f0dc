"""An experiment's seeds, in batches that are each worth a process or a place in a cluster's queue.

Snakemake deletes all outputs of a job that fails. So a batch's only output is an empty marker, and its seeds' files
are the batch's own business.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

from coarsefit.study import own, resources, specs
from coarsefit.study.order import REDUCING_STAGES, BatchOrder
from coarsefit.study.orders import streams, takeover
from coarsefit.study.orders.request import Request
from coarsefit.study.origin import seed_origin
from coarsefit.study.runs import Run
from coarsefit.study.seed import Seed
from coarsefit.study.study import Study

# As resources.py reckons them, for a slow core. A quick one takes about a sixth of that.
BATCH_SECONDS = 240


class Seeds:
    """Those of one experiment. The batches follow from its settings alone, wherever it runs and whatever is done."""

    def __init__(self, study: Study, name: str, request: Request) -> None:
        self.study, self.name, self.request = study, name, request
        self.simulator = study.own.get(name)
        self.stored = bool(self.simulator or study.config.keep_trajectories)
        self.simulating_rule = (
            f"simulate_own_{name}" if self.simulator else "simulate" if self.stored else "simulate_and_reduce"
        )
        self.runs = streams.with_earlier_streams(study, name, request.results)
        self._digests = {point: specs.seed_digests(study, name, run) for point, run in self.runs.items()}
        # Further seeds come last, and leave the earlier batches as they are.
        numbers = range(1, max(run.seeds for run in self.runs.values()) + 1)
        self.all = [self._seed(run, number) for number in numbers for run in self.runs.values() if number <= run.seeds]
        self.batches = list(self._batches())

    def _seed(self, run: Run, number: int) -> Seed:
        place, request = f"{self.name}/{run.folder}/seed-{number}", self.request
        trajectories = f"{request.results}/trajectories/{place}.h5"
        moments = f"{request.results}/moments/{place}.h5"
        return Seed(
            point=run.point,
            number=number,
            trajectories=trajectories,
            trajectories_digest=self._digests[run.point][0],
            moments=moments,
            moments_digest=self._digests[run.point][1],
            log=f"{request.results}/logs/{{}}/{place}.log",
            keep=self.study.config.keep_trajectories or trajectories in request.targets,
            simulate_again=request.is_forced(self.simulating_rule) or request.is_forced(trajectories),
            reduce_again=self.stored and request.is_forced("reduce") or request.is_forced(moments),
        )

    def _batches(self) -> Iterator["Batch"]:
        reducing = {point: resources.reducing(run) for point, run in self.runs.items()}
        if self.simulator:
            size = self.simulator.seeds_per_job
            simulated = [self.all[first : first + size] for first in range(0, len(self.all), size)]
            reduced = self._groups(reducing)
        else:
            both = {point: resources.simulating(run) + reducing[point] for point, run in self.runs.items()}
            simulated = reduced = self._groups(both)
        for number, seeds in enumerate(simulated, 1):
            yield Batch(self, self.simulating_rule, number, seeds)
        for number, seeds in enumerate(reduced if self.stored else [], 1):
            yield Batch(self, "reduce", number, seeds)

    def _groups(self, needs: dict[str, resources.Need]) -> list[list[Seed]]:
        groups: list[list[Seed]] = []
        room = 0.0
        for seed in self.all:
            seconds = needs[seed.point].seconds + resources.FILE_SECONDS
            if seconds > room:
                groups.append([])
                room = BATCH_SECONDS
            groups[-1].append(seed)
            room -= seconds
        return groups

    @cached_property
    def markers(self) -> dict[str, str]:
        """By each seed's file, the marker of the batch that makes it."""
        return {file: batch.marker for batch in self.batches for file in batch.files}

    def is_outdated(self, file: str) -> bool:
        digests = {seed.moments: seed.moments_digest for seed in self.all}
        digests |= {seed.trajectories: seed.trajectories_digest for seed in self.all}
        return os.path.exists(file) and not seed_origin(file, digests[file])

    def moments(self, point: str | None = None) -> dict[str, str]:
        """Each file's digest, with each run's seeds in turn."""
        places = {point: place for place, point in enumerate(self.runs)}
        chosen = sorted((seed for seed in self.all if point in (None, seed.point)), key=lambda seed: places[seed.point])
        return {seed.moments: seed.moments_digest for seed in chosen}

    @property
    def are_asked_for(self) -> bool:
        """For their own sake, and not only for the estimates."""
        named = not self.markers.keys().isdisjoint(self.request.targets)
        return named or any(seed.keep or seed.simulate_again or seed.reduce_again for seed in self.all)


@dataclass(eq=False)
class Batch:
    experiment: Seeds
    rule: str
    number: int
    seeds: list[Seed]

    @property
    def wildcards(self) -> dict[str, str]:
        return {"experiment": self.experiment.name, "batch": str(self.number)}

    @property
    def stage(self) -> str:
        """Its module in `jobs`."""
        if self.rule == "simulate_and_reduce":
            return "fused"
        return self.rule if self.rule in ("simulate", "reduce") else "simulate_own"

    @property
    def _reduces(self) -> bool:
        return self.stage in REDUCING_STAGES

    @property
    def marker(self) -> str:
        folder = "reduce" if self._reduces else "simulate"
        return f"{self.experiment.request.results}/batches/{folder}/{self.experiment.name}/{self.number}"

    @property
    def files(self) -> list[str]:
        return [seed.moments if self._reduces else seed.trajectories for seed in self.seeds]

    @cached_property
    def _runs(self) -> dict[str, Run]:
        return {seed.point: self.experiment.runs[seed.point] for seed in self.seeds}

    @property
    def inputs(self) -> list[str]:
        simulator = self.experiment.simulator
        needed = [] if simulator else [self._kernels(run) for run in self._runs.values()]
        if self.stage == "reduce":
            needed += [self.experiment.markers[seed.trajectories] for seed in self.seeds]
        elif simulator:
            needed += own.input_files(simulator)
        return list(dict.fromkeys(needed))

    def _kernels(self, run: Run) -> str:
        return f"{self.experiment.request.results}/compiled/{specs.simulator_name(self.experiment.name, run)}"

    def take_over_earlier_seeds(self) -> None:
        study, name, request = self.experiment.study, self.experiment.name, self.experiment.request
        for seed in self.seeds:
            takeover.take_over(study, name, self._runs[seed.point], seed, request.vouches)

    @cached_property
    def unfinished(self) -> list[str]:
        """The files that it has yet to make."""
        needed = (seed.needs_reducing() if self._reduces else seed.needs_simulating() for seed in self.seeds)
        return list(compress(self.files, needed))

    def order(self) -> BatchOrder:
        study, name, request = self.experiment.study, self.experiment.name, self.experiment.request
        writes_scratch = self.stage == "fused" and not study.is_fused(name, request.cluster)
        return BatchOrder(
            seeds=[seed._asdict() for seed in self.seeds],
            runs={point: self._arguments(run) for point, run in self._runs.items()},
            marker=self.marker,
            device=study.device(name),
            conda=request.under_conda,
            scratch=f"{request.results}/scratch/{name}/batch-{self.number}" if writes_scratch else None,
            need=None if self.stage == "simulate_own" else self._need(writes_scratch),
        )

    def _arguments(self, run: Run) -> dict[str, Any]:
        arguments: dict[str, Any] = {"settings": run.simulation | {"reduction": run.reduction}}
        if simulator := self.experiment.simulator:
            assert run.own
            code = own.code(simulator, run.own.parameters)
            return arguments | {"calls": specs.calling(run), "simulator": simulator.model_dump(), "code": code}
        return arguments | {"kernels": self._kernels(run)}

    def _need(self, writes_scratch: bool) -> resources.Need:
        """The seeds run one after another."""
        on_gpu = self.experiment.study.device(self.experiment.name) == "cuda"
        needs = {point: resources.of_seed(run, self.stage, on_gpu) for point, run in self._runs.items()}
        compiling = max(map(resources.compiling_for_gpu, self._runs.values())) if on_gpu else 0
        return resources.Need(
            seconds=compiling + sum(needs[seed.point].seconds + resources.FILE_SECONDS for seed in self.seeds),
            megabytes=max(need.megabytes for need in needs.values()),
            file_megabytes=max(need.file_megabytes for need in needs.values()) * writes_scratch,
        )
