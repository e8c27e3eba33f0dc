"""Samples are deleted only where the dynamics cannot have made them."""

import numpy as np
import pandas as pd
import pytest
from clean import priced, resting, tumbling
from helpers import assert_near, codes, ou_series
from records import bursts, in_runs, ou_step, relaxing
from scipy.signal import lfilter

import coarsefit
from coarsefit.data.cutting import make_series
from coarsefit.data.screening import screened
from coarsefit.data.series import Track

SAMPLES = 10_000


def lost(x):
    x = np.reshape(np.asarray(x, float), (len(x), -1))
    return 1 - len(screened(make_series([Track(np.arange(len(x), dtype=float), x)], "record")).t) / len(x)


def active(random, samples, mean_length):
    return np.cumsum(random.random(samples) < 1 / mean_length) % 2 == 1


def swimming(random, samples):
    headings = random.uniform(0, 2 * np.pi, 10 * samples)[np.cumsum(random.random(10 * samples) < 0.005)]
    return np.cumsum([np.cos(headings), np.sin(headings)], axis=1).T[::10].round(3)


REAL = {
    "run and tumble": tumbling,
    "straight runs in a plane": swimming,
    "a rounded price": priced,
    "rests": resting,
    "relaxing between bursts": lambda r, n: relaxing(active(r, n, 40) * r.normal(size=n)),
    "nearly still between bursts": lambda r, n: np.cumsum(np.where(active(r, n, 30), 1, 1e-4) * r.normal(size=n)),
    "short bursts behind noise": lambda r, n: r.normal(np.cumsum(in_runs(r, n, 0.15, 10) * r.normal(size=n)), 0.02),
}


@pytest.mark.parametrize("name", REAL)
def test_real_motion_is_kept_however_smooth(name):
    assert lost(REAL[name](np.random.default_rng(0), SAMPLES)) < 0.01


@pytest.mark.parametrize(
    ("inertia", "filling"),
    [(False, "hold"), (False, "linear"), (False, "cubic"), (False, "nearest"), (True, "hold"), (True, "linear")],
)
def test_filled_dropouts_are_left_out(inertia, filling):
    random = np.random.default_rng(0)
    x = lfilter([1], [1, -1.95, 0.9524], random.normal(size=SAMPLES)) if inertia else ou_series(SAMPLES, 0.05)
    holes = in_runs(random, SAMPLES, 0.2, 20)
    x = pd.Series(x).mask(holes)
    # A dropout's last sample may be as good as the true one beside it.
    assert lost(x.ffill() if filling == "hold" else x.interpolate(filling)) == pytest.approx(holes.mean(), rel=0.1)


def test_run_and_tumble_gives_its_diffusion():
    fit = coarsefit.fit(tumbling(np.random.default_rng(0), 200_000), "x", "1", dt=0.02)
    # The velocity lasts a fiftieth of the trap's time, on either side of the gap.
    assert_near(fit, [-1, 1], allowance=0.05)
    assert not fit.warnings and not fit.to_dict()["data"]["skipped"]


def test_the_time_in_long_random_steps_counts_and_a_night_does_not():
    random = np.random.default_rng(0)
    steps, x = random.gamma(0.4, 2.5, 30_000) + 1e-6, random.normal(size=30_000).cumsum()
    assert_near(coarsefit.fit(pd.Series(x, steps.cumsum()), "0", "1"), [1])
    steps[5000::5000] = 60_000
    fit = coarsefit.fit(pd.Series(x, steps.cumsum()), "0", "1")
    assert_near(fit, [1])
    assert "5 in the times, which last 91% of the record" in str(fit)


def test_an_ensemble_gets_the_screens_of_a_series():
    random = np.random.default_rng(0)
    x = bursts(random, 30_000, np.linspace(-1, 1, 10), ou_step)
    assert not coarsefit.fit(x, "x", "1", dt=0.01).warnings
    assert codes(coarsefit.fit(x.clip(-1.1, 1.1), "x", "1", dt=0.01)) == {"clipped"}
    spiked, held = x + 3 * (random.random(x.shape) < 0.001), x.copy()
    held[:, ::3, 20:35] = held[:, ::3, 19:20]
    for spoilt, code in ((spiked, "outliers"), (held, "held-values")):
        assert_near(fit := coarsefit.fit(spoilt, "x", "1", dt=0.01), [-1, 1])
        assert codes(fit) == {code}
        assert code in codes(coarsefit.fit(spoilt, "x", "1", dt=0.01, layout="ensemble"))


def test_a_narrow_window_across_the_seam_is_wrapped_and_no_glitch():
    angles = (np.random.default_rng(0).normal(185, 8, 1000) + 180) % 360 - 180
    fit = coarsefit.fit(angles, "1, x", "1", dt=1)
    assert codes(fit) == {"wrapped"} and not fit.to_dict()["data"]["skipped"]
