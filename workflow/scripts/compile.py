from study_job import run

from coarsefit.study.jobs.compile import compile_kernels

run(
    snakemake,
    compile_kernels,
    snakemake.params.equations,
    snakemake.params.scheme,
    snakemake.params.for_any_cpu,
    snakemake.output.kernels,
)
