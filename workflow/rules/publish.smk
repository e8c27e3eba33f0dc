# Figures, tables for a manuscript, and pages.


rule plot:
    input:
        points="results/figures/{figure}.csv",
    output:
        png=report(
            "results/figures/{figure}.png",
            caption="../report/caption.rst",
            category="Figures",
            labels={"figure": "{figure}"},
        ),
        pdf="results/figures/{figure}.pdf",
    log:
        "results/logs/plot/{figure}.log",
    benchmark:
        "results/benchmarks/plot/{figure}.tsv"
    localrule: True
    conda:
        "../../envs/plot.yaml"
    threads: 1
    params:
        layout=lambda wildcards: specs.layout(study, wildcards.figure),
        caption=lambda wildcards: specs.caption((figure := study.figures[wildcards.figure]).title, figure.caption),
        code=fingerprint("plot"),
    script:
        "../scripts/plot.py"


rule table:
    input:
        experiments=lambda wildcards: tables_of(study.tables[wildcards.table]),
    output:
        csv=report("results/tables/{table}.csv", caption="../report/caption.rst", category="Tables"),
        markdown="results/tables/{table}.md",
        tex="results/tables/{table}.tex",
    log:
        "results/logs/table/{table}.log",
    benchmark:
        "results/benchmarks/table/{table}.tsv"
    localrule: True
    conda:
        "../../envs/plot.yaml"
    threads: 1
    params:
        table=lambda wildcards: study.tables[wildcards.table].model_dump(),
        labels=lambda wildcards: specs.labels(study, experiments_in(study.tables[wildcards.table])),
        caption=lambda wildcards: specs.caption(study.tables[wildcards.table].caption or wildcards.table),
        code=fingerprint("table"),
    script:
        "../scripts/table.py"


rule macros:
    input:
        experiments=tables_of(*study.macros.values()),
    output:
        tex="results/tables/macros.tex",
    log:
        "results/logs/macros.log",
    benchmark:
        "results/benchmarks/macros.tsv"
    localrule: True
    conda:
        "../../envs/estimate.yaml"
    threads: 1
    params:
        macros=specs.dumped(study.macros),
        code=fingerprint("macros"),
    script:
        "../scripts/macros.py"


rule data_page:
    input:
        fit="results/data/{data}.json",
        files=data_files,
    output:
        page=report("results/data/{data}.html", caption="../report/data.rst", category="Data"),
        picture="results/data/{data}.png",
    log:
        "results/logs/data_page/{data}.log",
    benchmark:
        "results/benchmarks/data_page/{data}.tsv"
    conda:
        "../../envs/plot.yaml"
    threads: 1
    resources:
        runtime=minutes("data"),
        mem_mb=memory("data"),
    params:
        data=lambda wildcards: specs.data(study, wildcards.data),
        code=fingerprint("data_page"),
    script:
        "../scripts/data_page.py"


rule data_curves:
    input:
        fit=lambda wildcards: f"results/data/{study.curves[wildcards.curves][0]}.json",
    output:
        curves="{curves}",
    log:
        "results/logs/data_curves/{curves}.log",
    benchmark:
        "results/benchmarks/data_curves/{curves}.tsv"
    localrule: True
    conda:
        "../../envs/estimate.yaml"
    threads: 1
    params:
        code=fingerprint("data_curves"),
        key=lambda wildcards: study.curves[wildcards.curves][1],
    script:
        "../scripts/data_curves.py"


rule run_page:
    input:
        moments=lambda wildcards: seed_files("moments", wildcards.experiment, wildcards.point),
    output:
        fit="results/fits/{experiment}/{point}.json",
        page="results/fits/{experiment}/{point}.html",
        picture="results/fits/{experiment}/{point}.png",
        curves="results/fits/{experiment}/{point}.csv",
    log:
        "results/logs/run_page/{experiment}/{point}.log",
    benchmark:
        "results/benchmarks/run_page/{experiment}/{point}.tsv"
    conda:
        "../../envs/plot.yaml"
    threads: 1
    resources:
        runtime=minutes("estimate"),
        mem_mb=memory("estimate"),
    params:
        basis=lambda wildcards: run_of(wildcards).reduction["basis"],
        options=lambda wildcards: specs.first_estimator(run_of(wildcards)),
        seeds=lambda wildcards: run_of(wildcards).seeds,
        code=fingerprint("run_page"),
    script:
        "../scripts/run_page.py"


rule study_report:
    input:
        published=PUBLISHED,
    output:
        page="results/report/index.html",
        timings="results/report/timings.csv",
        contents="results/report/contents.txt",
    log:
        "results/logs/study_report.log",
    benchmark:
        "results/benchmarks/study_report.tsv"
    localrule: True
    conda:
        "../../envs/plot.yaml"
    threads: 1
    params:
        study=lambda wildcards: specs.report(study),
        costs=job_costs,
        commit=lambda wildcards, output: costs.commit(),
        code=fingerprint("study_report"),
    script:
        "../scripts/study_report.py"


# It declares no output: the reference is tracked in git, and a fresh clone must not count it as made.
rule reference:
    input:
        report="results/report/index.html",
        timings="results/report/timings.csv",
        published=PUBLISHED,
    log:
        "results/logs/reference.log",
    localrule: True
    conda:
        "../../envs/plot.yaml"
    threads: 1
    params:
        whole=study.config.size == "paper" and not study.config.only,
        headline=lambda wildcards: specs.opening_tables(study),
        published=study.published(),
    script:
        "../scripts/reference.py"
