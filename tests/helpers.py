import os
import shutil
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

import coarsefit

ROOT = Path(__file__).parents[1]
# A correct estimator misses by this many standard errors about once in 16,000 tries.
SIGMAS = 4


def assert_near(fit, truth, allowance=0.0):
    """Within sampling error, plus a relative `allowance` for a bias that the test names."""
    truth = np.asarray(truth, dtype=float)
    # Error bars that have blown up would pass anything.
    assert (2 * fit.stderr < np.abs(truth))[truth != 0].all(), fit
    assert (np.abs(fit.values - truth) <= SIGMAS * fit.stderr + allowance * np.abs(truth)).all(), fit


def codes(fit):
    return {warning.code for warning in fit.warnings}


def ou_series(samples, dt=0.01, seed=0):
    """Exact samples of dX = -X dt + dW."""
    decay, kicks = np.exp(-dt), np.random.default_rng(seed).standard_normal(samples)
    kicks[1:] *= np.sqrt(1 - decay**2)
    return lfilter([np.sqrt(0.5)], [1, -decay], kicks)


@cache
def double_well():
    """Of dX = (2X - 2X³) dt + dW, every 0.01."""
    system = {"slow": {"x": {"drift": "2*x - 2*x^3", "noise": {"W": 1}}}}
    return coarsefit.simulate(system, starts=[1], paths=1, t=600, dt=0.01, substeps=4).x.ravel()


def in_browser(page, profile):
    """The page as headless Chromium holds it once loaded, with the width of each image that it decoded."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not browser:
        assert not os.environ.get("COARSEFIT_NEED_BROWSER"), "Chromium is missing"
        pytest.skip("Chromium is not installed")
    probe = page.with_name("probe.html")
    script = "onload = () => [...document.images].forEach(image => image.dataset.width = image.naturalWidth)"
    probe.write_text(page.read_text().replace("</body>", f"<script>{script}</script></body>"))
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={profile}"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)
    try:
        done = subprocess.run(
            [browser, *flags, "--dump-dom", probe.as_uri()], capture_output=True, timeout=120, check=True
        )
    finally:
        probe.unlink()
    return done.stdout.decode()


def assert_calibrated(scores):
    """Errors over their standard errors, [run, ...], must have mean 0 and spread 1."""
    runs = len(scores)
    assert (np.abs(np.mean(scores, axis=0)) < SIGMAS / np.sqrt(runs)).all(), np.mean(scores, axis=0)
    assert (np.abs(np.log(np.std(scores, axis=0))) < SIGMAS / np.sqrt(2 * runs)).all(), np.std(scores, axis=0)
