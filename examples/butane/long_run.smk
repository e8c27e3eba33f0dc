# The check on the bursts: one long run, which the config fits as `data`.


rule long_run:
    input:
        script="butane.py",
    output:
        angles="results/long_run/{nanoseconds}ns.npy",
    log:
        "results/logs/long_run/{nanoseconds}.log",
    benchmark:
        "results/benchmarks/long_run/{nanoseconds}.tsv"
    conda:
        "openmm.yaml"
    resources:
        runtime=60,
        mem_mb=4000,
    params:
        length=lambda wildcards: 1000 * float(wildcards.nanoseconds),
        every=config["data"]["long"]["dt"],
        temperature=config["experiments"]["bursts"]["parameters"]["temperature"],
        friction=config["experiments"]["bursts"]["parameters"]["friction"],
    shell:
        "python {input.script} {output.angles} --length {params.length} --every {params.every}"
        " --temperature {params.temperature} --friction {params.friction} > {log} 2>&1"
