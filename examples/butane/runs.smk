# Umbrella windows, and the check on them and on the bursts: one long run. The config fits both as `data`.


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


rule windows:
    input:
        script="butane.py",
    output:
        list="results/windows/{picoseconds}ps/list.txt",
    log:
        "results/logs/windows/{picoseconds}.log",
    benchmark:
        "results/benchmarks/windows/{picoseconds}.tsv"
    conda:
        "openmm.yaml"
    resources:
        runtime=60,
        mem_mb=4000,
    params:
        temperature=config["data"]["windows"]["temperature"],
        friction=config["experiments"]["bursts"]["parameters"]["friction"],
    shell:
        "python {input.script} {output.list} --length {wildcards.picoseconds}"
        " --temperature {params.temperature} --friction {params.friction} > {log} 2>&1"
