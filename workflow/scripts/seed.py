"""The jobs of one seed, as a command. The experiment's settings come as JSON on standard input."""

import argparse
import json
import os
import sys
from functools import partial
from importlib import import_module
from pathlib import Path

STAGES = {
    "simulate": "simulate",
    "reduce": "reduce_file",
    "fused": "simulate_and_reduce",
    "simulate_own": "simulate_own",
}

parser = argparse.ArgumentParser(description=__doc__, argument_default=argparse.SUPPRESS)
parser.add_argument("stage", choices=STAGES)
for flag in ("--seed", "--threads"):
    parser.add_argument(flag, type=int)
for flag in ("--kernels", "--trajectories", "--out"):
    parser.add_argument(flag, type=Path)
parser.add_argument("--python")
parser.add_argument("--device")
parser.add_argument("--calls", type=json.loads)
arguments = vars(parser.parse_args())
stage = arguments.pop("stage")
if stage == "simulate_own":
    os.environ.pop("COARSEFIT_PINS", None)  # it runs in Snakemake's Python, beside the user's environment

import_module("study_job")
work = getattr(import_module(f"coarsefit.study.jobs.{stage}"), STAGES[stage])
import_module("coarsefit.study.logged").logged(stage, partial(work, json.load(sys.stdin), **arguments))
