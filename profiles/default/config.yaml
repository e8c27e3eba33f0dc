# Snakemake applies this profile by itself, on top of any other.
scheduler: greedy          # the ILP solver would take longer than many of the jobs
rerun-incomplete: true     # carry on after a crash
show-failed-logs: true
# Without `input`: each job's settings already name its inputs, and a cluster's scratch paths must not count.
# Without `software-env`: conda and .venv give the same tables, and changing between them must not redo a study.
rerun-triggers: [mtime, params, code]
resources:
  trajectory_share: 100    # percent of 9 GB of temporary trajectories; raise it on a machine with many cores
