# Figures and pages.


rule plot:
    input:
        "results/figures/{figure}.csv",
    output:
        report(
            "results/figures/{figure}.png",
            caption="../report/figure.rst",
            category="Figures",
            labels={"figure": "{figure}"},
        ),
        "results/figures/{figure}.pdf",
    log:
        "results/logs/plot/{figure}.log",
    localrule: True
    conda:
        "../../envs/plot.yaml"
    threads: 1
    resources:
        runtime=minutes(),
        mem_mb=memory(),
    params:
        spec=lambda wildcards: specs.plotting(study, wildcards.figure),
        caption=lambda wildcards: specs.caption(study, wildcards.figure),
        launch=launch("plot"),
    shell:
        JOB


rule data_page:
    input:
        "results/data/{data}.json",
        data_files,
    output:
        report("results/data/{data}.html", caption="../report/data.rst", category="Data"),
        "results/data/{data}.png",
    log:
        "results/logs/data_page/{data}.log",
    conda:
        "../../envs/plot.yaml"
    threads: 1
    resources:
        runtime=minutes("data"),
        mem_mb=memory("data"),
    params:
        spec=lambda wildcards: specs.data(study, wildcards.data, "data_page"),
        launch=launch("plot"),
    shell:
        JOB


rule data_curves:
    input:
        lambda wildcards: f"results/data/{study.curves[wildcards.curves]}.json",
    output:
        "{curves}",
    log:
        "results/logs/data_curves/{curves}.log",
    localrule: True
    conda:
        "../../envs/estimate.yaml"
    threads: 1
    resources:
        runtime=minutes(),
        mem_mb=memory(),
    params:
        spec=lambda wildcards: specs.curves(),
        launch=launch("estimate"),
    shell:
        JOB


rule run_page:
    input:
        run_files,
    output:
        multiext("results/fits/{experiment}/{point}", ".json", ".html", ".png", ".csv"),
    log:
        "results/logs/run_page/{experiment}/{point}.log",
    conda:
        "../../envs/plot.yaml"
    threads: 1
    resources:
        runtime=minutes("estimate"),
        mem_mb=memory("estimate"),
    params:
        spec=lambda wildcards: specs.run_page(run_of(wildcards)),
        folder=lambda wildcards, input: str(Path(input[0]).parent),
        launch=launch("plot"),
    shell:
        JOB_ON_FOLDER


rule study_report:
    input:
        PUBLISHED,
    output:
        "results/report/index.html",
        "results/report/timings.csv",
    log:
        "results/logs/study_report.log",
    localrule: True
    conda:
        "../../envs/plot.yaml"
    threads: 1
    resources:
        runtime=minutes(),
        mem_mb=memory(),
    params:
        spec=lambda wildcards: specs.report(study),
        launch=launch("plot"),
    shell:
        JOB


# It declares no output: the reference is tracked in git, and a fresh clone must not count it as made.
rule reference:
    input:
        "results/report/index.html",
        PUBLISHED,
    log:
        "results/logs/reference.log",
    localrule: True
    conda:
        "../../envs/plot.yaml"
    threads: 1
    resources:
        runtime=minutes(),
        mem_mb=memory(),
    params:
        spec=lambda wildcards: specs.reference(study),
        launch=launch("plot"),
    shell:
        JOB
