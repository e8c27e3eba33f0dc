#!/usr/bin/env bash
# Snakemake runs this once the environment is built. conda-forge's OpenMM would bring CUDA's libraries along.
set -euo pipefail
python -m pip install --quiet --no-deps openmm==8.6.1
