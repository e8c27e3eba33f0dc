# Snakemake applies this profile by itself, on top of any other.
scheduler: greedy          # the ILP solver would take longer than many of the jobs
rerun-incomplete: true     # carry on after a crash
show-failed-logs: true
# Each job's `params` name its inputs and hold a digest of its code. The other triggers would redo a study after a
# move between conda and .venv, or between a laptop and a cluster, though the tables come out the same.
rerun-triggers: [mtime, params]
