from study_job import run

from coarsefit.study.jobs.claims import judge_claims

run(
    snakemake,
    judge_claims,
    snakemake.input.experiments,
    snakemake.params.claims,
    snakemake.params.sigmas,
    snakemake.output.table,
)
