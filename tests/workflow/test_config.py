import json
import re

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROOT

from coarsefit import InputError
from coarsefit.study import own, pins, resources, specs
from coarsefit.study.checksums import content
from coarsefit.study.config import Config, OwnSimulator
from coarsefit.study.fingerprints import stage_sources
from coarsefit.study.jobs.claims import judge
from coarsefit.study.jobs.simulate import simulation
from coarsefit.study.source_code import user_code
from coarsefit.study.study import Study


def one(**experiment):
    return Study({"experiments": {"e": {"system": "fast_ou", **experiment}}})


def test_the_committed_schema_is_current():
    assert json.loads((ROOT / "workflow/schemas/config.schema.json").read_text()) == Config.model_json_schema()


def test_the_papers_study_is_whole_and_quick_takes_a_tenth_of_its_seeds():
    config = yaml.safe_load((ROOT / "config.yaml").read_text())
    paper, quick = Study(config, home=ROOT), Study(config | {"size": "quick"}, home=ROOT)
    assert {name[:3] for name in paper.claims} == {f"C{n:02}" for n in range(1, 17)}
    assert [name[:5] for name in paper.figures if name.startswith("fig")] == [f"fig{n:02}" for n in range(1, 11)]
    full, tenth = (study.runs["fast_ou"]["base"] for study in (paper, quick))
    assert (full.seeds * full.settings.paths, tenth.seeds, tenth.simulation) == (5000, 1, full.simulation)
    streams = [run.settings.stream for runs in paper.runs.values() for run in runs.values()]
    assert len(set(streams)) == len(streams)


def test_further_entries_can_be_amended_replaced_or_chosen(tmp_path):
    (tmp_path / "more.yaml").write_text("experiments: {b: &ou {system: ou, seeds: 3}, c: *ou, d: *ou}\nheadline: [b]\n")
    config = {"further": "more.yaml", "experiments": {"a": {"system": "ou"}, "b": {"paths": 9}, "c": {"system": "ou"}}}
    whole = Study(config, home=tmp_path)
    sizes = {name: (entry.seeds, entry.paths) for name, entry in whole.experiments.items()}
    assert sizes == {"a": (10, 500), "b": (3, 9), "c": (10, 500), "d": (3, 500)}
    brief = whole.without_further()
    assert (list(brief.runs), list(brief.figures), brief.config.headline) == (["a", "c"], ["a", "c"], [])
    assert list(Study(config | {"only": "d"}, home=tmp_path).without_further().runs) == ["d"]
    (tmp_path / "more.yaml").write_text("size: quick\n")
    with pytest.raises(InputError, match="more.yaml may have only the keys"):
        Study(config, home=tmp_path)


def test_a_claim_without_its_extra_paths_says_so():
    paper = Study(yaml.safe_load((ROOT / "config.yaml").read_text()), home=ROOT).without_further()
    claims = specs.claims(paper)
    lacking = [name for name, claim in claims.items() if any(check["lacking"] for check in claim["checks"])]
    assert lacking == ["C03", "C08", "C13", "C15"]
    row = judge(pd.DataFrame(), "C13", claims["C13"], 2)
    assert row["verdict"] == "undecided" and "extra paths of burgers_many" in row["measured"] == row["ours"]


def test_parameters_and_settings_can_be_swept():
    runs = one(sweep={"eps": ["1e-1", 0.2], "h": 0.0005, "m": 9, "N": [10, 20], "starts": "0:1:3"}).runs["e"].values()
    found = [(r.system.parameters["eps"], r.settings.dt, r.settings.starts.shape, r.settings.paths) for r in runs]
    assert found == [(eps, 0.0005, (9, 1), paths) for eps in (0.1, 0.2) for paths in (10, 20)]


def test_stationary_starts_have_the_stationary_spread_and_all_seeds_share_them():
    spec = one(spacing="stationary", m=100).runs["e"]["base"].simulation
    first, second = (simulation(spec, seed, 1).start_points() for seed in (1, 2))
    assert np.array_equal(first, second) and abs(first.std() - 1) < 4 / np.sqrt(2000)


