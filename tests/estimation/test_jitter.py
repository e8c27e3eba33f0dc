"""The slow variable behind quick motion that is added to it."""

from functools import cache

import numpy as np
import pytest
from helpers import SIGMAS, assert_near, codes, double_well, ou_series

import coarsefit
from coarsefit import InputError
from coarsefit.data.separation import blocks_for
from coarsefit.estimation.jitter.chain import Chain
from coarsefit.estimation.jitter.likelihood import Likelihood
from coarsefit.estimation.options import Options
from coarsefit.estimation.problem import pose

DT = 0.002
# From -1 to 1 under f = 12 (x - x³) and g = 2, by quadrature.
PASSAGE = 8.88


@cache
def hopping():
    """The slow variable, and the same behind jitter of 0.5 that relaxes in two samples."""
    system = {"slow": {"x": {"drift": "12*(x - x^3)", "noise": {"W": "sqrt(2)"}}}}
    x = coarsefit.simulate(system, starts=[1], paths=1, t=300, dt=DT, substeps=4, seed=5).x.ravel()
    return x, x + 0.5 * 2**0.5 * ou_series(len(x), dt=0.5, seed=1)


@cache
def model_free():
    return coarsefit.fit(hopping()[1], dt=DT, model_free=True, passage="-1:1")


def test_the_landscape_and_the_rate_are_the_slow_variables():
    fit = model_free()
    (passage,) = fit.to_dict()["passages"]
    assert not codes(fit)
    assert abs(np.log(passage["value"] / PASSAGE)) < SIGMAS * passage["stderr"] / passage["value"] < 1
    barriers = fit.barriers()
    assert len(barriers) == 2 and (abs(barriers["value"] - 3) < SIGMAS * barriers["stderr"]).all()
    assert (barriers["stderr"] < 0.4).all()
    assert fit.to_dict()["settings"]["jitter"] == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize("seed", range(6))
def test_blocks_suit_white_jitter_that_hides_the_slope_of_single_steps(seed):
    """Its variance of 0.25 equals the motion's within a block of 0.75 √(0.25 / (2 · 0.002)) = 6 samples."""
    x = hopping()[0] + 0.5 * np.random.default_rng(seed).standard_normal(len(hopping()[0]))
    assert 4 <= blocks_for(pose(x, Options(dt=DT)).dataset.series(), 1).length <= 9


def test_passages_are_counted_without_the_jitter_and_the_summary_says_how():
    clean = coarsefit.fit(hopping()[0], "x, x^3", "1", dt=DT).passage_time(-1, 1).counted
    counted = model_free().passage_time(-1, 1).counted
    # Means may miss a brief visit, but must invent none. The raw record has five times as many.
    assert 0.75 * clean.events <= counted.events <= clean.events
    assert counted._asdict() == model_free().to_dict()["passages"][0]["counted"]
    assert "counted on means of" in repr(model_free()) and "(jitter)" in repr(model_free())


def test_named_terms_on_tracks_with_holes():
    tracks = hopping()[1][:150_000].reshape(30, -1).copy()
    tracks[np.random.default_rng(0).random(tracks.shape) < 0.02] = np.nan
    tracks[::3, 2000:2500] = np.nan
    fit = coarsefit.fit(list(tracks), "x, x^3", "1", dt=DT)
    assert_near(fit, [12, -12, 2])
    assert not codes(fit)


def test_tracks_that_are_far_shorter_than_a_passage():
    assert_near(coarsefit.fit(list(hopping()[1][:150_000].reshape(-1, 300)), "x, x^3", "1", dt=DT), [12, -12, 2])


def test_the_riboswitch(shared_data):
    fit = coarsefit.fit(shared_data / "riboswitch_extension.txt", dt=1e-4, model_free=True)
    time = fit.passage_time(634, 648)
    assert 5 <= time.counted.events <= 8 and 1 / 2 < time.value / time.counted.value < 2 and time.high < 20 * time.low


def test_a_record_with_no_plateau_is_warned_of(shared_data):
    assert "model-mismatch" in codes(coarsefit.fit(shared_data / "rnase_force.nc", dt=1e-3, model_free=True))


