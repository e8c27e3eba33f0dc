# From moments, or a user's files, to estimates. No rule here has a true value among its inputs.


rule estimate:
    input:
        moments=lambda wildcards: seed_files("moments", wildcards.experiment),
    output:
        estimates="results/estimates/{experiment}.json",
        curves="results/curves/{experiment}.csv",
    log:
        "results/logs/estimate/{experiment}.log",
    benchmark:
        "results/benchmarks/estimate/{experiment}.tsv"
    conda:
        "../../envs/estimate.yaml"
    threads: 1
    resources:
        runtime=minutes("estimate"),
        mem_mb=memory("estimate"),
    params:
        runs=lambda wildcards: specs.estimating(study, wildcards.experiment),
        code=fingerprint("estimate"),
    script:
        "../scripts/estimate.py"


rule fit_data:
    input:
        files=data_files,
    output:
        fit="results/data/{data}.json",
        table="results/experiments/data/{data}.csv",
        curves="results/curves/data/{data}.csv",
    log:
        "results/logs/fit_data/{data}.log",
    benchmark:
        "results/benchmarks/fit_data/{data}.tsv"
    conda:
        "../../envs/estimate.yaml"
    threads: 1
    resources:
        runtime=minutes("data"),
        mem_mb=memory("data"),
    params:
        data=lambda wildcards: specs.data(study, wildcards.data),
        name=lambda wildcards: specs.data_name(study, wildcards.data),
        code=fingerprint("fit_data"),
    script:
        "../scripts/fit_data.py"
