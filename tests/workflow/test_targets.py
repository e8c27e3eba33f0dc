"""What the project's own config builds by each name."""

import re

import pytest
from helpers import ROOT
from tiny_study import Checkout


def planned(folder, *targets):
    output = Checkout(folder).run("--dry-run", "-s", str(ROOT / "Snakefile"), *targets)
    return set(re.findall(r"output: results/figures/(\w+)\.png", output)), output


def test_the_default_is_the_paper(tmp_path):
    figures, output = planned(tmp_path)
    assert sorted(name[:5] for name in figures) == [*(f"fig{n:02}" for n in range(1, 11)), "one_s", "qvp"]
    assert "tables/table1.tex" in output and "tables/claims.csv" in output and "limit_" not in output


def test_one_figure_the_table_and_a_further_file(tmp_path):
    figures, output = planned(tmp_path, "fig03", "table1", "results/figures/single_scale_limits.png")
    assert figures == {"fig03_fast_ou", "single_scale_limits"} and "tables/table1.tex" in output
    assert "burgers" not in output


@pytest.mark.slow
def test_the_default_leaves_what_everything_built(checkout):
    (checkout.path / "more.yaml").write_text("tables: {more: {experiment: builtin}}\n")
    checkout.append("config.yaml", "further: more.yaml\n")
    for target, is_shown in (("everything", True), ("all", False)):
        checkout.run(target, "--cores=2")
        assert ("more.tex" in (checkout.path / "results/report/index.html").read_text()) == is_shown
        assert "more.tex" in checkout.tables()