def test_select_behind_jitter():
    fit = coarsefit.fit(hopping()[1], "1, x, x^2, x^3", "1, x^2", dt=DT, select=True)
    assert list(fit.to_frame()["term"]) == ["x", "x^3", "1"]


def test_units_and_offsets_change_nothing():
    first, second = (
        coarsefit.fit(scale * hopping()[1][:60_000] + offset, "poly(x, 3)", "1", dt=DT * unit).relaxation_time().value
        / unit
        for scale, offset, unit in ((1, 0, 1), (1e-9, 5e-7, 1e3))
    )
    assert first == pytest.approx(second, rel=0.02)


def test_it_saves_loads_and_has_a_page(tmp_path):
    model_free().save(tmp_path / "fit.json")
    assert repr(coarsefit.Fit.load(tmp_path / "fit.json")) == repr(model_free())
    model_free().report(tmp_path / "fit.html")
    assert "Time scales" in (tmp_path / "fit.html").read_text()


def test_hops_between_wells_are_no_second_motion():
    for x, dt in ((hopping()[0], DT), (double_well(), 0.01)):
        assert "blocks" not in coarsefit.fit(x, "x", "1", dt=dt).to_dict()["settings"]


def test_time_scale_chooses_among_the_motions():
    """One relaxes in 1, and one with as much variance in 100."""
    x = ou_series(200_000, dt=0.05) + ou_series(200_000, dt=0.0005, seed=1)
    slow = coarsefit.fit(x, "1, x", "1", dt=0.05)
    assert codes(slow) == {"trend"} and "--time-scale" in slow.warnings[0].message
    assert (abs(slow.values[1:] - [-0.01, 0.01]) < SIGMAS * slow.stderr[1:]).all() and slow.values[1] > -0.02
    assert not codes(coarsefit.fit(x, "1, x", "1", dt=0.05, time_scale=100))
    quick = coarsefit.fit(x, "1, x", "1", dt=0.05, time_scale=1)
    # The filter rests on the two motions' variances and times, which are known to about a tenth.
    assert quick.values[1:] == pytest.approx([-1, 1], rel=0.12) and not codes(quick)
    with pytest.raises(InputError, match="motions that relax in about"):
        coarsefit.fit(x, "1, x", "1", dt=0.05, time_scale=1e-3)


def test_time_scale_is_for_one_variable():
    with pytest.raises(InputError, match="one variable"):
        coarsefit.fit(np.column_stack([ou_series(500), ou_series(500, seed=1)]), dt=0.01, time_scale=1)


def test_the_likelihoods_derivatives_are_those_of_its_value():
    random = np.random.default_rng(0)
    series = pose(random.normal(size=60).cumsum() / 20, Options(dt=1)).dataset.series()
    nodes = np.linspace(*series.bounds[:, 0], 12)
    f, g = random.normal(0, 0.02, 11), random.uniform(0.002, 0.004, 23)
    whole = Likelihood(nodes, series.x.T, np.arange(60)[:, None] > 0)

    def scores(f, g):
        return whole.scores(Chain(nodes[1] - nodes[0], 1, f, g), 0.05)

    at = scores(f, g)
    along_f, along_g = 0.1 * random.normal(0, 0.02, 11), 0.05 * g * random.normal(size=23)
    change = (scores(f + along_f, g + along_g).value - scores(f - along_f, g - along_g).value) / 2
    assert change == pytest.approx((at.by_f @ along_f + at.by_g @ along_g)[0], rel=0.01)


def test_the_chain_has_the_equations_mean_and_variance():
    nodes = np.linspace(-3, 3, 121)
    chain = Chain(0.05, 0.3, -(nodes[1:] - 0.025), np.ones(241))
    chances = chain.transitions[80]
    decay = np.exp(-0.3)
    assert [chances.sum(), chances @ nodes] == pytest.approx([1, decay], rel=1e-3)
    assert chances @ (nodes - decay) ** 2 == pytest.approx((1 - decay**2) / 2, rel=2e-3)
