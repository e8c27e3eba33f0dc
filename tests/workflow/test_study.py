import html
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest
import yaml
from experiments import home_ranges, inertial
from helpers import ROOT, SIGMAS, in_browser, ou_series
from tiny_study import TABLES, Checkout, write_study

import coarsefit


def test_tables_and_verdicts(built):
    tables = built.path / "results" / "tables"
    estimates = pd.read_csv(tables / "estimates.csv")
    final = estimates.query("experiment == 'builtin' and final and parameter == 'A'")
    assert list(final["estimator"]) == ["paper", "auto"] and (final["paths"] == 80).all()
    assert (abs(final["value"] - final["truth"]) < 4 * final["stderr"]).all()
    assert estimates.query("experiment == 'own'")["truth"].isna().all()
    claims = pd.read_csv(tables / "claims.csv")
    assert list(claims["verdict"]) == ["reproduced", "not reproduced", "undecided"]
    assert claims["claim"][1] == "'=the QVP is right"
    assert list(pd.read_csv(tables / "table1.csv")["sigma"].isna()) == [False, True]
    assert not list((built.path / "results").glob("scratch/**/*.h5")) and not (built.path / "pwned").exists()


def test_the_report_in_a_browser(built, tmp_path):
    report = built.path / "results" / "report" / "index.html"
    page = in_browser(report, tmp_path)
    assert page.count("data-width=") == 4 and 'data-width="0"' not in page
    assert re.findall("<h2[^>]*>(.*?)</h2>", page) == [
        *("fast_ou", "own", "Claims", "Errors at a glance", "Data: record", "Provenance")
    ]
    assert "A &lt;b&gt;tiny&lt;/b&gt; study" in page
    for link in map(html.unescape, re.findall(r'(?:href|src)="([^"]*)"', page)):
        assert f'id="{link[1:]}"' in page or link == "data:," or (report.parent / link).is_file(), link


@pytest.mark.slow
def test_snakemakes_own_report_has_the_captions(checkout):
    checkout.run("--report", "own-report.html")
    assert "A caption with *stars*" in (checkout.path / "own-report.html").read_text()
    checkout.edit("config.yaml", "seeds: 2", "seeds: 3")
    assert "out of date; run the study" in checkout.run("--report", "own-report.html", succeeds=False)
    assert re.search(r"1 of the 3 seeds of .* from results/moments/builtin/base/seed-3.h5", checkout.run("--dry-run"))


@pytest.mark.slow
def test_one_core_and_a_run_that_is_killed_again_and_again_give_the_same_tables(built, tmp_path):
    checkout = Checkout.fresh(tmp_path / "killed")
    command = [sys.executable, "tools/study.py", "--envs=venv", "--", *TABLES, "--cores=1"]
    for log in ("simulate_and_reduce", "reduce/own", "estimate"):
        process = subprocess.Popen(command, cwd=checkout.path, start_new_session=True, stderr=subprocess.DEVNULL)
        while not list((checkout.path / "results" / "logs" / log).rglob("*.log")) and process.poll() is None:
            time.sleep(0.02)
        assert process.poll() is None
        jobs = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        psutil.wait_procs(jobs, timeout=5)
    subprocess.run(command, cwd=checkout.path, check=True, capture_output=True)
    assert checkout.tables() == built.tables()
    assert not list((checkout.path / "results").rglob("*.h5.*.partial"))


def test_a_fits_warnings_reach_the_console_once(tmp_path):
    np.save(tmp_path / "coarse.npy", np.random.default_rng(0).normal(size=500))
    unresolved = {
        "system": "fast_ou",
        "parameters": {"eps": 0.02},
        "scheme": "second-order",
        "substeps": 1,
        "m": 5,
        "seeds": 1,
        "t": 0.1,
    }
    config = {"data": {"d": {"files": "coarse.npy", "dt": 1}}, "experiments": {"e": unresolved}}
    (tmp_path / "config.yaml").write_text(json.dumps(config))
    words = [
        "--cores=2",
        "--quiet=all",
        "-s",
        str(ROOT / "Snakefile"),
        "results/data/d.json",
        "results/estimates/e.json",
    ]
    printed = Checkout(tmp_path).run(*words)
    first, *_ = coarsefit.Fit.load(tmp_path / "results/data/d.json").to_dict()["warnings"]
    assert printed.count(f"warning: d: [{first['code']}] {first['message'][:30]}") == 1
    assert re.search(r"warning: e, paper and 1 more: \[long-step\] .*is long beside", printed)
    assert "warning" not in Checkout(tmp_path).run(*words)


