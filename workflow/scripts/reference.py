from study_job import run

from coarsefit.study.jobs.reference import publish_reference

run(
    snakemake,
    publish_reference,
    snakemake.input.report,
    snakemake.params.whole,
    snakemake.params.headline,
    snakemake.params.published,
)
