# Estimates meet their true values: tables, claims, and the points of each figure.


rule truth:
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
        runs=lambda wildcards: specs.truth(study, wildcards.experiment),
        code=fingerprint("truth"),
    script:
        "../scripts/truth.py"


rule aggregate:
    input:
        estimates="results/estimates/{experiment}.json",
        truths="results/truths/{experiment}.json",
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
        runs=lambda wildcards: specs.aggregating(study, wildcards.experiment),
        code=fingerprint("aggregate"),
    script:
        "../scripts/aggregate.py"


rule tables:
    input:
        experiments=expand("results/experiments/{stem}.csv", stem=study.stems()),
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
        experiments=study.stems(),
        order_in=specs.orders(study),
        code=fingerprint("tables"),
    script:
        "../scripts/tables.py"


rule variation_table:
    input:
        experiments=expand("results/experiments/{name}.csv", name=study.variations),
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
        labels=specs.labels(study, study.variations),
        code=fingerprint("variation_table"),
    script:
        "../scripts/variation_table.py"


rule claims:
    input:
        experiments=tables_of(*study.claims.values()),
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
        claims=specs.dumped(study.claims),
        sigmas=study.config.sigmas,
        code=fingerprint("claims"),
    script:
        "../scripts/claims.py"


rule figure_data:
    input:
        experiments=lambda wildcards: tables_of(study.figures[wildcards.figure]),
        curves=lambda wildcards: [f"results/curves/{study.stem(name)}.csv" for name in drawn_as_curves(wildcards)],
        truths=lambda wildcards: [
            f"results/truths/{name}.json" for name in drawn_as_curves(wildcards) if name in study.runs
        ],
    output:
        points="results/figures/{figure}.csv",
    log:
        "results/logs/figure_data/{figure}.log",
    benchmark:
        "results/benchmarks/figure_data/{figure}.tsv"
    localrule: True
    conda:
        "../../envs/estimate.yaml"
    threads: 1
    params:
        panels=lambda wildcards: specs.panels(study, wildcards.figure),
        labels=lambda wildcards: specs.labels(study, experiments_in(study.figures[wildcards.figure])),
        code=fingerprint("figure_data"),
    script:
        "../scripts/figure_data.py"
