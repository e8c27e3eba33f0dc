"""`make benchmark-rates`: passage times from coarsefit and other packages, on long records and on short ones."""

import contextlib
import io
import multiprocessing
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from landscapes.systems import CASES, DT
from manual import publish
from rates import METHODS

SYSTEMS = ("three wells", "friction", "torsion", "noisy", "clean")
LONG_SAMPLES, LONG_SEEDS = 10**6, range(1, 11)
# A short record lasts this many passage times, some of which are spent on the way back.
SHORT_TIMES, SHORT_SEEDS = 5, range(101, 121)
TABLES = ("rates", "few_crossings")


def measure(name: str) -> list[dict[str, str]]:
    """For long and for short records, each method's typical error at its best setting."""
    case, columns = CASES[name], []
    truth = case.true_time()
    for samples, seeds in ((LONG_SAMPLES, LONG_SEEDS), (round(SHORT_TIMES * truth / DT), SHORT_SEEDS)):
        times: dict[str, dict[object, list[float]]] = defaultdict(lambda: defaultdict(list))
        for x in (case.record(samples, seed) for seed in seeds):
            for method in METHODS:
                with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
                    found = method(x, case)
                for label, by_setting in found.items():
                    for setting, time in by_setting.items():
                        times[label][setting].append(time or np.nan)
        columns.append({label: _best(list(own.values()), truth) for label, own in times.items()})
    return columns


@np.errstate(all="ignore")
def _best(times: list[list[float]], truth: float) -> str:
    """The median factor by which a time is off. No answer counts as an infinite error."""
    factor = np.exp(np.median(np.nan_to_num(np.abs(np.log(np.divide(times, truth))), nan=np.inf), axis=1).min())
    return f"{factor:.2f}" if factor < 10 else f"{factor:.0f}" if factor < 1000 else "over 1000"


if __name__ == "__main__":
    # JAX does not survive a fork.
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        results = list(pool.map(measure, SYSTEMS))
    for table, columns, seeds in zip(TABLES, zip(*results), (LONG_SEEDS, SHORT_SEEDS)):
        rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
        source = f"Measured by `make benchmark-rates`, over {len(seeds)} records."
        publish(table, ["method", *SYSTEMS], rows, source)
