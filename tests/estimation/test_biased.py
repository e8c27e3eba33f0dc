import re

import numpy as np
import pandas as pd
import pytest
import umbrellas
from helpers import SIGMAS
from scipy.signal import lfilter
from umbrellas import CENTRES, DT, SPRING, diffusivity, energy, overdamped, passage_time, slope, windows, write

import coarsefit
from coarsefit import InputError
from coarsefit.data.settling import unsettled

X = np.linspace(-1.1, 1.1, 23)


def fitted(folder, paths, centres=CENTRES, springs=SPRING, dt=DT, **options):
    return coarsefit.fit(write(folder, paths, centres, springs, dt), windows=True, kT=1, **options)


def codes(fit):
    return [warning.code for warning in fit.warnings]


def assert_near(quantity, truth, most=0.3):
    """`most` bounds the relative error, so that no wide interval passes."""
    assert np.all(np.abs(quantity.value - truth) < SIGMAS * quantity.stderr)
    assert np.all(quantity.stderr < most * np.abs(truth))


def assert_barriers(fit, most=0.5):
    found = fit.barriers()
    assert len(found) == 2 and (abs(found["value"] - 10) < SIGMAS * found["stderr"]).all()
    assert found["stderr"].max() < most


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    return fitted(tmp_path_factory.mktemp("windows"), windows(), passage="-1:1")


def test_windows_give_the_unbiased_system(fit):
    assert not fit.warnings
    assert_barriers(fit)
    assert_near(fit.g_band(X), 2 * diffusivity(X), 0.06)
    assert_near(fit.passage_time(-1, 1), passage_time())
    assert fit.passage_time(-1, 1).counted is None and passage_time() > 20 * windows().size * DT
    assert_near(fit.population((-np.inf, 0)), 0.5)
    assert fit.population("x > 0").value == pytest.approx(1 - fit.population((-9, 0)).value)
    x = np.linspace(-1, 1, 2001)
    assert_near(fit.permeability(-1, 1), 1 / np.trapezoid(np.exp(energy(x)) / diffusivity(x), x))


