"""No result outlives what it was made from. The cases that need a cluster are in test_cluster.py."""

import json
import os
import re
import shutil
import sys
from base64 import urlsafe_b64encode
from collections import Counter

import h5py
import numpy as np
import pytest
import umbrellas
import yaml
from helpers import ROOT, SIGMAS, ou_series
from tiny_study import Checkout

from coarsefit.study import own as own_code
from coarsefit.study.checksums import content
from coarsefit.study.origin import ATTRIBUTE
from coarsefit.study.study import Study

ELSEWHERE = ["-s", str(ROOT / "Snakefile")]
BUILTIN, SEED = "results/experiments/builtin.csv", "results/moments/builtin/base/seed-{}.h5"


def scramble_dates(folder):
    dates = np.random.default_rng(0)
    for path in sorted(folder.rglob("*")):
        os.utime(path, (date := dates.uniform(1e9, 4e9), date))


@pytest.mark.slow
def test_a_copy_without_snakemakes_record_or_true_dates(checkout):
    shutil.rmtree(checkout.path / ".snakemake")
    scramble_dates(checkout.path / "results")
    assert not checkout.jobs()
    checkout.edit("config.yaml", "seeds: 2,", "seeds: 2, parameters: {A: -4},")
    assert len(checkout.seeds_made(BUILTIN)) == 2
    row = checkout.estimates("builtin").loc["A"]
    assert row["truth"] == -4 and abs(row["value"] + 4) < SIGMAS * row["stderr"] < 3
    assert checkout.jobs() == Counter(tables=1, claims=1, plot=1, study_report=1)


def test_a_window_of_a_list_of_your_own_or_of_one_that_a_rule_makes(tmp_path):
    umbrellas.write(tmp_path, umbrellas.windows(samples=400))
    (tmp_path / "w3.dat").rename(tmp_path / "raw")
    rules = 'rule window:\n    output: "w3.dat"\n    shell: "cp raw {output}"\n'
    rules += 'rule listing:\n    output: "results/list"\n    shell: "grep -v w3 list.txt | sed s,^,../, > {output}"\n'
    (tmp_path / "own.smk").write_text(rules)
    lists = {"own": "list.txt", "made": "results/list"}
    data = {name: {"files": path, "windows": True, "kT": 1} for name, path in lists.items()}
    (tmp_path / "config.yaml").write_text(json.dumps({"rules": "own.smk", "data": data}))
    study, words = Checkout(tmp_path), [*(f"results/data/{name}.json" for name in data), "--cores=2", *ELSEWHERE]
    study.run(*words)
    row = study.estimates("data/own").loc[lambda rows: rows.index.str.startswith("g(")].iloc[2]
    assert abs(row["value"] - 2) < SIGMAS * row["stderr"] < 1 and not study.jobs(*words)
    study.append("w7.dat", "0.4 -0.4\n")
    assert study.jobs(*words) == Counter(fit_data=2)


def test_a_data_file_replaced_by_an_older_one(checkout):
    (record := checkout.path / "record.csv").touch()
    assert not checkout.jobs()
    before = checkout.estimates("data/record")["value"]
    np.savetxt(record, np.column_stack([np.arange(2000) / 20, 3 * ou_series(2000, 0.05)]), "%.6f", ",", header="t,x")
    os.utime(record, (0, 0))
    assert checkout.jobs() == Counter(fit_data=1, data_page=1, tables=1, study_report=1)
    checkout.run("results/data/record.json", "--cores=1")
    np.testing.assert_allclose(checkout.estimates("data/record")["value"], before * [1, 9], rtol=1e-4)


@pytest.mark.parametrize("target", ["all", "results/figures/first.png"])
def test_a_missing_file_is_named_though_old_results_exist(checkout, target):
    checkout.edit("config.yaml", "{experiment: builtin, estimator: paper}", "{experiment: record, y: f}")
    checkout.edit("config.yaml", "files: record.csv", "files: typo.csv")
    assert re.search(r"Missing input files(.*\n)+ +typo.csv", checkout.run(target, "--dry-run", succeeds=False))


