import pytest
from hypothesis import given
from hypothesis import strategies as st

from coarsefit import InputError
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.make import make_basis
from coarsefit.model.coarse import term_texts


@pytest.mark.parametrize(
    "drift",
    [
        " y : x , x^3 , min(x, y);\nx:y; ",
        ["x: y", "y: x, x^3, min(x, y)"],
        {"x": "y", "y": "x, x^3, min(x, y)"},
        {"x1": ["y", 0], "x2": ["x", "x^3", "min(x, y)"]},
    ],
)
@pytest.mark.parametrize("diffusion", ["x: 1; y x: 1; y y: 1", {"x": 1, ("x", "y"): "1", "y": ["1"]}, "x:1;x,y:1;y:1"])
def test_every_way_to_write_a_structure_means_the_same(drift, diffusion):
    listed = [((0,), "y"), ((1,), "x"), ((1,), "x^3"), ((1,), "min(x, y)"), ((0, 0), "1"), ((0, 1), "1"), ((1, 1), "1")]
    assert make_basis(2, drift, diffusion).listed() == listed


def test_a_family_stands_for_its_terms_once():
    found = make_basis(2, "x: poly(x, 2), poly(y, 1), sin(x)", "x: poly(x, y, 1)").listed()
    assert [text for _, text in found] == ["1", "x", "x^2", "y", "sin(x)", "1", "x", "y"]


@pytest.mark.parametrize(
    ("drift", "diffusion", "known", "message"),
    [
        ("z: x", "1", None, "--drift: unknown variable 'z'"),
        ({"x": "z"}, "1", None, "--drift, x: unknown name 'z'"),
        ("x", "y z: 1", None, "--diffusion: unknown variable 'z'"),
        (None, "1", "z: 1", "--known-drift: unknown variable 'z'"),
        ("x: x; x: y", "1", None, "x is given twice"),
        ({"x": "x", "x1": "y"}, "1", None, "x1 is given twice"),
        ("x", "x: 1; y: 1; x y: 1; y x: 1", None, r"y x is given twice; .* g\[x,y\]"),
        ("x: k = x", "x: k = 1", None, "'k' is in both --drift and --diffusion"),
        ("x: y = x", "1", None, "'y' cannot name a coefficient: it is also a name of a variable"),
        ("x: -k*x", "1", None, "write k = -x"),
        ("x", "x: 1; y: 1; xy: 1", None, "did you mean 'x y'"),
        ("x: sin = x", "1", None, "'sin' cannot name a coefficient"),
        ("x: 2k = x", "1", None, "expected NAME = TERM"),
        ("x: k = 0", "1", None, "names a term, not a value"),
        ("x: k = poly(x, 2)", "1", None, "k can name one coefficient"),
        ("x", "s = 1", None, "which variable's equation s is in"),
        ("x y: 1", "1", None, "'x y' stands before a colon"),
        ("x, y; y: 1", "1", None, "not 'x, y'"),
        ("x: y, y: x", "1", None, "between semicolons"),
        ("x:", "1", None, "write 0"),
        ({"x": {"k": "x"}}, "1", None, "expected terms"),
        ({"x": None}, "1", None, "expected terms"),
        ("x", "x: 1; x y: 1", None, "needs noise in y"),
        ("x", "x: 0", None, "at least one term"),
        (None, "1", "x: y, x", "x takes one expression"),
        (None, "1", "x: k = y", "go in --drift"),
        (None, "1", "y", "needs 2 expression"),
        ("poly(x)", "1", None, "as in poly"),
        ("poly(x, y, 999999999)", "1", None, "limit of 60"),
    ],
)
def test_wrong_structure_is_named(drift, diffusion, known, message):
    with pytest.raises(InputError, match=message):
        make_basis(2, drift, diffusion, known)


@given(st.lists(st.sampled_from([*"xyk1=:;,() -", "poly(", "x: ", "; y: ", "k = "]), max_size=10).map("".join))
def test_any_text_is_refused_or_survives_storing_and_rewriting(text):
    try:
        basis = make_basis(2, text, "1")
    except InputError:
        return
    assert Basis.from_dict(basis.to_dict()) == basis
    again = make_basis(2, term_texts(basis, ["drift"])["drift"], "1")
    assert [[t[1:] for t in terms] for terms in again.terms.values()] == [
        [t[1:] for t in terms] for terms in basis.terms.values()
    ]


@pytest.mark.parametrize(
    ("columns", "drift", "variables"),
    [
        (["q", "p"], "q: p", ["q", "p"]),
        (["q (nm)", "cv.p [nm/ps]"], "q: cv_p", ["q", "cv_p"]),
        (["v", "x"], "x, v", ["v", "x"]),
        (["y", "x"], "x: y", ["y", "x"]),
        (["y (m)", "x (m)"], "x: y", ["y", "x"]),
        (["v (m/s)", "x (m)"], "x, v", ["v", "x"]),
        (["q", "p"], "q, p", ["q", "p"]),
        (["q", "p"], "x, y", ["q", "p"]),
        (["q", "p"], None, ["q", "p"]),
        (["y", "x"], "x, y", ["y", "x"]),
        (["1", "2"], "x, y", ["x", "y"]),
        ([], "x1, x2", ["x1", "x2"]),
    ],
)
def test_what_the_variables_are_called(columns, drift, variables):
    assert make_basis(2, drift, "1", columns=columns).variables == variables


@pytest.mark.parametrize(
    ("columns", "drift"), [(["y", "z"], "x, y"), (["y", "2"], "y"), (["v", "x"], "x: y; y: x"), (["v", "x"], "v, x, y")]
)
def test_a_name_that_could_mean_either_variable_is_refused(columns, drift):
    with pytest.raises(InputError, match="ambiguous"):
        make_basis(2, drift, "1", columns=columns)
