from study_job import run

from coarsefit.study.jobs.plot import plot

run(snakemake, plot, snakemake.input.points, snakemake.params.layout, list(snakemake.output))
