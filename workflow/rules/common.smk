# The checked study, and the functions that the rules share.

import hashlib
import os
import re
import shlex
import sys
from functools import cache

from snakemake.settings.types import DeploymentMethod

from coarsefit.study import resources as needs
from coarsefit.study import specs
from coarsefit.study.study import Study, experiments_in
from coarsefit.study.rows import seed_file

try:
    study = Study(config, workflow.configfiles)
except InputError as error:
    raise WorkflowError(str(error)) from None

KEEP = study.config.keep_trajectories
PUBLISHED = [f"results/{name}" for name in study.published()]
SIMULATORS = {specs.simulator_name(run): run for runs in study.runs.values() for run in runs.values()}
SEED = "{experiment}/{point}/seed-{seed}"

# A cluster's profile names the nodes' scratch folder as a default resource, which also reaches the jobs there.
_scratch = (workflow.resource_settings.default_resources or {}).get("scratch")
CLUSTER = _scratch is not None
_scratch = str(_scratch.raw).strip("'\"") if CLUSTER else "none"
SCRATCH = not KEEP and _scratch != "none"
CONDA = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
CACHE = os.environ.get("COARSEFIT_CACHE") or "results/simulators"
# Temporary files have a folder of their own, or a run without `keep_trajectories` would delete kept ones.
TRAJECTORIES = f"results/{'trajectories' if KEEP else 'scratch'}/{SEED}.h5"
if SCRATCH:
    _owner = hashlib.sha256(f"{os.getuid()} {Path.cwd().resolve()}".encode()).hexdigest()[:12]
    TRAJECTORIES = f"{_scratch}/coarsefit-{_owner}/{SEED}.h5"

# Settings travel as JSON on standard input, so that no text of a config is ever read by the shell.
JOB = "printf %s {params.spec:q} | {params.launch} --inputs {input:q} --outputs {output:q} > {log:q} 2>&1"
# Ten thousand seeds would not fit on a command line.
JOB_ON_FOLDER = JOB.replace("{input:q}", "{params.folder:q}")


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


wildcard_constraints:
    experiment=one_of(study.experiments),
    point="[A-Za-z0-9_.-]+",
    seed="[1-9][0-9]*",
    figure=one_of(study.figures),
    data=one_of(study.data),
    curves=one_of(study.curves),
    simulator=one_of(SIMULATORS),


def launch(environment):
    """The start of a job's command. Snakemake leaves a function of `threads` out of its reasons to rerun."""
    script = str(ROOT / "workflow" / "scripts" / "job.py")
    words = [sys.executable, script]
    if CONDA:
        words = ["python", "-s", script, f"--environment={ROOT / 'envs' / environment}.yaml"]
    cache_folder = f"COARSEFIT_CACHE={shlex.quote(CACHE)}"
    return lambda wildcards, threads: f"{cache_folder} OMP_NUM_THREADS=1 {shlex.join(words)} --threads={threads}"


def run_of(wildcards):
    return study.runs[wildcards.experiment][wildcards.point]


@cache
def seed_need(stage, experiment, point):
    run = study.runs[experiment][point]
    if stage == "fused":
        return needs.simulating(run) + needs.reducing(run)
    return needs.simulating(run) if stage == "simulate" else needs.reducing(run)


def need(stage, wildcards):
    if stage == "estimate":
        return needs.estimating(list(study.runs[wildcards.experiment].values()))
    if stage == "data":
        return needs.fitting(sum(os.path.getsize(file) for file in study.data[wildcards.data].files) / 1e6)
    return seed_need(stage, wildcards.experiment, wildcards.point) if stage else needs.Need()


def minutes(stage=None):
    return lambda wildcards, attempt: need(stage, wildcards).minutes(attempt)


def memory(stage=None):
    return lambda wildcards, attempt: need(stage, wildcards).memory(attempt)


def trajectory_share(wildcards):
    """A file's share, in percent, of the 9 GB that temporary trajectories may take at one time."""
    return 0 if CLUSTER or KEEP else min(int(need("simulate", wildcards).file_megabytes / 90) + 1, 100)


def simulator(wildcards):
    """Never mark this `ancient`: Snakemake would skip a job's own reasons to rerun whenever `compile` runs."""
    return f"results/compiled/{specs.simulator_name(run_of(wildcards))}.json"


def seed_files(folder, experiment):
    runs = study.runs[experiment]
    return [str(seed_file(Path(folder, experiment), p, seed + 1)) for p in runs for seed in range(runs[p].seeds)]


def run_files(wildcards):
    folder = Path("results/moments", wildcards.experiment)
    return [str(seed_file(folder, wildcards.point, seed + 1)) for seed in range(run_of(wildcards).seeds)]


def kept_trajectories(wildcards):
    return [file for name in study.experiments if KEEP for file in seed_files("results/trajectories", name)]


def data_files(wildcards):
    """Absolute, so that a module's prefix leaves them alone."""
    return [os.path.abspath(file) for file in study.data[wildcards.data].files]


def experiment_tables(names):
    return [f"results/experiments/{name}.csv" for name in names]
