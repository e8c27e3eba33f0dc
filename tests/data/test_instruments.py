"""Files as instruments and other programs write them."""

import datetime
import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray
from forms import FILES, OBJECTS
from helpers import codes, ou_series
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import coarsefit
from coarsefit import InputError
from coarsefit.io.options import ReadOptions
from coarsefit.io.read import read as load

X, Y = (ou_series(300, 0.1, seed).round(4) for seed in (0, 1))
T = np.arange(300) / 10


@pytest.fixture
def read(tmp_path):
    def run(content, name="data.csv", **options):
        if isinstance(content, str):
            (tmp_path / name).write_text(content)
        return load(tmp_path / name if isinstance(content, str) else content, ReadOptions(**options)).series()

    return run


def lines(*columns, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns))


@st.composite
def tables(draw):
    names = draw(st.lists(st.sampled_from(["phi", "d1", "Close", "u", "temp"]), min_size=1, max_size=3, unique=True))
    generator, rows = np.random.default_rng(draw(st.integers(0, 999))), draw(st.integers(60, 90))
    values = (generator.normal(size=(rows, len(names))) * draw(st.sampled_from([0.1, 1, 30]))).round(4)
    values[draw(st.lists(st.integers(1, rows - 2), max_size=2)), -1] = np.nan
    time = draw(st.sampled_from([0, 7])) + draw(st.sampled_from([0.25, 0.5, 2.0])) * np.arange(rows)
    return pd.DataFrame({"time": time, **dict(zip(names, values.T))})


@pytest.mark.parametrize("form", [*FILES, *OBJECTS])
@settings(max_examples=6)
@given(tables())
def test_random_tables_come_back_from_every_form(tmp_path_factory, form, frame):
    data = OBJECTS[form](frame) if form in OBJECTS else tmp_path_factory.mktemp("forms") / form
    if form in FILES:
        FILES[form](frame, data)
    series, kept = load(data, ReadOptions()).series(), frame.dropna()
    np.testing.assert_allclose(series.x, kept.to_numpy().T[1:], atol=1e-9)
    np.testing.assert_allclose(series.t - series.t[0], kept["time"] - kept["time"].iloc[0], atol=1e-9)
    assert frame.shape[1] == 2 or series.columns == list(frame.columns[1:])


def test_a_header_of_several_rows_gives_each_column_one_name(read):
    body = lines(range(300), X, Y, -X, -Y)
    poses = "scorer,net,net,net,net\nbodyparts,nose,nose,tail,tail\ncoords,x,y,x,y\n" + body
    assert read(poses, dt=0.1).columns == ["nose x", "nose y", "tail x", "tail y"]
    assert np.array_equal(read(poses, dt=0.1, columns="tail_x").x, [-X])
    with pytest.raises(InputError, match="nose x or tail x"):
        read(poses, dt=0.1, columns="x")
    prices = "Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n"
    series = read(prices + lines(pd.date_range("2020", periods=300).date, X, Y, -X, -Y), columns="Close B")
    assert np.array_equal(series.x, [Y]) and series.notes["time"] == "Date"


def test_a_repeated_name_is_refused_in_terms():
    frame = pd.DataFrame(np.transpose([X, Y]), columns=["a", "a"])
    with pytest.raises(InputError, match="'a' is ambiguous"):
        coarsefit.fit(frame, "a", "1", dt=0.1)


@pytest.mark.parametrize(("name", "asks"), [("Age_BP", True), ("gasAge", True), ("yr b2k", True), ("stage", False)])
def test_an_age_is_asked_about(name, asks):
    frame = pd.DataFrame({name: T, "x": X})
    assert ("time-direction" in codes(coarsefit.fit(frame, "x", "1", time=name))) == asks
    assert "time-direction" not in codes(coarsefit.fit(frame, "x", "1", time=name, time_runs="down"))


@pytest.mark.parametrize(
    ("code", "stated"), [(-99.9, ()), (-7.3, -7.3), (9.969209968386869e36, ()), (-32767, ()), (-1e34, ())]
)
def test_missing_codes_match_in_single_precision(read, code, stated):
    values = np.where(np.arange(300) % 100 == 50, code, X).astype("f4")
    for data in (values, "x\n" + lines([f"{value:.9g}" for value in values])):
        np.testing.assert_allclose(read(data, dt=0.1, missing=stated).x[0], np.delete(X, [50, 150, 250]), atol=1e-6)


