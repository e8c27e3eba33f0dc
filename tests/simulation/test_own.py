import os
import shlex
import signal
import subprocess
import sys
import threading
import time

import h5py
import numpy as np
import pandas as pd
import psutil
import pytest
from burst import burst
from helpers import ROOT, SIGMAS, assert_near

import coarsefit
from coarsefit import InputError, RunError
from coarsefit.simulation.own.output import read_output
from coarsefit.simulation.own.simulator import Call, Failure

FILE = ROOT / "tests" / "burst.py"
COMMAND = [sys.executable, str(FILE), "{start}", "{paths}", "{t}", "{samples}", "{seed}", "{output}"]
RUN = {"starts": "-2:2:4", "paths": 200, "t": 0.3, "dt": 0.002, "seed": 1}
SMALL = {"starts": "-1:1:3", "paths": 2, "t": 0.002, "dt": 0.001, "seed": 7}
# One path of three samples, from a shell: the start, the seed, and the start again.
SHELL = 'printf "%s\\n" "$1" "0.$2" "$1" > "$3"'


def shell(script):
    return ["sh", "-c", script, "sh", "{start}", "{seed}", "{output}"]


def test_a_system_a_function_and_a_command_agree():
    runs = [coarsefit.simulate(source, **RUN) for source in ("fast_ou", burst, COMMAND)]
    assert np.allclose(runs[1].x, runs[2].x, atol=1e-6)
    system, *others = (coarsefit.fit(run, "x", "1") for run in runs)
    for fit in others:
        assert (abs(fit.values - system.values) < SIGMAS * np.hypot(fit.stderr, system.stderr)).all()
        assert_near(fit, [-0.5, 1], allowance=0.02)


def test_paths_depend_on_the_seed_and_not_on_where_they_are_made(tmp_path):
    here = coarsefit.simulate(burst, **SMALL, parameters={"eps": 0.2})
    closure = coarsefit.simulate(lambda *call: burst(*call, eps=0.2), **SMALL, threads=2)
    named = coarsefit.simulate(f"{FILE}:burst", **SMALL, parameters={"eps": 0.2}, out=tmp_path / "a.h5")
    assert np.array_equal(here.x, closure.x) and np.array_equal(here.x, named.x)
    assert (
        len(
            np.unique(
                [*here.x[..., 2, 0].ravel(), *coarsefit.simulate(burst, **SMALL | {"seed": 8}).x[..., 2, 0].ravel()]
            )
        )
        == 12
    )
    assert named.attrs["simulator"]["parameters"] == {"eps": 0.2} and named.attrs["starts"] == [[-1], [0], [1]]
    with h5py.File(tmp_path / "a.h5") as file:
        assert file.attrs["format"] == 2


def test_seeds_whose_paths_begin_near_their_starts_are_pooled_as_an_ensemble(tmp_path):
    for seed in (1, 2):
        coarsefit.simulate(burst, **RUN | {"seed": seed}, parameters={"jitter": 0.1}, out=tmp_path / f"{seed}.h5")
    for method in ("auto", "paper"):
        fit = coarsefit.fit([tmp_path / "1.h5", tmp_path / "2.h5"], "x", "1", method=method)
        assert fit.to_dict()["data"]["layout"] == "ensemble" and fit.to_dict()["data"]["paths"] == 400
        assert_near(fit, [-0.5, 1], allowance=0.05)  # the paper's g is low by ε²/t
    with pytest.raises(InputError, match="same seed"):
        coarsefit.fit([tmp_path / "1.h5"] * 2)


def test_several_variables_and_their_names():
    def pair(start, paths, times, seed):
        return np.stack([burst(start[a:], paths, times, seed + a) for a in (0, 1)], axis=2)

    run = coarsefit.simulate({"function": pair, "variables": ["u", "w"]}, **RUN | {"starts": "-2:2:2,-2:2:2"})
    assert_near(coarsefit.fit(run, "u: u; w: w", "u: 1; w: 1"), [-0.5, -0.5, 1, 1], allowance=0.02)


