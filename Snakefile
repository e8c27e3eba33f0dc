# compile -> simulate -> reduce -> estimate -> aggregate -> plot and tabulate -> report

from pathlib import Path

from snakemake.utils import min_version

min_version("9.20")

ROOT = Path(workflow.snakefile).absolute().parent

# A config.yaml in the working directory is a study of its own. Without one, this is the paper's.
if Path("config.yaml").exists():

    configfile: "config.yaml"

elif not config.keys() & {"experiments", "data"}:

    configfile: ROOT / "config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/hooks.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/estimate.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/publish.smk"


onstart:
    remove_partial_files()
    stop_rate_limit()
    build_for_other_cpus()


onsuccess:
    record_whole_run()


rule all:
    default_target: True
    input:
        "results/report/index.html",
        PUBLISHED,
        kept_trajectories,
    localrule: True
