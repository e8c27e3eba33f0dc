from study_job import run

from coarsefit.study.jobs.figure_data import find_points

run(
    snakemake,
    find_points,
    snakemake.input.experiments,
    snakemake.input.curves,
    snakemake.input.truths,
    snakemake.wildcards.figure,
    snakemake.params.panels,
    snakemake.params.labels,
    snakemake.output.points,
)
