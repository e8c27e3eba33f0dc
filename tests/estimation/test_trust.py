"""A small part of `make benchmark-trust`."""

import pytest
from clean import CLEAN
from faulty import FAULTY
from scipy.stats import binom
from verdicts import RIGHT, judge

SAMPLES = 10_000
# Data of this length do not always show these, so they are judged together.
SUBTLE = ["a wandering baseline", "long memory", "subdiffusion", "wrong terms", "a short record"]


def test_clean_data_are_left_in_peace():
    runs = [judge(name, samples, 0) for name in CLEAN for samples in (1000, SAMPLES)]
    covered = [inside for run in runs for inside in run.covered]
    assert sum(run.verdict != RIGHT for run in runs) <= binom.isf(1e-3, len(runs), 0.03)
    assert covered.count(False) <= binom.isf(1e-3, len(covered), 0.05)


@pytest.mark.parametrize("name", [name for name in FAULTY if name not in SUBTLE])
def test_a_fault_is_named_and_nothing_that_follows_from_it(name):
    codes = judge(name, SAMPLES, 0).codes
    assert codes and set(codes) <= {*FAULTY[name].causes.split(), *["model-mismatch"] * (codes[0] == "poor-fit")}


def test_subtle_faults_are_mostly_named():
    missed = [judge(name, SAMPLES, seed).codes[:1] != [FAULTY[name].causes] for name in SUBTLE for seed in (0, 1)]
    assert sum(missed) <= binom.isf(1e-3, len(missed), 0.1)
