import numpy as np
import pytest
from umbrellas import CENTRES, DT, SPRING, windows, write

import coarsefit

PATHS = windows(samples=400)[2:8].round(6)
T = DT * np.arange(400)


def energies(listed, **options):
    fit = coarsefit.fit(listed, windows=True, **({"kT": 1} | options))
    return [*fit.free_energy([-1, -0.8, -0.5]).value, fit.g(-0.8)]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return energies(write(tmp_path_factory.mktemp("clean"), PATHS, CENTRES[2:8]))


@pytest.mark.parametrize(
    ("header", "columns", "options"),
    [
        ("#! FIELDS time d other restraint.bias", lambda x: [T, x, np.cos(x), x**2], {}),
        ("# step d E_harmonic1", lambda x: [500 * np.arange(400), x, x**2], {"dt": DT}),
        ('@ xaxis label "Time (ps)"\n@TYPE xy\n@ s0 legend "1"\n@ s1 legend "1 ref"', lambda x: [T, x, 0 * x], {}),
        ("", lambda x: [x], {"dt": DT}),
        ("", lambda x: [T, x, np.cos(x)], {}),
    ],
    ids=["PLUMED", "Colvars", "GROMACS", "no time", "with an energy"],
)
def test_windows_as_programs_write_them(tmp_path, clean, header, columns, options):
    listed = write(tmp_path, PATHS, CENTRES[2:8])
    for number, x in enumerate(PATHS):
        np.savetxt(tmp_path / f"w{number}.dat", np.transpose(columns(x)), "%.6f", header=header, comments="")
    assert energies(listed, **options) == pytest.approx(clean, rel=1e-4)


def test_a_list_as_people_save_it(tmp_path, clean):
    (folder := tmp_path / "my runs 2").mkdir()
    write(folder, PATHS, CENTRES[2:8])
    spring = SPRING * 300 * 8.314462618e-3
    lines = [f"my runs 2/w{k}.dat\t{centre:.12E}  {spring} 10 300 # µ" for k, centre in enumerate(CENTRES[2:8])]
    (tmp_path / "list").write_bytes("\r\n".join(["# windows", "", *lines[::-1]]).encode("utf-16"))
    found = energies(tmp_path / "list", kT=None, temperature=300, energy_unit="kJ/mol")
    assert found == pytest.approx(clean, rel=1e-4)


@pytest.mark.parametrize(
    ("edit", "words", "message"),
    [
        (None, "--windows", "needs the temperature"),
        (None, "--windows --temperature 300", "needs --energy-unit"),
        (None, "--kT 1", "pass --windows if FILE lists windows"),
        (None, "--windows --kT 1 --periodic 0.1", "check its unit"),
        (None, "--windows --kT 1 --order 2", "--order does not apply to biased runs"),
        (None, "--windows --kT 1 --bias opes.bias", "w0.dat has no column opes_bias"),
        (None, "--windows --kT 1 --bias x --bias x", "given 2 times for 6 file(s)"),
        (None, "--windows --kT 1 --bias log(x)*x", "w0.dat: the bias has no finite value at t = 0"),
        (None, "--windows --kT 1 --save w3.dat", "w3.dat"),
        (("w2.dat", "w9.dat"), "--windows --kT 1", "line 3: the window w9.dat is missing"),
        (("w2.dat", "w1.dat"), "--windows --kT 1", "would count twice"),
        ((" 200.0\nw3", "\nw3"), "--windows --kT 1", "line 3 has 2 field(s), and most lines have 3"),
        ((" 200.0", ""), "--windows --kT 1", "line 1 has 2 field(s)"),
        ((" 200.0", " 0 200 200"), "--windows --kT 1", "has 5 fields, and the window has 1 variable"),
        ((" 200.0", " -200"), "--windows --kT 1", "is negative"),
        (("w0.dat", "w0.dat 0 1\n" * 1000 + "w0.dat"), "--windows --kT 1", "past the limit of 1,000 windows"),
    ],
)
def test_refusals(command, tmp_path, edit, words, message):
    listed = write(tmp_path, PATHS, CENTRES[2:8])
    listed.write_text(listed.read_text().replace(*edit or ("", "")))
    before = (tmp_path / "w3.dat").read_text()
    status, _, error = command("fit", "list.txt", *words.split())
    assert status == 2 and message in error and (tmp_path / "w3.dat").read_text() == before