@pytest.mark.parametrize(
    ("experiment", "message"),
    [
        ({"estimators": {"auto": {"gapp": 1}}}, "experiments.e.estimators.auto: unknown key 'gapp'"),
        ({"paths": 0}, "experiments.e.paths"),
        (yaml.safe_load("starts: -2:2:15"), "in quotes"),
        ({"sweep": {"epsilon": [1]}}, "did you mean 'eps'"),
        ({"sweep": {"eps": [0.1, "1e-1"]}}, "same point twice"),
        ({"sweep": {"paths": ["many"]}}, "experiments.e: sweep.paths"),
        ({"estimators": {"paper": {"t": 0.333}}}, "not kept at t = 0.333"),
        ({"order_in": "eps", "sweep": {"eps": [0.1, 0.2], "sigma": [1, 2]}}, "only the step"),
        ({"subsample": [100]}, "5000 samples"),
        ({"repeats": 1, "subsets": {"paths": [7]}}, "whole number of the batches"),
        ({"subsample": [1], "known_drift": "-x"}, "known_drift does not apply"),
        ({"estimators": {"auto": {"gap": 0.5, "t": 0.1}}}, "gap must be shorter"),
        (yaml.safe_load("parameters: {on: 1}"), "experiments.e.parameters: .* put it in quotes"),
        ({"eps": 0.2}, "goes under `parameters`"),
        ({"drift": "x^^"}, "`drift`: syntax error"),
        ({"system": {"parameters": {"N": 1}, "slow": {"x": {"drift": "N"}}}, "sweep": {"N": [1]}}, "parameters.N"),
        ({"drift": {"z": "x"}}, "`drift`: unknown variable 'z'"),
        ({"drift": "A = x^3"}, "A is another term's name"),
        (yaml.safe_load("passage: -1:1"), "passage: write a passage in quotes"),
        ({"model_free": True, "estimators": {"paper": {}}}, "estimators.paper: .* does not apply to splines"),
        ({"model_free": True, "starts": [0.5]}, "knots are spread over the starts"),
        ({"drift": "fourier(x, 2)"}, "period of x is not known"),
        ({"system": "absent.yaml"}, "absent.yaml: no such file"),
    ],
)
def test_mistakes_are_named(experiment, message):
    with pytest.raises(InputError, match=message):
        one(**experiment)


def test_a_duplicate_key_is_refused(tmp_path):
    (tmp_path / "config.yaml").write_text("size: quick\nsize: paper\n")
    with pytest.raises(InputError, match="duplicate key 'size'"):
        Study({}, [tmp_path / "config.yaml"])


def test_resources_grow_with_size_and_on_a_retry():
    small, large = (resources.simulating(one(paths=paths).runs["e"]["base"]) for paths in (500, 50_000))
    assert small.minutes(1) < large.minutes(1) < large.minutes(2) and large.memory(1) < large.memory(2)
    assert large.file_megabytes == pytest.approx(8e-6 * 150 * 50_000 * 1001)


def test_the_estimate_stage_imports_no_simulator_and_no_theory():
    assert not {path.parent.name for path in stage_sources("estimate")} & {"simulation", "theory", "report"}


def test_an_environment_that_differs_from_its_pins_is_noticed(tmp_path):
    (tmp_path / "conda-meta").mkdir()
    (tmp_path / "conda-meta" / "c-compiler-1.0-h0_0.json").touch()
    for build, count in (("h0_0", 0), ("h1_0", 2)):
        (tmp_path / "pins").write_text(f"# pins\nconda-forge::c-compiler=1.0={build}\n")
        assert len(pins.differences(tmp_path, tmp_path / "pins")) == count


def test_pins_are_exact_and_name_no_host():
    files = [
        *ROOT.glob("envs/*.txt"),
        *ROOT.glob("examples/*/*.pin.txt"),
        *ROOT.glob("benchmarks/[a-z]*/requirements.txt"),
    ]
    assert {pins.pin_file(file) for file in ROOT.glob("envs/*.yaml")} < set(files)
    for file in files:
        lines = [line for line in file.read_text().splitlines() if not line.startswith("#")]
        assert lines and all(line.count("=") == 2 and "/" not in line for line in lines), file


@pytest.mark.parametrize(
    ("check", "message"),
    [
        ({"estimator": "papr"}, "did you mean 'paper'"),
        ({"target": {"A": 1}}, "true value for sigma"),
        ({"relative_to": "B"}, "'B'"),
    ],
)
def test_a_check_that_could_not_be_judged_is_refused(check, message):
    claim = {"claim": "it holds", "checks": {"experiment": "e", "at_most": 0.1, **check}}
    with pytest.raises(InputError, match=message):
        Study({"experiments": {"e": {"system": "ou"}}, "claims": {"C": claim}})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layout": "seris"}, "did you mean 'series'"),
        ({"time_unit": "fortnight"}, "unknown `time_unit`"),
        ({"method": "paper", "select": True}, "`select` applies to"),
        ({"method": "qvp"}, "unknown `method`"),
        ({"subsample": "1e1"}, "`subsample` applies to"),
        ({"drift": "x+*"}, "drift: syntax error"),
    ],
)
def test_a_data_sets_options_are_checked_before_any_job(options, message):
    with pytest.raises(InputError, match=f"data.d: .*{message}"):
        Study({"data": {"d": {"files": __file__, **options}}})


