"""Model-free fits. How often their bands cover is measured by `make benchmark-landscapes`."""

from functools import cache

import numpy as np
import pytest
from helpers import SIGMAS, codes, ou_series

import coarsefit
from coarsefit import InputError

DT, FORCE = 0.01, "-0.5*x - 1.8*sin(3*x)"
X = np.linspace(-2.2, 2.2, 23)


def force(x):
    return -0.5 * x - 1.8 * np.sin(3 * x)


def coloured(drift, time):
    fast = {"drift": f"-u/{time}", "noise": {"U": f"1/{time}"}, "initial": f"normal(0, sqrt(0.5/{time}))"}
    return {"slow": {"x": {"drift": f"{drift} + u"}}, "fast": {"u": fast}}


@cache
def record(time=0.005, samples=200_000):
    settings = {"paths": 1, "t": DT * (samples - 1), "dt": DT, "substeps": 20}
    return coarsefit.simulate(coloured(FORCE, time), starts=[0], **settings).x.ravel()


@cache
def free():
    return coarsefit.fit(record(), dt=DT, model_free=True, passage="0:1.9")


def assert_in_band(band, truth, width):
    """`width` bounds the typical error bar, as a share of the function's size: wide bands would pass anything."""
    assert np.median(band.stderr) < width * np.sqrt(np.mean(np.square(truth)))
    assert (np.abs(band.value - truth) <= SIGMAS * band.stderr + 1e-9).all()


def assert_finds_the_wells(fit, width=0.15):
    assert_in_band(fit.f_band(X), force(X), width)
    assert_in_band(fit.g_band(X), 1, width / 3)


def assert_counted(passage):
    seen = passage["counted"]
    assert passage["stderr"] < 0.2 * passage["value"] and seen["events"] > 20
    assert abs(passage["value"] - seen["value"]) < SIGMAS * seen["stderr"]


def test_three_wells_under_coloured_noise():
    fit = free()
    assert_finds_the_wells(fit)
    assert_counted(fit.to_dict()["passages"][0])
    assert not fit.warnings and list(fit.fixed_points()["stable"]) == [True, False, True, False, True]
    assert fit.f_band(record().max()).stderr > 3 * fit.f_band(0).stderr


def test_the_default_terms_are_found_out():
    fit = coarsefit.fit(record(), dt=DT, passage="0:1.9")
    assert "model-mismatch" in codes(fit) and "model-mismatch" in str(fit)
    assert "--model-free" in next(warning.message for warning in fit.warnings if warning.code == "poor-fit")


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: x + np.random.default_rng(0).normal(0, 0.1, len(x)),
        lambda x: np.round(x, 1),
        lambda x: list(x.reshape(-1, 100)),
    ],
    ids=["measurement noise", "rounded", "short tracks"],
)
def test_records_as_instruments_give_them(spoil):
    fit = coarsefit.fit(spoil(record()), dt=DT, model_free=True)
    assert_finds_the_wells(fit)
    assert codes(fit) <= {"white-noise"}


def test_units_and_offsets_change_nothing():
    x, options = record()[:20_000], {"model_free": True}
    plain = coarsefit.fit(x, dt=DT, gap=3 * DT, **options)
    scaled = coarsefit.fit(1e-9 * (x + 1e4), dt=1e-12, gap=3e-12, **options)
    np.testing.assert_allclose(scaled.f(1e-9 * (X + 1e4)), 10 * plain.f(X), atol=1e-2)
    assert scaled.passage_time(1e-5, 1.0001e-5).value == pytest.approx(1e-10 * plain.passage_time(0, 1).value, 1e-3)


def test_a_named_term_beside_a_spline():
    fit = coarsefit.fit(record(), "k = sin(3*x), spline(x)", "1", dt=DT)
    row = fit.to_frame().query("name == 'k'").iloc[0]
    assert abs(row["value"] + 1.8) < SIGMAS * row["stderr"] < 0.9


