from study_job import run

from coarsefit.study.jobs.run_page import draw_run

run(
    snakemake,
    draw_run,
    snakemake.input.moments,
    snakemake.params.basis,
    snakemake.params.options,
    snakemake.output.fit,
    snakemake.output.page,
    snakemake.output.picture,
    snakemake.output.curves,
)
