from study_job import run

from coarsefit.study.jobs.tables import write_tables

run(
    snakemake,
    write_tables,
    snakemake.input.experiments,
    snakemake.params.order_in,
    snakemake.output.estimates,
    snakemake.output.repeats,
    snakemake.output.orders,
)
