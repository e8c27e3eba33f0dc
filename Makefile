PYTHON ?= python3
SIZE ?=
CORES ?= all
# The folder of a study of your own, with its config.yaml.
DIR ?= .
# Add ,cuda for a GPU.
EXTRAS ?= workflow,dev
# auto, conda or venv
ENVS ?= auto
# Passed on to Snakemake, such as a target or --dry-run.
ARGS ?=

BIN := .venv/bin
READY := .venv/.ready-$(EXTRAS)

.PHONY: setup study docs test test-slow test-lowest fuzz test-conda test-slurm lint schema pins reference benchmark benchmark-peers benchmark-rates \
  benchmark-inertia benchmark-kernels benchmark-accuracy benchmark-landscapes benchmark-molecules benchmark-study benchmark-trust benchmark-steps \
  benchmark-gpu benchmark-gallery benchmark-windows benchmark-umbrellas benchmark-questions benchmark-free

setup: $(READY)

$(READY): pyproject.toml envs/requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit("coarsefit needs Python 3.11 or later; set PYTHON" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint envs/requirements.txt --editable '.[$(EXTRAS)]' || \
	  { echo 'The pinned versions did not install here; trying the newest instead.'; \
	    $(BIN)/pip install --quiet --editable '.[$(EXTRAS)]'; }
	touch $@

study: setup
	@$(BIN)/python tools/study.py --envs '$(ENVS)' --directory '$(DIR)' --size '$(SIZE)' -- $(ARGS) --cores $(CORES)

reference: setup
	@$(MAKE) --no-print-directory study ARGS=reference

# Each core has a worker, so further BLAS threads would only wait for each other.
test: setup
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal

test-slow: setup
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal -m slow

# Its own environment, in which each dependency is pinned to its lower bound.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) tools/lowest.py > .venv-lowest/lowest.txt
	.venv-lowest/bin/pip install --quiet --requirement .venv-lowest/lowest.txt --editable '.[dev]'
	OMP_NUM_THREADS=1 .venv-lowest/bin/pytest -n auto --dist worksteal

fuzz: setup
	OMP_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python tools/fuzz.py $(ARGS)

test-conda: setup
	$(BIN)/pytest -m conda

test-slurm: setup
	tests/slurm/contained.sh

# The reference is written from the code, and the site goes into build/site.
docs: setup
	$(BIN)/python tools/reference.py
	$(BIN)/python tools/site_sources.py
	$(BIN)/mkdocs build --strict

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

schema: setup
	$(BIN)/python -c 'import json; from coarsefit.study.config import Config; \
	  print(json.dumps(Config.model_json_schema(), indent=1))' > workflow/schemas/config.schema.json

pins: setup
	$(BIN)/python tools/refresh_pins.py

benchmarks/.venv-%/.ready: benchmarks/%/requirements.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --requirement $< --editable .
	touch $@

benchmark: export PYTHONPATH := $(CURDIR)/benchmarks
benchmark-%: export PYTHONPATH := $(CURDIR)/benchmarks:$(CURDIR)/tools
benchmark-rates benchmark-inertia benchmark-kernels benchmark-molecules benchmark-landscapes benchmark-trust benchmark-steps: export OMP_NUM_THREADS := 1
benchmark-windows benchmark-umbrellas benchmark-questions benchmark-free: export OMP_NUM_THREADS := 1
benchmark-inertia benchmark-free: export JAX_ENABLE_X64 := 1

benchmark: benchmarks/.venv-speed/.ready
	$(<D)/bin/python benchmarks/speed/run.py $(ARGS)

benchmark-steps: benchmarks/.venv-speed/.ready
	$(<D)/bin/python benchmarks/speed/steps.py $(ARGS)

benchmark-gpu: benchmarks/.venv-gpu/.ready
	PYTHONPATH="$$PYTHONPATH:benchmarks/speed" $(<D)/bin/python benchmarks/gpu/run.py $(ARGS)

benchmark-peers: benchmarks/.venv-peers/.ready
	$(<D)/bin/python benchmarks/peers/run.py $(ARGS)

benchmark-rates: benchmarks/.venv-peers/.ready
	$(<D)/bin/python benchmarks/peers/run_rates.py

benchmark-inertia: benchmarks/.venv-peers/.ready
	$(<D)/bin/python benchmarks/peers/run_inertia.py $(ARGS)

benchmark-kernels: benchmarks/.venv-peers/.ready
	$(<D)/bin/python benchmarks/peers/run_kernels.py

benchmark-free: benchmarks/.venv-peers/.ready
	$(<D)/bin/python benchmarks/peers/run_free.py

benchmark-gallery: benchmarks/.venv-peers/.ready
	$(<D)/bin/python benchmarks/gallery/run.py $(ARGS)

benchmark-umbrellas: benchmarks/.venv-peers/.ready
	$(<D)/bin/python benchmarks/peers/run_windows.py

benchmark-accuracy benchmark-landscapes benchmark-molecules benchmark-windows benchmark-questions benchmark-study benchmark-trust: benchmark-%: setup
	$(BIN)/python benchmarks/$*/run.py $(ARGS)
