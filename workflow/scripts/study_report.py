from study_job import run

from coarsefit.study.jobs.study_report import write_report

run(
    snakemake,
    write_report,
    snakemake.params.study,
    snakemake.params.costs,
    snakemake.params.commit,
    snakemake.output.page,
    snakemake.output.timings,
    snakemake.output.contents,
)