def test_netcdf_has_its_own_unit_of_time_its_default_fill_and_its_tracks(read, tmp_path):
    stored = np.round(X * 1000).astype("i2").reshape(3, 100, 1)
    stored[0, 50], stored[1, 50] = -32767, 20_000
    packing = {"scale_factor": 0.001, "valid_max": np.int16(10_000)}
    time = ("time", 6 * np.arange(100), {"units": "hours since 2001-03-01"})
    xarray.Dataset({"u": (("member", "time", "lat"), stored, packing)}, {"time": time}).to_netcdf(
        tmp_path / "a.nc", engine="h5netcdf"
    )
    series = read(tmp_path / "a.nc")
    np.testing.assert_allclose(series.x[0], np.delete(X, [50, 150]), atol=6e-4)
    assert (series.tracks, series.dt, series.notes["time_unit"], series.columns) == (3, 6, "h", ["u"])
    later = read(tmp_path / "a.nc", time_unit="days", since="2001-03-02")
    assert later.dt == 0.25 and len(later.t) == 298 - 12


def test_an_ensemble_is_read_through_a_link_and_unpacked(tmp_path):
    x = X.reshape(2, 3, 50)
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file.update(padding=np.ones(99), x=x, packed=x * 8)
        file["packed"].attrs["scale_factor"] = 0.125
    for name in ("x", "packed", "lost"):
        with h5py.File(tmp_path / "a.h5", "w") as file:
            file.update(x=h5py.ExternalLink("other.h5", name), t=T[:50], padding=np.zeros(2000))
        if name == "lost":
            with pytest.raises(InputError, match="link to lost in other.h5"):
                load(tmp_path / "a.h5", ReadOptions())
        else:
            assert np.array_equal(load(tmp_path / "a.h5", ReadOptions()).ensembles()[0].x[..., 0], x)
    labelled = xarray.DataArray(x, {"time": T[:50]}, ("start", "path", "time"))
    assert np.array_equal(load(labelled, ReadOptions()).ensembles()[0].t, T[:50])


