from study_job import run

from coarsefit.study.jobs.variation_table import write_variation

run(
    snakemake,
    write_variation,
    snakemake.input.experiments,
    snakemake.params.labels,
    snakemake.output.csv,
    snakemake.output.markdown,
    snakemake.output.tex,
)
