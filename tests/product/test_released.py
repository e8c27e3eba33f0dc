"""A program that was written against a release keeps working."""

import json
import pickle

import pandas as pd
import pytest
from helpers import ROOT, ou_series
from surface import surface

import coarsefit


@pytest.mark.parametrize("listing", sorted(ROOT.glob("tests/stored/surface-*.json")), ids=lambda path: path.stem)
def test_every_released_name_argument_flag_and_key_is_still_there(listing):
    released, present = json.loads(listing.read_text()), surface()

    def is_alike(name, was, now):
        # Terms that repeat have a huge condition number or none, as the processor happens to round.
        rounding = name.endswith("_condition") and {was, now} == {"float", "NoneType"}
        return rounding or was.replace("required", "None") == now

    kept = {
        name: was if is_alike(name, was, present.get(name)) else present.get(name) for name, was in released.items()
    }
    assert kept == released


def test_options_may_be_iterators_and_a_fit_can_be_pickled():
    frames = [pd.DataFrame({"a": ou_series(500, seed=seed), "b": 1.0}) for seed in (1, 2)]
    fit = coarsefit.fit(frames, (f"x^{power}" for power in (1, 3)), iter(["1"]), columns=iter(["a"]), dt=0.01)
    assert (
        pickle.loads(pickle.dumps(fit)).to_dict()
        == coarsefit.fit(frames, "x^1, x^3", "1", columns="a", dt=0.01).to_dict()
    )
