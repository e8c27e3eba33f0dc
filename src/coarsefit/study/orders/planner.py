"""Which jobs are due, by their results' digests, and how Snakemake is brought to agree.

Snakemake goes by dates, and by a record that a crash or a copy loses. So every job has one more input, a file that is
written anew for each run. A job that is not due takes it as `ancient`, and its results are kept no older than its
inputs. To a job that is due, it is an input that has changed.
"""

import os
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from coarsefit.files import write
from coarsefit.study.checksums import content
from coarsefit.study.fingerprints import stage_sources
from coarsefit.study.order import Order, StepOrder
from coarsefit.study.orders.batches import Batch, Seeds
from coarsefit.study.orders.request import Request
from coarsefit.study.orders.steps import Step, all_steps
from coarsefit.study.origin import read_receipt
from coarsefit.study.study import Study

Job = Step | Batch
# A kernel's folder is named by its digest, and the reference is asked for by name alone.
_WITHOUT_RECEIPT = ("compile", "reference")
# Some file systems keep dates no finer than this.
_TICK_NS = 2 * 10**9


class Declared(NamedTuple):
    """A job's files, as its rule has them."""

    outputs: dict[str, str]
    log: str


class Planner:
    def __init__(
        self,
        study: Study,
        shown: Study,
        request: Request,
        declared: Callable[[str, dict[str, str]], Declared],
        trigger: Path,
    ) -> None:
        self._request, self._trigger = request, trigger
        self.seeds = {name: Seeds(study, name, request) for name in study.experiments}
        batches = [batch for seeds in self.seeds.values() for batch in seeds.batches]
        jobs: list[Job] = [*batches, *all_steps(study, shown, self.seeds, request)]
        self._declared = {job: declared(job.rule, job.wildcards) for job in jobs}
        self._by_log = {files.log: job for job, files in self._declared.items()}
        self._makers = {path: job for job, files in self._declared.items() for path in files.outputs.values()}
        self._inputs = cache(self._find_inputs)
        self._is_current = cache(self._step_is_current)
        self._are_wanted = cache(self._seeds_are_wanted)
        self._due: dict[Job, bool] = {}

    def order(self, log: str) -> Order:
        """For the job with this log. Asking for it settles the dates of that job's files, even in a dry run."""
        job = self._by_log[log]
        stage = job.stage if isinstance(job, Batch) else job.rule
        sources = [] if stage == "simulate_own" else map(str, stage_sources(stage))
        order = Order(
            stage=stage,
            sources={path: content(path) for path in sources},
            inputs=self._inputs(job),
            due=self._settle(job),
        )
        if isinstance(job, Batch):
            order["batch"] = job.order()
        else:
            order["step"] = self._order_of_step(job)
        return order

    def seeds_to_make(self, log: str) -> str:
        """For the console, where Snakemake shows a batch's marker and not its seeds."""
        job = self._by_log[log]
        if not (isinstance(job, Batch) and self._settle(job)):
            return ""
        files = job.unfinished
        return f"To make: {len(files)} of the {len(job.seeds)} seeds of {job.marker}, from {files[0]} on."

    def users_files(self, paths: Iterable[str]) -> list[str]:
        """Those among these paths, or behind them, that no job of ours makes."""
        behind = (self._inputs(self._makers[path]) if path in self._makers else [path] for path in paths)
        return list(dict.fromkeys(path for files in behind for path in files if path not in self._makers))

    def is_due(self, output: str) -> bool:
        return self._settle(self._makers[output])

    @property
    def batches_due(self) -> int:
        """Of those that have been asked about."""
        return sum(due for job, due in self._due.items() if isinstance(job, Batch))

    def _order_of_step(self, step: Step) -> StepOrder:
        outputs = self._declared[step].outputs
        moments = {"moments": list(step.seeds)} if step.seeds else {}
        return StepOrder(
            function=step.function,
            arguments=step.settings | step.unhashed | step.results | moments | outputs,
            reads=step.reads,
            moments=step.seeds,
            digest=step.digest,
            outputs=list(outputs.values()),
            receipt=None if step.rule in _WITHOUT_RECEIPT else self._receipt(step),
        )

    def _receipt(self, step: Step) -> str:
        return self._beside_log(step, "receipts", ".json")

    def _beside_log(self, job: Job, folder: str, suffix: str) -> str:
        name = self._declared[job].log.removeprefix(f"{self._request.results}/logs/").removesuffix(".log")
        return f"{self._request.results}/{folder}/{name}{suffix}"

    def _find_inputs(self, job: Job) -> list[str]:
        """With the user's files behind them. Snakemake passes over a job that lacks one, and uses its old output."""
        if isinstance(job, Batch):
            direct = job.inputs
        else:
            direct = [
                *job.reads,
                *job.listed,
                *(self.seeds[job.wildcards["experiment"]].markers[file] for file in job.seeds),
            ]
        return list(dict.fromkeys([*direct, *self.users_files(dict.fromkeys(direct))]))

    def _step_is_current(self, step: Step) -> bool:
        if any(map(self._request.is_forced, [step.rule, *self._declared[step].outputs.values()])):
            return False
        origin = read_receipt(self._receipt(step))
        return bool(origin and origin.holds(step.digest))

    def _seeds_are_wanted(self, name: str) -> bool:
        """Seeds may be deleted to save space, and are not made again while their estimates stand."""
        steps = (job for job in self._declared if isinstance(job, Step) and job.seeds)
        readers = [step for step in steps if step.wildcards["experiment"] == name]
        return self.seeds[name].are_asked_for or not all(map(self._is_current, readers))

    def _batch_is_due(self, batch: Batch) -> bool:
        if self._are_wanted(batch.experiment.name):
            batch.take_over_earlier_seeds()
            if batch.unfinished:
                return True
        if not os.path.exists(batch.marker):
            write(batch.marker, "")
        return False

    def _settle(self, job: Job) -> bool:
        """Whether the job is due. The dates of its files, and of all before it, then say the same."""
        if job not in self._due:
            inputs = self._inputs(job)
            for maker in filter(None, map(self._makers.get, inputs)):
                self._settle(maker)
            if isinstance(job, Batch):
                self._due[job] = self._batch_is_due(job)
            else:
                self._due[job] = job.rule not in _WITHOUT_RECEIPT and not self._is_current(job)
            self._set_dates(job, inputs)
        return self._due[job]

    def _set_dates(self, job: Job, inputs: list[str]) -> None:
        files = self._declared[job]
        newest_input = max((_date(path) for path in inputs if os.path.exists(path)), default=0)
        planned = _date(str(self._trigger))
        for path in filter(os.path.exists, [*files.outputs.values(), self._beside_log(job, "benchmarks", ".tsv")]):
            date = _date(path)
            # A date in the future, as from another machine's clock, would stop the jobs that come after.
            wanted = min(date, planned - _TICK_NS) if self._due[job] else max(min(date, planned), newest_input)
            if wanted != date:
                os.utime(_dated(path), ns=(wanted, wanted))


def _dated(path: str) -> str:
    """Snakemake keeps the date of a folder that it made in a file."""
    stamp = os.path.join(path, ".snakemake_timestamp")
    return stamp if os.path.exists(stamp) else path


def _date(path: str) -> int:
    """The latest that Snakemake may go by, since a link has a date of its own."""
    return max(os.lstat(_dated(path)).st_mtime_ns, os.stat(_dated(path)).st_mtime_ns)
