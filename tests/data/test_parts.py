"""Files of several parts: each is taken for what it is, and the summary names the choice."""

import itertools
import re

import h5netcdf
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray
from helpers import SIGMAS, assert_near, codes, ou_series
from scipy.io import savemat

import coarsefit
from coarsefit import InputError
from coarsefit.files import decode
from coarsefit.io.options import ReadOptions
from coarsefit.io.read import read

X, Y = ou_series(400, 0.1, 1).round(5), 5 + ou_series(400, 0.1, 2).round(5)


def series(data, **options):
    return read(data, ReadOptions(**options)).series()


@pytest.mark.parametrize(("name", "stride"), [("frame_idx", 1), ("tick", 1), ("iteration", 10)])
def test_a_counter_that_skips_shows_the_lost_samples_of_tracks_side_by_side(name, stride):
    frame = pd.DataFrame(
        {"track": ["a", "b"] * 400, name: stride * np.arange(400).repeat(2), "p": np.ravel([X, Y], "F")}
    )
    frame = frame[np.random.default_rng(0).random(800) > 0.2].reset_index(drop=True)
    found, first = series(frame, dt=0.1, columns="p"), frame[frame["track"] == "a"]
    assert np.diff(found.t[: len(first)]) == pytest.approx(np.diff(first[name]) / stride / 10)
    assert name in str(found.notes.get("time", "")) + found.notes.get("time_stamps", "")


def test_tracks_keep_their_labels(tmp_path):
    x = np.array([X[:100], Y[:100], X[100:200] + 9])
    timed = pd.DataFrame({"id": np.repeat([3, 1, 2], 100), "t": np.tile(np.arange(100.0), 3), "x": x.ravel()})
    assert series(timed, columns="x").labels == series(timed.drop(columns="t"), columns="x", dt=1).labels == list("312")
    timed.assign(id=np.repeat(["007", "01", "1"], 100)).to_csv(tmp_path / "ids.csv", index=False)
    assert series(tmp_path / "ids.csv", group="id").labels == ["007", "01", "1"]
    named = timed.assign(id=np.repeat(list("cab"), 100)).to_csv(index=False)
    (tmp_path / "ids.csv").write_text(named + "Total,14850,1400\n")
    assert series(tmp_path / "ids.csv", group="id").labels == list("abc")
    rows = pd.DataFrame(x, ["fox", "lynx", "owl"])
    rows.to_csv(tmp_path / "rows.csv", header=False)
    for data in (rows, tmp_path / "rows.csv"):
        assert series(data, tracks_in_rows=True, dt=1).labels == list(rows.index)


def test_a_choice_of_sheets_is_asked_for_or_named(tmp_path):
    short = pd.DataFrame(np.reshape(X[:150], (10, 15))).add_prefix("n")
    for name, other in (("two.xlsx", short + 1), ("notes.xlsx", pd.DataFrame({"gain": [2]}))):
        with pd.ExcelWriter(tmp_path / name) as book:
            short.to_excel(book, sheet_name="cool", index=False)
            other.to_excel(book, sheet_name="other", index=False)
    options = {"tracks_in_columns": True, "dt": 1}
    with pytest.raises(InputError, match="sheets cool, other; choose one with --sheet"):
        series(tmp_path / "two.xlsx", **options)
    assert "sheet cool, and not other" in str(coarsefit.fit(tmp_path / "notes.xlsx", "1", "1", **options))


def test_wear_that_only_grows_is_no_clock():
    x = np.random.default_rng(0).normal(0.5, 0.1, (60, 10)).cumsum(axis=0)
    wear = pd.DataFrame(x).add_prefix("n").assign(time=np.arange(60.0))
    assert_near(coarsefit.fit(wear, "1", "1", tracks_in_columns=True), [0.5, 0.01])
    # Units that wear at their own rates are no fast variable.
    wear.iloc[:, :10] += np.outer(wear["time"], np.linspace(-0.1, 0.1, 10))
    own = coarsefit.fit(wear, "1", "1", tracks_in_columns=True, per_track="1")
    assert abs(own.values[-1] - 0.01) < SIGMAS * own.stderr[-1] and not own.warnings
    assert codes(coarsefit.fit(wear, "1", "1", tracks_in_columns=True)) == {"tracks-differ"}
    with pytest.raises(InputError, match="column ms looks like a time"):
        series(wear.assign(ms=1000 * wear["time"]), tracks_in_columns=True)


@pytest.mark.parametrize(
    ("stored", "attrs", "expected"),
    [
        ([-200, 100, 200], {"scale_factor": np.float32(0.5), "valid_range": np.float32([-150, 90])}, [-100, 50, None]),
        ([-200, 100, 200], {"scale_factor": np.float32(0.5), "valid_range": np.int16([0, 150])}, [None, 50, None]),
        ([-200, 100, 200], {"scale_factor": -0.5, "add_offset": 1.0, "valid_max": np.int16(150)}, [101, -49, None]),
        ([-2, -9, 30000], {"_Unsigned": "true", "valid_range": np.int16([0, -6])}, [None, 65527, 30000]),
    ],
)
def test_a_valid_range_goes_by_its_type(tmp_path, stored, attrs, expected):
    padding = np.int16(10) + np.arange(100, dtype="i2") % 7
    with h5netcdf.File(tmp_path / "packed.nc", "w") as file:
        file.dimensions = {"n": 400}
        values = np.append(np.repeat(np.int16(stored), 100), padding)
        file.create_variable("v", ("n",), data=values).attrs.update(attrs)
    with xarray.open_dataset(tmp_path / "packed.nc") as opened:
        for data in (tmp_path / "packed.nc", opened):
            assert series(data, dt=1).x[0, :-100].tolist() == [v for v in expected if v is not None for _ in range(100)]


