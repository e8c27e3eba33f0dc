import numpy as np
import pytest
from helpers import SIGMAS, assert_near, codes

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
