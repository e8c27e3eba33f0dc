# `make docs` gathers the sources first.
site_name: coarsefit
docs_dir: build/manual
site_dir: build/site
# So that the site opens from a folder, without a server.
use_directory_urls: false
theme: {name: readthedocs, highlightjs: false}
extra_css: [docs/site.css]
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
not_in_nav: |
  /results/
  /examples/*/results/
nav:
  - coarsefit: README.md
  - Ten minutes: docs/start.md
  - docs/gallery.md
  - Contents: docs/README.md
  - Fit data:
      - docs/your-data.md
      - docs/landscapes.md
      - docs/experiments.md
      - docs/single-molecules.md
      - docs/biased-runs.md
      - docs/structure.md
      - docs/questions.md
      - docs/figures.md
      - docs/recipes.md
  - Simulate:
      - docs/your-system.md
      - docs/many-variables.md
      - docs/your-simulator.md
      - docs/step-and-limit.md
      - docs/gpu.md
      - docs/workflow.md
      - docs/config.md
      - docs/slurm.md
      - examples/butane/README.md
      - examples/beyond/README.md
  - Judge:
      - docs/warnings.md
      - docs/trust.md
      - docs/method.md
      - docs/accuracy.md
      - docs/performance.md
  - Look up:
      - docs/reference/command.md
      - docs/reference/python.md
      - docs/reference/config.md
      - docs/formats.md
      - docs/limits.md
      - docs/development.md
      - CHANGELOG.md
