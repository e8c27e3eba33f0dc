"""An output replaces an earlier one of its kind, and no other file. An option of the wrong type is refused."""

import stat
from dataclasses import fields
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import ou_series

import coarsefit
from coarsefit import InputError, System
from coarsefit.estimation.options import Options
from coarsefit.rounding import rounded

OUTPUTS = ["--report", "--save", "--save-system", "--latex", "--curves", "--by-track"]
TERMS = ["--drift", "x", "--diffusion", "1"]
RUN = {"starts": [0], "paths": 2, "t": 0.01, "dt": 0.001}


@pytest.fixture
def records(command):
    for seed, name in enumerate(("a.csv", "b.csv", "c.csv")):
        pd.DataFrame({"t": np.arange(300) / 10, "x": ou_series(300, 0.1, seed)}).to_csv(name, index=False)
    return Path("a.csv").read_bytes()


@pytest.mark.parametrize("flag", OUTPUTS)
def test_a_forgotten_name_does_not_cost_the_first_data_file(command, records, flag):
    status, printed, errors = command("fit", *TERMS, flag, "a.csv", "b.csv", "c.csv")
    assert (status, printed) == (2, "") and "cannot write a.csv: it exists" in errors
    assert Path("a.csv").read_bytes() == records


def test_every_output_replaces_its_own_kind_with_its_permissions_and_no_other_kind(command, records):
    names = {flag: f"out{number}" for number, flag in enumerate(OUTPUTS)}
    words = ["fit", "b.csv", "c.csv", *TERMS]
    assert command(*words, *sum(names.items(), ()))[0] == 0
    paths = [*map(Path, names.values()), Path("out5.png")]
    before = [path.read_bytes() for path in paths]
    for path in paths:
        path.chmod(0o640)
    assert command("fit", "a.csv", *words[1:], *sum(names.items(), ()))[0] == 0
    assert all(path.read_bytes() != old for path, old in zip(paths, before))
    assert {stat.S_IMODE(path.stat().st_mode) for path in paths} == {0o640}
    for flag, other in zip(OUTPUTS, [*names.values()][1:] + ["out0"]):
        assert command(*words, flag, other)[0] == 2


def test_the_plot_beside_a_table_replaces_no_other_picture(command, records):
    from matplotlib.figure import Figure

    Figure().savefig("each.png")
    picture = Path("each.png").read_bytes()
    status, _, errors = command("fit", "a.csv", "b.csv", *TERMS, "--by-track", "each.csv")
    assert status == 2 and "each.png" in errors
    assert Path("each.png").read_bytes() == picture and not Path("each.csv").exists()


def test_an_equation_with_the_users_own_lines_is_theirs(command, records):
    assert command("fit", "a.csv", "--latex", "f.tex")[0] == 0
    Path("f.tex").write_text("so that\n".join([Path("f.tex").read_text()] * 2))
    assert command("fit", "a.csv", "--latex", "f.tex")[0] == 2


def test_python_spares_the_users_files_too(records):
    fit, run = coarsefit.fit("a.csv", "x", "1"), coarsefit.simulate("ou", **RUN)
    with h5py.File("own.h5", "w") as file:
        file["x"] = run.x
    fit.to_system().save("edited.yaml")
    Path("edited.yaml").write_text(Path("edited.yaml").read_text() + "# tuned by eye\n")
    writers = [
        fit.save,
        fit.report,
        fit.to_system().save,
        run.save,
        lambda out: coarsefit.simulate("ou", **RUN, out=out),
    ]
    for name in ("a.csv", "own.h5", "edited.yaml"):
        content = Path(name).read_bytes()
        for write in writers:
            with pytest.raises(InputError, match=f"cannot write {name}"):
                write(name)
        assert Path(name).read_bytes() == content
    Path("empty.h5").touch()
    run.save("empty.h5")
    assert coarsefit.simulate("ou", **RUN, seed=1, out="empty.h5").attrs["seed"] == 1


@pytest.mark.parametrize("entry", fields(Options), ids=lambda entry: entry.name)
def test_every_option_refuses_a_value_of_the_wrong_type(entry):
    wrong = ["opes.bias", 1, None] if entry.type is bool else [object(), 1j, *[True] * (entry.name != "by_track")]
    for value in wrong:
        with pytest.raises(InputError):
            coarsefit.fit(ou_series(200), **{"dt": 0.1, entry.name: value})


def test_the_other_functions_check_their_types_and_numpys_pass():
    for wrong in ({"fused": "no"}, {"parameters": "A=1"}, {"seed": True}, {"out": 1}, {"substeps": "2"}):
        with pytest.raises(InputError, match=f"`{next(iter(wrong))}` must be"):
            coarsefit.simulate("ou", **RUN | wrong)
    with pytest.raises(InputError, match="`values` must be a mapping"):
        System.load("ou").with_parameters("A=1")
    with pytest.raises(InputError, match="did you mean 'weights'"):
        coarsefit.fit(ou_series(200), dt=0.1, weigths=False)
    fit = coarsefit.fit(ou_series(200), np.array(["x"]), 1, dt=np.float32(0.5), weights=np.False_)
    assert fit.to_dict()["settings"]["weights"] is False


def test_a_value_ends_where_its_error_does():
    assert rounded(1000.0234, 0.0012).in_ascii() == "1000.0234 +- 0.0012"
    assert rounded(-3.027e-8, 5.3e-10).in_ascii() == "(-3.027 +- 0.053)e-8"
    assert rounded(0.0431, 0.0023).as_percent() == "4.31% ± 0.23%"
