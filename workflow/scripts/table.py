from study_job import run

from coarsefit.study.jobs.table import write_table

run(
    snakemake,
    write_table,
    snakemake.input.experiments,
    snakemake.wildcards.table,
    snakemake.params.table,
    snakemake.params.labels,
    snakemake.output.csv,
    snakemake.output.markdown,
    snakemake.output.tex,
)
