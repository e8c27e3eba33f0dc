"""Where tracks begin and end, and how far apart samples are, however a table says it."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_near, ou_series
from hypothesis import given
from hypothesis import strategies as st

import coarsefit
from coarsefit import InputError
from coarsefit.io.options import ReadOptions
from coarsefit.io.read import read as load

X = ou_series(300, 0.1).round(5)
STEPS = np.arange(300)


def read(data, **options):
    return load(data, ReadOptions(**options)).series()


def assert_whole(series, dt, tracks=1):
    assert np.array_equal(series.x, [X]) and series.dt == pytest.approx(dt)
    assert (series.tracks, len(series.edges) - 1) == (tracks, tracks)


@pytest.mark.parametrize("hours", [1, 12, 24, 25])
@pytest.mark.parametrize("form", ["xlsx", "xlsx with index", "tabs", "semicolons", "spaces", "two columns"])
def test_dates_keep_their_clock_times(tmp_path, hours, form):
    stamps, path = pd.date_range("2020-01-01", periods=300, freq=f"{hours}h"), tmp_path / "data.xlsx"
    frame = pd.DataFrame({"time": stamps, "x": X})
    if form.startswith("xlsx"):
        frame.to_excel(path, index="index" in form)
    elif form == "two columns":
        pd.DataFrame({"day": stamps.date, "time": stamps.time, "x": X}).to_excel(path, index=False)
    else:
        mark, path = {"tabs": "\t", "semicolons": ";", "spaces": " "}[form], tmp_path / "data.txt"
        path.write_text(f"time{mark}x\n" + "".join(f"{stamp}{mark}{x}\n" for stamp, x in zip(stamps, X)))
    assert_whole(read(path, time_unit="h"), hours)


def test_a_label_with_a_space_stays_one_cell(tmp_path):
    frame = pd.DataFrame({"track": [f"cell {n // 100}" for n in STEPS], "t": STEPS % 100, "x": X})
    frame.to_csv(tmp_path / "data.tsv", sep="\t", index=False)
    assert_whole(read(tmp_path / "data.tsv"), 1, tracks=3)


def test_days_that_repeat_for_each_hour():
    frame = pd.DataFrame({"date": pd.date_range("2020", periods=300, freq="h").date, "hour": STEPS % 24, "x": X})
    assert_whole(read(frame, time_unit="h"), 1)


@pytest.mark.parametrize("in_a_stamp", [3, 100])
def test_rounded_stamps_with_a_dropout(in_a_stamp):
    x, steps = ou_series(60_000), np.arange(60_000)
    frame = pd.DataFrame({"t": steps // in_a_stamp * in_a_stamp / 100, "x": x}).drop(range(30_000, 33_000))
    assert_near(coarsefit.fit(frame, "x", "1"), [-1, 1])


@given(st.sets(st.integers(1, 298), min_size=1, max_size=30), st.sampled_from([1, 10]))
def test_rows_that_were_dropped_leave_the_same_breaks_as_missing_values(rows, stride):
    holed = pd.Series(np.where(np.isin(STEPS, list(rows)), np.nan, X), index=STEPS * stride)
    kept, dropped = read(holed, dt=0.1), read(holed.dropna(), dt=0.1)
    assert np.array_equal(kept.edges, dropped.edges) and np.allclose(kept.t, dropped.t)


def test_a_saved_row_index_shows_holes_and_joints_but_a_selection_has_none(tmp_path):
    pd.concat([pd.Series(X[:200], name="x").drop(50), pd.Series(X[200:], name="x")]).to_csv(tmp_path / "data.csv")
    assert list(read(tmp_path / "data.csv", dt=0.1).edges) == [0, 50, 199, 299]
    assert_whole(read(pd.Series(X, index=np.cumsum(17 + STEPS % 3)), dt=0.1), 0.1)


def test_dt_is_the_time_between_rows_whatever_a_counter_rises_by():
    assert_whole(read(pd.DataFrame({"Step": 100 * STEPS, "x": X}), dt=0.1), 0.1)


def test_files_on_different_clocks_are_not_pooled():
    def frame(name, step, x=X):
        return pd.DataFrame({name: STEPS * step, "x": x})

    with pytest.raises(InputError, match="different units, s and ms"):
        read([frame("time (s)", 0.1), frame("time_ms", 0.1, -X)])
    with pytest.raises(InputError, match="time step of 0.1 and item 2 one of 100"):
        read([frame("t", 0.1), frame("t", 100, -X)])
    assert read([frame("time (s)", 0.1), frame("t [sec]", 0.1, -X), frame("t", 0.1, 2 * X)]).tracks == 3


def test_a_second_sampling_rate_is_used_and_not_taken_for_gaps():
    fine, coarse = ou_series(30_000), ou_series(6000, 0.05, seed=1)
    tracks = [pd.Series(fine, np.arange(30_000) * 0.01), pd.Series(coarse, np.arange(6000) * 0.05)]
    assert len(read(tracks).edges) == 3
    both, one = coarsefit.fit(tracks, "x", "1"), coarsefit.fit(tracks[0], "x", "1")
    assert_near(both, [-1, 1])
    assert both.stderr[0] < one.stderr[0]


@pytest.mark.parametrize("labels", [STEPS // 100, STEPS % 3], ids=["in blocks", "in turn"])
def test_text_that_may_name_tracks_is_asked_about(labels):
    frame = pd.DataFrame({"cell": [f"c{n}" for n in labels], "x": X})
    with pytest.raises(InputError, match="--group cell"):
        read(frame, dt=0.1)
    assert read(frame, dt=0.1, group="cell").tracks == 3


def test_tracks_named_by_two_columns():
    frame = pd.DataFrame({"movie": STEPS // 150, "particle": STEPS // 50 % 3, "frame": STEPS % 50, "x": X})
    for group in ("movie,particle", ["movie", "particle"]):
        assert_whole(read(frame.sample(frac=1, random_state=0), dt=0.1, group=group), 0.1, tracks=6)


@pytest.mark.parametrize(("padding", "options"), [(np.nan, {}), (-999, {}), (0, {"missing": 0})])
def test_rows_padded_to_one_length(padding, options):
    rows = np.full((2, 200), float(padding))
    rows[0], rows[1, :100] = X[:200], X[200:]
    assert_whole(read(rows, dt=0.1, tracks_in_rows=True, **options), 0.1, tracks=2)


def test_a_list_of_rows_is_read_as_its_array():
    assert_whole(read(np.column_stack([STEPS / 10, X]).tolist(), time=1), 0.1)
    with pytest.raises(InputError, match="If each is one sample"):
        read(X.reshape(60, 5).tolist(), dt=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": [1]}, "label or its position"),
        ({"time": STEPS}, "index=times"),
        ({"time_runs": "down"}, "needs a time column"),
        ({"tracks_in_rows": True, "group": "a"}, "--group does not apply"),
    ],
)
def test_options_that_would_be_misread_or_ignored_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        read(pd.DataFrame(np.column_stack([X, -X])), dt=0.1, **options)


def test_a_counter_whose_ends_are_off_its_grid():
    series = read(pd.DataFrame({"Step": np.clip(1000 * STEPS, 437, 298_500), "x": X}), dt=0.1)
    assert np.diff(series.t)[1:-1] == pytest.approx(0.1)
    with pytest.raises(InputError, match="uneven amounts"):
        read(pd.DataFrame({"Step": np.cumsum(np.where(STEPS < 150, 100, 250)), "x": X}), dt=0.1)


def test_an_index_that_skips_other_tracks_rows_is_not_read_as_holes():
    with pytest.raises(InputError, match="skips steadily"):
        read(pd.Series(X, index=np.cumsum(1 + (STEPS > 200))), dt=0.1)


@pytest.mark.parametrize("name", ["Slice n°", "sample"])
def test_a_counter_of_any_name_shows_restarts(name):
    assert_whole(read(pd.DataFrame({name: STEPS % 100, "x": X}), dt=0.1), 0.1, tracks=3)


@pytest.mark.parametrize("form", ["%H:%M", "%I:%M:%S %p", "span", "parts"])
def test_a_time_of_day_joins_its_date_wherever_it_stands(form):
    clock = pd.Timestamp("2020-01-01 09:30") + pd.to_timedelta(STEPS % 100, "min")
    day = {"Date": pd.Timestamp("2020-01-20") + pd.to_timedelta(STEPS // 100, "D"), "x": X}
    forms = {"span": {"Time": clock - clock.normalize()}, "parts": {"hour": clock.hour, "minute": clock.minute}}
    series = read(pd.DataFrame(day | forms.get(form, {"Time": clock.strftime(form)})), time_unit="min")
    assert np.array_equal(series.x, [X]) and np.allclose(series.t, STEPS % 100 + STEPS // 100 * 1440)
    compact = read(pd.DataFrame(day | {"Time": clock.hour * 100 + clock.minute}), time_unit="min")
    assert np.allclose(compact.t, series.t)
    with pytest.raises(InputError, match="time of day"):
        read(pd.DataFrame(day | {"Time": clock.hour + clock.minute / 60}), time="Date", columns="x")


@pytest.mark.parametrize(
    ("write", "dt"),
    [
        (lambda n: f"03/04/2024 10:{n // 60:02}:{n % 60:02}", 1),
        (lambda n: f"2024-03-04 10:00:{n // 10:02},{n % 10}00", 0.1),
        (lambda n: f"2024-03-{n // 24 + 1:02} {n % 24 + 1:02}:00", 3600),
        (lambda n: f"{n // 60:02}:{n % 60:02}.5", 1),
        (lambda n: str(pd.Timedelta(seconds=n)), 1),
        (lambda n: (pd.Timestamp("1999-12-20") + pd.Timedelta(hours=n)).strftime("%d/%m/%y %H:%M"), 3600),
        (lambda n: f"1/{n % 12 + 1}/{n // 12 + 70}", 1 / 12),
    ],
    ids=["one day", "decimal comma", "24:00", "minutes", "timedelta", "across 2000", "the seventies"],
)
def test_spellings_of_time(tmp_path, write, dt):
    pd.DataFrame({"time": list(map(write, STEPS)), "x": X}).to_csv(tmp_path / "data.tsv", sep="\t", index=False)
    assert_whole(read(tmp_path / "data.tsv"), dt)


def test_a_clock_that_may_count_minutes_is_asked_about():
    with pytest.raises(InputError, match="hours or minutes"):
        read(pd.DataFrame({"time": [f"{n // 6}:{n % 6}0" for n in STEPS], "x": X}))


def test_an_unused_label_cuts_the_data_where_they_jump_and_only_there():
    blocks = pd.DataFrame({"t": STEPS, "movie": STEPS // 100, "x": X})
    assert read(blocks, columns="x").tracks == 1
    apart = read(blocks.assign(x=X + 5 * (STEPS // 100)), columns="x")
    assert list(apart.edges) == [0, 100, 200, 300] and apart.notes["group"] == "movie"


def test_unassigned_spots_and_labels_on_first_rows():
    spots = pd.DataFrame({"track": np.append(STEPS // 100, [-1] * 9), "x": np.append(X, np.arange(9) % 3)})
    assert_whole(read(spots, dt=0.1), 0.1, tracks=3)
    sparse = pd.DataFrame({"track": [None if n % 100 else f"cell {n}" for n in STEPS], "x": X})
    assert_whole(read(sparse, dt=0.1), 0.1, tracks=3)


def test_a_restart_from_a_checkpoint_counts_once(tmp_path):
    frame = pd.DataFrame({"t": STEPS / 10, "x": X})
    series = read(pd.concat([frame[:200], frame[150:]]))
    assert np.array_equal(series.x, [X]) and series.notes["skipped"] == {"duplicate": 50}
    (tmp_path / "COLVAR").write_text("#! FIELDS time a b\n0 1 2\n#! FIELDS time b a\n0 2 1\n")
    with pytest.raises(InputError, match="FIELDS line changes"):
        read(tmp_path / "COLVAR")


def test_rows_under_rounded_times_and_beside_an_index_with_holes():
    rows = np.column_stack([[0, 1, 2, 4, 5, 6], X.reshape(6, 50)])
    table = np.vstack([np.append(np.nan, np.round(np.arange(50) / 30, 3)), rows])
    assert_whole(read(table, dt=0.1, tracks_in_rows=True), 0.1, tracks=6)


def test_two_days_that_could_be_two_months_are_neighbours():
    stamps = pd.date_range("2024-03-01 22:00", periods=300, freq="min")
    series = read(pd.DataFrame({"Date": stamps.strftime("%d.%m.%Y"), "Time": stamps.strftime("%H:%M"), "x": X}))
    assert_whole(series, 60)
    assert series.notes["time"] == "Date + Time" and "ignored_columns" not in series.notes


def test_a_flag_or_a_measurement_that_changes_with_a_jump_is_no_label():
    spiked = X + 5 * (STEPS == 77)
    frame = pd.DataFrame({"t": STEPS, "x": spiked, "flag": STEPS == 77, "bias": 0.37 * (STEPS >= 77)})
    assert read(frame.astype({"flag": int}), columns="x").tracks == 1


@pytest.mark.parametrize("name", ["salt", "T", "index"])
@pytest.mark.parametrize("time", [STEPS, pd.date_range("2020", periods=300), None], ids=["numbers", "dates", "none"])
def test_a_stray_cell_stops_the_fit_only_in_a_column_that_is_used(name, time):
    frame = pd.DataFrame({"x": X, name: ["<0.5" if n == 7 else str(20 + n % 3) for n in STEPS]})
    frame, options = (frame, {"dt": 1}) if time is None else (frame.assign(time=time), {})
    assert_whole(read(frame, columns="x", **options), 1)
    with pytest.raises(InputError, match=f"row 8, column {name}: '<0.5' is not a number"):
        read(frame, columns=["x", name], **options)
    if time is None:
        with pytest.raises(InputError, match="has no time step"):
            read(frame, columns="x")


def test_a_clock_of_two_fields_says_how_it_was_read():
    frame = pd.DataFrame({"time": [f"{n // 60:02}:{n % 60:02}" for n in STEPS], "x": X})
    assert_whole(read(frame), 60)
    assert "hours:minutes" in read(frame).notes["time_stamps"]
    assert_whole(read(frame, dt=1), 1)
    for plain in (frame.assign(day="2020-01-31"), frame.assign(time=frame.time + ":00")):
        assert_whole(read(plain), 60)
        assert "time_stamps" not in read(plain).notes


@pytest.mark.parametrize(
    ("form", "stray"),
    [("%Y-%m-%d", "07/02/2020"), ("%Y-%m-%d", "2020-13-02"), ("%Y-%m-%d", "12:00"), ("%d/%m/%Y", "12:00")],
)
def test_a_date_in_another_form_than_the_rest_is_refused(form, stray):
    dates = list(pd.date_range("2020-01-01", periods=300).strftime(form))
    with pytest.raises(InputError, match="row 38, column date"):
        read(pd.DataFrame({"date": [*dates[:37], stray, *dates[38:]], "x": X}))
