"""What to ask the scheduler for. The rates were measured at the paper's size; see docs/slurm.md."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from coarsefit.data.chunks import chunk_paths
from coarsefit.data.moments import usual_batches
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features
from coarsefit.model.expressions import evaluate
from coarsefit.model.system import parts
from coarsefit.simulation.codegen import generate
from coarsefit.study.runs import Run

# A cluster's core may be this much slower than the one measured.
SLOWER = 4
WITHOUT_AVX512, WRITE_NS, REDUCE_NS = 2.5, 8, 2
SPLINE_NS, SPLINE_SECONDS_A_MEGABYTE = 500, 0.5
FIT_SECONDS, FILE_SECONDS = 0.3, 0.05
BASE_MB = 400
# The driver, NVRTC, and two blocks of paths.
GPU_MEGABYTES = 1800
# For each line of the generated step.
NVRTC_SECONDS = 0.005
USUAL_TIMES = 35
SCRATCH_MEGABYTES = 9000
OWN_MINUTES, OWN_MEGABYTES = 60, 2000


class Need(NamedTuple):
    seconds: float = 5
    megabytes: float = 300
    file_megabytes: float = 0

    def minutes(self, attempt: int) -> int:
        return math.ceil(SLOWER * (self.seconds + 2) / 60) * 2 ** (attempt - 1)

    def memory(self, attempt: int) -> int:
        return math.ceil(BASE_MB + 1.5 * self.megabytes) * attempt

    def __add__(self, other: "Need") -> "Need":  # type: ignore[override]
        return Need(*(one + another for one, another in zip(self, other)))


def _shape(run: Run) -> tuple[int, ...]:
    starts, variables = run.settings.starts.shape
    return starts * run.simulation["repeats"], run.settings.paths, run.settings.samples + 1, variables


def _chunk_megabytes(run: Run) -> float:
    shape = _shape(run)
    return 8e-6 * (chunk_paths(shape) * shape[3] + 4) * shape[2]


def _moments_megabytes(run: Run) -> float:
    starts, _, _, variables = _shape(run)
    batches = run.reduction["batches"] or usual_batches(len(run.settings.starts))
    times = len(run.reduction["times"] or range(USUAL_TIMES))
    if sites := Basis.from_dict(run.reduction["basis"]).sites:
        starts, variables = starts * sites.count, len(sites.variables) + len(sites.inputs)
    return 8e-6 * starts * batches * times * (_spline_entries(run) or (variables + len(run.parameters)) ** 2)


def _spline_entries(run: Run) -> int:
    basis = Basis.from_dict(run.reduction["basis"])
    return len(Features.of(basis)) * (1 + len(basis.variables)) if basis.splines else 0


def simulating(run: Run) -> Need:
    shape, settings = _shape(run), run.settings
    burn_in = float(evaluate(parts(run.system).burn_in, parts(run.system).values)) / settings.step
    steps = shape[0] * shape[1] * (settings.samples * settings.substeps + max(burn_in, 0))
    step_ns = WITHOUT_AVX512 * generate(run.system, run.scheme).nanoseconds
    values = math.prod(shape)
    return Need(1e-9 * (steps * step_ns + values * WRITE_NS), _chunk_megabytes(run), 8e-6 * values)


def reducing(run: Run) -> Need:
    each = SPLINE_NS if _spline_entries(run) else REDUCE_NS * (1 + len(run.parameters))
    seconds = 1e-9 * each * math.prod(_shape(run))
    return Need(seconds, _chunk_megabytes(run) + 3 * _moments_megabytes(run))


def of_seed(run: Run, stage: str, on_gpu: bool) -> Need:
    if stage == "reduce":
        return reducing(run)
    need = simulating(run) + Need(0, GPU_MEGABYTES * on_gpu)
    return need + reducing(run) if stage == "fused" else need


def compiling_for_gpu(run: Run) -> float:
    """Seconds, in the one job that does it."""
    return NVRTC_SECONDS * len(generate(run.system, run.scheme).lines)


def estimating(runs: list[Run]) -> Need:
    seconds = 0.0
    for run in runs:
        subsets = math.prod(len(values) or 1 for values in (run.estimation["subsets"] or {}).values())
        fits = run.seeds * run.estimation["repeats"] * subsets if run.estimation["repeats"] else 5
        each = FIT_SECONDS + SPLINE_SECONDS_A_MEGABYTE * _moments_megabytes(run) * bool(_spline_entries(run))
        seconds += each * fits * len(run.estimation["estimators"]) + FILE_SECONDS * run.seeds
    return Need(seconds, 100 + 20 * max(map(_moments_megabytes, runs)))


def for_own_simulator(given: Mapping[str, int | str]) -> dict[str, int | str]:
    memory = {} if any(name.startswith("mem") for name in given) else {"mem_mb": OWN_MEGABYTES}
    return {"runtime": OWN_MINUTES, **memory, **given}


def fitting(file_megabytes: float) -> Need:
    return Need(30 + 0.5 * file_megabytes, 200 + 12 * file_megabytes)
