# The checked study, and the functions that the rules share.
#
# Snakemake reruns a job when its `params` change, but leaves out a function that takes `output`. Such functions hand
# a job what must not count as a change.

import os
import re
import shutil
import sys
from functools import cache

from snakemake.settings.types import DeploymentMethod

from coarsefit.study import costs, own, specs
from coarsefit.study import resources as needs
from coarsefit.study.fingerprints import fingerprint
from coarsefit.study.rows import CURVES
from coarsefit.study.selections import experiments_in
from coarsefit.study.study import Study

try:
    study = Study(config, workflow.configfiles)
except InputError as error:
    raise WorkflowError(str(error)) from None

KEEP = study.config.keep_trajectories
PUBLISHED = [f"results/{name}" for name in study.published()]
COMPILED = {specs.simulator_name(run): run for runs in study.runs.values() for run in runs.values() if not run.own}
# Temporary files have a folder of their own, or a run without `keep_trajectories` would delete kept ones.
TRAJECTORIES = f"results/{'trajectories' if KEEP else 'scratch'}/" + "{experiment}/{point}/seed-{seed}.h5"

# Every cluster needs --jobs, and a local run takes that for --cores.
CLUSTER = workflow.resource_settings.nodes is not None
CONDA = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
os.environ.update(COARSEFIT_PINS=str(ROOT / "envs") * CONDA)
if CLUSTER and shutil.which("sacct") and "COARSEFIT_SACCT" not in os.environ:
    os.environ.update(COARSEFIT_SACCT=shutil.which("sacct"), PATH=f"{ROOT / 'workflow/bin'}:{os.getenv('PATH')}")


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


wildcard_constraints:
    experiment=one_of(study.experiments),
    point="[A-Za-z0-9_.-]+",
    seed="[1-9][0-9]*",
    figure=one_of(study.figures),
    table=one_of(study.tables),
    data=one_of(study.data),
    curves=one_of(study.curves),
    simulator=one_of(COMPILED),


def run_of(wildcards):
    return study.runs[wildcards.experiment][wildcards.point]


def device_of(experiment):
    return "cpu" if experiment in study.own else study.experiments[experiment].device or study.config.device


def gpus(wildcards):
    return int(device_of(wildcards.experiment) == "cuda")


def simulating_environment(wildcards):
    return str(ROOT / "envs" / ("cuda.yaml" if gpus(wildcards) else "simulate.yaml"))


def writes_trajectories(experiment):
    """On a cluster or a GPU, a file that is only read back and deleted would take longer than all the rest."""
    fused = CLUSTER or device_of(experiment) == "cuda" or study.config.fused or study.experiments[experiment].fused
    return KEEP or experiment in study.own or not fused


# Inputs. `local` keeps a module's prefix off the user's own files.


def kernels(wildcards):
    """Never mark this `ancient`: Snakemake would skip a job's own reasons to rerun whenever `compile` runs."""
    return f"results/compiled/{specs.simulator_name(run_of(wildcards))}"


def trajectories(wildcards):
    pattern = TRAJECTORIES.replace("scratch", "trajectories") if wildcards.experiment in study.own else TRAJECTORIES
    return pattern.format(**wildcards)


def seed_files(folder, experiment, point=None):
    runs = [run for run in study.runs[experiment].values() if point in (None, run.point)]
    return [f"results/{folder}/{experiment}/{run.point}/seed-{n + 1}.h5" for run in runs for n in range(run.seeds)]


def kept_trajectories(wildcards):
    return [file for name in study.experiments if KEEP for file in seed_files("trajectories", name)]


def data_files(wildcards):
    return [local(os.path.normpath(file)) for file in study.data[wildcards.data].files]


def own_code(wildcards):
    """As `ancient` inputs. Their digest in `params` knows better than their dates whether they have changed."""
    return list(map(local, own.code(study.own[wildcards.experiment], run_of(wildcards).own.parameters)))


def tables_of(*exhibits):
    names = dict.fromkeys(name for exhibit in exhibits for name in experiments_in(exhibit))
    return [f"results/experiments/{study.stem(name)}.csv" for name in names]


def drawn_as_curves(wildcards):
    panels = study.figures[wildcards.figure].panels
    return dict.fromkeys(name for panel in panels if panel.y in CURVES for name in panel.experiment)


# Params


def simulator_code(stage):
    return lambda wildcards: specs.simulator_code(study, wildcards.experiment, run_of(wildcards), stage)


def seed_job(pinned=True):
    python = ["python", "-s"] if CONDA and pinned else [sys.executable]
    return lambda wildcards, output: [*python, str(ROOT / "workflow/scripts/seed.py")]


def own_python(wildcards, output):
    return "python" if CONDA and study.own[wildcards.experiment].conda else sys.executable


def own_environment(simulator):
    """Snakemake would look for a relative path beside the rule."""
    return os.path.abspath(simulator.conda) if os.path.exists(simulator.conda or "") else simulator.conda


def job_costs(wildcards, output):
    """Logs cannot be inputs, or a deleted one would have its seed simulated again."""
    return costs.read_records(Path(output.page).parents[1] / "logs", specs.job_names(study))


# Resources


@cache
def seed_need(stage, experiment, point):
    run = study.runs[experiment][point]
    if stage == "reduce":
        return needs.reducing(run)
    simulating = needs.simulating(run) + needs.Need(0, needs.GPU_MEGABYTES * (device_of(experiment) == "cuda"))
    return simulating + needs.reducing(run) if stage == "fused" else simulating


def need(stage, wildcards):
    if stage == "estimate":
        return needs.estimating(list(study.runs[wildcards.experiment].values()))
    if stage == "data":
        return needs.fitting(sum(map(os.path.getsize, filter(os.path.exists, data_files(wildcards)))) / 1e6)
    return seed_need(stage, wildcards.experiment, wildcards.point)


def minutes(stage):
    return lambda wildcards, attempt: need(stage, wildcards).minutes(attempt)


def memory(stage):
    return lambda wildcards, attempt: need(stage, wildcards).memory(attempt)


def own_resources(simulator):
    """Time and memory that are given as numbers grow on a retry, as ours do."""
    given = needs.for_own_simulator(simulator.resources)
    growing = {
        "runtime": lambda wildcards, attempt: given["runtime"] * 2 ** (attempt - 1),
        "mem_mb": lambda wildcards, attempt: given["mem_mb"] * attempt,
    }
    return given | {name: grown for name, grown in growing.items() if isinstance(given.get(name), int)}


def trajectory_share(wildcards):
    """A temporary file's share, in percent, of the disk that such files may take at one time."""
    if KEEP or wildcards.experiment in study.own:
        return 0
    return min(int(100 * need("simulate", wildcards).file_megabytes / needs.SCRATCH_MEGABYTES) + 1, 100)


def threads_for_disk(wildcards):
    """A seed takes the same share of the cores as of the disk. So no flag can lift the limit, and no core idles."""
    return max(-(-trajectory_share(wildcards) * (workflow.resource_settings.cores or 1) // 100), 1)
