#!/usr/bin/env bash
# Snakemake runs this once the environment is built. These are NVIDIA's own builds, as pinned in requirements.txt.
set -euo pipefail
python -m pip install --quiet --no-deps cuda-bindings==12.9.11 cuda-pathfinder==1.10.2 nvidia-cuda-nvrtc-cu12==12.9.86