def test_an_ensemble():
    data = coarsefit.simulate(coloured(FORCE, 0.005), starts="-2.5:2.5:25", paths=240, t=0.4, dt=DT, substeps=20)
    fit = coarsefit.fit(data, model_free=True)
    assert_finds_the_wells(fit, 0.25)
    assert not fit.warnings and fit.to_dict()["data"]["layout"] == "ensemble"


def test_a_diffusion_that_varies_a_hundredfold_is_no_hidden_variable():
    x = np.exp(0.7 * ou_series(100_000))
    fit, at = coarsefit.fit(x, dt=DT, model_free=True), np.quantile(x, np.linspace(0.01, 0.99, 20))
    assert_in_band(fit.g_band(at), 0.49 * at**2, 0.03)
    assert not fit.warnings


def test_a_position_beside_its_velocity_gets_no_noise():
    slow = {"x": {"drift": "y"}, "y": {"drift": "2*x - 2*x^3 - y", "noise": {"W": 0.8}}}
    x = coarsefit.simulate({"slow": slow}, starts=[1, 0], paths=1, t=400, dt=0.02, substeps=20).x[0, 0]
    band = coarsefit.fit(x, dt=0.02, model_free=True).g_band([1, 0])
    assert not band.value[0].any() and abs(band.value[1, 1] - 0.64) < SIGMAS * band.stderr[1, 1] < 0.1


@pytest.mark.parametrize("layout", ["series", "ensemble"])
def test_a_spline_says_nothing_between_wells_that_no_path_joins(layout):
    wells = {"slow": {"x": {"drift": "8*x - 8*x^3", "noise": {"W": 0.5}}}}
    data = coarsefit.simulate(wells, starts=[-1.2, -1, -0.8, 0.8, 1, 1.2], paths=40, t=0.4, dt=0.004)
    fit = coarsefit.fit(data, model_free=True, layout=layout, passage="-1:1")
    assert "no-passage" in codes(fit)
    with pytest.raises(InputError, match="no data"):
        fit.relaxation_time()
    with pytest.warns(UserWarning, match="no data"):
        fit.f_band(0)


def test_scales_that_are_not_separated():
    assert "no-plateau" in codes(coarsefit.fit(record(0.3, 100_000), dt=DT, model_free=True))


def test_beyond_the_data_g_is_positive_and_paths_come_back():
    fit = coarsefit.fit(np.random.default_rng(0).normal(0, 0.1, 500).cumsum(), dt=DT, model_free=True)
    far = np.linspace(-1e3, 1e3, 20_001)
    assert (fit.g(far) > 0).all() and fit.f(-1e3) > 0 > fit.f(1e3)
    with pytest.raises(InputError, match="no data"):
        fit.passage_time(0, 30)


def test_a_drift_that_points_outwards_at_the_edge_is_overcome():
    x = 50 * DT * np.arange(2000) + np.random.default_rng(0).normal(0, 0.1, 2000).cumsum()
    fit = coarsefit.fit(x, dt=DT, model_free=True)
    assert fit.f(x.max()) > 0 > fit.f(x.max() + 0.02 * np.ptp(x))


def test_named_terms_are_kept_positive_on_request():
    x = np.exp(ou_series(5000, 0.02))
    loose, kept = (coarsefit.fit(x, "1, x", "1, x", dt=0.02, positive=positive) for positive in (False, True))
    assert loose.g(x).min() < 0 < kept.g(x).min() and "negative-diffusion" in codes(loose) - codes(kept)


