from study_job import run

from coarsefit.study.jobs.aggregate import aggregate

run(
    snakemake,
    aggregate,
    snakemake.input.estimates,
    snakemake.input.truths,
    snakemake.params.runs,
    snakemake.output.table,
)
