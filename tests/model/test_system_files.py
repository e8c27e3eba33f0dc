import pytest

from coarsefit import InputError, System
from coarsefit.model.coarse import coefficient_names, study_basis
from coarsefit.model.expressions import evaluate
from coarsefit.model.system import built_in_names, parts
from coarsefit.simulation.codegen import generate

GOOD = """name: mine
parameters: {rate: 1e-3, eps: 0.1}
slow:
  x: {drift: "-rate*x + y/eps"}
fast:
  y:
    drift: "-y/eps^2"
    noise: {V: "1/eps"}
"""


@pytest.fixture
def file(tmp_path):
    return tmp_path / "mine.yaml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_files_load_however_they_were_saved(file, encoding, ending):
    file.write_bytes(GOOD.replace("\n", ending).encode(encoding))
    assert System.load(file).parameters == {"rate": 0.001, "eps": 0.1}


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("-rate*x", "-rat*x", ["mine.yaml:4", "slow.x.drift", "did you mean 'rate'", "\n     ^"]),
        ("-rate*x", "-rate*(x", ["slow.x.drift", "syntax error", "^"]),
        ("-rate*x", "system(x)", ["slow.x.drift", "'system' is not allowed", "^"]),
        ("eps: 0.1", "eps: 0.1, rate: 2", ["mine.yaml:2", "parameters.rate", "duplicate key", "^"]),
        ("    noise:", "    nosie:", ["mine.yaml:8", "did you mean 'noise'", "^"]),
        ("name: mine", "name: !!python/object/apply:os.getcwd []", ["tags are not allowed"]),
        ("name: mine", "format: 4", ["format version 4"]),
        ("  y:\n", "  x:\n", ["fast.x", "already in use"]),
    ],
)
def test_a_mistake_names_the_file_the_field_and_the_spot(file, old, new, expected):
    file.write_text(GOOD.replace(old, new))
    with pytest.raises(InputError) as caught:
        System.load(file)
    assert all(part in str(caught.value) for part in expected), caught.value


def test_none_of_the_users_words_reach_the_c_source():
    system = System(
        {
            "name": "*/ abort(); /*",
            "parameters": {"errno": 1},
            "slow": {"goto": {"drift": "errno", "noise": {"#if": 1}}},
        }
    )
    assert not any(word in generate(system, "euler").text for word in ("abort", "errno", "goto", "#if"))


def test_parameter_values_do_not_change_the_source():
    system = System.load("burgers")
    assert generate(system, "euler").text == generate(system.with_parameters({"eps": 1, "q1": 0}), "euler").text


@pytest.mark.parametrize("name", built_in_names())
def test_built_in_systems_survive_saving(name, file):
    System.load(name).save(file)
    assert System.load(file).to_dict() == System.load(name).to_dict()


def test_terms_keep_their_names_from_the_coarse_section():
    system = System.load("landau_stuart")
    names = coefficient_names(system, study_basis(system, drift="x, x^5"))
    assert names == ["A", "f: x^5", "sigma_a", "sigma_b"]
    assert not study_basis(System.load("taylor_green")).part(1)


def test_definitions_serve_wherever_what_they_are_made_of_may(tmp_path):
    text = "parameters: {eps: 0.1}\t\ndefine:\t{tau: eps^2, push: y/eps}\nburn_in: 10*tau\n"
    text += "slow: {x: {drift: push}}\nfast: {y: {drift: -y/tau, initial: tau*x}}\n"
    (tmp_path / "a.yaml").write_text(text)
    assert evaluate(parts(System.load(tmp_path / "a.yaml")).burn_in, {"eps": 2}) == 40
    (tmp_path / "a.yaml").write_text(text + "coarse: {drift: {A: {term: eps*x}}}")
    with pytest.raises(InputError, match="a.yaml:6: coarse.drift.A.term: 'eps' cannot be used here"):
        System.load(tmp_path / "a.yaml")
