# Figures, tables for a manuscript, and pages.


rule plot:
    input:
        inputs("plot"),
    output:
        png=report(
            "results/figures/{figure}.png",
            caption="../report/caption.rst",
            category="Figures",
            labels={"figure": "{figure}"},
        ),
        pdf="results/figures/{figure}.pdf",
        points="results/figures/{figure}.csv",
    log:
        "results/logs/plot/{figure}.log",
    benchmark:
        "results/benchmarks/plot/{figure}.tsv"
    localrule: True
    conda:
        "../../envs/plot.yaml"
    threads: 1
    params:
        job=command("plot"),
        caption=lambda wildcards, output: specs.caption(
            (figure := study.figures[wildcards.figure]).title, figure.caption
        ),
    shell:
        JOB


rule table:
    input:
        inputs("table"),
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
        job=command("table"),
        caption=lambda wildcards, output: specs.caption(study.tables[wildcards.table].caption or wildcards.table),
    shell:
        JOB


rule macros:
    input:
        inputs("macros"),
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
        job=command("macros"),
    shell:
        JOB


rule data_page:
    input:
        inputs("data_page"),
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
        runtime=minutes("data_page"),
        mem_mb=memory("data_page"),
    params:
        job=command("data_page"),
    shell:
        JOB


rule data_curves:
    input:
        inputs("data_curves"),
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
        job=command("data_curves"),
    shell:
        JOB


rule run_page:
    input:
        inputs("run_page"),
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
        runtime=minutes("run_page"),
        mem_mb=memory("run_page"),
    params:
        job=command("run_page"),
    shell:
        JOB


rule comparison:
    input:
        inputs("comparison"),
    output:
        table="results/comparisons/{comparison}.csv",
        page="results/comparisons/{comparison}.html",
    log:
        "results/logs/comparison/{comparison}.log",
    benchmark:
        "results/benchmarks/comparison/{comparison}.tsv"
    conda:
        "../../envs/plot.yaml"
    threads: 1
    resources:
        runtime=minutes("comparison"),
        mem_mb=memory("comparison"),
    params:
        job=command("comparison"),
    shell:
        JOB


rule study_report:
    input:
        inputs("study_report"),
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
        job=command("study_report"),
    shell:
        JOB


# It declares no output: the reference is tracked in git, and a fresh clone must not count it as made.
rule reference:
    input:
        inputs("reference"),
    log:
        "results/logs/reference.log",
    localrule: True
    conda:
        "../../envs/plot.yaml"
    threads: 1
    params:
        job=command("reference"),
    shell:
        JOB
