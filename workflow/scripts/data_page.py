from study_job import run

from coarsefit.study.jobs.data_page import draw_data

run(snakemake, draw_data, snakemake.input.fit, snakemake.params.data, snakemake.output.page, snakemake.output.picture)
