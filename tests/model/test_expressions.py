import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coarsefit.errors import InputError
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.make import make_basis
from coarsefit.model.expressions import Node, evaluate, number, render, symbol
from coarsefit.model.parser import parse

KNOWN = {"x": symbol("x")}
TREES = st.recursive(
    st.just(symbol("x")) | st.floats(0, 1e6).map(number),
    lambda inner: (
        st.builds(
            lambda op, args: Node(op, args), st.sampled_from(["+", "-", "*", "/", "^", "min"]), st.tuples(inner, inner)
        )
        | st.builds(lambda op, args: Node(op, args), st.sampled_from(["neg", "sin"]), st.tuples(inner))
    ),
    max_leaves=10,
)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("2^3^2", 512),
        ("x**-1", 1 / 3),
        ("1/2*x", 1.5),
        ("1-2-x", -4),
        ("max(x, pi)", math.pi),
        ("1e-3", 0.001),
    ],
)
def test_precedence_is_the_usual_one(text, value):
    assert evaluate(parse(text, KNOWN, "here"), {"x": 3}) == pytest.approx(value)


@given(TREES)
def test_rendered_text_parses_back_to_the_tree(tree):
    assert parse(render(tree), KNOWN, "here") == tree


@given(st.text("x12.e+-*/^(), _[]'\"sinq;", max_size=30))
def test_any_text_parses_or_is_refused_with_its_place(text):
    try:
        tree = parse(text, KNOWN, "here")
    except InputError as error:
        assert str(error).startswith("here: ")
    else:
        assert parse(render(tree), KNOWN, "here") == tree


@pytest.mark.parametrize("text", ["__import__('os')", "x.real", "x[0]", "lambda: 1", "x; 1", "`id`", "x /* c */"])
def test_code_is_refused(text):
    with pytest.raises(InputError):
        parse(text, KNOWN, "here")


@pytest.mark.parametrize("text", ["(" * 100 + "x" + ")" * 100, "x+" * 3000 + "x", "x" * 20_000, "-" * 500 + "x"])
def test_huge_expressions_name_the_limit(text):
    with pytest.raises(InputError, match="limit"):
        parse(text, KNOWN, "here")


def test_dimension_and_basis_size_are_limited():
    with pytest.raises(InputError, match="limit of 10"):
        make_basis(11, "x1", "1")
    with pytest.raises(InputError, match="limit of 60"):
        make_basis(1, [f"sin({k}*x)" for k in range(61)], "1")


def test_a_basis_survives_storing():
    basis = make_basis(2, "x, -y^3, sin(x*y)", "1, exp(-x^2)")
    assert Basis.from_dict(basis.to_dict()) == basis


@given(st.floats(-1e3, 1e3))
def test_features_about_any_centre_give_back_the_terms(centre):
    basis = make_basis(1, "x - x^3, (1 + x)^2/4, cos(x)", "1")
    features, x = Features.of(basis, np.array([centre - 1]), np.array([centre + 1])), centre + np.linspace(-1, 1, 5)
    values = features.matrix(basis.part(1)).T @ features.at(x[None])
    np.testing.assert_allclose(values, [x - x**3, (1 + x) ** 2 / 4, np.cos(x)], rtol=1e-10, atol=1e-10)
