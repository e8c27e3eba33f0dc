"""A small part of `make benchmark-trust`."""

from itertools import count, islice

import numpy as np
import pytest
from choices import HIDDEN, LENGTHS, drawn
from clean import CLEAN
from faulty import FAULTY
from scipy.stats import binom
from verdicts import RIGHT, judge, judge_mixture

SAMPLES = 10_000
# Data of this length do not always show these, so they are judged together.
SUBTLE = ["a wandering baseline", "long memory", "subdiffusion", "wrong terms", "a short record"]


@pytest.mark.slow
def test_clean_data_are_left_in_peace():
    runs = [judge(name, samples, 0) for name in CLEAN for samples in (1000, SAMPLES)]
    covered = [inside for run in runs for inside in run.covered]
    assert sum(run.verdict != RIGHT for run in runs) <= binom.isf(1e-3, len(runs), 0.03)
    assert covered.count(False) <= binom.isf(1e-3, len(covered), 0.05)


@pytest.mark.parametrize("name", [name for name in FAULTY if name not in SUBTLE])
def test_a_fault_is_named_and_nothing_that_follows_from_it(name):
    codes = judge(name, SAMPLES, 0).codes
    # The screen leaves some of the garbage, and the equation then really fails to reproduce the record.
    may_mismatch = codes[:1] == ["poor-fit"] or name == "bursts of garbage"
    assert codes and set(codes) <= {*FAULTY[name].causes.split(), *["model-mismatch"] * may_mismatch}


def test_subtle_faults_are_mostly_named():
    """About one run in a hundred misses. That allows two misses here, so a fault that is never named fails."""
    runs = [(name, judge(name, SAMPLES, seed).codes) for name in SUBTLE for seed in range(3)]
    missed = [(name, codes) for name, codes in runs if codes[:1] != [FAULTY[name].causes]]
    assert len(missed) <= binom.isf(1e-3, len(runs), 0.01), missed


def test_mixtures_of_clean_data_are_left_in_peace():
    """The first after the table's that are quick: short, and such that one simulator serves them all."""

    def is_quick(number):
        choices = drawn(np.random.default_rng(number))
        is_plain_line = choices.hidden != HIDDEN and choices.system not in ("a rotation", "inertia")
        return is_plain_line and choices.samples == next(iter(LENGTHS))

    runs = [judge_mixture(number) for number in islice(filter(is_quick, count(501)), 6)]
    bad = [str(run) for run in runs if run.verdict != RIGHT]
    assert all(run.worst for run in runs), bad
    assert len(bad) <= binom.isf(1e-3, len(runs), 0.03), bad