def test_two_coefficients_of_one_term_keep_their_own_names():
    run = one(system="potential_2d", drift="x: k = -x; y: k = -y, d = -y", diffusion="x: 1; y: 1").runs["e"]["base"]
    assert run.estimation["names"] == ["k", "k", "d", "Sigma_11", "Sigma_22"]


def test_a_systems_own_names_win_over_the_positional_ones():
    system = {"slow": {name: {"drift": 0, "noise": {name: 1}} for name in "yx"}}
    run = one(system=system, drift="x", paths="1e2").runs["e"]["base"]
    assert run.parameters[:2] == ["f[y]: x", "f[x]: x"] and run.reduction["basis"]["terms"][0][1] == [["x", "x2"]]
    assert run.settings.paths == 100


@pytest.mark.parametrize(
    ("experiment", "message"),
    [
        ({"system": "ou"}, "either `system` or `simulator`"),
        ({"simulator": {"function": f"{ROOT}/tests/burst.py:brust"}}, "no function 'brust'; did you mean 'burst'"),
        ({"simulator": yaml.safe_load("command: [md, {seed}]")}, "in quotes"),
        ({"simulator": {"command": "md --seed {seed}"}}, "list of arguments"),
        ({"sweep": {"mas": [1, 2]}}, "no argument holds {mas}"),
        (
            {"simulator": f"{ROOT}/tests/burst.py:burst", "sweep": {"epss": [1]}},
            "no parameter 'epss'; did you mean 'eps'",
        ),
        ({"simulator": ["md", "{start}", "{seed}", "{output}", "{m}"], "sweep": {"m": [4]}}, "write parameters.m"),
        ({"sampling": "sobol"}, "`sampling` is for a `system`"),
    ],
)
def test_mistakes_about_a_simulator_are_named(experiment, message):
    with pytest.raises(InputError, match=f"experiments.e.*{message}"):
        Study({"experiments": {"e": {"simulator": {"command": ["md", "{start}", "{seed}", "{output}"]}} | experiment}})


def test_a_simulators_parameters_keep_their_types_in_a_sweep():
    simulator = ["md", "{start}", "{seed}", "{output}", "{n}", "{on}", "{field}"]
    entry = {"simulator": simulator, "parameters": {"n": 5, "on": True}, "sweep": {"m": [4], "field": ["a", "1e-3"]}}
    runs = Study({"experiments": {"e": entry}}).runs["e"].values()
    assert [repr(dict(run.own.parameters)) for run in runs] == [
        f"{{'n': 5, 'on': True, 'field': {v}}}" for v in ("'a'", 0.001)
    ]


def test_a_functions_code_is_all_that_it_can_reach(tmp_path):
    source = "import helper\nK = 1\ndef used(): return 2\ndef spare(): return 3\ndef burst(): return K * used()\n"
    source += "if __name__ == '__main__': print(4)\n"

    def digest(old="", new="", helper="from parts import deep"):
        (tmp_path / "parts").mkdir(exist_ok=True)
        for name, text in {"own.py": source, "helper.py": helper, "parts/deep.py": "A = 5"}.items():
            (tmp_path / name).write_text(text.replace(old, new))
        return user_code(tmp_path / "own.py", "burst")

    assert [digest(str(n), "0") != digest() for n in range(1, 6)] == [True, True, False, False, True]
    assert digest("3", "0", helper="import own") != digest(helper="import own")


def test_a_commands_scripts_and_a_folder_of_inputs_are_watched(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "field").mkdir()
    for name, text in {"model.py": "import helper", "helper.py": "", "md.log": "", "field/k": "1"}.items():
        (tmp_path / name).write_text(text)
    for words in (["-m", "model"], ["--script=model.py"], ["{which}.py", "md.log"], ["-c", "python model.py 1"]):
        assert set(own.code(OwnSimulator(command=["run", *words]), {"which": "model"})) == {"model.py", "helper.py"}
    assert set(own.code(OwnSimulator(command=["run", "model.py"], inputs="model.py"), {})) == {"helper.py"}
    before = content("field")
    (tmp_path / "field/k").write_text("22")
    assert content("field") != before


def test_the_gpus_environment_has_the_versions_that_are_tested():
    deployed = set(re.findall(r"\S+==\S+", (ROOT / "envs/cuda.post-deploy.sh").read_text()))
    assert deployed == {line for line in (ROOT / "envs/requirements.txt").read_text().split() if "cuda" in line}
