"""A date means the same in every option, and in what a fit exports."""

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray
from helpers import ROOT, ou_series

import coarsefit
from coarsefit import InputError, System

MONTHS = 1800


def dated_fit(first, count, frequency):
    record = pd.Series(ou_series(count, 0.2), pd.date_range(first, periods=count, freq=frequency))
    return coarsefit.fit(record, "x, t", "1")


def test_a_year_is_a_year_in_at_and_in_a_saved_system(command):
    fit = dated_fit("1870-01-01", MONTHS, "MS")
    for when in (2000, "2000", "2000-01", "2000-01-01", "20000101", pd.Timestamp("2000-01-01"), 130):
        assert fit.at(t=when).to_dict()["at"]["t"] == pytest.approx(130, abs=0.01)
    assert fit.at(t=2000.5).to_dict()["at"]["t"] == pytest.approx(130.5, abs=0.01)
    assert r"t &\text{ in years since 1870-01-01}" in fit.to_latex()
    fit.to_system().save("model.yaml")
    for when, years in (("2021-12-16", 151.95), (2000, 130), (12.5, 12.5)):
        assert System.load("model.yaml").with_parameters({"t0": when}).parameters["t0"] == pytest.approx(
            years, abs=0.01
        )
    words = ["--starts", "0", "--paths", "2", "--t", "1", "--dt", "0.1", "--out", "paths.h5"]
    assert command("simulate", "model.yaml", "--set", "t0=2021-12-16", *words)[0] == 0
    with h5py.File("paths.h5") as file:
        assert '"t0": 151.95' in file.attrs["definition"]
    status, _, errors = command("simulate", "ou", "--set", "A=2021-12-16", *words)
    assert status == 2 and "is a date" in errors


def test_a_number_that_may_be_a_year_or_a_day_is_refused():
    fit = dated_fit("2015-01-01", 3000, "D")
    with pytest.raises(InputError, match="may be a year, or a number of days since 2015-01-01"):
        fit.at(t=2020)
    assert [fit.at(t=when).to_dict()["at"]["t"] for when in ("2020-01-01", 2020.0, 1500)] == [1826, 2020, 1500]


def test_a_date_is_no_subtraction():
    record = pd.DataFrame({"t": np.arange(3000.0), "x": ou_series(3000, 0.2)})
    for options in ({"where": "t > 2021-12-16"}, {"drift": "tanh(t - 2021-12-16)"}, {"since": "2021/12/16"}):
        with pytest.raises(InputError, match="is a date"):
            coarsefit.fit(record, **options)


def test_a_stored_system_keeps_its_dates():
    system = System.load(ROOT / "tests/stored/system-3.yaml")
    assert system.with_parameters({"t0": "2016-01-01"}).parameters["t0"] == 365


def scaled_hdf5(path, time, attrs, scales):
    with h5py.File(path, "w") as file:
        file["time"], file["sst"] = time, ou_series(len(time), 0.2)
        file["time"].attrs.update({key: np.bytes_(value) for key, value in attrs.items()})
        if scales:
            file["time"].make_scale("time")
            file["sst"].dims[0].attach_scale(file["time"])


DAYS = (pd.date_range("1870-01-01", periods=MONTHS, freq="MS") - pd.Timestamp("1800-01-01")).days.to_numpy(float)
CLOCKS = {
    "standard": (DAYS, {"units": "days since 1800-1-1 00:00:00"}),
    "360 days": (np.arange(MONTHS) * 30.0, {"units": "days since 1870-01-01", "calendar": "360_day"}),
    "months": (np.arange(MONTHS) - 1080.0, {"units": "months since 1960-01-01"}),
}


@pytest.mark.parametrize("scales", [True, False], ids=["early netCDF-4", "plain HDF5"])
@pytest.mark.parametrize("clock", CLOCKS)
def test_since_and_until_cut_by_the_files_own_calendar(tmp_path, clock, scales):
    scaled_hdf5(tmp_path / "old.nc", *CLOCKS[clock], scales)
    data = coarsefit.fit(tmp_path / "old.nc", "x", "1", since="1950-01", until="1999-12").to_dict()["data"]
    assert (data["samples"], data["skipped"]) == (600, {"--since or --until": 1200})


def test_a_bare_year_cuts_an_early_netcdf_file_and_a_models_dates_in_memory(tmp_path):
    scaled_hdf5(tmp_path / "old.nc", *CLOCKS["standard"], True)
    assert coarsefit.fit(tmp_path / "old.nc", "x", "1", since=1950).to_dict()["data"]["samples"] == 840
    days = xarray.date_range("1990-01-01", periods=730, calendar="noleap", use_cftime=True)
    record = xarray.DataArray(ou_series(730, 0.2), {"time": days}, name="sst")
    assert coarsefit.fit(record, "x", "1", since=1991).to_dict()["data"]["samples"] == 365


@pytest.mark.parametrize(
    ("form", "needs_flag"),
    [("%d %m %Y %H:%M", False), ("%d %m %Y %Hh%M", True), ("%y%j%H%M", True), ("%a %d %B '%y %I.%M %p", True)],
)
def test_dates_in_any_form_have_a_way_in(tmp_path, form, needs_flag):
    dates, x = pd.date_range("2008-01-01", periods=3000, freq="10min"), ou_series(3000, 0.1).round(4)
    pd.DataFrame({"Date/Time": dates.strftime(form), "v": x}).to_csv(tmp_path / "wind.csv", index=False)
    options = {"time_format": form} if needs_flag else {}
    found = coarsefit.fit(tmp_path / "wind.csv", "x", "1", time_unit="h", **options)
    assert found.values == pytest.approx(coarsefit.fit(x, "x", "1", dt=1 / 6).values)


def test_a_format_may_span_a_column_of_days_and_one_of_times():
    dates, x = pd.date_range("2008-01-01", periods=3000, freq="10min"), ou_series(3000, 0.1)
    frame = pd.DataFrame({"Date": dates.strftime("%d.%m.%Y"), "Time": dates.strftime("%Hh%M"), "v": x})
    data = coarsefit.fit(frame, "x", "1", time_format="%d.%m.%Y %Hh%M").to_dict()["data"]
    assert (data["dt"], data["pieces"], data["columns"]) == (600, 1, ["v"])


def test_dates_that_are_not_understood_name_the_flag_until_it_is_used(tmp_path):
    dates = pd.date_range("2008-01-01", periods=100, freq="h").strftime("%Y_%m_%d_%H")
    pd.DataFrame({"time": dates, "v": ou_series(100)}).to_csv(tmp_path / "wind.csv", index=False)
    with pytest.raises(InputError, match=r"line 2, column time: '2008_01_01_00' .* --time-format"):
        coarsefit.fit(tmp_path / "wind.csv")
    with pytest.raises(InputError, match="line 2, column time: '2008_01_01_00' is not written as"):
        coarsefit.fit(tmp_path / "wind.csv", time_format="%d.%m.%Y")
