# snakemake --profile profiles/slurm; see docs/slurm.md.
executor: slurm
default-resources:
  # Fill these in, or leave them out to take the site's defaults.
  # slurm_account: my-account
  # slurm_partition: my-partition
  tmpdir: system_tmpdir # each node's own $TMPDIR
# With `device: cuda`, each batch asks for one GPU (sbatch --gpus=1). Where GPUs have a partition of their own:
# set-resources:
#   simulate_and_reduce:
#     slurm_partition: my-gpu-partition

jobs: 100               # submissions at one time; each is a batch of seeds, or one fit
local-cores: 2          # for the small rules, which stay on this machine
retries: 2              # each attempt asks for twice the time, and more memory
slurm-no-requeue: true  # a preempted job is retried by Snakemake, and must not be by SLURM as well
keep-going: true
latency-wait: 60
