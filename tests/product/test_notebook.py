"""What a user meets in a notebook: figures on their own axes, units, rounding and help."""

import inspect
import re
import subprocess
import sys
from dataclasses import fields

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray
from helpers import ou_series
from matplotlib import pyplot
from matplotlib.figure import Figure

import coarsefit
from coarsefit.estimation.options import Options
from coarsefit.report.study_plots import study_figure
from coarsefit.sde.quantity import PassageTime, Quantity

DT = 0.05
X = ou_series(10_000, DT)


@pytest.fixture(scope="module")
def fit():
    frame = pd.DataFrame({"time (ps)": np.arange(len(X)) * DT, "z (nm)": X})
    return coarsefit.fit(frame, "1, x", "1", passage="-0.5:0.5", forecast=1)


@pytest.fixture(autouse=True)
def no_figures_left():
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    ("name", "expected", "unit"),
    [
        ("free_energy", lambda fit, x: fit.free_energy(x).value, "kT"),
        ("drift", lambda fit, x: fit.f(x), "nm/ps"),
        ("diffusion", lambda fit, x: fit.g(x), "nm²/ps"),
        ("forecast", lambda fit, leads: fit.forecast(None, leads).value, "nm"),
    ],
)
def test_two_conditions_overlay_on_the_users_axes(fit, name, expected, unit):
    other = coarsefit.fit(2 * X, "1, x", "1", dt=DT, time_unit="ps", units="nm", forecast=1)
    style, axes = dict(matplotlib.rcParams), Figure().subplots()
    for label, one in (("cold", fit), ("warm", other)):
        assert getattr(one, f"plot_{name}")(ax=axes, label=label) is axes
    lines, labels = axes.get_legend_handles_labels()
    assert labels == [text.get_text() for text in axes.get_legend().get_texts()] == ["cold", "warm"]
    assert lines[0].get_color() != lines[1].get_color() and len(axes.collections) == 2
    assert np.allclose(lines[1].get_ydata(), expected(other, lines[1].get_xdata()))
    assert axes.get_ylabel().endswith(f"({unit})")
    assert not pyplot.get_fignums() and {**matplotlib.rcParams, "backend": 0} == {**style, "backend": 0}


def test_a_line_takes_any_style_and_the_axes_keep_their_labels_and_units(fit):
    axes = Figure().subplots()
    axes.set_xlabel("depth")
    fit.plot_diffusion(ax=axes, linestyle="--", lw=3)
    assert (axes.lines[0].get_linestyle(), axes.lines[0].get_linewidth(), axes.get_xlabel()) == ("--", 3, "depth")
    other = coarsefit.fit(X, "1, x", "1", dt=DT / 1000, time_unit="ns", units="nm")
    with pytest.raises(coarsefit.InputError, match="diffusion g in nm²/ps, and this fit in nm²/ns"):
        other.plot_diffusion(ax=axes)
    with pytest.raises(coarsefit.InputError, match="one is in ps and the other in ns"):
        fit.passage_time(-0.5, 0.5) / other.passage_time(-0.5, 0.5)


def test_a_quantity_has_arithmetic():
    first, second = Quantity(4, 0.3, 3.4, 4.6, unit="kT"), Quantity(1, 0.4, 0.2, 1.8)
    assert (str(first + second), str(first / 2)) == ("5.00 ± 0.50 kT", "2.00 ± 0.15")
    assert (-2 * first).numbers() == {"value": -8, "stderr": 0.6, "low": -9.2, "high": -6.8}


def test_a_dated_record_is_answered_in_dates(tmp_path):
    x = X[:1200] * np.where(np.arange(1200) < 600, 1, 3)
    record = pd.Series(x, pd.date_range("1920-01", periods=1200, freq="MS"))
    fit = coarsefit.fit(record, "x", "1", forecast=5)
    (date,) = re.findall(r"changes near time (19[67]\d-\d\d)", fit.warnings[0].message)
    assert coarsefit.fit(record, "x", "1", until=date).to_dict()["data"]["samples"] == pytest.approx(600, abs=60)
    assert np.allclose(np.diff(fit.to_dict()["forecast"]["lead"]) * 12, 2) and "2024-12" in str(fit)
    with pytest.raises(coarsefit.InputError, match="not a year"):
        coarsefit.fit(record, "x", "1", forecast=2030)


def test_a_plane_has_contours_and_arrows():
    plane = coarsefit.fit(np.column_stack([X, ou_series(len(X), DT, seed=5)]), "x, y", "1", dt=DT)
    assert plane.plot_free_energy().get_ylabel() == plane.plot_drift().get_ylabel() == "y"
    (line,) = plane.plot_diffusion(variable="y", as_D=True).get_lines()
    assert np.allclose(line.get_ydata(), plane.g([0, 0])[1, 1] / 2)
    with pytest.raises(coarsefit.InputError, match="no variable 'w'"):
        plane.plot_drift(variable="w")


