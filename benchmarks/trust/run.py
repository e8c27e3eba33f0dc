"""`make benchmark-trust`: how often a fit is right, rightly warned, wrongly warned, or wrong in silence."""

import argparse
from collections import Counter
from concurrent.futures import Executor, ProcessPoolExecutor
from itertools import product

import numpy as np
from choices import OPTIONS
from clean import CLEAN
from faulty import FAULTY, UNTOLD
from manual import publish
from verdicts import RIGHT, SILENT, SITUATIONS, VERDICTS, WRONGLY_WARNED, Judged, JudgedMixture, judge, judge_mixture

LENGTHS = [1000, 10_000, 100_000]
MIXTURES = range(1, 501)
MIXTURE_VERDICTS = (RIGHT, WRONGLY_WARNED, SILENT)
# The manual lists a situation that goes wrong more often than this.
LISTED = 0.05


def row(label: str, runs: list[Judged]) -> list[str]:
    counts, covered = Counter(run.verdict for run in runs), [inside for run in runs for inside in run.covered]
    digits = int(len(runs) > 100)
    shares = [f"{counts[verdict] / len(runs):.{digits}%}" if counts[verdict] else "" for verdict in VERDICTS]
    coverage, screened = f"{np.mean(covered):.{digits}%}" if covered else "", max(run.screened for run in runs)
    return [label, *shares, coverage, f"{screened:.1%}" if screened else ""]


def mixture_row(label: str, runs: list[JudgedMixture]) -> list[str]:
    """The cells of the table of mixtures for these runs."""
    counts = Counter(run.verdict for run in runs)
    covered = [inside for run in runs for inside in run.covered]
    shares = [f"{counts[verdict] / len(runs):.1%}" if counts[verdict] else "" for verdict in MIXTURE_VERDICTS]
    return [label, str(len(runs)), *shares, f"{np.mean(covered):.1%}" if covered else ""]


def run_situations(pool: Executor, asked: argparse.Namespace, whole: bool) -> None:
    """Judge the situations that were asked for, and publish their table."""
    names = [name for name in SITUATIONS if any(part in name for part in asked.names)]
    cases = list(product(names, asked.lengths, range(asked.first, asked.first + asked.seeds)))
    found = dict(zip(cases, pool.map(judge, *zip(*cases), chunksize=4)))

    def among(group: object, lengths: list[int] = asked.lengths) -> list[Judged]:
        return [run for (name, length, _), run in found.items() if name in group and length in lengths]

    for name, length in product(names, asked.lengths):
        if odd := Counter(" ".join(run.codes) for run in among([name], [length]) if run.verdict in VERDICTS[2:]):
            print(f"{name}, {length}:", ", ".join(f"{codes or 'silent'} ({count})" for codes, count in odd.items()))
    groups = {"**all clean**": CLEAN, "**all faulty**": FAULTY, "**all**": SITUATIONS}
    each = {name: row(name + " †" * (name in UNTOLD), among([name])) for name in names}
    print(*map(" | ".join, each.values()), sep="\n")
    rows = [each[name] for name in names if np.mean([run.verdict in VERDICTS[2:] for run in among([name])]) > LISTED]
    rows += [row(label, among(group)) for label, group in groups.items() if among(group)]
    rows += [row(f"all, {length:,} samples", among(names, [length])) for length in asked.lengths]
    told = [run for (name, length, _), run in found.items() if name not in UNTOLD or length > LENGTHS[0]]
    rows += [row("all but those with † at 1,000 samples", told)] if told else []
    source = f"Measured by `make benchmark-trust`, over {asked.seeds} seeds at each length."
    head = ["data", *VERDICTS, "covered", "screened"]
    publish("trust", head, rows, source, whole=whole)


def run_mixtures(pool: Executor, numbers: range) -> None:
    """Judge these mixtures, print each bad one as it comes, or the only one, and publish their table."""
    runs = []
    for run in pool.map(judge_mixture, numbers):
        runs.append(run)
        if run.verdict != RIGHT or len(numbers) == 1:
            print(run, flush=True)
    rows = []
    for kind, options in OPTIONS.items():
        for option in options:
            if having := [run for run in runs if getattr(run.choices, kind) == option]:
                rows.append(mixture_row(f"{kind}: {option}", having))
    print(*map(" | ".join, rows), sep="\n")
    rows = [cells for cells in rows if cells[0].startswith("system")] + [mixture_row("**all**", runs)]
    source = f"Measured by `make benchmark-trust`, on mixtures {numbers[0]} to {numbers[-1]}."
    head = ["choice", "mixtures", *MIXTURE_VERDICTS, "covered"]
    publish("mixtures", head, rows, source, whole=numbers == MIXTURES)


def number_range(text: str) -> range:
    """The numbers that "7" or "1001-1300" stands for."""
    first, _, last = text.partition("-")
    numbers = range(int(first), int(last or first) + 1)
    if not numbers:
        raise argparse.ArgumentTypeError(f"{text} holds no numbers")
    return numbers


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[""], help="run the situations whose names hold one of these")
    parser.add_argument("--lengths", nargs="+", type=int, default=LENGTHS)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=1, help="the first seed; tune on others than the table's")
    parser.add_argument(
        "--mixtures",
        nargs="?",
        type=number_range,
        const=MIXTURES,
        metavar="FIRST[-LAST]",
        help="run only mixtures: the table's, or these; tune on numbers from 1001",
    )
    parser.add_argument("--processes", type=int, help="default: one for each core")
    asked = parser.parse_args()
    whole = vars(asked) | {"processes": None} == vars(parser.parse_args([]))
    with ProcessPoolExecutor(asked.processes) as pool:
        if not asked.mixtures:
            run_situations(pool, asked, whole)
        if asked.mixtures or whole:
            run_mixtures(pool, asked.mixtures or MIXTURES)
