from study_job import run

from coarsefit.study.jobs.estimate import estimate_experiment

run(
    snakemake,
    estimate_experiment,
    snakemake.input.moments,
    snakemake.wildcards.experiment,
    snakemake.params.runs,
    snakemake.output.estimates,
    snakemake.output.curves,
)
