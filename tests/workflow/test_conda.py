import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from helpers import ROOT, SIGMAS
from tiny_study import write_study


def under_conda(folder, *words):
    subprocess.run(
        [sys.executable, ROOT / "tools/study.py", "--envs=conda", "--", *words, "--cores=2"], cwd=folder, check=True
    )


@pytest.mark.conda
def test_the_butane_example_and_our_own_simulators_in_the_pinned_environments(built, tmp_path):
    """One test, since two would race to create the environments."""
    example = shutil.copytree(
        ROOT / "examples/butane", tmp_path / "butane", ignore=shutil.ignore_patterns("results", ".*")
    )
    # Hot enough for a nanosecond to hold many crossings.
    bursts = {"parameters": {"temperature": 600}, "starts": "10:350:18", "paths": 100, "seeds": 1}
    data = {"long": {"files": "results/long_run/1ns.npy"}}
    data["windows"] = {"files": "results/windows/8ps/list.txt", "temperature": 600}
    tiny = {"experiments": {"bursts": bursts}, "data": data}
    (example / "tiny.yaml").write_text(json.dumps(tiny))
    under_conda(example, "--configfile", "tiny.yaml")
    assert "<td>conda, as pinned</td>" in (example / "results/report/index.html").read_text()
    times = pd.read_csv(example / "results/tables/passage.csv").set_index(["experiment", "estimator"])
    counted, doubt = times.loc["long run", "counted"].iloc[:2]
    for fitted, error in (times.loc[name, "auto"].iloc[:2] for name in ("bursts", "windows")):
        assert abs(fitted - counted) < SIGMAS * (error**2 + doubt**2) ** 0.5
    # At this size the time is rough, but g in the trans well is not, and has a closed form.
    g = pd.read_csv(example / "results/experiments/bursts.csv").set_index("parameter").loc["g(180)"]
    exact = 2 * 950 * 600 / 250
    assert abs(g["value"] - exact) < SIGMAS * g["stderr"] < exact

    write_study(tmp_path)
    under_conda(tmp_path, table := "results/experiments/builtin.csv")
    pd.testing.assert_frame_equal(*(pd.read_csv(path / table) for path in (tmp_path, built.path)), rtol=1e-7)
