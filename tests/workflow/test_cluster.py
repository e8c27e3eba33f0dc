import json
import os
import re
import signal
import subprocess
import time
from collections import Counter

import psutil
import pytest
from helpers import ROOT, SIGMAS
from slurm import stand_in
from tiny_study import SNAKEMAKE, Checkout, write_own_study

pytest.importorskip("snakemake_executor_plugin_slurm")
PROFILE = ["--profile", str(ROOT / "profiles/slurm")]
QUICKLY = [*PROFILE, "--slurm-init-seconds-before-status-checks=1", "--seconds-between-status-checks=1"]
OU = "experiments: {e: {system: ou, parameters: {A: 0.5}, m: 10, paths: 200, seeds: 3, t: 0.5}}\n"
TABLE = ["results/experiments/e.csv", "-s", str(ROOT / "Snakefile")]


def wait_for(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def queued(tmp_path):
    """A study whose seeds wait in the queue until `hold` is deleted, with Snakemake's process and environment."""
    (tmp_path / "config.yaml").write_text(OU)
    environment = stand_in.install(tmp_path / "slurm", {})
    (hold := tmp_path / "slurm/hold").touch()
    with (tmp_path / "console").open("w") as console:
        process = subprocess.Popen([SNAKEMAKE, *TABLE, *QUICKLY], cwd=tmp_path, env=environment, stderr=console)
    try:
        wait_for(lambda: stand_in.submissions(tmp_path / "slurm"))
        yield Checkout(tmp_path), process, environment, hold
    finally:
        hold.unlink(missing_ok=True)
        process.kill()
        process.wait()


def assert_finds(study, truth):
    row = study.estimates("e").loc["A"]
    assert row["truth"] == truth and abs(row["value"] - truth) < SIGMAS * row["stderr"] < 0.5


@pytest.mark.slow
def test_seeds_that_outlive_snakemake_are_kept_until_their_settings_change(queued):
    study, process, environment, hold = queued
    wait_for(lambda: not psutil.Process(process.pid).children())
    process.send_signal(signal.SIGKILL)
    process.wait()
    hold.unlink()
    wait_for(lambda: stand_in.submissions(hold.parent)[0]["state"] == "COMPLETED")
    finished = study.seeds()
    study.run(*TABLE, "--unlock")
    study.run(*TABLE, *QUICKLY, environment=environment)
    assert study.seeds() == finished and len(finished) == 3
    assert_finds(study, 0.5)
    study.edit("config.yaml", "A: 0.5", "A: 2")
    assert len(study.seeds_made(*TABLE)) == 3
    assert_finds(study, 2)


@pytest.mark.slow
def test_a_queued_job_does_what_was_ordered_though_the_config_is_edited(queued):
    study, process, _, hold = queued
    study.edit("config.yaml", "A: 0.5", "A: 2")
    assert study.jobs(*TABLE)["simulate_and_reduce"] == 1
    hold.unlink()
    assert process.wait(200) == 0, (study.path / "console").read_text()
    assert study.jobs(*TABLE)["simulate_and_reduce"] == 1
    study.edit("config.yaml", "A: 2", "A: 0.5")
    assert not study.jobs(*TABLE)
    assert_finds(study, 0.5)


def test_a_study_survives_a_cancelled_job_a_timeout_preemption_and_a_failing_seed(built_own, tmp_path):
    cluster = Checkout.fresh(tmp_path / "study")
    write_own_study(cluster.path)
    # The batch's second seed finds no licence, for as long as that file is missing.
    refusal = "import os\nassert os.path.exists('licence') or "
    refusal += "not os.path.exists('results/trajectories/by_function/base/seed-1.h5')\n"
    cluster.edit("burst.py", "import sys\n", "import sys\n" + refusal)
    cluster.edit("config.yaml", "threads: 2", "threads: 2\n      seeds_per_job: 2")
    fates = {"reduce_wildcards_by_file": "timeout", "estimate_wildcards_by_file": "preempt"}
    environment = stand_in.install(tmp_path / "slurm", fates | {"reduce_wildcards_by_function": "cancel"})
    tables = [f"results/experiments/{name}.csv" for name in ("by_file", "by_function")]
    words = [*tables, *QUICKLY, "--retries=1", "--default-resources", "scratch=$TMPDIR"]

    output = cluster.run(*words, environment=environment, succeeds=False)
    assert re.search(r"burst.py:burst, from start x = \S+ with seed \d+ .*seed 2.*\n(.*\n)+AssertionError", output)
    finished = cluster.seeds()
    assert len(finished) == 3 and (cluster.path / tables[0]).exists()

    (cluster.path / "licence").touch()
    cluster.run(*words, environment=environment)
    assert finished.items() < cluster.seeds().items()
    for name in [*tables, *(f"results/{file}" for file in finished if "by_file" in file)]:
        assert (cluster.path / name).read_bytes() == (built_own.path / name).read_bytes(), name
    attempts = {}
    for job in stand_in.submissions(tmp_path / "slurm"):
        attempts.setdefault(job["comment"].removeprefix("rule_").replace("_wildcards", ""), []).append(job)
    assert {name: [job["state"] for job in jobs] for name, jobs in attempts.items() if len(jobs) > 1} == {
        "simulate_and_reduce_by_file_1": ["TIMEOUT", "COMPLETED"],
        "estimate_by_file": ["PREEMPTED", "COMPLETED"],
        "simulate_own_by_function_by_function_1": ["FAILED", "FAILED", "COMPLETED"],
        "reduce_by_function_1": ["CANCELLED by 1234", "COMPLETED"],
    }
    asked = {name: [(job["t"], job["cpus_per_task"]) for job in jobs] for name, jobs in attempts.items()}
    assert asked["simulate_and_reduce_by_file_1"] == [("1", "1"), ("2", "1")]
    assert asked["simulate_own_by_function_by_function_1"][0] == ("14", "2")
    assert not {"None", "$TMPDIR", "scratch"} & {path.name for path in cluster.path.rglob("*")}


@pytest.mark.parametrize("command", ["sacct", "squeue"])
def test_each_final_state_in_sacct_s_manual_reaches_the_plugin_as_one_that_it_knows(command, tmp_path):
    known = ["BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "TIMEOUT"]
    unfinished = ["PENDING", "RUNNING", "REQUEUED", "RESIZING", "SUSPENDED"]
    rows = [f"{state}|{state}" for state in (*known, *unfinished)]
    rows += ["a|PREEMPTED", "b|CANCELLED by 12", "c|REVOKED", "sibling|RUNNING", "sibling|REVOKED"]
    (tmp_path / command).write_text("#!/bin/sh\n" + "".join(f"echo '{row}'\n" for row in rows))
    (tmp_path / command).chmod(0o755)
    environment = os.environ | {"COARSEFIT_PATH": str(tmp_path)}
    answer = subprocess.check_output(ROOT / "workflow/bin" / command / command, env=environment, text=True)
    expected = dict.fromkeys("abc", "CANCELLED") | {"sibling": "RUNNING"} | {s: s for s in (*known, *unfinished)}
    assert dict(row.split("|") for row in answer.splitlines()) == expected


def test_moving_to_slurm_redoes_no_seed(checkout):
    checkout.edit("config.yaml", "seeds: 2", "seeds: 3")
    jobs = checkout.jobs(*PROFILE, "--default-resources", "slurm_account=a", "--config", "title=b")
    assert (jobs["simulate_and_reduce"], jobs["estimate"]) == (1, 1) and not jobs.keys() & {"compile", "simulate"}


def test_no_flag_lifts_the_limit_on_temporary_trajectories(tmp_path):
    """Each of these files takes 1.2 GB, so at most seven of them fit into 9 GB."""
    experiments = {f"e{n}": {"system": "ou", "paths": 1000, "seeds": 1} for n in range(10)}
    (tmp_path / "config.yaml").write_text(json.dumps({"experiments": experiments}))
    words = ["--cores=64", "--resources", "licences=1", "--default-resources", "disk_mb=1"]
    output = Checkout(tmp_path).run("--dry-run", "-s", str(ROOT / "Snakefile"), *words)
    threads = re.findall(r"rule simulate_and_reduce:\n(?:.+\n)*? +threads: (\d+)", output)
    assert [64 // int(count) for count in threads] == [7] * 10


def submitted(folder, *words):
    output = Checkout(folder).run("--dry-run", "-s", str(ROOT / "Snakefile"), *words, *PROFILE)
    assert "Group job" not in output
    return Counter(re.findall(r"^rule (\w+):\n(?: .+\n)*? +resources: .*runtime=", output, re.MULTILINE))


@pytest.mark.parametrize(("target", "fits", "most"), [("paper", 16, 40), ("everything", 48, 150)])
@pytest.mark.slow
def test_the_papers_study_submits_only_batches_and_fits(tmp_path, target, fits, most):
    jobs = submitted(tmp_path, target)
    assert jobs.keys() == {"simulate_and_reduce", "estimate"} and jobs["estimate"] == fits and jobs.total() <= most
    assert re.search(rf"`{target}` \| {jobs.total()} ", (ROOT / "docs/slurm.md").read_text())


def test_twenty_seeds_of_a_second_share_a_submission(tmp_path):
    (tmp_path / "config.yaml").write_text("experiments: {e: {system: lorenz_additive, t: 2, substeps: 5, seeds: 20}}\n")
    assert submitted(tmp_path) == {"simulate_and_reduce": 1, "estimate": 1}
