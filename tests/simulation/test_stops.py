import os
import signal
import subprocess
import sys
import time

import pytest

import coarsefit
from coarsefit.files import write
from coarsefit.simulation import build
from coarsefit.simulation.codegen import generate

# Either would take hours. The first is a single sample.
LONG = {1: ["--t=1", "--dt=1", "--substeps=1000000000"], 2: ["--t=20000", "--dt=.01", "--substeps=100000"]}


def begun(folder, threads):
    coarsefit.simulate("fast_ou", starts=[0], paths=1, t=0.001, dt=0.001)
    words = [
        "simulate",
        "fast_ou",
        "--starts=0",
        f"--paths={4096 // threads**12}",
        *LONG[threads],
        f"--threads={threads}",
    ]
    command = [sys.executable, "-m", "coarsefit", *words, "--out=a.h5"]
    process = subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True)
    while not list(folder.glob(".*.partial")) and process.poll() is None:
        time.sleep(0.05)
    time.sleep(0.3)
    return process


@pytest.mark.parametrize(("number", "threads"), [(signal.SIGTERM, 1), (signal.SIGINT, 2)])
def test_a_signal_stops_a_long_path_and_leaves_nothing(tmp_path, number, threads):
    # A shell's background jobs inherit an ignored SIGINT.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with begun(tmp_path, threads) as process:
        signal.signal(signal.SIGINT, before)
        process.send_signal(number)
        try:
            assert process.communicate(timeout=60)[1] == "error: interrupted\n" and not list(tmp_path.iterdir())
        finally:
            process.kill()


def test_what_a_killed_run_leaves_is_removed_by_the_next_write(tmp_path):
    with begun(tmp_path, 1) as process:
        write(tmp_path / "b.txt", "")
        alive = list(tmp_path.glob(".*.partial"))
        process.kill()
    write(tmp_path / "b.txt", "")
    assert len(alive) == 1 and os.listdir(tmp_path) == ["b.txt"]


def test_a_damaged_kernel_is_never_loaded(tmp_path, monkeypatch):
    source = generate(coarsefit.System.load("ou"), "euler").text
    whole = build.build(source, build.instruction_set())
    (tmp_path / whole.name).write_bytes(whole.read_bytes()[:5000])
    monkeypatch.setenv("COARSEFIT_CACHE", str(tmp_path))
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(coarsefit.RunError, match="C compiler"):
        build.load(source)


def test_a_folder_that_cannot_be_written_is_noticed_before_the_data_are_read(command):
    status, _, error = command("fit", "missing.csv", "--save", "/proc/fit.json")
    assert status == 2 and "cannot write in the folder" in error