def test_a_result_that_was_replaced_is_made_again(checkout):
    right = (checkout.path / BUILTIN).read_bytes()
    shutil.copy2(checkout.path / SEED.format(1).replace("builtin/base", "own/rate-1"), checkout.path / SEED.format(1))
    shutil.copy2(checkout.path / "results/estimates/own.json", checkout.path / "results/estimates/builtin.json")
    assert checkout.seeds_made(BUILTIN) == [SEED.format(1).removeprefix("results/")]
    assert (checkout.path / BUILTIN).read_bytes() == right


@pytest.mark.slow
def test_a_users_rule_reruns_when_its_command_or_input_changes(tmp_path):
    for name in "ab":
        np.save(tmp_path / f"{name}.npy", ou_series(2000, 0.05) * (1 if name == "a" else 2))
    command = f'{sys.executable} -c \'import numpy as n; n.save(\\"{{output}}\\", 1*n.load(\\"{{input}}\\"))\''
    (tmp_path / "own.smk").write_text(f'rule paper:\n    input: "a.npy"\n    output: "x.npy"\n    shell: "{command}"\n')
    (tmp_path / "config.yaml").write_text(
        "rules: own.smk\ndata: {d: {files: x.npy, dt: 0.05, drift: x, diffusion: 1}}\n"
    )
    study, found = Checkout(tmp_path), []
    for old, new in (("", ""), ("1*n", "3*n"), ("a.npy", "b.npy")):
        study.edit("own.smk", old, new)
        study.run("results/data/d.json", "--cores=1", *ELSEWHERE)
        found.append(study.estimates("data/d")["value"].iloc[1])
    np.testing.assert_allclose(found, found[0] * np.array([1, 9, 36]))


@pytest.fixture
def importing(tmp_path):
    """A function and a command that each take a rate from a module in another folder."""
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/physics.py").write_text("RATE = 1\n")
    os.utime(tmp_path / "lib/physics.py", (4e9, 4e9))  # as by another machine's clock
    (tmp_path / "study").mkdir()
    source = (ROOT / "tests/burst.py").read_text().replace("0.5 * x", "physics.RATE * x")
    (tmp_path / "study/burst.py").write_text("import sys\nsys.path.append('../' + 'lib')\nimport physics\n" + source)
    command = [sys.executable, "burst.py", "{start}", "{paths}", "{t}", "{samples}", "{seed}", "{output}"]
    run = {"starts": "-2:2:3", "paths": 200, "seeds": 1, "t": 0.3, "dt": 0.002, "drift": "A = x", "diffusion": "1"}
    experiments = {"f": run | {"simulator": "burst.py:burst"}, "c": run | {"simulator": command}}
    (tmp_path / "study/config.yaml").write_text(json.dumps({"experiments": experiments}))
    return Checkout(tmp_path / "study"), [*(f"results/experiments/{name}.csv" for name in "fc"), *ELSEWHERE]


@pytest.mark.slow
def test_a_module_that_a_simulator_imports_from_another_folder(importing, tmp_path_factory):
    original, tables = importing
    original.run(*tables, "--cores=2")
    moved = shutil.copytree(original.path.parent, tmp_path_factory.mktemp("moved") / "both")
    study = Checkout(moved / "study")
    study.append("../lib/physics.py", "# a comment\n")
    assert not study.jobs(*tables)
    study.edit("../lib/physics.py", "= 1", "= 3")
    os.utime(moved / "lib/physics.py", (0, 0))
    assert len(study.seeds_made(*tables)) == 4
    for row in (study.estimates(name).loc["A"] for name in "fc"):
        assert abs(row["value"] + 3) < SIGMAS * row["stderr"] < 1.5