def at_one(action):
    return lambda start, *rest: action(burst(start, *rest)) if start[0] == 1 else burst(start, *rest)


def crash(_):
    print("last words", flush=True)
    os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.parametrize(
    ("action", "options", "message"),
    [
        (lambda x: 1 / 0, {}, "failed. Its output:.*ZeroDivisionError"),
        (lambda x: print("so far") or 1 / 0, {"threads": 2}, "status 1. Its output:\nso far.*ZeroDivisionError"),
        (crash, {"threads": 2}, "was killed.*last words"),
        (lambda x: print("stuck") or time.sleep(600), {"timeout": 3}, "timeout of 3 s.*stuck"),
        (lambda x: (os.fork() or time.sleep(600)) / 0, {"threads": 2}, "status 1.*ZeroDivisionError"),
        (lambda x: x[:, 1:], {}, r"shape \(2, 2\), where \[path, time\] is \(2, 3\)"),
        (lambda x: x * [1, np.nan, 1], {}, "NaN at t = 0.001 of path 0"),
        (lambda x: None, {}, "no array of real numbers"),
        (lambda x: sys.exit(), {}, "failed"),
    ],
)
def test_a_function_that_goes_wrong_is_named_with_its_start_and_seed(action, options, message, tmp_path):
    with pytest.raises(RunError, match=rf"(?s)from start x = 1 with seed \d+ .*seed 7.*{message}"):
        coarsefit.simulate(at_one(action), **SMALL, **options, out=tmp_path / "run.h5")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("echo no licence >&2; exit 3", "status 3. Its output:\n\\$ sh -c .*\nno licence"),
        ("true", "wrote nothing to {output}"),
        ('echo 1 > "$3.a"; echo 1 > "$3.b"', "wrote {output}.a, {output}.b"),
        ('printf "$1\\n0.$2\\n" > "$3"'.replace("printf", "printf --"), r"2 row\(s\) .* at 3 times"),
        ('printf "%s\\n" "$1" nan "$1" > "$3"', "NaN at t = 0.001"),
        (': > "$3"', "cannot be read .*empty"),
    ],
)
def test_a_command_that_goes_wrong(script, message):
    with pytest.raises(RunError, match=rf"(?s)from start x = 0 with seed \d+ .*{message}"):
        coarsefit.simulate(shell(script), **SMALL)


def test_a_command_that_hangs_is_ended_with_all_that_it_started(tmp_path):
    with pytest.raises(RunError, match="timeout of 0.5 s"):
        coarsefit.simulate(shell(f"sleep 600 & echo $! > {tmp_path}/pid; wait"), **SMALL, timeout=0.5)
    assert has_ended(int((tmp_path / "pid").read_text()))


def has_ended(pid):
    for _ in range(500):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.01)
    return False


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_stop_ends_the_calls_and_leaves_nothing(number, tmp_path):
    script = f'[ "$1" = 1 ] && echo $$ > pid.new && mv pid.new pid && exec sleep 600; {SHELL}'
    flags = [f"--{key}={value}" for key, value in SMALL.items()]
    words = [sys.executable, "-m", "coarsefit", "simulate", *flags, "--threads=1", "--out=a.h5", "--", *shell(script)]
    process = subprocess.Popen(
        words, cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)
    )
    while not (tmp_path / "pid").exists() and process.poll() is None:
        time.sleep(0.01)
    process.send_signal(number)
    assert process.communicate(timeout=30)[1] == "error: interrupted\n"
    assert has_ended(int((tmp_path / "pid").read_text())) and os.listdir(tmp_path) == ["pid"]


