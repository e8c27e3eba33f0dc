import numpy as np
import pandas as pd
import pytest
from helpers import ou_series

import coarsefit
from coarsefit.errors import InputError
from coarsefit.io.geography import in_metres
from coarsefit.io.options import ReadOptions
from coarsefit.io.read import read

X = ou_series(600, 0.1)
FRAME = pd.DataFrame({"t": 5 + 0.1 * np.arange(600), "price": np.exp(X), "q": np.arange(600) % 50 * 0.02})
FRAME["who"] = np.repeat(["fox and hound", "hare", "owl"], 200)


def series(data, **options):
    return read(data, ReadOptions(**options)).series()


def test_a_defined_column_is_the_variable_and_the_result_says_how_it_was_made():
    fit = coarsefit.fit(FRAME, "x", "1", define="r = log(price)", since=15, until=55, method="classical")
    plain = coarsefit.fit(X[100:501], "x", "1", dt=0.1, method="classical")
    assert fit.values == pytest.approx(plain.values)
    assert fit.to_dict()["data"]["prepared"] == ["define r = log(price)", "since 15", "until 55"]
    assert "define r = log(price)" in str(fit) and "read by --define: price; not used: q" in str(fit)


def test_definitions_build_on_each_other_and_may_replace_a_column():
    found = series(FRAME, define=["price = 2*price", "d = price - q; r = abs(d)"])
    assert found.columns == ["r"]
    assert found.x[0] == pytest.approx(np.abs(2 * FRAME.price - FRAME.q))
    assert series(X, dt=1, define="x = 0.16*x").x[0] == pytest.approx(0.16 * X)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("q < 0.9", FRAME.q < 0.9),
        ("0.1 <= q < 0.9 and who != hare", (FRAME.q >= 0.1) & (FRAME.q < 0.9) & (FRAME.who != "hare")),
        ("who == 'fox and hound'", FRAME.who == "fox and hound"),
        (["who = hare, owl", "log(price) > -9"], FRAME.who != "fox and hound"),
    ],
)
@pytest.mark.parametrize("timed", [True, False])
def test_rows_that_are_filtered_out_leave_holes(where, kept, timed):
    found = series(FRAME if timed else FRAME.drop(columns="t"), columns="price", where=where, dt=0.1)
    assert found.x[0] == pytest.approx(FRAME.price[kept])
    assert len(found.edges) - 1 == (np.diff(np.append(0, kept.to_numpy(int))) == 1).sum()
    assert found.notes["skipped"] == {"--where": (~kept).sum()}


@pytest.mark.parametrize("spelling", [("true", "false"), ("TRUE", "FALSE"), ("True", "False")])
def test_a_filter_takes_true_and_false_as_the_file_spells_them(tmp_path, spelling):
    FRAME.assign(ok=np.where(FRAME.q < 0.9, *spelling)).to_csv(tmp_path / "f.csv", index=False)
    for where in (f"ok == {spelling[0]}", f"ok != {spelling[1]}"):
        assert series(tmp_path / "f.csv", columns="price", where=where).x[0] == pytest.approx(
            FRAME.price[FRAME.q < 0.9]
        )


def test_a_range_of_dates_includes_the_whole_of_its_last_month():
    dated = pd.Series(X, pd.date_range("2019-11-01", periods=600))
    found = series(dated, since=2020, until="2020-03")
    assert found.x[0] == pytest.approx(dated["2020":"2020-03"])
    assert (found.notes["time_origin"], found.own_time()[0]) == ("2019-11-01", 61)


def test_own_time_is_kept_across_files_and_for_ages():
    early, late = (pd.Series(x, pd.date_range(day, periods=300)) for x, day in ((X[:300], "2020"), (X[300:], "2021")))
    assert series([late, early]).own_time()[[0, 300]] == pytest.approx([366, 0])
    ages = series(FRAME[["t", "price"]], time_runs="down", since=30, until=10)
    assert ages.own_time()[[0, -1]] == pytest.approx([30, 10])


def test_dt_counts_trading_days_as_equal_steps_but_not_a_long_closure():
    days = pd.bdate_range("2020-01-01", periods=650).delete([7, 100, 101, *range(300, 347)])
    found = series(pd.Series(X, days), dt=1 / 252)
    assert (found.dt, found.edges.tolist()) == (pytest.approx(1 / 252), [0, 297, 600])


def test_degrees_become_metres_on_the_ellipsoid_across_the_date_line():
    # At 45°, a degree of latitude is 111,132 m and one of longitude 78,847 m.
    metres, centre = in_metres(np.array([[179.99, 45], [-179.99, 45], [180, 44.99], [180, 45.01], [180, 45]]), "")
    assert np.abs(centre) == pytest.approx([180, 45])
    assert [metres[1, 0] - metres[0, 0], metres[3, 1] - metres[2, 1]] == pytest.approx([1576.94, 2222.64], abs=0.02)
    fixes = pd.DataFrame({"location-lat": 45 + X / 1000, "height": X, "location-long": 8 + X[::-1] / 1000})
    assert np.ptp(series(fixes, dt=1, lon_lat=True).x, axis=1) == pytest.approx(
        np.ptp(X) * np.r_[78.847, 111.132], 1e-3
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"define": "log(price)"}, "expected NAME = EXPRESSION"),
        ({"define": "r = log(prize)"}, "unknown name 'prize'.*price"),
        ({"define": "r = log(q)"}, "row 1: --define r has no finite value"),
        ({"define": "r = 2*who"}, "column who holds text"),
        ({"where": "who == fox"}, "never holds 'fox'"),
        ({"where": "q > 7"}, "no row meets"),
        ({"where": "q"}, "expected a comparison"),
        ({"where": "q > 0 or q < 1"}, "only by `and`"),
        ({"since": 99, "columns": "price"}, "run from 5 to 64.9"),
        ({"since": "2020-01-01T00", "columns": "price"}, "--since"),
        ({"lon_lat": True, "columns": "price"}, "needs the longitude and the latitude"),
        ({"lon_lat": True, "define": "lat = 100*q; lon = price"}, "is no latitude"),
        ({"lon_lat": True, "define": "lat = 80*q; lon = price"}, "past the limit of 2500 km"),
    ],
)
def test_bad_preparation_names_its_cause(options, message):
    with pytest.raises(InputError, match=message):
        series(FRAME, **options)


def test_on_a_map_x_is_the_longitude_wherever_it_stands():
    table = pd.DataFrame({"y": 60 + X / 100, "x": 10 + X[::-1] / 100})
    assert series(table, dt=1, lon_lat=True).notes["map_centre"] == pytest.approx([10, 60], abs=0.01)


def test_a_date_is_not_taken_for_a_sum_where_the_times_are_numbers():
    with pytest.raises(InputError, match="2020-03-01 is a date"):
        series(FRAME, columns="price", since="2020-03-01")


def test_a_zone_is_said_to_become_utc():
    stamps = pd.date_range("2020-01-01", periods=600, freq="h", tz="Etc/GMT-9")
    notes = series(pd.DataFrame({"date": stamps.astype(str), "x": X})).notes
    assert "UTC" in notes["time_stamps"] and notes["time_origin"].startswith("2019-12-31T15")


def test_a_definition_does_not_take_over_the_name_of_another_column():
    with pytest.raises(InputError, match="--columns y,x"):
        coarsefit.fit(pd.DataFrame({"x": X, "y": X[::-1]}), "1, x", "1", dt=1, define="y = 2*y")
