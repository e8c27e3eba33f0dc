# From equations, or a user's simulator, to each seed's moments.
#
# A job here is a batch of seeds. Each seed has files of its own, which the batch makes unless they are up to date.


rule compile:
    input:
        inputs("compile"),
    output:
        kernels=directory("results/compiled/{simulator}"),
    log:
        "results/logs/compile/{simulator}.log",
    benchmark:
        "results/benchmarks/compile/{simulator}.tsv"
    localrule: True
    conda:
        "../../envs/simulate.yaml"
    threads: 1
    params:
        job=command("compile"),
    shell:
        JOB


# Each seed's trajectory file is written to results/scratch, reduced and deleted. A fused seed writes none.
rule simulate_and_reduce:
    input:
        inputs("simulate_and_reduce"),
    output:
        marker="results/batches/reduce/{experiment}/{batch}",
    log:
        "results/logs/simulate_and_reduce/{experiment}/batch-{batch}.log",
    benchmark:
        "results/benchmarks/simulate_and_reduce/{experiment}/batch-{batch}.tsv"
    wildcard_constraints:
        experiment=one_of(name for name in study.experiments if name not in STORED),
    conda:
        simulating_environment
    threads: threads_for_disk
    resources:
        runtime=minutes("simulate_and_reduce"),
        mem_mb=memory("simulate_and_reduce"),
        gpu=gpus,
        trajectory_share=trajectory_share,
    params:
        job=command("simulate_and_reduce"),
    shell:
        JOB


# Trajectories that are kept, in results/trajectories.
rule simulate:
    input:
        inputs("simulate"),
    output:
        marker="results/batches/simulate/{experiment}/{batch}",
    log:
        "results/logs/simulate/{experiment}/batch-{batch}.log",
    benchmark:
        "results/benchmarks/simulate/{experiment}/batch-{batch}.tsv"
    wildcard_constraints:
        experiment=one_of(name for name in STORED if name not in study.own),
    conda:
        simulating_environment
    threads: batch_threads
    resources:
        runtime=minutes("simulate"),
        mem_mb=memory("simulate"),
        gpu=gpus,
    params:
        job=command("simulate"),
    shell:
        JOB


# Each has a rule of its own, for its environment and resources. Its trajectories are dear, and always kept.
for name, simulator in study.own.items():

    rule:
        name:
            f"simulate_own_{name}"
        input:
            inputs(f"simulate_own_{name}"),
        output:
            marker="results/batches/simulate/{experiment}/{batch}",
        log:
            "results/logs/simulate/{experiment}/batch-{batch}.log",
        benchmark:
            "results/benchmarks/simulate/{experiment}/batch-{batch}.tsv"
        wildcard_constraints:
            experiment=one_of([name]),
        conda:
            own_environment(simulator)
        threads: max(simulator.threads, simulator.threads_per_call)
        resources:
            **own_resources(simulator),
        params:
            job=command(f"simulate_own_{name}", pinned=False),
        shell:
            JOB


rule reduce:
    input:
        inputs("reduce"),
    output:
        marker="results/batches/reduce/{experiment}/{batch}",
    log:
        "results/logs/reduce/{experiment}/batch-{batch}.log",
    benchmark:
        "results/benchmarks/reduce/{experiment}/batch-{batch}.tsv"
    wildcard_constraints:
        experiment=one_of(STORED),
    conda:
        reducing_environment
    threads: batch_threads
    resources:
        runtime=minutes("reduce"),
        mem_mb=memory("reduce"),
    params:
        job=command("reduce"),
    shell:
        JOB


# So that one seed's file can be a target, or the input of a user's rule. Its batch does the work.
rule seed_file:
    input:
        batch_of_seed,
    output:
        file=update("results/{kind}/{experiment}/{point}/seed-{seed}.h5"),
    wildcard_constraints:
        kind="moments|trajectories",
    localrule: True