def test_one_that_ignores_its_seed_or_its_start_is_caught():
    shared = np.random.default_rng(0)

    def unseeded(start, paths, times, seed):
        return burst(start, paths, times, shared.integers(10**9))

    for function, message in (
        (lambda start, paths, times, seed: burst(start, paths, times, 1), "ignores its seed.*the same paths"),
        (unseeded, "ignores its seed.*different paths"),
        (lambda start, paths, *rest: burst(start, 1, *rest).repeat(paths, 0), "repeats one path"),
        (lambda start, *rest: burst([0], *rest), "does not begin near its starts"),
    ):
        with pytest.raises(RunError, match=message):
            coarsefit.simulate(function, **SMALL)
    assert coarsefit.simulate({"function": unseeded, "reproducible": False}, **SMALL).shape == (3, 2, 3, 1)
    # Each worker would begin with the same generator.
    with pytest.raises(RunError, match="the same paths"):
        coarsefit.simulate({"function": unseeded, "reproducible": False}, **SMALL | {"starts": [1]}, threads=2)


def test_paths_that_share_their_noise_within_a_call_are_caught():
    with pytest.raises(RunError, match="only 2 different paths among 4"):
        coarsefit.simulate(
            lambda start, paths, *rest: np.tile(burst(start, paths // 2, *rest), (2, 1)), **RUN | {"paths": 10}
        )


def test_a_plan_for_an_angle_needs_its_period():
    def walk(start, paths, times, seed):
        kicks = np.random.default_rng(seed).normal(size=(paths, len(times))) * np.sqrt(np.diff(times, prepend=0))
        return (start + (kicks + np.diff(times, prepend=0)).cumsum(axis=1) + np.pi) % (2 * np.pi) - np.pi

    options = {"error": 0.1, "starts": "0:6", "dt": 0.02, "drift": "1", "diffusion": "1"}
    with pytest.raises(InputError, match="--periodic"):
        coarsefit.plan(walk, **options)
    plan = coarsefit.plan(walk, **options, periodic="2*pi")
    assert_near(coarsefit.fit(coarsefit.simulate(walk, **plan.settings), **plan.terms), [1, 1])


def test_a_start_without_noise_is_no_sign_of_an_ignored_seed():
    assert not coarsefit.simulate(lambda start, *rest: start * burst([1], *rest), **SMALL).x[1].any()


def test_arguments_meet_no_shell_and_parameters_keep_their_type(command, tmp_path):
    text = "$(touch pwned) {{seed}}; x"
    words = [*shell(f'echo "$4|$5|$6" > said; {SHELL}'), "{n} {on}", "--field={field}", text]
    flags = [f"--{key}={value}" for key, value in SMALL.items()]
    assert (
        command("simulate", *flags, "--set=n=5", "--set=on=False", "--set=field=amber 14", "--out=a.h5", "--", *words)[
            0
        ]
        == 0
    )
    assert (tmp_path / "said").read_text() == "5 false|--field=amber 14|$(touch pwned) {seed}; x\n"
    assert sorted(os.listdir(tmp_path)) == ["a.h5", "said"]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (["./md", "{start}", "{output}"], {}, "no argument holds {seed}"),
        ([*COMMAND, "{mas}"], {"parameters": {"mass": 1}}, "{mas} is no parameter.*did you mean 'mass'"),
        (COMMAND, {"parameters": {"mass": 1}}, "no argument holds {mass}"),
        (COMMAND, {"parameters": {"t": 1}}, "rename it"),
        ({"command": "./md {seed}"}, {}, "list of arguments"),
        ({"function": burst, "timout": 1}, {}, "did you mean 'timeout'"),
        ("own.py", {}, "as in own.py:burst"),
        ("absent.py:burst", {}, "absent.py: no such file"),
        (burst, {"substeps": 2}, "--substeps is for a system"),
        ("ou", {"timeout": 1}, "--timeout is for a simulator"),
        (burst, {"parameters": {"eps": threading.Lock()}, "threads": 2}, "cannot be sent to another process"),
    ],
)
def test_mistakes_in_naming_a_simulator(source, options, message):
    with pytest.raises(InputError, match=message):
        coarsefit.simulate(source, **SMALL, **options)


