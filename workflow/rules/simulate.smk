# From equations to each seed's moments.


rule compile:
    output:
        "results/compiled/{simulator}.json",
    log:
        "results/logs/compile/{simulator}.log",
    localrule: True
    conda:
        "../../envs/simulate.yaml"
    threads: 1
    resources:
        runtime=minutes(),
        mem_mb=memory(),
    params:
        spec=lambda wildcards: specs.compiling(SIMULATORS[wildcards.simulator]),
        launch=launch("simulate"),
    shell:
        JOB


rule simulate:
    input:
        simulator,
    output:
        TRAJECTORIES if KEEP else temp(TRAJECTORIES, group_jobs=SCRATCH),
    log:
        f"results/logs/simulate/{SEED}.log",
    wildcard_constraints:
        experiment=one_of(name for name in study.experiments if not study.is_fused(name)),
    group:
        "seeds"
    conda:
        "../../envs/simulate.yaml"
    threads: 1
    resources:
        runtime=minutes("simulate"),
        mem_mb=memory("simulate"),
        trajectory_share=trajectory_share,
    params:
        spec=lambda wildcards: specs.simulating(run_of(wildcards), int(wildcards.seed)),
        launch=launch("simulate"),
    shell:
        JOB


rule reduce:
    input:
        TRAJECTORIES,
    output:
        f"results/moments/{SEED}.h5",
    log:
        f"results/logs/reduce/{SEED}.log",
    wildcard_constraints:
        experiment=one_of(name for name in study.experiments if not study.is_fused(name)),
    # Ahead of every simulation, so that a trajectory file never waits on the disk.
    priority: 10
    group:
        "seeds"
    conda:
        "../../envs/estimate.yaml"
    threads: 1
    resources:
        runtime=minutes("reduce"),
        mem_mb=memory("reduce"),
        trajectory_share=trajectory_share,
    params:
        spec=lambda wildcards: specs.reducing(run_of(wildcards), int(wildcards.seed), "reduce"),
        launch=launch("estimate"),
    shell:
        JOB


rule simulate_and_reduce:
    input:
        simulator,
    output:
        f"results/moments/{SEED}.h5",
    log:
        f"results/logs/reduce/{SEED}.log",
    wildcard_constraints:
        experiment=one_of(filter(study.is_fused, study.experiments)),
    group:
        "seeds"
    conda:
        "../../envs/simulate.yaml"
    threads: 1
    resources:
        runtime=minutes("fused"),
        mem_mb=memory("fused"),
    params:
        spec=lambda wildcards: specs.reducing(run_of(wildcards), int(wildcards.seed), "fused"),
        launch=launch("simulate"),
    shell:
        JOB
