import re
import shutil

import pytest
from helpers import ROOT
from slurm import stand_in
from tiny_study import Checkout, write_own_study

pytest.importorskip("snakemake_executor_plugin_slurm")
PROFILE = ["--profile", str(ROOT / "profiles/slurm")]


def test_a_study_survives_a_cancelled_job_a_timeout_and_a_failing_seed(built_own, tmp_path):
    cluster = Checkout.fresh(tmp_path / "study")
    write_own_study(cluster.path)
    # The second seed's job finds no licence, for as long as that file is missing.
    refusal = "import os\nparent = open(f'/proc/{os.getppid()}/cmdline').read().split(chr(0))\n"
    refusal += "assert parent[parent.index('--seed') + 1] != '2' or os.path.exists('licence')\n"
    cluster.edit("burst.py", "import sys\n", "import sys\n" + refusal)
    fates = {"by_file_base_1": "cancel", "by_file_base_2": "timeout"}
    environment = stand_in.install(tmp_path / "slurm", fates)
    tables = [f"results/experiments/{name}.csv" for name in ("by_file", "by_function")]
    words = [*tables, *PROFILE, "--retries=1", "--slurm-init-seconds-before-status-checks=1"]
    words += ["--seconds-between-status-checks=1", "--default-resources", "scratch=$TMPDIR"]

    output = cluster.run(*words, environment=environment, succeeds=False)
    assert re.search(r"burst.py:burst, from start x = \S+ with seed \d+ .*seed 2.*\n(.*\n)+AssertionError", output)
    finished = {file: file.stat().st_mtime_ns for file in cluster.path.glob("results/moments/*/*/*.h5")}
    assert len(finished) == 3 and (cluster.path / tables[0]).exists()

    (cluster.path / "licence").touch()
    cluster.run(*words, environment=environment)
    assert {file: file.stat().st_mtime_ns for file in finished} == finished
    for name in [*tables, *(str(file.relative_to(cluster.path)) for file in finished if "by_file" in str(file))]:
        assert (cluster.path / name).read_bytes() == (built_own.path / name).read_bytes(), name
    attempts = {}
    for job in stand_in.submissions(tmp_path / "slurm"):
        attempts.setdefault(job["comment"].removeprefix("rule_").replace("_wildcards", ""), []).append(job)
    assert {name: [job["state"] for job in jobs] for name, jobs in attempts.items() if len(jobs) > 1} == {
        "simulate_and_reduce_by_file_base_1": ["CANCELLED by 1234", "COMPLETED"],
        "simulate_and_reduce_by_file_base_2": ["TIMEOUT", "COMPLETED"],
        "simulate_own_by_function_by_function_base_2": ["FAILED", "FAILED", "COMPLETED"],
    }
    assert [(job["t"], job["cpus_per_task"]) for job in attempts["simulate_and_reduce_by_file_base_2"]] == [
        ("1", "1"),
        ("2", "1"),
    ]
    assert [(job["t"], job["cpus_per_task"]) for job in attempts["simulate_own_by_function_by_function_base_1"]] == [
        ("7", "2")
    ]
    assert not {"None", "$TMPDIR", "scratch"} & {path.name for path in cluster.path.rglob("*")}


def test_moving_to_slurm_redoes_no_seed(checkout):
    checkout.edit("config.yaml", "seeds: 2", "seeds: 3")
    jobs = checkout.jobs(*PROFILE, "--default-resources", "slurm_account=a", "--config", "title=b")
    assert (jobs["simulate_and_reduce"], jobs["estimate"]) == (1, 1) and not jobs.keys() & {"compile", "simulate"}


def test_no_flag_lifts_the_limit_on_temporary_trajectories(tmp_path):
    """Each of these files takes 1.2 GB, so at most seven of them fit into 9 GB."""
    (tmp_path / "config.yaml").write_text("experiments: {e: {system: ou, paths: 1000, seeds: 1}}\n")
    words = ["--cores=64", "--resources", "licences=1", "--default-resources", "disk_mb=1"]
    output = Checkout(tmp_path).run("--dry-run", "-s", str(ROOT / "Snakefile"), *words)
    threads = re.findall(r"rule (?:simulate|reduce):\n(?:.+\n)*? +threads: (\d+)", output)
    assert [64 // int(count) for count in threads] == [7, 7] and "results/scratch/e/base/seed-1.h5" in output


def test_the_papers_study_submits_only_seeds_and_fits(tmp_path):
    shutil.copy(ROOT / "config.yaml", tmp_path)
    output = Checkout(tmp_path).run("--dry-run", "-s", str(ROOT / "Snakefile"), *PROFILE)
    timed = re.findall(r"^rule (\w+):\n(?: .+\n)*? +resources: .*runtime=", output, re.MULTILINE)
    assert set(timed) == {"simulate_and_reduce", "estimate"}
    assert "Group job" not in output
