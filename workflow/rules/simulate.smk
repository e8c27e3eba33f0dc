# From equations, or a user's simulator, to each seed's moments.
#
# The rules that run for every seed use `shell`, since `script` would add too much to them; see docs/performance.md.
# Settings travel as JSON on standard input, so that no text of a config is ever read by the shell.


rule compile:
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
        equations=lambda wildcards: specs.equations(COMPILED[wildcards.simulator]),
        scheme=lambda wildcards: COMPILED[wildcards.simulator].scheme,
        for_any_cpu=lambda wildcards, output: CLUSTER,
        code=lambda wildcards: specs.compiled_code(COMPILED[wildcards.simulator], "compile"),
    script:
        "../scripts/compile.py"


rule simulate:
    input:
        kernels=kernels,
    output:
        trajectories=TRAJECTORIES if KEEP else temp(TRAJECTORIES),
    log:
        "results/logs/simulate/{experiment}/{point}/seed-{seed}.log",
    benchmark:
        "results/benchmarks/simulate/{experiment}/{point}/seed-{seed}.tsv"
    wildcard_constraints:
        experiment=one_of(name for name in study.experiments if name not in study.own),
    conda:
        simulating_environment
    threads: threads_for_disk
    resources:
        runtime=minutes("simulate"),
        mem_mb=memory("simulate"),
        gpu=gpus,
        trajectory_share=trajectory_share,
    params:
        settings=lambda wildcards: specs.simulating(run_of(wildcards)),
        code=simulator_code("simulate"),
        device=lambda wildcards, output: device_of(wildcards.experiment),
        seed_job=seed_job(),
    shell:
        "{params.seed_job:q} simulate --seed {wildcards.seed} --kernels {input.kernels:q} --threads {threads}"
        " --device {params.device} --out {output.trajectories:q} <<< {params.settings:q} > {log:q} 2>&1"


# Each has a rule of its own, for its environment and resources. Its trajectories are dear, and always kept.
for name, simulator in study.own.items():

    rule:
        name:
            f"simulate_own_{name}"
        input:
            code=ancient(own_code),
            declared=[local(os.path.normpath(file)) for file in simulator.inputs],
        output:
            trajectories="results/trajectories/{experiment}/{point}/seed-{seed}.h5",
        log:
            "results/logs/simulate/{experiment}/{point}/seed-{seed}.log",
        benchmark:
            "results/benchmarks/simulate/{experiment}/{point}/seed-{seed}.tsv"
        wildcard_constraints:
            experiment=one_of([name]),
        conda:
            own_environment(simulator)
        threads: max(simulator.threads, simulator.threads_per_call)
        resources:
            **own_resources(simulator),
        params:
            settings=lambda wildcards: specs.simulating(run_of(wildcards)),
            code=simulator_code("simulate"),
            calls=lambda wildcards, output: specs.calling(run_of(wildcards)),
            python=own_python,
            seed_job=seed_job(pinned=False),
        shell:
            "{params.seed_job:q} simulate_own --seed {wildcards.seed} --python {params.python:q} --calls {params.calls:q}"
            " --threads {threads} --out {output.trajectories:q} <<< {params.settings:q} > {log:q} 2>&1"


rule reduce:
    input:
        trajectories=trajectories,
    output:
        moments="results/moments/{experiment}/{point}/seed-{seed}.h5",
    log:
        "results/logs/reduce/{experiment}/{point}/seed-{seed}.log",
    benchmark:
        "results/benchmarks/reduce/{experiment}/{point}/seed-{seed}.tsv"
    wildcard_constraints:
        experiment=one_of(filter(writes_trajectories, study.experiments)),
    # Ahead of every simulation, so that a trajectory file never waits on the disk.
    priority: 10
    conda:
        "../../envs/estimate.yaml"
    threads: threads_for_disk
    resources:
        runtime=minutes("reduce"),
        mem_mb=memory("reduce"),
        trajectory_share=trajectory_share,
    params:
        settings=lambda wildcards: specs.reducing(run_of(wildcards)),
        code=simulator_code("fused"),
        seed_job=seed_job(),
    shell:
        "{params.seed_job:q} reduce --trajectories {input.trajectories:q} --threads {threads}"
        " --out {output.moments:q} <<< {params.settings:q} > {log:q} 2>&1"


# It gives the same moments as the two rules above, and has the same `params`, so a change between them redoes nothing.
rule simulate_and_reduce:
    input:
        kernels=kernels,
    output:
        moments="results/moments/{experiment}/{point}/seed-{seed}.h5",
    log:
        "results/logs/reduce/{experiment}/{point}/seed-{seed}.log",
    benchmark:
        "results/benchmarks/reduce/{experiment}/{point}/seed-{seed}.tsv"
    wildcard_constraints:
        experiment=one_of(name for name in study.experiments if name not in study.own and not KEEP),
    conda:
        simulating_environment
    threads: 1
    resources:
        runtime=minutes("fused"),
        mem_mb=memory("fused"),
        gpu=gpus,
    params:
        settings=lambda wildcards: specs.reducing(run_of(wildcards)),
        code=simulator_code("fused"),
        device=lambda wildcards, output: device_of(wildcards.experiment),
        seed_job=seed_job(),
    shell:
        "{params.seed_job:q} fused --seed {wildcards.seed} --kernels {input.kernels:q} --threads {threads}"
        " --device {params.device} --out {output.moments:q} <<< {params.settings:q} > {log:q} 2>&1"


ruleorder: reduce > simulate_and_reduce
