# From moments, or a user's files, to estimates. No rule here has a true value among its inputs.


rule estimate:
    input:
        inputs("estimate"),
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
        job=command("estimate"),
    shell:
        JOB


rule fit_data:
    input:
        inputs("fit_data"),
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
        runtime=minutes("fit_data"),
        mem_mb=memory("fit_data"),
    params:
        job=command("fit_data"),
    shell:
        JOB