def test_a_keyword_that_a_method_lacks_is_named(fit):
    for call in (lambda: fit.plot_landscape(ax=None), lambda: fit.f(0, ax=1), lambda: fit.forecast(0, 1, ax=1)):
        with pytest.raises(coarsefit.InputError, match="no keyword `ax`"):
            call()


def test_a_quantity_prints_rounded_to_its_error():
    time = PassageTime(12.3456, 0.567, 11.3, 13.5)
    assert (str(time), f"{time:.1f}", float(time)) == ("12.35 ± 0.57", "12.3 ± 0.6", 12.3456)
    assert repr(time) == "12.35 ± 0.57 (95%: 11.30 to 13.50)" and str(time.rate) == "0.0810 ± 0.0037"
    assert str(Quantity(*np.array([[1.234, np.nan], [0.1, np.nan], [1, 0], [2, 0]]))) == "[1.23 ± 0.10, nan]"
    assert "inf" in repr(Quantity(1.0, 0.5, 0.1, np.inf))


def test_curves_on_a_grid_of_ones_own(fit):
    frame = fit.curves([-1, 0.5])
    assert np.allclose(frame["f"], fit.f([-1, 0.5])) and frame.attrs == {"units": {"z": "nm"}, "time_unit": "ps"}


def test_a_fit_is_a_table_in_which_names_stay_text():
    shown = coarsefit.fit(pd.DataFrame({"<b>a</b>": X}), "x", "1", dt=DT)._repr_html_()
    assert "<th>estimate</th>" in shown and "&lt;b&gt;a" in shown and "<b>" not in shown


def test_units_reach_the_summary_and_the_exports(fit):
    (passage,) = fit.to_dict()["passages"]
    assert passage["rate"] == pytest.approx(1 / passage["value"]) and fit.to_dict()["data"]["units"] == ["nm"]
    assert "z in nm, f in nm/ps, g in nm²/ps" in str(fit) and re.search(r"\d ps .*\d /ps", str(fit))
    assert r"z &\text{ in nm}" in fit.to_latex() and fit.to_system().to_dict()["description"] == "z in nm"


def test_a_latex_file_with_units_may_be_written_again(command):
    np.save("x.npy", X)
    for _ in range(2):
        assert not command("fit", "x.npy", "--dt=0.05", "--units=µm", "--time-unit=us", "--latex=f.tex")[0]


def test_units_from_a_row_an_attribute_and_an_axis_label(tmp_path):
    rows = "".join(f"{k * DT:.2f} {x:.4f}\n" for k, x in enumerate(X[:2000]))
    (tmp_path / "a.txt").write_text(f"time d\n[ns] [nm]\n{rows}")
    (tmp_path / "a.xvg").write_text(f'@ xaxis label "Time (ns)"\n@ yaxis label "Distance (nm)"\n{rows}')
    labelled = xarray.DataArray(X[:2000], {"t": ("t", np.arange(2000) * DT, {"units": "ns"})}, attrs={"units": "nm"})
    for data in (tmp_path / "a.txt", tmp_path / "a.xvg", labelled.rename("d")):
        found = coarsefit.fit(data, "x", "1", time_unit="ps").to_dict()["data"]
        assert (found["units"], found["time_unit"], found["dt"]) == (["nm"], "ps", pytest.approx(1000 * DT))
    with pytest.raises(coarsefit.InputError, match="--units says m, and the data say nm"):
        coarsefit.fit(tmp_path / "a.txt", units="m")
    (tmp_path / "b.txt").write_text(f"time d\n[ns] [mm]\n{rows}1000 0\n")
    with pytest.raises(coarsefit.InputError, match="gives d in nm, and .* in mm"):
        coarsefit.fit([tmp_path / "a.txt", tmp_path / "b.txt"])


def test_a_time_unit_names_plain_numbers_and_refuses_one_that_it_cannot_convert():
    frame = pd.DataFrame({"time": np.arange(2000) * DT, "x": X[:2000]})
    found = coarsefit.fit(frame, "x", "1", time_unit="ps").to_dict()["data"]
    assert (found["time_unit"], found["dt"]) == ("ps", DT)
    with pytest.raises(coarsefit.InputError, match="is in kyr, which --time-unit cannot convert"):
        coarsefit.fit(frame.rename(columns={"time": "time (kyr)"}), time="time", time_unit="s")


