"""Files as people save them must give the numbers that a clean one gives."""

import bz2
import gzip
import lzma

import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import codes, ou_series
from hypothesis import given
from hypothesis import strategies as st

import coarsefit
from coarsefit import InputError
from coarsefit.io.options import ReadOptions
from coarsefit.io.read import read as load

X = ou_series(300, 0.1).round(5)
T = np.arange(300) / 10
FRAME = pd.DataFrame({"time": T, "x": X})
CLEAN = FRAME.to_csv(index=False)
BODY = CLEAN.partition("\n")[2]


@pytest.fixture
def read(tmp_path):
    def run(content, name="data.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load(tmp_path / name, ReadOptions(**options)).series()

    return run


def assert_clean(series):
    assert np.array_equal(series.x, [X]) and series.dt == pytest.approx(0.1) and len(series.edges) == 2


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (CLEAN, {}),
        (CLEAN.replace(",", ";").replace(".", ","), {}),
        (CLEAN.replace("\n", "\r\n").encode("utf-8-sig"), {}),
        (CLEAN.replace(",", "\t").encode("utf-16"), {}),
        *(((f"Δt 实验\n{CLEAN}").encode(f"utf-16-{order}"), {}) for order in ("le", "be")),
        (CLEAN.replace("\n", "\r").encode("utf-32"), {}),
        (b"# \x81\x8d\n" + CLEAN.encode(), {}),
        *((packer.compress(CLEAN.encode()), {}) for packer in (gzip, bz2, lzma)),
        ("Run 7, 25 °C\n\n# a comment\nTime (s),x\ns,µm\n".encode("cp1252") + BODY.encode(), {}),
        (CLEAN.replace("\n", "\n\n", 40) + "\n\n", {}),
        (FRAME.to_csv(), {}),
        (CLEAN.replace("0.0,", "\uff10\uff0e\uff10,", 1).replace("-", "\N{MINUS SIGN}"), {}),
        (BODY, {"time": 1}),
        ("# t x\n" + BODY.replace(",", "   "), {}),
        ("#! FIELDS time cv\n#! SET min_cv -pi\n" + BODY.replace(",", " "), {}),
        ('@ xaxis label "Time (ps)"\n@ s0 legend "d"\n' + BODY.replace(",", " "), {}),
        (FRAME[::-1].to_csv(index=False), {"time_runs": "up"}),
        (FRAME.assign(time=30 - T).to_csv(index=False), {"time_runs": "down"}),
        (FRAME.sample(frac=1, random_state=0).to_csv(index=False), {}),
        (pd.concat([FRAME[:100], FRAME[99:]]).to_csv(index=False), {}),
        (FRAME.assign(time=np.floor(T)).to_csv(index=False), {"dt": 0.1}),
        (
            FRAME.assign(time=pd.date_range("2020-01-01", periods=300, freq="6min")).to_csv(index=False),
            {"time_unit": "h"},
        ),
        (FRAME[["x"]].to_csv(index=False), {"dt": 0.1}),
        (" ".join(map(str, X)) + " NaN NaN\n", {"dt": 0.1, "tracks_in_rows": True}),
    ],
    ids=lambda value: "",
)
def test_text_in_many_forms(read, content, options):
    assert_clean(read(content, **options))


def test_binary_formats_and_python_objects(tmp_path):
    FRAME.to_excel(tmp_path / "a.xlsx", index=False, startrow=2)
    FRAME.to_parquet(tmp_path / "a.parquet")
    np.save(tmp_path / "a.npy", X)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(t=T, x=X)
    for data in (*(tmp_path / f"a.{kind}" for kind in ("xlsx", "parquet", "h5")), FRAME, pd.Series(X, index=T)):
        assert_clean(load(data, ReadOptions()).series())
    for data in (tmp_path / "a.npy", X, list(X), [X], pd.Series(X)):
        assert_clean(load(data, ReadOptions(dt=0.1)).series())


@given(
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("|", ".")]),
    st.sampled_from(["", "NA", "NaN", "n/a", "null", "#N/A", "-", "?", "-999", "lost"]),
    st.sets(st.integers(1, 298), min_size=1, max_size=6),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_missing_values_in_any_dialect_are_counted_and_cut(tmp_path_factory, dialect, word, rows, encoding):
    path, present = tmp_path_factory.mktemp("dialect") / "data.txt", ~np.isin(np.arange(300), list(rows))
    frame = FRAME.assign(x=np.where(present, X, np.nan))
    frame.to_csv(path, sep=dialect[0], decimal=dialect[1], na_rep=word, encoding=encoding, index=False)
    series = load(path, ReadOptions()).series()
    assert np.array_equal(series.x[0], X[present]) and series.notes["skipped"]["missing value"] == len(rows)
    assert len(series.edges) - 2 == len([row for row in rows if row + 1 not in rows])