@pytest.mark.slow
def test_two_variables_with_a_current():
    slow = {"x": {"drift": "-2*x + 2.5*tanh(2*x) - y", "noise": {"U": 1}}}
    slow["y"] = {"drift": "-2*y + sin(1.5*x)", "noise": {"U": 0.3, "V": 1}}
    x = coarsefit.simulate({"slow": slow}, starts=[1, 0], paths=1, t=1000, dt=0.02, substeps=8).x[0, 0]
    fit, (a, b) = coarsefit.fit(x, dt=0.02, model_free=True, passage="x < -0.8:x > 0.8"), x[::1000].T
    truth = np.column_stack([-2 * a + 2.5 * np.tanh(2 * a) - b, -2 * b + np.sin(1.5 * a)])
    assert_in_band(fit.f_band(x[::1000]), truth, 0.25)
    assert_in_band(fit.g_band(x[::1000]), np.array([[1, 0.3], [0.3, 1.09]]), 0.05)
    assert_counted(fit.to_dict()["passages"][0])
    anywhere = np.random.default_rng(0).normal(0, 3, (2000, 2))
    assert not fit.warnings and np.linalg.eigvalsh(fit.g(anywhere)).min() > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model_free": True, "drift": "x", "diffusion": "1"}, "leave out"),
        ({"drift": "spline(x)", "weights": False}, "does not apply to splines"),
        ({"drift": "spline(x)", "method": "classical"}, "--gap 0"),
        ({"drift": "2*spline(x)"}, "a term of its own"),
        ({"drift": "fourier(x, 2)"}, "--periodic"),
        ({"periodic": "y=3"}, "unknown variable"),
        ({"periodic": 0.05}, "half a turn"),
        ({"periodic": -1}, "--periodic"),
        ({"passage": "1"}, "START:TO"),
        ({"passage": "0:1,2"}, "between"),
        ({"passage": "0:x > 1"}, "one variable"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        coarsefit.fit(ou_series(500), dt=DT, **options)


def test_wells_that_are_quicker_than_the_sampling_still_give_the_histogram(shared_data):
    fit = coarsefit.fit(shared_data / "muller_brown.COLVAR", columns="p.y", model_free=True)
    assert "coarse-sampling" in codes(fit)
    # The surface's deep well is at y = 1.44, and its second at y = 0.03.
    np.testing.assert_allclose(fit.barriers()["start"], [0.03, 1.44], atol=0.1)


def test_a_count_leaves_no_gaps_in_the_data(shared_data):
    fit = coarsefit.fit(shared_data / "gillespie_ternary.csv", time=2, model_free=True, passage="-0.8:0.8")
    assert_counted(fit.to_dict()["passages"][0])


def test_a_few_small_steps_in_a_tail_do_not_pull_g_to_zero():
    well = coarsefit.System({"slow": {"x": {"drift": "2*x - 2*x^3", "noise": {"W": "1"}}}})
    for x in coarsefit.simulate(well, starts=[1], paths=3, t=2000, dt=0.01, substeps=4).x[0]:
        band = coarsefit.fit(x, dt=0.01, model_free=True).g_band(np.array([x.min(), x.max()]))
        assert (np.abs(band.value - 1) < SIGMAS * (band.high - band.low) / 4).all()


def test_the_corners_that_a_record_never_reaches_hold_no_trap(shared_data):
    """A school's polarisation stays in the unit disc."""
    fit = coarsefit.fit(shared_data / "fish_polarisation.csv", dt=0.12, model_free=True)
    corners = 0.9 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    assert ((fit.f(corners) * corners).sum(axis=1) < 0).all()
    (mismatch,) = (message for code, message in fit.warnings if code == "model-mismatch")
    assert "autocorrelation" in mismatch and "misplaces" not in mismatch


def test_paths_are_pulled_back_from_the_corners_of_correlated_data():
    along, across = ou_series(5000, 0.05), 0.2 * ou_series(5000, 0.05, seed=7)
    x = np.column_stack([along + across, along - across])
    fit, corner = coarsefit.fit(x, dt=0.05, model_free=True), 0.9 * np.array([x[:, 0].max(), x[:, 1].min()])
    # Well beyond the true drift there, which is -corner.
    assert fit.f(corner) @ corner < -3 * corner @ corner
