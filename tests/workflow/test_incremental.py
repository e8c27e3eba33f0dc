"""What reruns after each kind of change, by the list of jobs."""

import os
import shutil
from collections import Counter

import pytest
from tiny_study import TABLES

AFTER_BUILTIN = Counter(estimate=1, aggregate=1, tables=1, claims=1, plot=1, study_report=1)
AFTER_OWN = AFTER_BUILTIN - Counter(claims=1)
AFTER_ALL = AFTER_BUILTIN + Counter(estimate=2, aggregate=2, plot=2, variation_table=1)
BUILTIN = "seeds: 2, t: 0.2"


def test_nothing(checkout):
    (checkout.path / "config.yaml").touch()
    assert not checkout.jobs()


@pytest.mark.parametrize(
    ("new", "first"),
    [
        ("seeds: 3, t: 0.2", {"simulate_and_reduce": 1}),
        ("seeds: 1, t: 0.2", {}),
        (BUILTIN + ", parameters: {eps: 0.09}", {"simulate_and_reduce": 1, "truth": 1}),
        (BUILTIN + ", estimators: {paper: {tikhonov: 0.01}}", {}),
        (BUILTIN + ', drift: "x, x^3"', {"simulate_and_reduce": 1}),
        (BUILTIN + ", times: [0.1, 0.2]", {"simulate_and_reduce": 1}),
    ],
    ids=["more seeds", "fewer seeds", "a parameter", "an estimator's option", "the basis", "the kept times"],
)
def test_a_change_to_one_experiment(checkout, new, first):
    checkout.edit("config.yaml", BUILTIN, new)
    assert checkout.jobs() == AFTER_BUILTIN + Counter(first)


def test_a_system_file(checkout):
    checkout.edit("own.yaml", "-rate*u", "-rate*u^3")
    assert checkout.jobs() == AFTER_OWN + Counter(compile=1, simulate_and_reduce=1, truth=1)


def test_a_new_point_of_a_sweep(checkout):
    checkout.edit("config.yaml", "rate: [1, 2]", "rate: [1, 2, 3]")
    assert checkout.jobs() == AFTER_OWN + Counter(simulate_and_reduce=1, truth=1)
    assert checkout.seeds_made("results/estimates/own.json") == ["moments/own/rate-3/seed-1.h5"]


@pytest.mark.slow
def test_a_new_axis_of_a_sweep_keeps_the_old_points_and_more_seeds_join_them(checkout):
    before, table = checkout.estimates("own"), "results/experiments/own.csv"
    checkout.edit("config.yaml", "sweep: {rate", "sweep: {substeps: [1, 2], rate")
    assert checkout.seeds_made(table) == [f"moments/own/substeps-2_rate-{rate}/seed-1.h5" for rate in (1, 2)]
    assert list(checkout.estimates("own").query("step == 0.001")["value"]) == list(before["value"])
    assert not checkout.jobs(table)
    checkout.edit("config.yaml", "seeds: 1, t: 0.2", "seeds: 2, t: 0.2")
    made = checkout.seeds_made(table)
    assert len(made) == 4 and all(name.endswith("seed-2.h5") for name in made)


def test_points_with_equal_settings_do_not_share_their_seeds(checkout):
    checkout.edit("config.yaml", BUILTIN, BUILTIN + ", sweep: {seeds: [1, 2]}")
    made = checkout.seeds_made("results/estimates/builtin.json")
    assert made == [f"moments/builtin/seeds-2/seed-{seed}.h5" for seed in (1, 2)]


@pytest.mark.parametrize("name", ["style.py", "coarsefit.mplstyle"])
def test_plotting_code_or_style(checkout, name):
    checkout.append(f"src/coarsefit/report/{name}", "# changed\n")
    assert checkout.jobs() == Counter(plot=3, data_page=1, study_report=1)


def test_a_solver(checkout):
    checkout.append("src/coarsefit/estimation/gmm/solve.py", "# changed\n")
    assert checkout.jobs() == AFTER_ALL + Counter(fit_data=1, data_page=1)