def test_fused_mode_gives_the_same_tables(checkout):
    stored = checkout.tables()
    assert not checkout.jobs("--config", "fused=true").keys() & {"simulate", "simulate_and_reduce"}
    shutil.rmtree(checkout.path / "results/moments/builtin")
    assert "simulate_and_reduce" in checkout.run(
        "results/moments/builtin/base/seed-1.h5",
        "results/moments/builtin/base/seed-2.h5",
        *TABLES,
        "--cores",
        "2",
        "--config",
        "fused=true",
    )
    assert checkout.tables() == stored


@pytest.mark.slow
def test_one_key_moves_the_seeds_to_a_gpu_and_redoes_none(checkout):
    assert not checkout.jobs("--config", "device=cuda").keys() & {"simulate", "reduce", "simulate_and_reduce"}
    shutil.rmtree(checkout.path / "results/moments/builtin")
    planned = checkout.run("results/moments/builtin/base/seed-1.h5", "--dry-run", "-p", "--config", "device=cuda")
    assert "rule simulate_and_reduce" in planned and "gpu=1" in planned
    words = ["results/moments/builtin/base/seed-1.h5", "--cores=1", "--config", "device=cuda"]
    hidden = os.environ | {"CUDA_VISIBLE_DEVICES": ""}
    assert re.search("error: .*GPU", checkout.run(*words, environment=hidden, succeeds=False))


def test_as_a_module_with_a_prefix(built, tmp_path):
    write_study(tmp_path)
    (tmp_path / "Snakefile").write_text(
        f'configfile: "config.yaml"\nmodule coarsefit:\n    snakefile: {str(ROOT / "Snakefile")!r}\n'
        '    config: config\n    prefix: "sde"\nuse rule * from coarsefit as sde_*\n'
    )
    Checkout(tmp_path).run("--cores", "2", "--config", "only=[own, record]")
    table = "results/experiments/own.csv"
    assert (tmp_path / "sde" / table).read_bytes() == (built.path / table).read_bytes()
    assert (tmp_path / "sde/results/report/index.html").exists() and not (tmp_path / "results").exists()
    assert not Checkout(tmp_path).jobs("--config", "only=[own, record]").keys() - {"sde_all"}


def test_a_mistake_in_the_config_stops_before_any_job(checkout):
    checkout.edit("config.yaml", "seeds: 2", "seed: 2")
    output = checkout.run("--cores", "1", succeeds=False)
    assert "experiments.builtin: unknown key 'seed'; did you mean 'seeds'?" in output and "Traceback" not in output