@pytest.mark.parametrize(
    ("file", "line", "left"),
    [
        ("burst.py", "EDITED = 1", "seed-1.h5.unverified"),
        ("../lib/physics.py", "EDITED = 1", "seed-1.h5.unverified"),
        ("../lib/physics.py", "# a comment", "seed-1.h5"),
    ],
)
@pytest.mark.slow
def test_a_seed_whose_code_is_edited_as_it_runs_is_set_aside(importing, file, line, left):
    study, (_, of_command, *_) = importing
    study.edit("burst.py", "    return x", f"    open({file!r}, 'a').write({line!r} + chr(10))\n    return x")
    output = study.run(of_command, *ELSEWHERE, "--cores=1", succeeds=left == "seed-1.h5")
    assert (f"{os.path.basename(file)} changed while the seed was running" in output) == (left != "seed-1.h5")
    assert os.listdir(study.path / "results/trajectories/c/base") == [left]


def test_library_code_that_is_edited_during_a_run_stops_the_jobs_that_use_it(checkout):
    edit = "echo '# changed' >> src/coarsefit/estimation/gmm/solve.py; cp record.csv {output}"
    (checkout.path / "own.smk").write_text(f'rule late:\n    output: "late.csv"\n    shell: "{edit}"\n')
    checkout.edit("config.yaml", "files: record.csv", "files: late.csv")
    checkout.append("config.yaml", "rules: own.smk\n")
    assert "solve.py changed while" in checkout.run("results/data/record.json", "--cores=1", succeeds=False)


# Seeds from before files stated their digest


def as_released(study):
    for file in study.path.glob("results/*/*/*/seed-*.h5"):
        with h5py.File(file, "r+") as opened:
            del opened.attrs[ATTRIBUTE]
    for folder in (".snakemake", "results/receipts", "results/batches", "results/compiled"):
        shutil.rmtree(study.path / folder)


@pytest.mark.parametrize(
    "change",
    ["parameters: {A: 2}", "paths: 48", "m: 9", "t: 0.3", "substeps: 2", 'drift: "x, x^3"', "rule: left", "batches: 4"],
)
@pytest.mark.slow
def test_released_seeds_of_other_settings_are_not_taken_over(checkout, change):
    as_released(checkout)
    (checkout.path / "change.yaml").write_text(f"experiments: {{builtin: {{{change}}}}}\n")
    assert checkout.jobs(BUILTIN, "--configfile", "change.yaml")["simulate_and_reduce"] == 1


def test_released_seeds_are_taken_over_and_then_follow_the_code(checkout):
    tables = checkout.tables()
    as_released(checkout)
    # Sums do not say what they were made from.
    assert checkout.seeds_made("results/tables/estimates.csv") == ["moments/long/base/seed-1.h5"]
    assert checkout.tables() == tables
    checkout.append("src/coarsefit/simulation/kernel/random.h", "/* changed */\n")
    assert checkout.jobs()["simulate_and_reduce"] == 3


def test_a_released_seed_of_a_users_simulator_is_taken_over_by_snakemakes_record(own, monkeypatch):
    as_released(own)
    monkeypatch.chdir(own.path)
    study = Study(yaml.safe_load((own.path / "config.yaml").read_text()))
    code = [*own_code.code(study.own["by_function"], {}).values(), content("force.txt")]
    settings = repr(json.dumps(study.runs["by_function"]["base"].simulation))
    (records := own.path / ".snakemake/metadata").mkdir(parents=True)
    for seed, digests in ((1, code), (2, ["other code", code[1]])):
        name = urlsafe_b64encode(f"results/trajectories/by_function/base/seed-{seed}.h5".encode()).decode()
        (records / name).write_text(json.dumps({"params": [settings, repr(digests)]}))
    made = own.seeds_made("results/estimates/by_function.json")
    assert [name for name in made if name.startswith("traj")] == ["trajectories/by_function/base/seed-2.h5"]
    assert (own.path / "results/trajectories/by_function/base/seed-2.h5.earlier").exists()


@pytest.mark.slow
def test_a_user_can_vouch_for_released_seeds_that_have_no_record(own):
    as_released(own)
    target = "results/estimates/by_function.json"
    assert "run once with --touch" in own.run(target, "--dry-run")
    own.run(target, "--touch", "--cores=1")
    assert own.seeds_made(target) == [f"moments/by_function/base/seed-{seed}.h5" for seed in (1, 2)]
