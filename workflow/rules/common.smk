# The checked study, and the functions that the rules share.
#
# A rule declares a job's outputs, environment and resources. Its inputs and settings are in an order, which
# coarsefit.study.orders writes, and which also says whether the job is due.

import os
import re
import shutil
import sys
from functools import cache

from snakemake.settings.types import DeploymentMethod

from coarsefit.errors import suggestion
from coarsefit.study import resources as needs
from coarsefit.study import specs
from coarsefit.study.orders.desk import Desk
from coarsefit.study.orders.planner import Declared, Planner
from coarsefit.study.orders.request import Request
from coarsefit.study.study import Study

try:
    study = Study(config, workflow.configfiles, ROOT)
except InputError as error:
    raise WorkflowError(str(error)) from None

desk = Desk()

JOB = "{params.job:q} {threads} > {log:q} 2>&1"
STORED = [name for name in study.experiments if name in study.own or study.config.keep_trajectories]
# Every cluster needs --jobs, and a local run takes that for --cores.
CLUSTER = workflow.resource_settings.nodes is not None or not desk.is_planning
CONDA = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
# Snakemake's own report takes whatever files there are.
_flags = {word.partition("=")[0] for word in sys.argv}
ONLY_REPORTING = bool(_flags & {"--report", "--reporter"}) and "--report-after-run" not in _flags

os.environ.update(COARSEFIT_PINS=str(ROOT / "envs") * CONDA)
if CLUSTER and "COARSEFIT_PATH" not in os.environ:
    filters = [ROOT / "workflow/bin" / name for name in ("sacct", "squeue") if shutil.which(name)]
    os.environ.update(COARSEFIT_PATH=os.getenv("PATH"))
    os.environ.update(PATH=os.pathsep.join([*map(str, filters), os.getenv("PATH")]))


envvars:
    "COARSEFIT_ORDERS",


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
    simulator="[A-Za-z0-9_-]+",


# What was asked for


def name_in_use(rule):
    """A workflow that has this one as a module may have renamed it."""
    return getattr(rules, rule).rule.name


def declared(rule, wildcards):
    patterns = getattr(rules, rule)
    outputs = {name: str(pattern).format(**wildcards) for name, pattern in patterns.output.items()}
    return Declared(outputs, str(patterns.log[0]).format(**wildcards))


def results_folder():
    return str(Path(declared("tables", {}).log).parents[1])


@cache
def shown():
    """The study that the report shows."""
    whole = {name_in_use(name) for name in ("reference", *_our_targets.keys() & {"everything"})}
    return study.without_further() if whole.isdisjoint(workflow.dag_settings.targets) else study


@cache
def planner():
    asked = workflow.dag_settings
    forced = set(map(os.path.normpath, [*asked.forcerun, *(asked.targets if asked.forcetargets else ())]))
    request = Request(
        results=results_folder(),
        targets=set(map(os.path.normpath, asked.targets)),
        is_forced=lambda name: asked.forceall or (name_in_use(name) if rules.has(name) else name) in forced,
        vouches=workflow.touch,
        cluster=CLUSTER,
        under_conda=CONDA,
    )
    return Planner(study, shown(), request, declared, desk.trigger)


# Orders


def order_of(rule, wildcards):
    return order_for_log(declared(rule, dict(wildcards.items())).log)


@cache
def order_for_log(log):
    if desk.is_planning:
        desk.leave(log, planner().order(log))
        if seeds := planner().seeds_to_make(log):
            logger.info(seeds)
    return desk.read(log)


def inputs(rule):
    def files(wildcards):
        order = order_of(rule, wildcards)
        if order["due"] and ONLY_REPORTING:
            raise WorkflowError("some results are missing or out of date; run the study before --report")
        trigger = local(str(desk.trigger))
        return [*map(local, order["inputs"]), trigger if order["due"] else ancient(trigger)]

    return files


def command(rule, pinned=True):
    """Snakemake keeps no record of a function that takes `output`, so the order's path is no reason to rerun."""
    python = ["python", "-s"] if CONDA and pinned else [sys.executable]
    script = str(ROOT / "workflow/scripts/job.py")
    return lambda wildcards, output: [*python, script, desk.path(declared(rule, dict(wildcards.items())).log)]