@pytest.mark.parametrize(
    "attrs", [{"_Unsigned": "true", "missing_value": np.int16(255)}, {"valid_range": np.int16([0, 254])}]
)
def test_unsigned_bytes(tmp_path, attrs):
    values = np.tile(np.uint8([*range(100, 200), 255]), 2)
    with h5netcdf.File(tmp_path / "bytes.nc", "w") as file:
        file.dimensions = {"n": len(values)}
        file.create_variable("v", ("n",), data=values.view("i1")).attrs.update(attrs)
    assert series(tmp_path / "bytes.nc", dt=1, columns="v").x[0].tolist() == [*range(100, 200)] * 2


def test_ragged_arrays_are_tracks_with_their_own_names(tmp_path):
    names = {"name": ("buoy", ["b7", "a2"], {"cf_role": "trajectory_id"})}
    indexed = {"index": ("obs", [0, 1] * 400, {"instance_dimension": "buoy"}), "v": ("obs", np.ravel([X, Y], "F"))}
    counted = {"size": ("buoy", [400, 400], {"sample_dimension": "obs"}), "v": ("obs", np.append(X, Y))}
    for layout, time in ((indexed, np.arange(400.0).repeat(2)), (counted, np.tile(np.arange(400.0), 2))):
        xarray.Dataset(names | layout | {"time": ("obs", time)}).to_netcdf(tmp_path / "drifters.nc", engine="h5netcdf")
        found = series(tmp_path / "drifters.nc")
        assert found.labels == ["a2", "b7"] and found.x.tolist() == [[*Y, *X]]


def test_a_dimension_without_a_coordinate_is_no_time(shared_data):
    assert series(shared_data / "rnase_force.nc", columns="force", dt=0.001).x.shape == (1, 9740)


@pytest.mark.parametrize(("opening", "separator"), [("#   step ", " "), ("#! FIELDS step ", " "), ("step,", ",")])
def test_appended_runs_are_matched_by_their_own_headers(tmp_path, opening, separator):
    frame, text = pd.DataFrame({"step": range(400), "a": X, "b": Y, "c": X * Y}), ""
    for rows, names in ((slice(150), ["a", "b"]), (slice(150, 300), ["b", "a"]), (slice(300, None), ["c", "b", "a"])):
        text += opening + separator.join(names) + "\n"
        text += frame[["step", *names]][rows].to_csv(sep=separator, header=False, index=False)
    (tmp_path / "runs.traj").write_text(text)
    found = series(tmp_path / "runs.traj", dt=1)
    assert found.x.tolist() == [X.tolist(), Y.tolist()] and "some lack c" in found.notes["choices"][0]
    assert series(tmp_path / "runs.traj", dt=1, columns="c").x[0] == pytest.approx((X * Y)[300:])


def test_the_rows_of_a_lammps_vector_are_tracks(tmp_path):
    head = "# Time-averaged data for fix com\n# TimeStep Number-of-rows\n# Row c_com\n"
    blocks = (f"{100 * n} 2\n1 {a}\n2 {b}\n" for n, (a, b) in enumerate(zip(X, Y)))
    (tmp_path / "com.dat").write_text(head + "".join(blocks))
    found = series(tmp_path / "com.dat", dt=0.1)
    assert (found.labels, found.columns, found.x.tolist()) == (["1", "2"], ["c_com"], [[*X, *Y]])
    # A table of tracks and frames begins in the same way.
    (tmp_path / "plain.dat").write_text(
        "# run A\n# track frame x\n" + "".join(f"1 {n} {x}\n" for n, x in enumerate(X, 1))
    )
    assert series(tmp_path / "plain.dat", dt=0.1).x.tolist() == [X.tolist()]


def save_as_7_3(path, variables):
    """As MATLAB lays them out: a list is a cell array, and a list of mappings a struct array."""
    numbers = itertools.count()

    def put(group, name, value):
        if isinstance(value, list) and isinstance(value[0], dict):
            item, kind = group.create_group(name), "struct"
            for key in value[0]:
                item[key] = references([element[key] for element in value])
        elif isinstance(value, list):
            item, kind = group.create_dataset(name, data=references(value)), "cell"
        elif isinstance(value, str):
            item, kind = group.create_dataset(name, data=np.uint16([[*map(ord, value)]]).T), "char"
        else:
            item, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    def references(values):
        found = [[put(file.require_group("#refs#"), str(next(numbers)), value).ref] for value in values]
        return np.array(found, h5py.ref_dtype)

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def save_as_7(path, variables):
    def converted(value):
        if not isinstance(value, list):
            return value
        if isinstance(value[0], dict):
            return np.array([tuple(one.values()) for one in value], [(key, object) for key in value[0]])
        return np.fromiter(value, object)

    savemat(path, {name: converted(value) for name, value in variables.items()})


