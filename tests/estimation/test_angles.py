import numpy as np
import pytest
from helpers import SIGMAS, assert_near, codes, ou_series

import coarsefit

TURN = 2 * np.pi


@pytest.fixture(scope="module")
def torsion():
    """Steep wells, which relax only ten times more slowly than the hidden velocity."""
    velocity = {"drift": "(-5*sin(3*x) - 1.5*v)/0.015", "noise": {"W": "sqrt(3)/0.015"}}
    system = {"slow": {"x": {"drift": "v"}}, "fast": {"v": velocity}}
    x = coarsefit.simulate(system, starts=[0], paths=1, t=6000, dt=0.01, substeps=25).x.ravel()
    return (x + np.pi) % TURN - np.pi


@pytest.mark.parametrize("terms", [{"model_free": True}, {"drift": "fourier(x, 3)", "diffusion": "fourier(x, 3)"}])
def test_rates_are_right_in_steep_wells(torsion, terms):
    fit = coarsefit.fit(torsion, dt=0.01, periodic="2*pi", passage="0:-2*pi/3,2*pi/3", **terms)
    (passage,) = fit.to_dict()["passages"]
    assert passage["counted"]["events"] > 150 and not codes(fit)
    assert abs(passage["value"] - passage["counted"]["value"]) < SIGMAS * passage["counted"]["stderr"]
    assert (
        len(fit.barriers()) == 6 and (abs(fit.barriers()["value"] - 10 / 3) < SIGMAS * fit.barriers()["stderr"]).all()
    )
    assert fit.f(1 + 5 * TURN) == pytest.approx(fit.f(1))


def test_degrees_and_plumed_files_give_the_same(torsion, tmp_path):
    x, file = torsion[:20_000], tmp_path / "COLVAR"
    header = "#! FIELDS time phi\n#! SET min_phi -pi\n#! SET max_phi pi"
    np.savetxt(file, np.column_stack([np.arange(len(x)) / 100, x]), header=header, comments="")
    plumed = coarsefit.fit(file, "fourier(phi, 3)", "1")
    degrees = coarsefit.fit(np.degrees(x), "fourier(x, 3)", "1", dt=0.01, periodic={"x": 360})
    assert plumed.to_dict()["data"]["unwrapped"] == {"phi": TURN}
    assert degrees.passage_time(0, 120).value == pytest.approx(plumed.passage_time(0, TURN / 3).value, 1e-3)


def test_an_ensemble_in_a_box():
    system = {"slow": {"x": {"drift": "1 + sin(2*pi*x/3)", "noise": {"W": 1}}}}
    x = coarsefit.simulate(system, starts="0:2.9:10", paths=200, t=0.5, dt=0.01, substeps=10).x
    fit = coarsefit.fit(x % 3, "fourier(x, 1)", "1", dt=0.01, periodic=3)
    assert_near(fit, [1, 1, 0, 1])
    assert fit.to_dict()["data"]["layout"] == "ensemble" and not fit.warnings


def test_tracks_that_never_wrap_are_left_where_they_are():
    tracks = [1.2 * ou_series(200, seed=seed).clip(-2.5, 2.5) for seed in range(60)]
    plain, periodic = (coarsefit.fit(tracks, "x", "1", dt=0.01, periodic=period) for period in (None, TURN))
    assert np.array_equal(plain.values, periodic.values)


def test_tracks_in_a_well_on_the_seam_are_brought_together():
    tracks = [0.3 * ou_series(200, seed=seed) for seed in range(60)]
    plain = coarsefit.fit(tracks, "1, x", "1", dt=0.01)
    wrapped = coarsefit.fit([x % TURN for x in tracks], "1, x", "1", dt=0.01, periodic=TURN)
    np.testing.assert_allclose(wrapped.values[1:], plain.values[1:], 1e-3)


def test_a_header_alone_changes_no_fit_that_was_right_without_it(torsion, tmp_path):
    for x, terms in [(0.9 * ou_series(5000), ()), (torsion[:50_000], ("x", "1"))]:
        header = "#! FIELDS time x\n#! SET min_x -pi\n#! SET max_x pi"
        np.savetxt(tmp_path / "COLVAR", np.column_stack([np.arange(len(x)) / 100, x]), header=header, comments="")
        read, plain = coarsefit.fit(tmp_path / "COLVAR", *terms), coarsefit.fit(x, *terms, dt=0.01)
        np.testing.assert_allclose(read.values, plain.values, 1e-6)


def test_a_period_in_the_wrong_unit_is_noticed(torsion):
    assert "wrapped" in codes(coarsefit.fit(torsion[:100_000], "1", "1", dt=0.01, periodic=360))


def test_slips_and_passes_round_a_ring():
    ring = {"slow": {"x": {"drift": "0.5 - sin(x)", "noise": {"W": 1.4}}}}
    x = coarsefit.simulate(ring, starts=[0], paths=1, t=2000, dt=0.02, substeps=4).x.ravel() % TURN
    fit = coarsefit.fit(x, "1, sin(x)", "1", dt=0.02, periodic=TURN, method="classical")
    slip, (push, _, g) = fit.passage_time(0.5, (0.5 - TURN, 0.5 + TURN)), fit.values
    assert abs(slip.value - slip.counted.value) < SIGMAS * slip.counted.stderr < 0.5 * slip.value
    assert fit.committor(0.5, 0.5 - TURN, 0.5 + TURN).value == pytest.approx(1 / (1 + np.exp(-2 * push * TURN / g)))
    assert len(fit.barriers()) == 1
