from study_job import run

from coarsefit.study.jobs.data_curves import write_curves

run(snakemake, write_curves, snakemake.input.fit, snakemake.params.key, snakemake.output.curves)
