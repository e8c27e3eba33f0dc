# Snakemake applies this profile by itself, on top of any other.
scheduler: greedy          # the ILP solver would take longer than many of the jobs
rerun-incomplete: true     # carry on after a crash
show-failed-logs: true
# For a user's own rules; ours go by their results' digests. This is Snakemake's default without `software-env`, with
# which a move between conda and .venv would delete what such a rule took days to make.
rerun-triggers: [mtime, params, input, code]
