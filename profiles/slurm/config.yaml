# snakemake --profile profiles/slurm; see docs/slurm.md.
executor: slurm
default-resources:
  # Fill these in, or leave them out to take the site's defaults.
  # slurm_account: my-account
  # slurm_partition: my-partition
  scratch: /tmp         # a folder on each node's own disk, or `none` to keep trajectories under results/

jobs: 100               # submissions at one time
cores: 4                # in one submission
local-cores: 2          # for the small rules, which stay on this machine
group-components:
  seeds: 16             # seeds in one submission, each simulated and reduced there
  estimates: 16
retries: 2              # each attempt asks for twice the time, and more memory
keep-going: true
latency-wait: 60