def test_the_fit_saves_draws_and_simulates(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    loaded = coarsefit.Fit.load(tmp_path / "fit.json")
    assert repr(loaded) == repr(fit) and loaded.passage_time(-1, 1).value == fit.passage_time(-1, 1).value
    for each in (fit, loaded):
        each.report(tmp_path / "page.html")
        assert "The biased runs" in (tmp_path / "page.html").read_text()
    assert fit.to_system().variables == ["x"]


def test_short_windows_show_in_the_error_and_the_next_goes_among_them(tmp_path):
    paths = [path[:300] if number in (6, 7) else path for number, path in enumerate(windows())]
    settings = fitted(tmp_path, paths, passage="-1:1").to_dict()["settings"]
    shares = np.array([run["error_share"] for run in settings["runs"]])
    assert shares[5:9].sum() > 0.5 and shares[12:].sum() < 0.1 and shares.sum() <= 1
    (place,), (centre,) = settings["next_window"].values()
    assert paths[5].mean() < place < paths[8].mean()
    assert centre == pytest.approx(place + slope(place) / SPRING, abs=0.02)


def test_named_terms(tmp_path):
    fit = fitted(tmp_path, umbrellas.with_memory(), drift="x, x^3", diffusion="1")
    assert (np.abs(fit.values - [40, -40, 2]) < SIGMAS * fit.stderr).all() and fit.stderr.max() < 4
    assert "poor-fit" in codes(fitted(tmp_path, windows(), drift="x", diffusion="1"))


def test_a_memory_as_long_as_two_relaxations_gives_the_total_friction_and_its_kernel(tmp_path):
    fit = fitted(tmp_path, umbrellas.with_memory())
    assert_near(fit.g_band(X), 2, 0.12)
    assert fit.to_dict()["settings"]["fast_time"] == pytest.approx(-0.005, rel=0.5)
    fit = fitted(tmp_path, umbrellas.with_memory(), memory="auto")
    assert fit.to_dict()["settings"]["memory"] == 1 and not fit.warnings
    assert_near(fit.kernel(0.01), 50 * np.exp(-1), 0.1)
    assert_near(fit.friction(np.inf), 1, 0.1)


def test_coarse_samples_give_the_free_energy_and_no_rate(tmp_path):
    fit = fitted(tmp_path, windows()[:, ::20], dt=20 * DT, passage="-1:1")
    assert_barriers(fit)
    assert codes(fit) == ["no-diffusivity"]
    # The windows relax in 0.002 to 0.007.
    assert 0.001 <= float(re.search(r"a step of (\S+) or less", fit.warnings[0].message)[1]) <= 0.004
    assert fit.to_dict()["passages"][0]["value"] is None and np.isnan(fit.values).all()
    assert fit.curves()["g"].isna().all() and fit.curves()["free_energy"].notna().all()
    fit.save(tmp_path / "fit.json")
    loaded = coarsefit.Fit.load(tmp_path / "fit.json")
    assert_near(loaded.population((0, 9)), 0.5)
    asked = [(loaded.f, 0), (loaded.g_band, 0), (loaded.passage_time, -1, 1), (loaded.committor, 0, -1, 1)]
    for method, *arguments in [*asked, (loaded.permeability, -1, 1), (loaded.to_system,), (loaded.relaxation_time,)]:
        with pytest.raises(InputError, match="too far apart"):
            method(*arguments)


def test_unsettled_starts_are_left_out(tmp_path):
    paths = windows().copy()
    paths[[3, 12]] += 0.3 * np.exp(-np.arange(paths.shape[1]) / 150)
    fit = fitted(tmp_path, paths)
    unsettled = fit.to_dict()["data"]["unsettled"]
    assert unsettled.keys() == {"w3.dat", "w12.dat"}
    # What is left must be within a window's own spread.
    assert all(0.3 * np.exp(-count / 150) < SPRING**-0.5 and count < 1500 for count in unsettled.values())
    assert "first samples are left out of 2 run(s)" in repr(fit) and not fit.warnings
    assert_barriers(fit)


def test_a_hole_is_named_and_bridged(tmp_path):
    kept = np.delete(np.arange(20), [5, 6, 7])
    fit = fitted(tmp_path, windows()[kept], CENTRES[kept])
    assert codes(fit) == ["hole"] and "between w4.dat and w5.dat" in fit.warnings[0].message
    assert_barriers(fit, most=1)


def test_windows_in_two_states_of_a_hidden_variable_disagree(tmp_path):
    tilted = overdamped(lambda x, t: SPRING * (CENTRES - x) + 12 * (CENTRES > 0.3), CENTRES, 6000)
    (message,) = (
        warning.message for warning in fitted(tmp_path, tilted).warnings if warning.code == "windows-disagree"
    )
    assert "w11.dat and w12.dat" in message


@pytest.mark.parametrize(("factor", "cause"), [(0.5, "without the half"), (4.184, "in kJ/mol, and kT in kcal")])
def test_springs_that_the_spreads_contradict_are_refused(tmp_path, factor, cause):
    with pytest.raises(InputError, match=cause):
        fitted(tmp_path, windows(), springs=factor * SPRING)


def test_one_wrong_spring_is_named(tmp_path):
    fit = fitted(tmp_path, windows(), springs=SPRING * (1 + 1.0 * (np.arange(20) == 8)))
    assert "spring" in codes(fit) and "w8.dat contradicts its spring" in fit.warnings[0].message


def test_a_wrong_spring_in_an_expression_is_refused_too():
    with pytest.raises(InputError, match="halve them"):
        coarsefit.fit(list(windows()), dt=DT, bias=[f"200*(x - {c})^2" for c in CENTRES], kT=1)


def test_windows_that_exchange_their_states_give_no_rate(tmp_path):
    """F is flat, so that Metropolis's rule needs only the springs."""
    centres = np.arange(0, 1, 0.1)
    random = np.random.default_rng(0)
    x, paths = centres, []
    for step in range(3000):
        x = centres + 0.9 * (x - centres) + 0.1 * 0.19**0.5 * random.standard_normal(len(x))
        first = np.arange(step // 10 % 2, 9, 2)
        first = first[(step % 10 == 0) & (10 * (x[first + 1] - x[first]) < random.standard_exponential(len(first)))]
        x[first], x[first + 1] = x[first + 1], x[first]
        paths.append(x)
    assert "exchange their states" in fitted(tmp_path, np.transpose(paths), centres, 100).warnings[-1].message


def test_a_hard_wall_makes_no_well(tmp_path):
    """F is flat, and D is 1."""
    centres = np.arange(0, 2, 0.2)
    random = np.random.default_rng(0)
    x, paths = centres, []
    for _ in range(20_000):
        paths.append(x := np.abs(x + 0.0005 * 100 * (centres - x) + 0.001**0.5 * random.standard_normal(len(x))))
    fit = fitted(tmp_path, np.transpose(paths[::4]), centres, 100, 0.002)
    found = fit.free_energy([0.001, 0.1, 0.5])
    assert not fit.warnings and fit.barriers().empty and np.ptp(found.value) < 0.2
    assert_near(fit.g_band(0.05), 2, 0.1)


def test_a_last_line_that_is_cut_short_is_left_out(fit, tmp_path):
    listed = write(tmp_path, windows() + 15, CENTRES + 15)
    with (tmp_path / "w4.dat").open("a") as file:
        file.write("6.000000 1")
    cut = coarsefit.fit(listed, windows=True, kT=1)
    assert cut.to_dict()["data"]["skipped"] == {"glitch": 1}
    assert cut.passage_time(14, 16).value == pytest.approx(fit.passage_time(-1, 1).value, rel=1e-3)


def test_a_long_first_stay_in_one_well_of_a_weak_window_is_kept():
    x = np.repeat([-1, 1], [2000, 3000]) + 0.1 * np.random.default_rng(0).standard_normal(5000)
    assert unsettled(3 * x, x) == 0 and unsettled(100 * x, x) >= 2000


def test_an_unbiased_run_among_the_windows(tmp_path):
    free = overdamped(lambda x, t: 0, [-1], 6000)
    fit = fitted(tmp_path, [*windows()[4:], *free], [*CENTRES[4:], 0], [*[SPRING] * 16, 0])
    assert not fit.warnings
    assert_near(fit.passage_time(-1, 1), passage_time())


def test_one_table_with_an_expression_is_the_same_as_a_list(fit):
    paths = windows().round(6)
    table = pd.DataFrame({"run": np.arange(20).repeat(6000), "z": paths.ravel(), "c": CENTRES.repeat(6000)})
    from_table = coarsefit.fit(table, dt=DT, group="run", columns="z", bias="250*(z - c)^2", kT=2.5)
    by_item = coarsefit.fit(list(paths), dt=DT, bias=[f"100*(x - {c})^2" for c in CENTRES], kT=1)
    for other in (from_table, by_item):
        assert other.passage_time(-1, 1).value == pytest.approx(fit.passage_time(-1, 1).value, rel=1e-3)


def test_a_pulled_run_has_its_drag_taken_off():
    """The work against friction is about 4 kT."""
    paths = overdamped(lambda x, t: SPRING * (-1.4 + 1.4 * t - x), [-1.15] * 100, 2000)
    fit = coarsefit.fit(list(paths), dt=DT, bias="100*(x + 1.4 - 1.4*t)^2", kT=1)
    assert_barriers(fit)
    assert_near(fit.g_band(X[3:-3]), 2 * diffusivity(X[3:-3]), 0.06)
    with pytest.raises(InputError, match="halve them"):
        coarsefit.fit(list(paths), dt=DT, bias="200*(x + 1.4 - 1.4*t)^2", kT=1)
    coarse = coarsefit.fit(list(paths[:, ::20]), dt=20 * DT, bias="100*(x + 1.4 - 1.4*t)^2", kT=1)
    assert "work against friction" in coarse.warnings[0].message


def test_a_recorded_force_or_energy_of_a_bias_that_is_being_built():
    def share(t):
        return 0.85 * np.minimum(t / 2, 1)

    paths = overdamped(lambda x, t: share(t) * slope(x), [-1, 1] * 6, 10_000)
    t = DT * np.arange(10_000)
    tables = [pd.DataFrame({"time": t, "x": x, "fa_x": share(t) * slope(x)}) for x in paths]
    by_force = coarsefit.fit(tables, bias_force="fa_x", kT=1)
    for table, x in zip(tables, paths):
        table["metad.bias"] = t - share(t) * energy(x)
    by_energy = coarsefit.fit(tables, bias="metad.bias", kT=1)
    # It is built in 2,000 samples.
    assert 1000 < np.median(list(by_energy.to_dict()["data"]["unsettled"].values())) < 2200
    for fit in (by_force, by_energy):
        assert not fit.warnings
        assert_barriers(fit)
        assert_near(fit.passage_time(-1, 1), passage_time())
    assert codes(coarsefit.fit(tables, "x, x^3", "1", columns="x"))[0] == "biased-run"
    assert "biased-run" not in codes(coarsefit.fit(tables, "x, x^3", "1", columns="x", bias=0))


def test_a_bias_on_another_variable_is_reweighted_and_gives_no_rate():
    """Unbiased, x and y are standard normal with a correlation of 0.6. The bias widens y."""
    precision = np.linalg.inv([[1, 0.6], [0.6, 1]]) - np.diag([0, 0.7])
    x, y = np.random.default_rng(0).multivariate_normal([0, 0], np.linalg.inv(precision), 20_000).T
    fit = coarsefit.fit(pd.DataFrame({"x": x, "opes.bias": -0.35 * y**2}), dt=1, bias="opes.bias", kT=1)
    assert x.var() > 1.7 and "its force is unknown" in fit.warnings[0].message
    assert_near(fit.population((-1, 1)), 0.6827, 0.03)


def ou_windows(centres, stiffness, mobility, spring, samples, dt):
    """Exact, for F = x·stiffness·x / 2."""
    rates, axes = np.linalg.eig(mobility @ (total := stiffness + spring * np.eye(len(stiffness))))
    kept = np.exp(-rates * dt)
    step = axes * kept @ np.linalg.inv(axes)
    root = np.linalg.cholesky(np.linalg.inv(total) - step @ np.linalg.inv(total) @ step.T)
    kicks = (
        np.random.default_rng(0).standard_normal((len(centres), samples, len(total))) @ np.linalg.solve(axes, root).T
    )
    modes = np.stack([lfilter([1], [1, -each], kicks[..., a]) for a, each in enumerate(kept)], axis=-1)
    return modes @ axes.T + spring * np.linalg.solve(total, centres.T).T[:, None]


@pytest.mark.slow
def test_two_variables_with_a_friction_that_couples_them(tmp_path):
    stiffness, mobility = np.array([[8.0, 3], [3, 5]]), np.array([[1, 0.4], [0.4, 0.5]])
    centres = np.reshape(np.meshgrid(*[np.linspace(-1.5, 1.5, 6)] * 2), (2, -1)).T
    fit = fitted(tmp_path, ou_windows(centres, stiffness, mobility, 20, 2000, 0.01), centres, 20, 0.01)
    assert not fit.warnings
    assert_near(fit.g_band([0, 0]), 2 * mobility, 0.06)
    assert_near(fit.free_energy([[0.7, 0.7], [-0.8, 0.8]]), [4.655, 2.24], 0.1)
    assert_near(fit.population("x > 0 and y > 0"), 1 / 4 + np.arcsin(-3 / 40**0.5) / 2 / np.pi, 0.1)


def test_an_angle_that_wraps(tmp_path):
    """F is flat, so the time to the far side is a² / 2D."""
    centres = np.arange(0, 12.0, 0.5)[:, None]
    paths = ou_windows(centres, np.zeros((1, 1)), np.eye(1), 10, 4000, 0.02)[..., 0] % 12
    fit = fitted(tmp_path, paths, centres, 10, 0.02, periodic=12)
    assert not fit.warnings
    assert_near(fit.passage_time(1, 7), 18)
    assert_near(fit.population((11, 14)), 1 / 4)
    with pytest.raises(InputError, match="give its period"):
        fitted(tmp_path, paths, centres, 10, 0.02)


def test_real_windows_that_are_too_coarse_for_a_rate(shared_data, command):
    words = [shared_data / "alanine_windows/cv_meta.txt", "--windows", "--temperature=310", "--energy-unit=kcal/mol"]
    status, out, _ = command("fit", *words, "--passage=-70:60", "--save=fit.json", "--report=page.html")
    assert status == 0 and "kcal/mol, at" in out and "no D and no rate" in out
    # By the self-consistent equations of MBAR.
    lines = np.loadtxt(words[0], str, skiprows=1)
    x = np.concatenate([np.loadtxt(words[0].parent / name)[:, 1] for name in lines[:, 0]])
    factors = np.exp(-0.00760535 / 0.616 / 2 * ((x - lines[:, 1:2].astype(float) + 180) % 360 - 180) ** 2)
    weights = np.ones(len(x))
    for _ in range(1500):
        weights = 1 / (1 / (factors @ weights) @ factors)
        weights /= weights.sum()
    masses, edges = np.histogram(x, 72, (-180, 180), weights=weights)
    assert np.std(coarsefit.Fit.load("fit.json").free_energy(edges[1:] - 2.5).value + np.log(masses)) < 0.3


def test_real_water_under_an_adaptive_force(shared_data):
    folder = shared_data / "water_abf"
    options = {"columns": "PosZ", "dt": 0.002, "periodic": 28.5357}
    fit = coarsefit.fit(sorted(folder.glob("*.traj")), bias_force="fa_PosZ", kT=0.61206, **options)
    z, potential = np.loadtxt(folder / "energy_lanGrid.shift.dat").T
    assert np.std(fit.free_energy(z).value - potential / 0.61206) < 0.3 and not fit.warnings
    z, theirs = np.loadtxt(folder / "humFine_pen8k_skip20.final.diff").T
    assert np.sqrt(np.mean((fit.g(z) / 2 / theirs - 1) ** 2)) < 0.2


def test_a_real_run_under_opes(shared_data):
    fit = coarsefit.fit(shared_data / "muller_brown_opes.COLVAR", columns="p.y", bias="opes.bias", kT=1)
    x, y = np.meshgrid(np.linspace(-1.3, 1, 300), np.linspace(-0.3, 2.1, 200))
    terms = zip([-200, -100, -170, 15], [-1, -1, -6.5, 0.7], [0, 0, 11, 0.6], [-10, -10, -6.5, 0.7])
    places = [(x - 1, y), (x, y - 0.5), (x + 0.5, y - 1.5), (x + 1, y - 1)]
    surface = sum(h * np.exp(a * u**2 + b * u * v + c * v**2) for (h, a, b, c), (u, v) in zip(terms, places))
    profile = -np.log(np.exp(-0.15 * surface).sum(axis=1))
    is_low = profile < profile.min() + 8
    assert np.std(fit.free_energy(y[is_low, 0]).value - profile[is_low]) < 0.4
    # In the plane, the few samples between the basins do not tell how they compare. Their populations do.
    fit = coarsefit.fit(shared_data / "muller_brown_opes.COLVAR", columns="p.x,p.y", bias="opes.bias", kT=1)
    masses = np.exp(-profile)
    assert_near(fit.population("p_y < 0.75"), masses[y[:, 0] < 0.75].sum() / masses.sum(), 0.6)
