# compile -> simulate -> reduce -> estimate -> aggregate -> plot and tabulate -> report

import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.utils import min_version

min_version("9.20")

ROOT = Path(workflow.snakefile).absolute().parent

sys.path.insert(0, str(ROOT / "src"))

from coarsefit.errors import InputError
from coarsefit.model.yaml_text import read_yaml

# A config.yaml in the working directory is a study of its own. Without one, this is the paper's.
if Path("config.yaml").exists():
    try:
        read_yaml(Path("config.yaml"), mend_spaces=False)  # Snakemake's own reader names no line
    except InputError as error:
        raise WorkflowError(str(error)) from None

    configfile: "config.yaml"

elif not config.keys() & {"experiments", "data"}:

    configfile: ROOT / "config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/housekeeping.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/estimate.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/publish.smk"


for file in study.rule_files:

    include: file


include: "workflow/rules/targets.smk"


onstart:
    record_host()
    remove_partial_files()
    mention_unused_environments()


onsuccess:
    remove_outdated_results()
    record_whole_run()


rule all:
    default_target: True
    input:
        "results/report/index.html",
        published_files,
    localrule: True