@pytest.mark.parametrize("save", [save_as_7, save_as_7_3])
def test_matlabs_cells_and_structs(tmp_path, save):
    both = np.transpose([X, Y])
    tracks = [both[:200], both[200:201], both[201:203], both[203:]]
    for variables, count in (
        ({"x": X, "y": Y, "labels": ["left", "right"]}, 1),
        ({"tracks": tracks}, 4),
        ({"samples": [{"x": x, "y": y, "note": "ok"} for x, y in both]}, 1),
        ({"tracks": [track.T for track in tracks]}, 4),
        ({"tracks": [{"name": "cell", "position": track} for track in tracks]}, 4),
        ({"tracks": [{"x": X[part], "y": Y[part], "note": "ok"} for part in (slice(150), slice(150, None))]}, 2),
    ):
        save(tmp_path / "data.mat", variables)
        found = series(tmp_path / "data.mat", dt=1)
        assert (found.tracks, found.x.tolist()) == (count, both.T.tolist())


def test_a_matrix_of_cells_is_read_down_its_columns(tmp_path):
    savemat(tmp_path / "data.mat", {"tracks": np.fromiter(np.split(X, 4), object).reshape(2, 2).T})
    assert series(tmp_path / "data.mat", dt=1).x[0].tolist() == X.tolist()


def test_damage_that_crashes_scipys_reader_is_an_error(tmp_path):
    savemat(tmp_path / "data.mat", {"x": X})
    content = bytearray((tmp_path / "data.mat").read_bytes())
    content[content.index(X.tobytes()) - 8] = 200  # the type of the numbers
    (tmp_path / "data.mat").write_bytes(content)
    with pytest.raises(InputError, match="damaged MATLAB file"):
        series(tmp_path / "data.mat", dt=1)


@pytest.mark.parametrize("mode", ["r", "a"])
def test_a_file_may_be_open_elsewhere_in_the_process(tmp_path, mode):
    xarray.Dataset({"v": ("n", X)}).to_netcdf(tmp_path / "own.nc", engine="h5netcdf")
    with h5py.File(tmp_path / "own.h5", "w") as file:
        file["v"] = X
    for name in ("own.nc", "own.h5"):
        with h5py.File(tmp_path / name, mode):
            assert series(tmp_path / name, dt=1).x[0].tolist() == X.tolist()


def test_a_refusal_advises_no_flag_that_is_in_use():
    random = np.random.default_rng(0)
    wide = pd.DataFrame(random.normal(size=(100, 12))).add_prefix("c")
    mixed = pd.DataFrame({"when": random.integers(20, size=100), "id": 1, "x": X[:100], "same": 2.0})
    for data, options in (
        (wide, {"dt": 1, "columns": list(wide)}),
        (wide, {"dt": 1, "columns": "c1,c2,c3", "model_free": True}),
        (mixed, {"time": "when", "group": "id", "columns": "x"}),
        (mixed, {"dt": 1, "group": "id", "columns": "same"}),
        (mixed, {"dt": 1, "group": "id", "columns": "x", "by_track": True}),
        (mixed.assign(x=["1,5"] + ["2.5"] * 99), {"dt": 1, "columns": "x", "decimal": "."}),
    ):
        with pytest.raises(InputError) as refusal:
            coarsefit.fit(data, **options)
        advice = str(refusal.value).partition(";")[2]
        assert not {flag.replace("-", "_") for flag in re.findall(r"--([a-z-]+)", advice)} & options.keys(), advice


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("rows", [3, 50_000])
def test_a_sign_anywhere_in_a_file_of_numbers_is_decoded(encoding, rows):
    body = "".join(f"{n};{n / 7:.4f}\n" for n in range(rows))
    for text in (f"t;Länge (µm)\n{body}", f"{body}# 25 °C – fin\n{body}"):
        assert decode(text.encode(encoding), "file") == text
    # Signs that are untidy as prose do not make UTF-8 another encoding.
    untidy = "track,länge\n" + "é,\N{MINUS SIGN}0.1326\n" * rows
    assert decode(untidy.encode(), "file") == untidy


def test_results_use_the_columns_names_however_the_terms_are_typed():
    frame = pd.DataFrame({"rate": ou_series(3000, 0.1)})
    fits = [coarsefit.fit(frame, terms, "1", dt=0.1) for terms in ("x, x^3", "x1, x1^3", "rate, rate^3")]
    assert fits[0].to_dict() == fits[1].to_dict() == fits[2].to_dict()
    assert list(fits[0].to_frame()["term"]) == ["rate", "rate^3", "1"] and fits[0].to_system().variables == ["rate"]
    assert list(fits[0].fixed_points())[0] == "rate_" and fits[0].fixed_points()["rate"].min() < 0
