from study_job import run

from coarsefit.study.jobs.fit_data import fit_data

run(
    snakemake,
    fit_data,
    snakemake.params.data,
    snakemake.params.name,
    snakemake.output.fit,
    snakemake.output.table,
    snakemake.output.curves,
)
