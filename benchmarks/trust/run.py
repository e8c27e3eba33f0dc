"""`make benchmark-trust`: how often a fit is right, rightly warned, wrongly warned, or wrong in silence."""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
from clean import CLEAN
from faulty import FAULTY, UNTOLD
from manual import publish
from verdicts import SITUATIONS, VERDICTS, Judged, judge

LENGTHS = [1000, 10_000, 100_000]


def row(label: str, runs: list[Judged]) -> list[str]:
    counts, covered = Counter(run.verdict for run in runs), [inside for run in runs for inside in run.covered]
    digits = int(len(runs) > 100)
    shares = [f"{counts[verdict] / len(runs):.{digits}%}" if counts[verdict] else "" for verdict in VERDICTS]
    coverage, screened = f"{np.mean(covered):.{digits}%}" if covered else "", max(run.screened for run in runs)
    return [label, *shares, coverage, f"{screened:.1%}" if screened else ""]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[""], help="run the situations whose names hold one of these")
    parser.add_argument("--lengths", nargs="+", type=int, default=LENGTHS)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=1, help="the first seed; tune on others than the table's")
    asked = parser.parse_args()
    names = [name for name in SITUATIONS if any(part in name for part in asked.names)]
    cases = list(product(names, asked.lengths, range(asked.first, asked.first + asked.seeds)))
    with ProcessPoolExecutor() as pool:
        found = dict(zip(cases, pool.map(judge, *zip(*cases), chunksize=4)))

    def among(group: object, lengths: list[int] = asked.lengths) -> list[Judged]:
        return [run for (name, length, _), run in found.items() if name in group and length in lengths]

    for name, length in product(names, asked.lengths):
        if odd := Counter(" ".join(run.codes) for run in among([name], [length]) if run.verdict in VERDICTS[2:]):
            print(f"{name}, {length}:", ", ".join(f"{codes or 'silent'} ({count})" for codes, count in odd.items()))
    groups = {"**all clean**": CLEAN, "**all faulty**": FAULTY, "**all**": SITUATIONS}
    rows = [
        row(label, among(group))
        for label, group in ({name + " †" * (name in UNTOLD): [name] for name in names} | groups).items()
        if among(group)
    ]
    rows += [row(f"all, {length:,} samples", among(names, [length])) for length in asked.lengths]
    told = [run for (name, length, _), run in found.items() if name not in UNTOLD or length > LENGTHS[0]]
    rows += [row("all but those with † at 1,000 samples", told)] if told else []
    source = f"Measured by `make benchmark-trust`, over {asked.seeds} seeds at each length."
    head = ["data", *VERDICTS, "covered", "screened"]
    publish("trust.md", "trust", head, rows, source, whole=asked == parser.parse_args([]))