def test_appended_runs_become_tracks(read):
    series = read(CLEAN + FRAME.assign(x=-X).to_csv(index=False))
    assert series.tracks == 2 and np.array_equal(series.x[0], np.append(X, -X))


def test_trackpy_and_trackmate_tables(read):
    spots = pd.DataFrame({"id": np.arange(300) // 100, "frame": np.arange(300) % 100, "x": X, "y": X[::-1]})
    spots = spots.sample(frac=1, random_state=0)
    trackpy = read(spots.rename(columns={"id": "particle"}).assign(mass=X**2).to_csv(index=False), dt=0.1)
    head = "LABEL,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\nLabel,Track ID,X,Y,Z,T,Frame\n"
    head += "Label,Track ID,X,Y,Z,T,Frame\n,,(micron),(micron),(micron),(sec),\n"
    trackmate = read(
        head
        + "".join(f"ID{i},{s.id},{s.x},{s.y},0,{s.frame / 10},{s.frame}\n" for i, s in enumerate(spots.itertuples()))
    )
    for series in (trackpy, trackmate):
        assert series.tracks == 3 and series.dt == pytest.approx(0.1) and np.array_equal(series.x, [X, X[::-1]])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (BODY, {}, "--time 1"),
        (BODY, {"dt": 0.1}, "looks like a time or an index"),
        (FRAME[["x"]].to_csv(index=False), {}, "--dt"),
        (FRAME[::-1].to_csv(index=False), {}, "--time-runs"),
        (FRAME.assign(t=T).to_csv(index=False), {}, "choose with --time"),
        (CLEAN, {"columns": "y"}, "no such column"),
        (CLEAN.replace(f"\n5.0,{X[50]}", "\n5.0,1.2.3"), {}, "line 52, column x"),
        (CLEAN.replace("\n5.0,", "\n5.0,1,"), {}, "line 52"),
        ("", {}, "empty"),
        ("a,b\nc,d\n", {}, "no numbers"),
        (gzip.compress(CLEAN.encode())[:-20], {}, "truncated"),
        (b"\x00\x01\x02\xff" * 50, {}, "data.csv"),
    ],
    ids=lambda value: "",
)
def test_what_is_ambiguous_or_wrong_names_the_cause(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("name", "options", "samples", "warning"),
    [
        ("fish_polarisation.csv", {"dt": 0.12}, 24_619, "white-noise"),
        ("cell_tracks.txt", {"dt": 10, "tracks_in_rows": True}, 35_103, "no-plateau"),
        ("gillespie_pairwise.csv", {"time": 2}, 100_001, None),
        ("gillespie_ternary.csv", {"time": 2}, 100_001, None),
        ("muller_brown.COLVAR", {"columns": "p.x,p.y"}, 5001, "coarse-sampling"),
        ("treasury_10y_monthly.csv", {}, 879, None),
    ],
)
def test_real_data(shared_data, name, options, samples, warning):
    fit = coarsefit.fit(shared_data / name, **options)
    assert fit.to_dict()["data"]["tracks"] == (149 if "tracks" in name else 1)
    assert fit.to_dict()["data"]["samples"] == samples and (warning is None or warning in codes(fit))


def test_a_capital_t_that_wanders_is_a_variable(read):
    assert_clean(read(FRAME.rename(columns={"x": "T"}).to_csv(index=False)))
    assert_clean(read(pd.DataFrame({"T": X}).to_csv(index=False), dt=0.1))
    assert_clean(read(FRAME.rename(columns={"time": "T"}).to_csv(index=False)))


def test_tracks_side_by_side_or_under_an_unknown_label(read):
    wide = pd.DataFrame(X.reshape(15, 20).T).add_prefix("run").assign(t=T[:20])
    series = read(wide.to_csv(index=False), tracks_in_columns=True)
    assert series.tracks == 15 and np.array_equal(series.x, [X])
    with pytest.raises(InputError, match="--group 'cell no'"):
        read(FRAME.assign(**{"cell no": np.arange(300) // 100}).to_csv(index=False))


def test_a_workbooks_sheet_of_errors_holds_no_data(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"lookup": ["#N/A"] * 30}).to_excel(book, sheet_name="notes", index=False)
        FRAME.to_excel(book, sheet_name="run", index=False)
    assert_clean(load(tmp_path / "a.xlsx", ReadOptions()).series())
    with pytest.raises(InputError, match="no sheet 'rum'; did you mean 'run'"):
        load(tmp_path / "a.xlsx", ReadOptions(sheet="rum"))