def test_a_column_with_a_dot_in_its_name_may_be_converted():
    frame = pd.DataFrame({"p.x": X[:2000]})
    found = coarsefit.fit(frame, "z", "1", dt=DT, define="z = 10.0*p.x", units="Å")
    assert found.values == pytest.approx(coarsefit.fit(frame, "x", "1", dt=DT).values * [1, 100])


def test_help_explains_every_function_method_and_option():
    for name in coarsefit.__all__:
        assert (public := getattr(coarsefit, name)).__doc__, name
        if inspect.isfunction(public):
            assert all(
                re.search(rf"(?m)^ *\**{key}\n +\S", public.__doc__) for key in inspect.signature(public).parameters
            )
    for kind in (coarsefit.Fit, coarsefit.System, coarsefit.Plan):
        assert not [key for key in dir(kind) if key[0] != "_" and not inspect.getdoc(getattr(kind, key))]
    words = " ".join(coarsefit.fit.__doc__.split())
    assert all(entry.metadata["help"] in words for entry in fields(Options))


def test_a_page_opens_with_its_data_and_its_answer(command, tmp_path):
    np.savetxt("bead.txt", np.column_stack([np.arange(len(X)) * DT, X]))
    command("fit", "bead.txt", "--time=1", "--units=nm", "--time-unit=ms", "--passage=-0.5:0.5", "--report=a.html")
    page = (tmp_path / "a.html").read_text()
    assert "<h1>x (nm) in bead.txt</h1>" in page
    assert re.search(r'"lead">The mean time from -0.5 to 0.5 is [\d.]+ ms .*\. The fit passed its checks', page)


def test_without_a_plateau_no_gap_is_called_chosen(tmp_path):
    smooth = np.convolve(X, np.exp(-np.arange(200) * DT), "valid")
    fit = coarsefit.fit(smooth, "x", "1", dt=DT)
    fit.report(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert "There is no answer" in page and "chosen from" not in page
    assert not any("chosen" in label for axes in fit.plot().axes for label in axes.get_legend_handles_labels()[1])


@pytest.mark.parametrize(("y", "columns"), [("value", 1), ("value", 2), ("f", 1)])
def test_no_legend_is_clipped_at_the_width_of_a_column(y, columns):
    blank = dict.fromkeys(("title", "truth", "low", "high", "second", "fitted"), "") | {"variable": "x", "y": "1"}
    names = ["experiment=the wild type in a buffer with ten millimolar of magnesium, at room temperature", "mutant"]
    rows = [
        blank | {"panel": str(panel), "series": f"{name} {k}", "x": str(x)}
        for panel in range(columns)
        for k, name in enumerate(names[panel:] * 2)
        for x in (1, 2)
    ]
    panel = {"x": "t", "y": y, "log": "", "title": "", "x_label": "", "y_label": ""}
    figure = study_figure(rows, [panel] * columns, columns, 3.4, 5)
    figure.draw_without_rendering()
    boxes = [legend.get_window_extent() for legend in figure.findobj(matplotlib.legend.Legend)]
    assert boxes and all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 for box in boxes)


WITHOUT_UNIX = """
import os, signal, sys, warnings
import matplotlib.figure, numpy, pandas, scipy.stats
for name in ("fcntl", "resource", "pwd", "grp", "termios"):
    sys.modules[name] = None
for name in ("fork", "killpg", "getuid", "getgid", "chown", "fchmod", "sched_getaffinity", "sysconf", "uname", "kill"):
    delattr(os, name)
del signal.SIGHUP, signal.SIGKILL
warnings.filterwarnings("error", category=EncodingWarning, module="coarsefit")
import types
from coarsefit import errors, files
from coarsefit.cli.main import main
files.os = types.SimpleNamespace(**vars(os) | {"name": "nt"})
errors.sys = types.SimpleNamespace(**vars(sys) | {"platform": "win32"})
open(f".a.{files._MACHINE}-1-00000000.partial", "wb").close()
sys.argv[1:] = "fit x.csv --model-free --report a.html --save a.json --save-system a.yaml --curves a.csv".split()
assert main() == 0
assert main("simulate ou --starts=0 --paths 1 --t 1 --dt 0.1 --out a.h5".split()) == 1
"""


def test_a_fit_needs_nothing_that_only_unix_has(tmp_path):
    pd.DataFrame({"t": np.arange(3000) * DT, "x (µm)": X[:3000]}).to_csv(tmp_path / "x.csv", index=False)
    command = [sys.executable, "-X", "warn_default_encoding", "-c", WITHOUT_UNIX]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert not done.returncode and "needs Unix" in done.stderr, done.stderr
    assert (tmp_path / "a.html").exists()
