import os
import subprocess
import sys

import pandas as pd
import pytest
from helpers import ROOT
from tiny_study import write_study


@pytest.mark.conda
@pytest.mark.xdist_group("workflow")
def test_the_tiny_study_runs_in_the_pinned_environments(built, tmp_path):
    write_study(tmp_path)
    (tmp_path / "trace.sh").write_text(f"exec 9>>{tmp_path}/trace; BASH_XTRACEFD=9; set -x\n")
    command = [sys.executable, ROOT / "tools/study.py", "--envs=conda", "--", "--cores=2"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"BASH_ENV": str(tmp_path / "trace.sh")}, check=True)
    trace = (tmp_path / "trace").read_text()
    assert trace.count("source " + str(tmp_path / ".snakemake/activation")) > 20 > trace.count("shell.posix activate")
    assert "<td>conda, as pinned</td>" in (tmp_path / "results/report/index.html").read_text()
    under_conda, under_pip = (pd.read_csv(path / "results/tables/estimates.csv") for path in (tmp_path, built.path))
    pd.testing.assert_frame_equal(under_conda, under_pip, rtol=1e-7)