def test_the_branches_of_a_dividing_track_are_followed_apart(read):
    spots = [(t, x) for t, x in enumerate(X[:100])]
    daughters = [X[100:200] + 20, X[200:] - 20]
    spots += [(100 + t, daughters[(t + n) % 2][t]) for t in range(100) for n in range(2)]
    head = "TRACK_ID,POSITION_T,POSITION_X\n"
    series = read(head + lines([7] * 300, *zip(*spots)))
    assert series.tracks == 3 and np.abs(np.diff(series.x[0])[np.diff(series.piece) == 0]).max() < 2
    with pytest.raises(InputError, match="divide"):
        read(head + lines([7] * 300, np.arange(300) // 2, np.random.default_rng(0).normal(size=300)))


@pytest.mark.parametrize(
    "labels", [("1.1", "1.10", "1.2"), ("1", "2", "C"), ("9007199254740993.0", "9007199254740992.0", "1.0")]
)
def test_track_labels_stay_as_written(read, labels):
    text = "track,t,x\n" + lines(np.repeat(labels, 100), np.tile(T[:100], 3), X)
    series = read(text)
    assert sorted(series.labels) == sorted(labels) and len(series.t) == 300
    assert np.array_equal(read(text, where=f"track == {labels[1]}").x[0], X[100:200])


def test_sets_at_different_times_need_a_choice(read):
    first = lines(T[:150], X[:150], separator=" ") + "&\n"
    assert np.array_equal(read(first + lines(T[150:], X[150:], separator=" "), "a.xvg").x, [X])
    text = first + lines(T[:150] + 0.05, X[150:], separator=" ")
    assert np.array_equal((second := read(text, "a.xvg", columns=3)).x, [X[150:]]) and len(second.edges) == 2
    with pytest.raises(InputError, match="2 sets"):
        read(text, "a.xvg")
    assert read(text, "a.xvg", tracks_in_columns=True).tracks == 2


def test_dates_that_are_numbers(read):
    series = read("Date,x\n" + lines(45000 + np.arange(300) / 24, X), time_unit="h")
    assert series.dt == pytest.approx(1) and "spreadsheet" in series.notes["time_stamps"]
    days = pd.date_range("2019-12-01", periods=300)
    for head, columns in {
        "date": [days.strftime("%Y%m%d")],
        "TIMESTAMP_START": [days.strftime("%Y%m%d0000")],
        "YEAR,MO,DY": [days.year, days.month, days.day],
        "year,doy": [days.year, days.day_of_year],
    }.items():
        series = read(f"{head},min\n" + lines(*columns, X + 9))
        assert np.array_equal(series.t, np.arange(300)) and series.columns == ["min"]
    clock = pd.date_range("2019-12-31 23:59:30", periods=300, freq="164ms")
    parts = [*(getattr(clock, part) for part in ("year", "month", "day", "hour", "minute")), clock.strftime("%S.%f")]
    assert read("Year,Month,Day,Hour,Minute,Second,x\n" + lines(*parts, X)).dt == pytest.approx(0.164)


def test_clocks_without_colons_and_a_buoys_two_header_lines(read):
    clock = pd.date_range("2019-12-31", periods=300, freq="30min")
    series = read("date,time,x\n" + lines(clock.strftime("%Y%m%d"), clock.strftime("%H%M"), X))
    assert series.dt == 1800 and len(series.edges) == 2
    rows = lines(clock.strftime("%Y %m %d %H %M"), [99.0] * 300, X, separator=" ")
    series = read("#YY MM DD hh mm DPD WTMP\n#yr mo dy hr mn sec degC\n" + rows, columns="WTMP")
    assert series.dt == 1800 and np.array_equal(series.x, [X])


def test_a_temperature_called_t_and_a_dataset_that_is_still_packed(read):
    packed = ("valid_time", X * 8, {"scale_factor": 0.125})
    dataset = xarray.Dataset({"t": packed}, {"valid_time": pd.date_range("2015", periods=300)})
    for data in (dataset, dataset["t"], xarray.decode_cf(dataset).to_dataframe()):
        assert np.array_equal((series := read(data)).x, [X]) and series.dt == 1


def test_netcdf_groups_are_all_read_with_the_time_above_them(read, tmp_path):
    xarray.Dataset(coords={"time": T}).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    for group, values in (("control", X), ("treated", Y)):
        xarray.Dataset({"v": ("time", values)}).to_netcdf(tmp_path / "a.nc", "a", group=group, engine="h5netcdf")
    assert read(tmp_path / "a.nc").columns == ["control/v", "treated/v"]
    assert np.array_equal(read(tmp_path / "a.nc", sheet="treated").x, [Y])


def test_a_header_whose_last_level_is_numbers(read):
    frame = pd.DataFrame(np.transpose([X, Y]), pd.Index(T, name="time"), pd.MultiIndex.from_product([["x"], [10, 20]]))
    assert np.array_equal(read(frame.to_csv(), columns="x 20").x, [Y])


def test_one_variable_from_r_keeps_its_name(read):
    assert read('"depth"\n' + lines([f'"{n + 1}"' for n in range(300)], X, separator=" "), dt=0.1).columns == ["depth"]


@pytest.mark.parametrize("short", [12, 1500])
def test_first_rows_may_be_shorter_than_the_header(read, short):
    text = "An ice core\n\n Bag Age Temp\n" + lines(range(short), range(-short, 0), separator=" ")
    series = read(text + lines(range(300), range(300), X, separator=" "), time="Age", columns="Temp")
    assert np.array_equal(series.x, [X])


def test_colvars_vectors_are_spread(read):
    text = "# step com d\n" + lines(range(300), [f"( {y} , {-y} , 1 )" for y in Y], X, separator=" ")
    assert np.array_equal(read(text, dt=0.1, columns="d,com_2").x, [X, -Y])


@pytest.mark.parametrize("cut", ["15.0 0.1#! FIELDS time x\n", "15.#! FIELDS time x\n", "15.0 0.1 15.0 0.2\n", ""])
def test_a_colvar_cut_in_mid_line(read, cut):
    first, second = (
        lines(T[part], [f"{x:.4f}" for x in X[part]], separator=" ") for part in np.split(np.arange(300), 2)
    )
    assert np.array_equal(read(f"#! FIELDS time x\n{first}{cut}{second}30.0 0.", "COLVAR").x, [X])


def test_matlabs_rows_and_cells(read, tmp_path):
    savemat(tmp_path / "row.mat", {"x": X})
    for data in (tmp_path / "row.mat", X[None], ",".join(map(str, X))):
        assert np.array_equal(read(data, dt=0.1).x, [X])
    savemat(tmp_path / "cells.mat", {"tracks": np.array([X[:100], X[100:]], dtype=object)})
    assert np.array_equal((series := read(tmp_path / "cells.mat", dt=0.1)).x, [X]) and series.tracks == 2


def test_one_of_very_many_columns(read):
    text = pd.DataFrame(np.add.outer(X[:60], np.arange(4100)).round(4)).add_prefix("c").to_csv(index=False)
    np.testing.assert_allclose(read(text, dt=0.1, columns="c4000").x[0], X[:60] + 4000)
    with pytest.raises(InputError, match="--columns"):
        read(text, dt=0.1)


def test_big_endian_tracks(read, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(track=(np.arange(300) // 100).astype(">i4"), t=np.tile(T[:100], 3).astype(">f8"), x=X.astype(">f8"))
    assert read(tmp_path / "a.h5").tracks == 3


@pytest.mark.parametrize("dt", [np.timedelta64(100, "ms"), datetime.timedelta(seconds=0.1), pd.Timedelta("0.1s")])
def test_arguments_as_python_users_give_them(dt):
    assert np.array_equal(coarsefit.fit(X, "x", 1, dt=dt).values, coarsefit.fit(X, ["x"], [1], dt=0.1).values)
    with pytest.raises(InputError, match="--gap"):
        coarsefit.fit(X, dt=0.1, gap=dt)


def test_a_fit_of_a_fused_run_can_be_pickled():
    fit = coarsefit.fit(coarsefit.simulate("ou", starts="-1:1:4", paths=16, t=0.1, dt=0.01, fused=True), "x", "1")
    assert pickle.loads(pickle.dumps(fit)).to_dict() == fit.to_dict()
