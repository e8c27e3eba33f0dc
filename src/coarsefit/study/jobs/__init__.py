"""The stages of the workflow. Each module has a `run(job)`, and imports only what its stage needs."""
