from study_job import run

from coarsefit.study.jobs.truth import find_truths

run(snakemake, find_truths, snakemake.params.runs, snakemake.output.truths)
