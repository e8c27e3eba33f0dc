from study_job import run

from coarsefit.study.jobs.macros import write_macros

run(snakemake, write_macros, snakemake.input.experiments, snakemake.params.macros, snakemake.output.tex)
