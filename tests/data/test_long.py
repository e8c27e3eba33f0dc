"""A series that stays in its file gives the fit of one that is read whole."""

import h5py
import numpy as np
import pytest
from helpers import codes, ou_series

import coarsefit
from coarsefit.data import long
from coarsefit.estimation.sources import sweep
from coarsefit.io import long as reading
from coarsefit.io.read import read

SAMPLES, DT = 60_000, 0.05


def in_parts(monkeypatch):
    for name, value in (("SHORTEST", 20_000), ("HEAD", 5000), ("MOST_HELD", 0)):
        monkeypatch.setattr(reading, name, value)
    monkeypatch.setattr(long, "PART", 2**14)
    monkeypatch.setattr(long.Long, "whole", property(lambda self: pytest.fail("the whole series was read")))


def assert_same(found, expected):
    np.testing.assert_allclose([found.values, found.stderr], [expected.values, expected.stderr], rtol=1e-8)
    assert codes(found) == codes(expected) and found.to_dict()["data"] == expected.to_dict()["data"]


def damaged():
    """Faults fall on both sides of a border between parts."""
    x = ou_series(SAMPLES, DT)
    x[[7, 14_999, 15_000, 40_000]], x[29_990:34_000], x[[44_999, 50_000]] = np.nan, x[29_990], 30
    return x


@pytest.mark.parametrize("form", ["array", "npy", "npy with times", "hdf5", "two variables"])
def test_parts_give_the_fit_of_the_whole(form, tmp_path, monkeypatch):
    data, options, times = damaged(), {"dt": DT}, 3 + DT * np.arange(SAMPLES)
    if form == "hdf5":
        with h5py.File(tmp_path / "a.h5", "w") as file:
            file["t"], file["x"], data, options = times, data, tmp_path / "a.h5", {}
    elif form != "array":
        other = {"npy with times": [times], "two variables": [ou_series(SAMPLES, DT, 1)]}.get(form, [])
        np.save(tmp_path / "a.npy", np.column_stack([*other, data]))
        data, options = tmp_path / "a.npy", {"time": "1"} if "times" in form else options
    expected = coarsefit.fit(data, **options)
    in_parts(monkeypatch)
    assert reading.read_long(data, reading.ReadOptions(**options)).is_long
    assert_same(coarsefit.fit(data, **options), expected)
    assert {"outliers", "held-values"} <= codes(expected)


@pytest.mark.parametrize("level", [0, 300])
@pytest.mark.parametrize(
    ("rows", "code"),
    [(slice(9000, 50_000), -999), (slice(40_000, None), -77_777), ([9000, 20_000, 40_000], -77_777), ([9000], 77_777)],
)
def test_codes_for_missing_values_are_those_of_the_whole_column(level, rows, code, monkeypatch):
    x, options = level + ou_series(SAMPLES, DT), reading.ReadOptions(dt=DT)
    x[rows] = code
    expected = read(x, options).facts
    in_parts(monkeypatch)
    assert reading.read_long(x, options).describe() == expected
    assert expected["samples"] == SAMPLES - (x == code).sum() * (code < 0)


def test_a_variable_that_begins_late_is_fitted(monkeypatch):
    x = np.column_stack([ou_series(SAMPLES, DT, seed) for seed in (0, 1)])
    x[:6000, 1] = np.nan
    in_parts(monkeypatch)
    assert read(x, reading.ReadOptions(dt=DT)).series().x.shape == (2, SAMPLES - 6000)


@pytest.mark.parametrize("window", [{}, {"gap": 7 * DT, "t": 45 * DT}])
def test_neither_threads_nor_the_length_of_a_stretch_change_a_fit(window, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    expected = coarsefit.fit(damaged(), dt=DT, **window)
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    assert coarsefit.fit(damaged(), dt=DT, **window).values.tolist() == expected.values.tolist()
    monkeypatch.setattr(sweep, "STRETCH_VALUES", 0)
    monkeypatch.setattr(sweep, "FEWEST_SAMPLES", 211)
    assert_same(coarsefit.fit(damaged(), dt=DT, **window), expected)