def layouts(x, t):
    """Of x[path, time, variable], ways in which programs write it."""
    paths, samples, dimension = x.shape
    long = pd.DataFrame(x.reshape(-1, dimension), columns=list("ab"[:dimension]))
    long.insert(0, "time", np.tile(t + 50, paths))
    long.insert(0, "walker", np.repeat(np.arange(paths), samples))
    yield "array", lambda file: np.save(file.open("wb"), x)
    yield "long", lambda file: long.to_csv(file, index=False)
    yield "with pandas' index", lambda file: long.to_csv(file)
    yield "by time", lambda file: long.sort_values("time", kind="stable").to_parquet(file, index=False)
    yield "with a comma after each row", lambda file: long.assign(**{"": ""}).to_csv(file, index=False)
    yield "bare", lambda file: np.savetxt(file, long.to_numpy()[:, 2:])
    yield "by steps", lambda file: np.savetxt(file, np.column_stack([np.arange(samples) * 50, *x]))
    if dimension == 1:
        yield "rows", lambda file: np.savetxt(file, x[..., 0], delimiter=",")
        yield "rows in an array", lambda file: np.save(file.open("wb"), x[..., 0])


@pytest.mark.parametrize("shape", [(1, 30, 1), (1, 30, 2), (5, 30, 1), (5, 30, 2), (30, 30, 1)])
def test_every_layout_of_an_output_gives_the_same_paths(shape, tmp_path):
    # Paths that only ever rise must not be taken for a clock.
    x, t = np.random.default_rng(0).exponential(size=shape).cumsum(axis=1), np.arange(shape[1]) * 0.01
    for name, write in layouts(x, t):
        write(tmp_path / "output")
        assert np.allclose(read_output(tmp_path / "output", Call(x[0, 0], shape[0], t, 1), ()), x), name


def test_an_output_with_further_columns_or_other_times(tmp_path):
    (file := tmp_path / "COLVAR").write_text("#! FIELDS time phi bias\n0 1 5.5\n0.1 3 2\n0.2 2.5 7\n")
    call = Call(np.ones(1), 1, np.array([0, 0.1, 0.2]), 1)
    assert read_output(file, call, ["phi"]).ravel().tolist() == [1, 3, 2.5]
    with pytest.raises(Failure, match="choose the variables with `columns`"):
        read_output(file, call, ())
    with pytest.raises(Failure, match="time 0.2 where 0.4"):
        read_output(file, call._replace(times=2 * call.times), ["phi"])


def test_outputs_that_would_be_misread_are_refused(tmp_path):
    call, file = Call(np.array([1.0, 5.0]), 2, np.array([0, 0.1, 0.2]), 1), tmp_path / "output"
    for text, message in (
        ("0 1 1 5 5\n0.1 2 0 6 4\n0.2 1.5 3 8 5", "variables side by side"),
        ("0 1 5 1 5\n0.5 2 6 0 4\n1 1.5 8 3 5", "time 1 where 0.2"),
    ):
        file.write_text(text)
        with pytest.raises(Failure, match=message):
            read_output(file, call, ())
    np.save(file.open("wb"), x := np.arange(18.0).reshape(2, 3, 3))
    assert np.array_equal(read_output(file, call, ["3", "1"]), x[..., [2, 0]])


def test_a_plan_for_a_function_meets_its_error(command):
    status, printed, _ = command(
        "plan", f"{FILE}:burst", "--error=0.1", "--t=0.3", "--dt=0.002", "--drift=x", "--diffusion=1", "--set=eps=0.1"
    )
    simulate, fit = (shlex.split(line)[1:] for line in printed.splitlines() if line.startswith("  coarsefit"))
    assert status == command(*simulate)[0] == command(*fit, "--save=fit.json")[0] == 0
    found = coarsefit.Fit.load("fit.json")
    assert_near(found, [-0.5, 1], allowance=0.02)
    assert (found.stderr < 0.1 * np.abs(found.values)).all()
