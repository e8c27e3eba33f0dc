"""The manual's commands are run as they are written."""

import re
import runpy

import manual
import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROOT, SIGMAS
from pydantic import BaseModel

from coarsefit.study import config, exhibits, headline, specs
from coarsefit.study.study import Study

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("examples/*/README.md")]


def follow(page, folder, languages=("sh", "python")):
    return manual.follow(manual.steps_of(page, languages), folder)


def test_the_readmes_python(tmp_path):
    assert re.search(r"f = -0\.[45]\d*\*x", follow(ROOT / "README.md", tmp_path, ["python"]))


def test_ten_minutes(tmp_path):
    printed = follow(ROOT / "docs/start.md", tmp_path)
    found = np.array(re.findall(r"(?m)^  [fg]  \S+ +(-?[\d.]+) +([\d.]+) ", printed), float)
    assert (abs(found[:, 0] - [2, -2, 0.5]) < SIGMAS * found[:, 1]).all() and "warning" not in printed


def test_figures_and_units(tmp_path):
    cold, warm = map(float, re.findall(r"(?m)^\w+ ([\d.]+) ± \S+ /ps", follow(ROOT / "docs/figures.md", tmp_path)))
    assert cold < warm and (tmp_path / "conditions.pdf").exists()


def test_fitting_your_own_data(tmp_path):
    assert '"method": "auto"' in follow(ROOT / "docs/your-data.md", tmp_path)
    assert (tmp_path / "fit.html").exists() and (tmp_path / "fit.png").exists()


def test_landscapes_and_rates(tmp_path):
    printed = follow(ROOT / "docs/landscapes.md", tmp_path)
    assert "from -1 to 1" in printed and "barrier" in printed and "warning" not in printed


def test_using_your_own_simulator(tmp_path):
    printed = follow(ROOT / "docs/your-simulator.md", tmp_path)
    assert "from -1 to 1" in printed and "warning" not in printed


def test_saying_what_you_know(tmp_path):
    printed = follow(ROOT / "docs/structure.md", tmp_path)
    assert "friction = -p" in printed and "'f_p_2'" in printed and "warning" not in printed


def test_many_variables(tmp_path):
    printed = follow(ROOT / "docs/many-variables.md", tmp_path)
    assert re.search(r"- (1\.9|2)[.\d]*\*x\[k\]", printed) and "warning" not in printed


def test_the_step_and_the_limit(tmp_path):
    assert "The bias of euler" in follow(ROOT / "docs/step-and-limit.md", tmp_path)


def test_inertia_forcing_and_tracks(tmp_path):
    printed = follow(ROOT / "docs/experiments.md", tmp_path)
    assert "f[v]" in printed and "track C" in printed and "warning" not in printed
    assert (tmp_path / "each.png").exists()


def test_jitter_and_memory(tmp_path):
    printed = follow(ROOT / "docs/single-molecules.md", tmp_path)
    assert "(jitter)" in printed and "total friction" in printed and "warning" not in printed


def test_biased_runs(tmp_path):
    printed = follow(ROOT / "docs/biased-runs.md", tmp_path)
    assert re.search(r"-1 to 1: +(29|30|31)[.\d]* \+- \S+ kJ/mol", printed) and "warning" not in printed
    assert "permeability:" in printed and "next window:" in printed


def test_asking_a_model_more(tmp_path):
    printed = follow(ROOT / "docs/questions.md", tmp_path)
    assert all(word in printed for word in ("clearly behind", "fold", "hindcast", "chance"))
    assert re.findall(r"warning \[(.*?)\]", printed) == ["poor-fit", "model-mismatch"]  # both of the linear rival


def test_the_configs_examples_make_a_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.py").write_text("def burst(*call, mass=1): pass")
    (tmp_path / "own-env.yaml").touch()
    given = {}
    for block in re.findall(r"(?s)```yaml\n(.*?)```", (ROOT / "docs/config.md").read_text()):
        for key, value in yaml.safe_load(block).items():
            given[key] = given.get(key, {}) | value if isinstance(value, dict) else value
    study = Study(given)
    assert (list(study.own), list(study.tables), list(study.macros)) == (
        ["bursts", "judged", "md"],
        ["limit"],
        ["slope"],
    )
    assert (len(study.runs["scales"]), list(study.data), list(study.claims)) == (3, ["tweezers"], ["accurate"])


def test_the_tutorial(tmp_path):
    follow(ROOT / "docs/your-system.md", tmp_path)
    found = pd.read_csv(tmp_path / "results/tables/estimates.csv").query("estimator == 'auto' and sweep == 'eps=0.07'")
    # The limit is reached as ε², times the well's curvature of up to 6.
    assert len(found) == 3 and (abs(found["value"] - found["truth"]) < 4 * found["stderr"] + 6 * 0.07**2).all()
    assert (tmp_path / "results/figures/inertia.png").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https:)([^)]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            assert anchor in [
                re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-")
                for h in re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            ], link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_table_that_a_program_writes_has_been_written(page):
    assert not re.findall(r"<!-- (\w+) -->\n(?![|#])", page.read_text())


def test_the_reference_is_that_of_the_code():
    pages = runpy.run_path(ROOT / "tools/reference.py")["pages"]()
    assert pages == {path.name: path.read_text() for path in ROOT.glob("docs/reference/*.md")}, "run make docs"


def test_every_key_of_the_config_is_documented():
    models = [m for m in (vars(config) | vars(exhibits)).values() if isinstance(m, type) and issubclass(m, BaseModel)]
    text = (ROOT / "docs/reference/config.md").read_text()
    for key in {key for model in models if model is not config.DataSet for key in model.model_fields}:
        assert re.search(rf"\| `{key}` \|[^|]*\| [^|]", text), key


def test_every_warning_is_explained():
    source = "".join(path.read_text() for path in ROOT.glob("src/coarsefit/estimation/diagnostics/*.py"))
    codes = set(re.findall(r'Diagnostic\(\s*"([a-z-]+)"', source))
    assert len(codes) > 20 and codes <= set(re.findall(r"`([a-z-]+)`", (ROOT / "docs/warnings.md").read_text()))


def test_the_manuals_table_is_the_references():
    cells = specs.opening_tables(Study(yaml.safe_load((ROOT / "config.yaml").read_text()), home=ROOT))
    for text in headline.passages(ROOT / "results/reference", cells).values():
        assert text in (ROOT / "docs/accuracy.md").read_text()