def test_trouble_with_conda_falls_back_to_the_venv(checkout, tmp_path):
    (tmp_path / "conda").write_text("#!/bin/sh\necho broken >&2; exit 1\n")
    (tmp_path / "conda").chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    command = [sys.executable, "tools/study.py", "--", "--cores=1"]
    done = subprocess.run(command, cwd=checkout.path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "cannot be used" in done.stdout and "Environments: .venv" in done.stdout


def test_the_manuals_rule_graph_is_the_workflows(checkout):
    splines = "  a: {system: ou, model_free: true}\n  b: {system: ou, model_free: true, fused: true}\n"
    splines += f"  NAME: {{simulator: {{function: '{ROOT}/tests/burst.py:burst'}}}}\n"
    checkout.append("config.yaml", "tables: {t: &both {experiment: [a, record]}}\nmacros: {m: *both}\n")
    checkout.edit(
        "config.yaml", "panels: {experiment: builtin, estimator: paper}", "panels: {experiment: [a, record], y: f}"
    )
    checkout.edit("config.yaml", "data:\n  record: {", splines + "data:\n  record: {curves: c.csv, ")
    checkout.append("config.yaml", "comparisons: {c: [record, record]}\n")
    edges = set()
    for keep in ("false", "true"):
        graph = checkout.run("--rulegraph", "dot", "--config", f"keep_trajectories={keep}")
        names = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
        edges |= {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", graph) if names[b] != "all"}
    assert edges == set(re.findall(r"(\w+) --> (?=(\w+))", (ROOT / "docs/workflow.md").read_text()))


@pytest.mark.slow
def test_sweeps_and_systems_that_share_a_name_are_shown_as_they_ran(tmp_path):
    def experiment(drift, sweep):
        system = {"slow": {"x": {"drift": drift, "noise": {"W": 1}}}}
        return {"system": system, "m": 5, "paths": 16, "seeds": 2, "t": 0.1, "dt": 0.01, "fused": True, "sweep": sweep}

    experiments = {"a": experiment("-x", {"N": [16, 32]}), "b": experiment("-2*x", [{"m": 6}, {"substeps": 2}])}
    experiments["c"] = experiment("-x", {"eps": [0.2, 0.3, 0.4]}) | {"extrapolate": "eps", "theory": True, "seeds": 1}
    experiments["c"] |= {"system": "fast_ou", "drift": "x", "diffusion": "g = 1", "estimators": {"paper": {}}}
    config = {"experiments": experiments, "headline": ["a", "b"], "limits": ["c"]}
    (tmp_path / "config.yaml").write_text(json.dumps(config))
    Checkout(tmp_path).run("--cores", "2", "-s", str(ROOT / "Snakefile"))
    page = (tmp_path / "results/report/index.html").read_text()
    assert "dx = (-x) dt" in page and "dx = (-2*x) dt" in page
    first, second = (pd.read_csv(tmp_path / f"results/figures/{name}.csv") for name in "ab")
    assert set(first["x"]) == {32, 64} and set(second["x"]) == {"m=6", "substeps=2"}
    limits = pd.read_csv(tmp_path / "results/experiments/c.csv").query("sweep == 'eps=0'").set_index("parameter")
    assert abs(limits["truth"]["g"] - 1) < 4 * limits["truth_stderr"]["g"] and "carried to 0" in page
    assert set(pd.read_csv(tmp_path / "results/figures/c.csv")["x"]) == {0, 0.2, 0.3, 0.4}


def test_a_syntax_error_in_the_config_names_its_line(tmp_path):
    (tmp_path / "config.yaml").write_text("size: quick\ntitle: a: b\n")
    assert "config.yaml:2:" in Checkout(tmp_path).run("-n", "-s", str(ROOT / "Snakefile"), succeeds=False)


def test_a_lock_from_an_unknown_host_is_left_alone(checkout):
    (checkout.path / ".snakemake/host").unlink()
    (checkout.path / ".snakemake/locks").mkdir(exist_ok=True)
    (lock := checkout.path / ".snakemake/locks/0.output.lock").write_text("results/report/index.html\n")
    subprocess.run([sys.executable, "tools/study.py", "--envs=venv", "--", "-n"], cwd=checkout.path, check=True)
    assert lock.exists()


def test_a_data_page_shows_what_was_fitted(tmp_path):
    """On raw angles the classical g would be several times too large."""
    np.save(tmp_path / "angle.npy", np.random.default_rng(0).normal(0, 0.1, 20_000).cumsum() % (2 * np.pi))
    options = {"dt": 0.01, "drift": "sin(x)", "diffusion": "1"}
    (tmp_path / "config.yaml").write_text(json.dumps({"data": {"angle": {"files": "angle.npy", **options}}}))
    Checkout(tmp_path).run("--cores", "1", "-s", str(ROOT / "Snakefile"), "results/data/angle.html")
    coarsefit.fit(tmp_path / "angle.npy", **options).report(tmp_path / "direct.html")
    workflow, direct = (
        re.search(r"<tr><td>g</td>.*<td>(.*?)</td></tr>", (tmp_path / name).read_text())[1]
        for name in ("results/data/angle.html", "direct.html")
    )
    assert workflow == direct and abs(float(direct) - 1) < SIGMAS * np.sqrt(2 / 20_000)


def test_data_with_inertia_time_and_tracks_that_differ(tmp_path):
    home_ranges(4, 1000, dt=0.05)[0].to_csv(tmp_path / "ranges.csv", index=False)
    np.save(tmp_path / "bead.npy", inertial("-x - v", 1, 10_000, dt=0.05))
    ranges = {"drift": "1, x, t", "per_track": "1", "where": "track != 3", "at": {"t": 20, "track": "1"}}
    data = {
        "ranges": {"files": "ranges.csv", "diffusion": "1", "by_track": "out/each.csv", **ranges},
        "bead": {"files": "bead.npy", "dt": 0.05, "order": 2, "drift": "k = -x, v", "diffusion": "1"},
        "heavy": {"files": "bead.npy", "dt": 0.05, "memory": "auto", "drift": "x"},
    }
    (tmp_path / "config.yaml").write_text(json.dumps({"data": data}))
    Checkout(tmp_path).run("--cores", "2", "-s", str(ROOT / "Snakefile"))
    final = pd.read_csv(tmp_path / "results/tables/estimates.csv").query("final and estimator == 'auto'")
    rows = final.set_index(["experiment", "parameter"]).loc[[("bead", "k"), ("ranges", "f: x"), ("heavy", "mass")]]
    # In units of kT, which is 1/2, the mass is 2.
    assert (abs(rows["value"] - [1, -1, 2]) < SIGMAS * rows["stderr"]).all()
    assert set(pd.read_csv(tmp_path / "out/each.csv")["track"]) == {0, 1, 2}


def test_the_oceans_folds_and_a_comparison(tmp_path):
    np.save(tmp_path / "x.npy", ou_series(3000, 0.05))
    config = yaml.safe_load((ROOT / "examples/ocean/config.yaml").read_text())
    config["experiments"]["ocean"] |= {"seeds": 1, "sweep": {"p": [0, 1.4]}}
    models = {"free": {"drift": "x - m", "free": "m=1", "forecast": 1}, "still": {"drift": "0"}}
    config["data"] = {name: {"files": "x.npy", "dt": 0.05, "diffusion": "1"} | each for name, each in models.items()}
    (tmp_path / "config.yaml").write_text(json.dumps(config | {"comparisons": {"both": ["still", "free"]}}))
    tables = ["results/fits/ocean/across.csv", "results/comparisons/both.csv"]
    Checkout(tmp_path).run(*tables, "--cores=2", "-s", str(ROOT / "Snakefile"))
    folds, ranking = (pd.read_csv(tmp_path / table) for table in tables)
    # In the limit, p = y (1 + 6.2 (1 − y)²) at a fixed point.
    curve = np.polynomial.Polynomial([0, 7.2, -12.4, 6.2])
    truths = np.sort(curve(curve.deriv().roots()))
    assert (abs(folds["value"] - truths) < SIGMAS * folds["stderr"]).all() and folds["stderr"].max() < 0.02
    assert list(ranking["model"]) == ["free", "still"]


def test_structure_and_splines_in_experiments_and_data(tmp_path):
    slow = {"u": {"drift": "-k*u", "noise": {"U": 1}}, "w": {"drift": "-k*w + 1", "noise": {"V": 1}}}
    system = {"parameters": {"k": 2}, "slow": slow}
    system["coarse"] = {"drift": {"k": {"component": "u", "term": "-u", "truth": "k"}}}
    terms = {"drift": {"u": "k = -u", "w": ["k = -w"]}, "known_drift": "w: 1", "diffusion": {"u": 1, "w": 1}}
    run = {"system": system, "starts": "-2:2:3,-2:2:3", "paths": 64, "seeds": 2, "t": 0.2, "dt": 0.002, "fused": True}
    coarsefit.simulate(system, starts=[0, 0], paths=1, t=100, dt=0.01, out=tmp_path / "long.h5")
    free = run | {"system": "ou", "starts": "-2:2:10", "seeds": 1, "model_free": True, "passage": "0:1"}
    data = {"d": {"files": "long.h5", "curves": "out/d.csv", **terms}}
    config = {"experiments": {"e": run | terms, "free": free}, "data": data}
    (tmp_path / "config.yaml").write_text(json.dumps(config))
    Checkout(tmp_path).run("--cores", "2", "-s", str(ROOT / "Snakefile"))
    final = pd.read_csv(tmp_path / "results/tables/estimates.csv").query("final and estimator == 'auto'")
    found, curve = final.query("experiment == 'e'"), final.query("experiment == 'free'").set_index("parameter")
    time, curve = curve.loc["time from 0 to 1", "value"], curve.dropna(subset="truth")
    assert len(curve) == 10 and (abs(curve["value"] - curve["truth"]) < SIGMAS * curve["stderr"]).all()
    assert coarsefit.Fit.load(tmp_path / "results/fits/free/base.json").passage_time(0, 1).value == pytest.approx(time)
    assert "Fit: free" in (tmp_path / "results/report/index.html").read_text()
    assert {"f_u", "g_w_w_high", "density"} <= set(pd.read_csv(tmp_path / "out/d.csv"))
    assert list(found["parameter"]) == ["k", "g[u,u]: 1", "g[w,w]: 1"] and found["truth"].iloc[0] == 2
    assert (abs(found["value"] - [2, 1, 1]) < SIGMAS * found["stderr"]).all()
    assert list(coarsefit.Fit.load(tmp_path / "results/data/d.json").to_frame()["name"][:2]) == ["k", "k"]
