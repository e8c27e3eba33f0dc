"""A program that follows a release's manual keeps working."""

import json
import pickle
import re

import pandas as pd
import pytest
from helpers import ROOT, ou_series
from manual import follow, steps_of

import coarsefit

MANUALS = {path.stem: json.loads(path.read_text()) for path in sorted(ROOT.glob("tests/stored/manual-*.json"))}
PAGES = [(release, page) for release, manual in MANUALS.items() for page in manual["pages"]]


@pytest.mark.parametrize(("release", "page"), PAGES)
@pytest.mark.slow
def test_the_examples_of_a_released_manual_still_run(release, page, tmp_path):
    steps, present = MANUALS[release]["pages"][page], ROOT / "docs" / f"{page}.md"
    if present.exists() and steps == steps_of(present):
        pytest.skip("today's page has the same examples, and test_docs.py runs them")
    assert follow(steps, tmp_path)


@pytest.mark.parametrize("release", MANUALS)
def test_the_flags_that_it_names_are_still_there(release, tmp_path):
    helps = follow([["sh", "coarsefit fit --help; coarsefit simulate --help"]], tmp_path)
    assert set(MANUALS[release]["flags of fit"]) <= set(re.findall(r"--[a-z-]+", helps))


def test_options_may_be_iterators_and_a_fit_can_be_pickled():
    frames = [pd.DataFrame({"a": ou_series(500, seed=seed), "b": 1.0}) for seed in (1, 2)]
    fit = coarsefit.fit(frames, (f"x^{power}" for power in (1, 3)), iter(["1"]), columns=iter(["a"]), dt=0.01)
    assert (
        pickle.loads(pickle.dumps(fit)).to_dict()
        == coarsefit.fit(frames, "x^1, x^3", "1", columns="a", dt=0.01).to_dict()
    )
