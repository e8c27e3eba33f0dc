# Estimates meet their true values: tables and claims.


rule truth:
    input:
        inputs("truth"),
    output:
        truths="results/truths/{experiment}.json",
    log:
        "results/logs/truth/{experiment}.log",
    benchmark:
        "results/benchmarks/truth/{experiment}.tsv"
    localrule: True
    conda:
        "../../envs/simulate.yaml"
    threads: 1
    params:
        job=command("truth"),
    shell:
        JOB


rule aggregate:
    input:
        inputs("aggregate"),
    output:
        table="results/experiments/{experiment}.csv",
    log:
        "results/logs/aggregate/{experiment}.log",
    benchmark:
        "results/benchmarks/aggregate/{experiment}.tsv"
    localrule: True
    conda:
        "../../envs/estimate.yaml"
    threads: 1
    params:
        job=command("aggregate"),
    shell:
        JOB


rule tables:
    input:
        inputs("tables"),
    output:
        estimates=report("results/tables/estimates.csv", caption="../report/estimates.rst", category="Tables"),
        repeats=report("results/tables/repeats.csv", caption="../report/repeats.rst", category="Tables"),
        orders=report("results/tables/orders.csv", caption="../report/orders.rst", category="Tables"),
    log:
        "results/logs/tables.log",
    benchmark:
        "results/benchmarks/tables.tsv"
    localrule: True
    conda:
        "../../envs/estimate.yaml"
    threads: 1
    params:
        job=command("tables"),
    shell:
        JOB


rule variation_table:
    input:
        inputs("variation_table"),
    output:
        csv=report("results/tables/table1.csv", caption="../report/table1.rst", category="Tables"),
        markdown="results/tables/table1.md",
        tex="results/tables/table1.tex",
    log:
        "results/logs/variation_table.log",
    benchmark:
        "results/benchmarks/variation_table.tsv"
    localrule: True
    conda:
        "../../envs/estimate.yaml"
    threads: 1
    params:
        job=command("variation_table"),
    shell:
        JOB


rule claims:
    input:
        inputs("claims"),
    output:
        table=report("results/tables/claims.csv", caption="../report/claims.rst", category="Tables"),
    log:
        "results/logs/claims.log",
    benchmark:
        "results/benchmarks/claims.tsv"
    localrule: True
    conda:
        "../../envs/estimate.yaml"
    threads: 1
    params:
        job=command("claims"),
    shell:
        JOB
