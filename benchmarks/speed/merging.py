"""Time and peak memory of merging many seeds: one moments file, read under as many names as are asked for."""

import resource
import sys
import time
from dataclasses import replace
from pathlib import Path

from coarsefit.data.merging import merge
from coarsefit.io.stored.moments_file import load_moments

file, seeds, began = Path(sys.argv[1]), int(sys.argv[2]), time.process_time()
merge(replace(load_moments(file), seeds={f"seed {seed}": str(file)}) for seed in range(seeds))
print(f"{time.process_time() - began:.1f} s, {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")
