# Estimates meet their true values: tables, claims, and the points of each figure.


rule truth:
    output:
        "results/truths/{experiment}.json",
    log:
        "results/logs/truth/{experiment}.log",
    localrule: True
    conda:
        "../../envs/simulate.yaml"
    threads: 1
    resources:
        runtime=minutes(),
        mem_mb=memory(),
    params:
        spec=lambda wildcards: specs.truth(study, wildcards.experiment),
        launch=launch("simulate"),
    shell:
        JOB


rule aggregate:
    input:
        "results/estimates/{experiment}.json",
        "results/truths/{experiment}.json",
    output:
        "results/experiments/{experiment}.csv",
    log:
        "results/logs/aggregate/{experiment}.log",
    localrule: True
    conda:
        "../../envs/estimate.yaml"
    threads: 1
    resources:
        runtime=minutes(),
        mem_mb=memory(),
    params:
        spec=lambda wildcards: specs.aggregating(study, wildcards.experiment),
        launch=launch("estimate"),
    shell:
        JOB


rule tables:
    input:
        experiment_tables(study.experiments),
    output:
        report("results/tables/estimates.csv", caption="../report/estimates.rst", category="Tables"),
        report("results/tables/repeats.csv", caption="../report/repeats.rst", category="Tables"),
        report("results/tables/orders.csv", caption="../report/orders.rst", category="Tables"),
    log:
        "results/logs/tables.log",
    localrule: True
    conda:
        "../../envs/estimate.yaml"
    threads: 1
    resources:
        runtime=minutes(),
        mem_mb=memory(),
    params:
        spec=lambda wildcards: specs.tables(study),
        launch=launch("estimate"),
    shell:
        JOB


rule variation_table:
    input:
        experiment_tables(study.variations),
    output:
        report("results/tables/table1.csv", caption="../report/table1.rst", category="Tables"),
        "results/tables/table1.md",
        "results/tables/table1.tex",
    log:
        "results/logs/variation_table.log",
    localrule: True
    conda:
        "../../envs/estimate.yaml"
    threads: 1
    resources:
        runtime=minutes(),
        mem_mb=memory(),
    params:
        spec=lambda wildcards: specs.variation_table(study),
        launch=launch("estimate"),
    shell:
        JOB


rule claims:
    input:
        experiment_tables(dict.fromkeys(name for claim in study.claims.values() for name in experiments_in(claim))),
    output:
        report("results/tables/claims.csv", caption="../report/claims.rst", category="Tables"),
    log:
        "results/logs/claims.log",
    localrule: True
    conda:
        "../../envs/estimate.yaml"
    threads: 1
    resources:
        runtime=minutes(),
        mem_mb=memory(),
    params:
        spec=lambda wildcards: specs.claims(study),
        launch=launch("estimate"),
    shell:
        JOB


rule figure_data:
    input:
        lambda wildcards: experiment_tables(experiments_in(study.figures[wildcards.figure])),
    output:
        "results/figures/{figure}.csv",
    log:
        "results/logs/figure_data/{figure}.log",
    localrule: True
    conda:
        "../../envs/estimate.yaml"
    threads: 1
    resources:
        runtime=minutes(),
        mem_mb=memory(),
    params:
        spec=lambda wildcards: specs.figure_data(study, wildcards.figure),
        launch=launch("estimate"),
    shell:
        JOB