def with_users_files(names):
    """A target's files under results/, and the user's files behind them, of which a missing one must be an error."""
    results = [f"{results_folder()}/{name}" for name in names]
    return list(map(local, [*results, *planner().users_files(results)]))


def published_files(wildcards):
    kept = [name for name in shown().experiments if study.config.keep_trajectories]
    markers = (batch.marker for name in kept for batch in planner().seeds[name].batches)
    return [*with_users_files(shown().published()), *shown().curves, *map(local, markers)]


def named_targets():
    """The inputs of each."""
    files = {"table1": [f"tables/table1.{kind}" for kind in ("csv", "md", "tex")]} if study.variations else {}
    for figure in filter(None, (re.fullmatch(r"(fig\d+)_.*", name) for name in study.figures)):
        files.setdefault(figure[1], []).extend(f"figures/{figure[0]}.{kind}" for kind in ("png", "pdf"))
    single = {name: lambda wildcards, names=names: with_users_files(names) for name, names in files.items()}
    return single | dict.fromkeys(["paper", "everything"], ["results/report/index.html", published_files])


def batch_of_seed(wildcards):
    file = "{}/{kind}/{experiment}/{point}/seed-{seed}.h5".format(results_folder(), **wildcards)
    seeds = planner().seeds[wildcards.experiment]
    if file not in seeds.markers:
        raise WorkflowError(f"{file} is no seed of {wildcards.experiment}{suggestion(file, seeds.markers)}")
    if not planner().is_due(marker := seeds.markers[file]) and seeds.is_outdated(file):
        raise WorkflowError(f"{file} is out of date, and no estimate needs it; name it as a target too")
    return [local(marker), *map(local, planner().users_files([marker]))]


# Environments and resources


def gpus(wildcards):
    return int(study.device(wildcards.experiment) == "cuda")


def simulating_environment(wildcards):
    return str(ROOT / "envs" / ("cuda.yaml" if gpus(wildcards) else "simulate.yaml"))


def reducing_environment(wildcards):
    """A system's paths are reduced by its compiled module."""
    return str(ROOT / "envs" / ("estimate.yaml" if wildcards.experiment in study.own else "simulate.yaml"))


def own_environment(simulator):
    """Snakemake would look for a relative path beside the rule."""
    return os.path.abspath(simulator.conda) if os.path.exists(simulator.conda or "") else simulator.conda


def need(name, wildcards):
    if name in ("fit_data", "data_page", "comparison"):
        # A comparison fits each of its models four times.
        entries = 4 * study.comparisons[wildcards.comparison] if name == "comparison" else [wildcards.data]
        files = (path for entry in entries for path in study.data[entry].files)
        return needs.fitting(sum(map(os.path.getsize, filter(os.path.exists, files))) / 1e6)
    if name in ("estimate", "run_page"):
        return needs.estimating(list(study.runs[wildcards.experiment].values()))
    return needs.Need(*order_of(name, wildcards)["batch"]["need"])


def minutes(name):
    return lambda wildcards, attempt: need(name, wildcards).minutes(attempt)


def memory(name):
    return lambda wildcards, attempt: need(name, wildcards).memory(attempt)


def own_resources(simulator):
    """Time and memory that are given as numbers grow on a retry, as ours do."""
    given = needs.for_own_simulator(simulator.resources)
    growing = {
        "runtime": lambda wildcards, attempt: given["runtime"] * simulator.seeds_per_job * 2 ** (attempt - 1),
        "mem_mb": lambda wildcards, attempt: given["mem_mb"] * attempt,
    }
    return given | {name: grown for name, grown in growing.items() if isinstance(given.get(name), int)}


def trajectory_share(wildcards):
    """A batch's temporary file, in percent of the disk that such files may take at one time."""
    megabytes = need("simulate_and_reduce", wildcards).file_megabytes
    return min(int(100 * megabytes / needs.SCRATCH_MEGABYTES) + 1, 100) if megabytes else 0


def batch_threads(wildcards):
    """Where there are fewer batches than cores, they share the cores out."""
    return 1 if CLUSTER else max((workflow.resource_settings.cores or 1) // max(planner().batches_due, 1), 1)


def threads_for_disk(wildcards):
    """A batch takes the same share of the cores as of the disk. So no flag can lift the limit, and no core idles."""
    for_disk = -(-trajectory_share(wildcards) * (workflow.resource_settings.cores or 1) // 100)
    return max(for_disk, batch_threads(wildcards))
