"""The checks and the errors that every route shares."""

import dataclasses

import numpy as np
import pytest
from helpers import SIGMAS, codes, ou_series
from pinned import coloured, driven, ensemble, euler, oscillating, with_levels

import coarsefit
from coarsefit.estimation.auto import auto
from coarsefit.estimation.options import Options
from coarsefit.estimation.outcome import Specification
from coarsefit.estimation.presentation import as_estimate
from coarsefit.estimation.problem import pose
from coarsefit.estimation.verification.verify import verify

ROUTES = {
    "a series": (lambda r: ou_series(20_000, 0.05), {"drift": "x"}),
    "a drive": (driven, {"drift": "x, sin(t/2)"}),
    "tracks": (with_levels, {"drift": "1, x", "per_track": "1"}),
    "inertia": (lambda r: [z[:, 0] for z in oscillating(r)], {"drift": "x, v", "order": 2}),
    "an ensemble": (ensemble, {"drift": "x", "dt": 0.01}),
    "splines": (lambda r: ou_series(20_000, 0.05), {"drift": "spline(x)"}),
}


def outcome_of(data, **options):
    return auto(Specification(*pose(data, Options(**{"diffusion": "1", "dt": 0.05} | options))))


def failures(outcome):
    return verify(outcome, as_estimate(outcome, every_window=False)).failures


def with_drift_times(factor, outcome):
    """Of the last variable, which with inertia is the velocity."""
    component = (len(outcome.basis.variables) - 1,)
    part = outcome.solution.parts[component]
    scaled = part._replace(function=part.function._replace(values=factor * part.function.values))
    return dataclasses.replace(outcome, solution=outcome.solution.with_parts({component: scaled}))


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_notices_an_equation_that_does_not_reproduce_the_record(route):
    make, options = ROUTES[route]
    outcome = outcome_of(make(np.random.default_rng(0)), **options)
    assert not failures(outcome)
    assert failures(with_drift_times(3, outcome))


def test_a_density_outside_the_data_is_noticed():
    """The drift has a second, deeper well at x = 6, where the record has never been."""
    outcome = outcome_of(ou_series(20_000, 0.05) / 2, drift="0", known_drift="-x*(x - 2)*(x - 6)/12")
    assert any("outside the range of the data" in failure for failure in failures(outcome))


def test_results_are_frozen():
    outcome = outcome_of(ou_series(2000, 0.05), drift="x")
    for result in (outcome, outcome.solution, outcome.specification, outcome.scan):
        with pytest.raises(dataclasses.FrozenInstanceError):
            result.window = None


def test_a_model_free_fit_between_walls_keeps_its_density_and_its_band():
    x = np.abs((1.5 + np.random.default_rng(0).normal(0, 0.1, 60_000).cumsum() + 3) % 6 - 3)
    fit = coarsefit.fit(x, dt=0.01, model_free=True)
    inside = np.linspace(x.min(), x.max(), 601)
    assert np.trapezoid(fit.density(inside).value, inside) > 0.95 and codes(fit) == {"walls"}
    band = fit.g_band(inside)
    assert (np.abs(band.value - 1) < SIGMAS * band.stderr).all() and np.median(band.stderr) < 0.1


def test_a_drift_that_points_outwards_at_the_edge_makes_no_well_beyond_it():
    x = euler(np.random.default_rng(0), lambda x, t: 3 + 0 * x, lambda x: 0.3, np.zeros(100), 40, 0.01)
    fit = coarsefit.fit(list(x), dt=0.01, model_free=True)
    high = x.max()
    with pytest.warns(UserWarning, match="no data"):
        beyond = fit.free_energy(high + np.linspace(0, 0.3, 50)).value
    assert beyond.min() > beyond[0] - 0.2


def test_a_passage_times_interval_allows_for_the_fast_variables(tmp_path):
    """They last 0.02 of the well's time."""
    fit = coarsefit.fit(list(coloured(np.random.default_rng(0), np.zeros(20), 4000)), "x", "1", dt=0.01)
    share = fit.to_dict()["settings"]["fast_share"]
    assert share == pytest.approx(0.02, rel=0.5)
    fit.save(tmp_path / "fit.json")
    loaded = coarsefit.Fit.load(tmp_path / "fit.json")
    without = dataclasses.replace(loaded._estimate, sde=dataclasses.replace(loaded._estimate.sde, fast_share=0))
    time = loaded.passage_time(0, 1)
    sampling = coarsefit.Fit(without).passage_time(0, 1).stderr
    assert time.stderr == pytest.approx(np.hypot(sampling, share * time.value)) and time.stderr > sampling


def rough_well():
    return list(
        euler(np.random.default_rng(0), lambda x, t: -x + np.sin(12 * x), lambda x: 1, np.zeros(30), 2000, 0.01)
    )


def test_select_keeps_only_the_term_that_a_spline_cannot_imitate():
    fit = coarsefit.fit(rough_well(), "sin(12*x), cos(12*x), spline(x)", "1, x", dt=0.01, select=True)
    frame = fit.to_frame()
    named = frame[~frame["term"].str.startswith("spline")]
    assert named["term"].tolist() == ["sin(12*x)", "1"]
    assert (np.abs(named["value"] - 1) < SIGMAS * named["stderr"]).all()


def test_truncate_and_tikhonov_act_on_the_terms_beside_a_spline():
    def first_two(drift, **options):
        return coarsefit.fit(rough_well(), drift + ", spline(x)", "1", dt=0.01, **options).values[:2]

    twins = "sin(12*x), sin(12.001*x)"
    alone = first_two("sin(12*x)")[0]
    assert np.abs(first_two(twins)).min() > 5
    assert first_two(twins, truncate=0.01) == pytest.approx(alone / 2, rel=0.02)
    assert 0 < first_two("sin(12*x)", tikhonov=1)[0] < 0.6 * alone
