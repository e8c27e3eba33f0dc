import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coarsefit.data.crossings import count
from coarsefit.data.cutting import make_series
from coarsefit.data.series import Track


@given(st.lists(st.lists(st.sampled_from("sa.."), min_size=26, max_size=40), min_size=2, max_size=4))
def test_the_count_is_that_of_a_walk_through_the_record(tracks):
    time, events = 0, 0
    for marks in tracks:
        began = None
        for now, mark in enumerate(marks):
            if began is not None and (mark == "a" or now == len(marks) - 1):
                time, events, began = time + now - began, events + (mark == "a"), None
            began = now if began is None and mark == "s" else began
    series = make_series(
        [Track(np.arange(len(m), dtype=float), np.sin(np.arange(len(m)))[:, None]) for m in tracks], "", []
    )
    marks = np.concatenate(tracks)
    found = count(series, lambda part: (marks == "s", marks == "a"))
    assert found is None if not events else (found.value, found.events) == (pytest.approx(time / events), events)
