# From moments, or a user's files, to estimates. No rule here has a true value among its inputs.


rule estimate:
    input:
        lambda wildcards: seed_files("results/moments", wildcards.experiment),
    output:
        "results/estimates/{experiment}.json",
    log:
        "results/logs/estimate/{experiment}.log",
    group:
        "estimates"
    conda:
        "../../envs/estimate.yaml"
    threads: 1
    resources:
        runtime=minutes("estimate"),
        mem_mb=memory("estimate"),
    params:
        spec=lambda wildcards: specs.estimating(study, wildcards.experiment),
        folder=lambda wildcards, input: str(Path(input[0]).parents[1]),
        launch=launch("estimate"),
    shell:
        JOB_ON_FOLDER


rule fit_data:
    input:
        data_files,
    output:
        "results/data/{data}.json",
    log:
        "results/logs/fit_data/{data}.log",
    conda:
        "../../envs/estimate.yaml"
    threads: 1
    resources:
        runtime=minutes("data"),
        mem_mb=memory("data"),
    params:
        spec=lambda wildcards: specs.data(study, wildcards.data, "fit_data"),
        launch=launch("estimate"),
    shell:
        JOB
