"""What reruns after each kind of change, by the list of jobs."""

import os
import shutil
from collections import Counter

import pytest
from tiny_study import TABLES

AFTER_BUILTIN = Counter(estimate=1, aggregate=1, tables=1, claims=1, figure_data=1, plot=1, study_report=1)
AFTER_OWN = AFTER_BUILTIN - Counter(claims=1)
AFTER_ALL = AFTER_BUILTIN + Counter(estimate=2, aggregate=2, figure_data=2, plot=2, variation_table=1)
BUILTIN = "seeds: 2, t: 0.2"


def test_nothing(checkout):
    (checkout.path / "config.yaml").touch()
    assert not checkout.jobs()


@pytest.mark.parametrize(
    ("new", "first"),
    [
        ("seeds: 3, t: 0.2", {"simulate": 1, "reduce": 1}),
        ("seeds: 1, t: 0.2", {}),
        (BUILTIN + ", parameters: {eps: 0.09}", {"simulate": 2, "reduce": 2, "truth": 1}),
        (BUILTIN + ", estimators: {paper: {tikhonov: 0.01}}", {}),
        (BUILTIN + ', drift: "x, x^3"', {"simulate": 2, "reduce": 2}),
        (BUILTIN + ", times: [0.1, 0.2]", {"simulate": 2, "reduce": 2}),
    ],
    ids=["more seeds", "fewer seeds", "a parameter", "an estimator's option", "the basis", "the kept times"],
)
def test_a_change_to_one_experiment(checkout, new, first):
    checkout.edit("config.yaml", BUILTIN, new)
    assert checkout.jobs() == AFTER_BUILTIN + Counter(first)


def test_a_system_file(checkout):
    checkout.edit("own.yaml", "-rate*u", "-rate*u^3")
    assert checkout.jobs() == AFTER_OWN + Counter(compile=1, simulate_and_reduce=2, truth=1)


def test_a_new_point_of_a_sweep(checkout):
    checkout.edit("config.yaml", "rate: [1, 2]", "rate: [1, 2, 3]")
    assert checkout.jobs() == AFTER_OWN + Counter(simulate_and_reduce=1, truth=1)


@pytest.mark.parametrize("name", ["style.py", "coarsefit.mplstyle"])
def test_plotting_code_or_style(checkout, name):
    checkout.append(f"src/coarsefit/report/{name}", "# changed\n")
    assert checkout.jobs() == Counter(plot=3, data_page=1, study_report=1)


def test_a_solver(checkout):
    checkout.append("src/coarsefit/estimation/core/block.py", "# changed\n")
    assert checkout.jobs() == AFTER_ALL + Counter(fit_data=1, data_page=1)


def test_simulator_code(checkout):
    checkout.append("src/coarsefit/simulation/kernel/random.h", "/* changed */\n")
    assert checkout.jobs() == AFTER_ALL + Counter(compile=2, simulate=3, reduce=3, simulate_and_reduce=2, truth=3)


def test_rewording_simulates_nothing(checkout):
    checkout.edit("src/coarsefit/simulation/run.py", "may be too long", "is perhaps too long")
    checkout.edit("src/coarsefit/simulation/settings.py", "is not a whole multiple of dt = {self.dt}", "is odd")
    checkout.edit("src/coarsefit/data/reduce.py", "One pass over", "A single pass over")
    checkout.append("src/coarsefit/simulation/codegen.py", "# changed\n")
    os.utime(checkout.path / "workflow/scripts/compile.py")
    assert not checkout.jobs().keys() & {"compile", "simulate", "reduce", "simulate_and_reduce"}


def test_a_deleted_figure(checkout):
    (checkout.path / "results/figures/first.png").unlink()
    assert checkout.jobs() == Counter(plot=1, study_report=1)


def test_kept_trajectories_spare_the_simulation_and_a_truncated_one_is_named(checkout):
    checkout.append("config.yaml", "keep_trajectories: true\nonly: builtin\n")
    seeds = [f"results/trajectories/builtin/base/seed-{seed}.h5" for seed in (1, 2)]
    checkout.run(*seeds, "--cores", "2")
    checkout.edit("config.yaml", BUILTIN, BUILTIN + ', drift: "x, x^3"')
    assert checkout.jobs() == AFTER_BUILTIN + Counter(reduce=2)
    file = checkout.path / "results/trajectories/builtin/base/seed-2.h5"
    file.write_bytes(file.read_bytes()[:-100])
    assert "seed-2.h5 is truncated" in checkout.run("--cores", "2", succeeds=False)
    checkout.run("results/estimates/builtin.json", "--cores", "2", "--config", "keep_trajectories=false")
    assert len(list(file.parent.iterdir())) == 2


def test_sizes_share_their_seeds_and_leave_nothing_stale(checkout):
    whole = checkout.tables()
    checkout.run(*TABLES, "--cores", "2", "--config", "size=quick")
    assert checkout.tables()["estimates.csv"] != whole["estimates.csv"]
    assert checkout.jobs() == AFTER_BUILTIN
    checkout.run(*TABLES, "--cores", "2")
    assert checkout.tables() == whole


def test_a_dropped_experiment_takes_its_figure_and_table_along(checkout):
    (checkout.path / "results/figures/mine.png").touch()
    checkout.run("--cores", "2", "--config", "only=own")
    assert sorted(path.name for path in (checkout.path / "results/figures").glob("*.png")) == ["mine.png", "own.png"]
    assert sorted(checkout.tables()) == ["estimates.csv", "orders.csv", "repeats.csv"]


def test_targets_for_one_figure_and_one_experiment(checkout):
    needed = Counter(compile=1, simulate=2, reduce=2, estimate=1, truth=1, aggregate=1)
    assert checkout.jobs("results/experiments/builtin.csv", "--forceall") == needed
    assert checkout.jobs("results/figures/first.pdf", "--forceall") == needed + Counter(figure_data=1, plot=1)


def test_a_data_file_replaced_by_an_older_one(checkout):
    checkout.append("record.csv", "100,0\n")
    os.utime(checkout.path / "record.csv", (0, 0))
    assert checkout.jobs() == Counter(fit_data=1, data_page=1, tables=1, study_report=1)


def test_deleted_logs_and_benchmarks_cost_no_seed(checkout):
    for folder in ("logs", "benchmarks"):
        shutil.rmtree(checkout.path / "results" / folder)
    checkout.edit("config.yaml", "seeds: 2", "seeds: 3")
    assert checkout.jobs() == AFTER_BUILTIN + Counter(simulate=1, reduce=1)
