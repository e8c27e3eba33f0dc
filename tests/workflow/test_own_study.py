"""A study with a user's simulators, data from a rule, curves, a table and macros."""

import os
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, SIGMAS
from matplotlib.image import imread
from tiny_study import Checkout, write_own_study

import coarsefit

AFTER = Counter(estimate=1, aggregate=1, tables=1, table=1, plot=1, study_report=1)
FUNCTION = AFTER + Counter(simulate_own_by_function=2, reduce=1)


def test_a_file_a_function_a_command_and_data_agree(built_own):
    found = pd.read_csv(built_own.path / "results/tables/estimates.csv").query("final and estimator == 'auto'")
    for parameter, truth in (("A", -0.5), ("sigma", 0.5)):
        rows = found[found["parameter"] == parameter]
        assert list(rows["experiment"]) == ["by_file", "by_function", "by-command", "long"]
        assert (abs(rows["value"] - truth) < SIGMAS * rows["stderr"]).all() and (rows["stderr"] < 0.1).all()
        assert list(rows["truth"].fillna(0)) == [truth, truth, 0, 0]
    kept = sorted(built_own.path.glob("results/trajectories/by_function/base/*.h5"))
    direct = coarsefit.fit(kept, "x", "2").values
    assert np.allclose(direct, found.query("experiment == 'by_function'")["value"], rtol=1e-8)


def test_the_table_the_macro_and_the_curves(built_own):
    results = built_own.path / "results"
    slope = pd.read_csv(results / "experiments/data/long.csv").set_index("parameter").loc["A"]
    shown = re.fullmatch(
        r"\\newcommand{\\slope}{\\ensuremath{(\S+) \\pm (\S+)}}\n", (results / "tables/macros.tex").read_text()
    )
    assert shown.groups() == (f"{slope['value']:.3f}", f"{slope['stderr']:.3f}")
    tex = (results / "tables/main.tex").read_text()
    assert rf"long & auto & ${shown[1]} \pm {shown[2]}$" in tex and r"$\varepsilon$ small \& 50\% & auto" in tex
    assert "<td>counted</td>" in (results / "report/index.html").read_text()
    energy, drift, _ = (rows for _, rows in pd.read_csv(results / "figures/curves.csv").groupby("panel"))
    known = energy.dropna(subset="truth")
    assert np.allclose(known["truth"], known["x"].astype(float) ** 2 / 2, atol=1e-4) and known["series"].nunique() == 2
    assert np.allclose(drift["truth"], -drift["x"].astype(float) / 2) and energy["series"].nunique() == 4
    assert imread(results / "figures/curves.png").shape[1] == int(200 * 8.6 / 2.54)


def test_what_does_not_change_a_simulator_reruns_nothing(own):
    own.edit("burst.py", "    return 1", "    return 2  # another function")
    own.edit("burst.py", "    generator =", "    # a comment\n    generator =")
    os.utime(own.path / "force.txt")
    assert not own.jobs()
    own.edit("config.yaml", "runtime: 7}", "runtime: 9}\n      timeout: 100")
    own.edit("src/coarsefit/simulation/own/run.py", "TRIAL_STARTS = 4, 5", "TRIAL_STARTS = 4, 6")
    assert own.jobs() == Counter(study_report=1)


def test_an_edit_to_the_function_reruns_its_experiment_alone(own):
    own.edit("burst.py", "0.5 * x[:, k]", "0.6 * x[:, k]")
    assert own.jobs() == FUNCTION


def test_an_older_input_file_or_an_edit_to_a_commands_script(own):
    own.append("force.txt", "2\n")
    os.utime(own.path / "force.txt", (0, 0))
    own.edit("program.py", "%.8g", "%.9g")
    assert own.jobs() == FUNCTION + Counter({"simulate_own_by-command": 1}, reduce=1, estimate=1, aggregate=1)


def test_other_terms_need_no_new_paths(own):
    own.edit("config.yaml", "    seeds: 1\n", "    seeds: 1\n    drift: 'A = x, x^3'\n")
    assert own.jobs() == AFTER + Counter(reduce=1)


@pytest.mark.slow
def test_a_new_axis_keeps_the_seeds_at_a_functions_default(own):
    own.edit("config.yaml", "  by_function:\n", "  by_function:\n    sweep: {eps: [0.1, 0.2]}\n    seeds: 3\n")
    own.edit("config.yaml", "threads: 2", "threads: 2\n      seeds_per_job: 6")
    assert own.jobs(target := "results/estimates/by_function.json")["simulate_own_by_function"] == 1
    made = [name.split("/", 2)[2] for name in own.seeds_made(target) if name.startswith("trajectories")]
    assert made == ["base/seed-3.h5", *(f"eps-0.2/seed-{seed}.h5" for seed in (1, 2, 3))]


def test_as_a_module_whose_data_come_from_the_outer_workflow(tmp_path):
    write_own_study(tmp_path)
    outer = Checkout(tmp_path)
    outer.edit("config.yaml", "rules: own.smk\n", "")
    (tmp_path / "Snakefile").write_text(
        'configfile: "config.yaml"\ninclude: "own.smk"\n'
        f"module coarsefit:\n    snakefile: {str(ROOT / 'Snakefile')!r}\n"
        '    config: config\n    prefix: "sde"\nuse rule * from coarsefit as sde_*\n'
    )
    jobs = outer.jobs()
    assert (jobs["long_run"], jobs["sde_fit_data"], jobs["sde_simulate_own_by_function"]) == (1, 1, 2)