def test_simulator_code(checkout):
    checkout.append("src/coarsefit/simulation/kernel/random.h", "/* changed */\n")
    assert checkout.jobs() == AFTER_ALL + Counter(compile=3, simulate_and_reduce=3, truth=3)


def test_rewording_simulates_nothing(checkout):
    checkout.edit("src/coarsefit/simulation/run.py", "may be too long", "is perhaps too long")
    checkout.edit("src/coarsefit/simulation/settings.py", "is not a whole multiple of dt = {self.dt}", "is odd")
    checkout.edit("src/coarsefit/data/reduce.py", "One pass over", "A single pass over")
    checkout.append("src/coarsefit/simulation/codegen.py", "# changed\n")
    os.utime(checkout.path / "workflow/scripts/job.py")
    assert not checkout.jobs().keys() & {"compile", "simulate", "reduce", "simulate_and_reduce"}


def test_a_deleted_figure(checkout):
    (checkout.path / "results/figures/first.png").unlink()
    assert checkout.jobs() == Counter(plot=1, study_report=1)


@pytest.mark.slow
def test_kept_trajectories_spare_the_simulation_and_a_truncated_one_is_made_again(checkout):
    checkout.append("config.yaml", "keep_trajectories: true\nonly: builtin\n")
    seeds = [f"results/trajectories/builtin/base/seed-{seed}.h5" for seed in (1, 2)]
    checkout.run(*seeds, "--cores", "2")
    checkout.edit("config.yaml", BUILTIN, BUILTIN + ', drift: "x, x^3"')
    assert checkout.jobs() == AFTER_BUILTIN + Counter(reduce=1)
    file = checkout.path / "results/trajectories/builtin/base/seed-2.h5"
    file.write_bytes(file.read_bytes()[:-100])
    assert checkout.seeds_made("results/estimates/builtin.json") == [
        *(f"moments/builtin/base/seed-{seed}.h5" for seed in (1, 2)),
        "trajectories/builtin/base/seed-2.h5",
    ]
    checkout.run("results/estimates/builtin.json", "--cores", "2", "--config", "keep_trajectories=false")
    assert len(list(file.parent.iterdir())) == 2


@pytest.mark.slow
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
    needed = Counter(compile=1, simulate_and_reduce=1, estimate=1, truth=1, aggregate=1)
    assert checkout.jobs("results/experiments/builtin.csv", "--forceall") == needed
    assert checkout.jobs("results/figures/first.pdf", "--forceall") == needed + Counter(plot=1)


def test_deleted_logs_and_benchmarks_cost_no_seed(checkout):
    for folder in ("logs", "benchmarks"):
        shutil.rmtree(checkout.path / "results" / folder)
    checkout.edit("config.yaml", "seeds: 2", "seeds: 3")
    assert checkout.jobs() == AFTER_BUILTIN + Counter(simulate_and_reduce=1)
    assert checkout.seeds_made("results/estimates/builtin.json") == ["moments/builtin/base/seed-3.h5"]


def test_deleted_moments_are_made_again_only_when_an_estimate_needs_them(checkout):
    for folder in ("moments", "compiled", "batches"):
        shutil.rmtree(checkout.path / "results" / folder)
    checkout.edit("config.yaml", "The built-in system", "Another title")
    assert checkout.jobs() == Counter(study_report=1)
    checkout.edit("config.yaml", BUILTIN, BUILTIN + ", estimators: {paper: {}}")
    assert checkout.jobs() == AFTER_BUILTIN + Counter(compile=1, simulate_and_reduce=1)


def test_forcing_makes_seeds_again(checkout):
    seeds = [f"moments/builtin/base/seed-{seed}.h5" for seed in (1, 2)]
    assert checkout.seeds_made("results/estimates/builtin.json", "--forcerun", "simulate_and_reduce") == seeds
    assert checkout.seeds_made(f"results/{seeds[1]}", "--force") == seeds[1:]
