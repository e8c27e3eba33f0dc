import subprocess
import sys

import pandas as pd
import pytest
from helpers import ROOT
from tiny_study import write_study


@pytest.mark.conda
def test_the_tiny_study_runs_in_the_pinned_environments(built, tmp_path):
    write_study(tmp_path)
    subprocess.run(
        [sys.executable, ROOT / "tools/study.py", "--envs=conda", "--", "--cores=2"], cwd=tmp_path, check=True
    )
    assert "<td>conda, as pinned</td>" in (tmp_path / "results/report/index.html").read_text()
    assert "CONDA_PREFIX" in (tmp_path / ".snakemake/activation/bin/activate").read_text()
    under_conda, under_pip = (pd.read_csv(path / "results/tables/estimates.csv") for path in (tmp_path, built.path))
    pd.testing.assert_frame_equal(under_conda, under_pip, rtol=1e-7)
