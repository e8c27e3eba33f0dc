import dataclasses
import inspect
import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import in_browser, ou_series

import coarsefit
from coarsefit.cli.arguments import parse_arguments
from coarsefit.estimation.options import Options
from coarsefit.study.config import DataSet

SIMULATE = ("simulate", "fast_ou", "--starts=-2:2:12", "--paths", 100, "--t", 0.5, "--dt", 0.001)
TERMS = ("--drift", "x", "--diffusion", "1")


def test_systems_lists_all_ten(command):
    status, out, _ = command("systems")
    assert status == 0 and len([line for line in out.splitlines() if line[0] != " "]) == 10


def test_json_has_the_promised_shape_and_several_files_are_seeds(command):
    for seed in (1, 2):
        assert command(*SIMULATE, "--seed", seed, "--set", "eps=0.08", "--out", f"{seed}.h5")[0] == 0
    status, out, err = command("fit", "1.h5", "2.h5", "--drift", " -x ", "--diffusion", "1", "--json")
    result = json.loads(out)
    assert (status, err) == (0, "")
    assert list(result) == ["format", "method", "variables", "drift", "diffusion", "settings", "data", "warnings"]
    assert [(e["component"], e["term"]) for e in result["drift"] + result["diffusion"]] == [
        ("x", "-x"),
        (["x", "x"], "1"),
    ]
    assert (result["method"], result["data"]["tracks"], result["data"]["dt"]) == ("auto", 2400, 0.001)


def test_files_that_must_not_be_pooled_and_truncated_ones_are_named(command, tmp_path):
    command(*SIMULATE, "--out", "a.h5")
    command(*SIMULATE, "--out", "b.h5")
    command(*SIMULATE, "--out", "c.h5", "--seed", 1, "--set", "A=-1")
    (tmp_path / "cut.h5").write_bytes((tmp_path / "a.h5").read_bytes()[:-1000])
    for files, message in (
        (("a.h5", "b.h5"), "a.h5 and b.h5 hold the same seed"),
        (("a.h5", "c.h5"), "a.h5 and c.h5 come from different experiments"),
        (("cut.h5",), "cut.h5 is truncated"),
    ):
        status, out, err = command("fit", *files, *TERMS)
        assert (status, out) == (2, "") and message in err


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (("fit", "absent.csv"), 2, "no such file"),
        (("fit", "x.npy"), 2, "--dt"),
        (("fit", "x.npy", "--dt", 1, "--drift", "z"), 2, "unknown name 'z'"),
        (("fit", "x.npy", "--dt", 1, "--method", "paper"), 2, "needs an ensemble"),
        (("fit", "x.npy", "--dt", 1, "--subsample", 3), 2, "--method classical"),
        (("fit", "x.npy", "--dt", 1, "--report", "x.npy"), 2, "also an input"),
        (("simulate", "fastou", *SIMULATE[2:], "--out", "a.h5"), 2, "did you mean 'fast_ou'"),
        ((*SIMULATE, "--set", "eps=0.001", "--substeps", 1, "--out", "a.h5"), 1, "blew up"),
        ((*SIMULATE[:-1], 0.025, "--substeps", 1, "--out", "a.h5"), 1, "The step 0.025 is unstable"),
        (("plan", "ou", "--error", 5), 2, "such as 0.01"),
    ],
)
def test_failures_have_a_status_and_one_message(command, tmp_path, words, status, message):
    np.save(tmp_path / "x.npy", ou_series(500))
    found, out, err = command(*words)
    assert (found, out) == (status, "") and message in err and "Traceback" not in err


def test_the_page_is_self_contained_and_column_names_stay_text(command, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    name = r"<script>document.title=1</script> $\bad{$"
    pd.DataFrame({"t": np.arange(5000) / 50, name: ou_series(5000, 0.02)}).to_csv(tmp_path / "data.csv", index=False)
    assert command("fit", "data.csv", *TERMS, "--report", "page.html")[0] == 0
    text = (tmp_path / "page.html").read_text()
    assert "<script" not in text and "&lt;script&gt;" in text and not re.search(r"https?:|url\(|@import", text)
    assert text.count('src="data:image/png') == text.count("src=") == 6
    page = in_browser(tmp_path / "page.html", tmp_path / "profile")
    assert page.count("data-width=") == 6 and 'data-width="0"' not in page


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "coarsefit", "--help"], capture_output=True, text=True
    )
    assert done.returncode == 0 and "argparse" in done.stderr and "numpy" not in done.stderr


def test_a_columns_own_name_wins_unless_positions_are_used_beside_it(command, tmp_path):
    pd.DataFrame({"v": ou_series(5000), "x": 2 * ou_series(5000, seed=1)}).to_csv(tmp_path / "data.csv", index=False)
    status, out, _ = command("fit", "data.csv", "--dt", 0.01)
    assert status == 0 and "g[v,v] = " in out and "g[x,x] = " in out
    assert "ambiguous" in command("fit", "data.csv", "--dt", 0.01, "--drift", "x, y")[2]


def test_the_flags_the_functions_options_and_the_configs_keys_agree():
    options = set(inspect.signature(coarsefit.fit).parameters) - {"data"}
    outputs = {"command", "json", "report", "save", "save_system", "latex"}
    assert (
        set(vars(parse_arguments(["fit", "a"]))) - outputs
        == set(DataSet.model_fields) - {"label"}
        == options | {"files"}
    )
    assert {field.name for field in dataclasses.fields(Options)} == options


def test_structure_in_the_command(command, tmp_path):
    pd.DataFrame({"u": ou_series(5000), "w": ou_series(5000, seed=1)}).to_csv(tmp_path / "data.csv", index=False)
    words = ("fit", "data.csv", "--dt", 0.01, "--drift", "u: k = -u; w: k = -w", "--diffusion", "u: 1; w: 1")
    result = json.loads(command(*words, "--json", "--report", "page.html", "--save-system", "model.yaml")[1])
    rows = [(row["component"], row["term"], row["name"]) for row in result["drift"] + result["diffusion"]]
    assert rows == [("u", "-u", "k"), ("w", "-w", "k"), (["u", "u"], "1", None), (["w", "w"], "1", None)]
    assert coarsefit.System.load(tmp_path / "model.yaml").parameters == {"k": result["drift"][0]["value"]}
    assert re.search(r"<td>k = -w</td>.*<td>[01]\.\d+</td></tr>", (tmp_path / "page.html").read_text())
    apart = (*words[:4], "--drift", "u: k = -u", "--drift", "w: k = -w", *words[6:])
    assert json.loads(command(*apart, "--json")[1]) == result
    status, _, err = command(*words, "--known-drift", "v: 1")
    assert status == 2 and "--known-drift: unknown variable 'v'" in err
