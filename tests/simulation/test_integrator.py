"""The compiled integrals against NumPy's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coarsefit import System
from coarsefit.data.integrals import Integrator
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.make import make_basis
from coarsefit.simulation.build import supported_instruction_sets
from coarsefit.simulation.integrator import CompiledIntegrator

OU = System.load("ou")
TERMS = [
    (1, "1", "1"),
    (1, "x^3", "1"),
    (1, "x^5", "1, x^2"),
    (1, "x^7", "1"),
    (1, "x, sin(x)", "1"),
    (3, "x*y^2, z", "1, x*z"),
]


@given(
    terms=st.sampled_from(TERMS),
    samples=st.sets(st.integers(1, 300), min_size=1, max_size=12),
    beyond=st.integers(0, 9),
    paths=st.integers(1, 20),
    centre=st.sampled_from([0, 100]),
    rule=st.sampled_from(["trapezoid", "left"]),
)
def test_it_agrees_with_numpy(terms, samples, beyond, paths, centre, rule):
    t = 0.01 * np.arange(max(samples) + beyond + 1)
    chunk = np.random.default_rng(0).normal(centre, 1, (paths, len(t), terms[0]))
    arguments = Features.of(make_basis(*terms), centre - 1, centre + 1), t, np.array(sorted(samples)), rule
    found = CompiledIntegrator(OU, "euler", None, *arguments).vectors(chunk, terms[0])
    for one, expected in zip(found, Integrator(*arguments).vectors(chunk, terms[0])):
        np.testing.assert_allclose(one, expected, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("isa", supported_instruction_sets()[1:])
def test_each_instruction_set_gives_the_same_bits(isa, monkeypatch):
    chunk = np.random.default_rng(0).normal(size=(11, 200, 3))
    arguments = (
        OU,
        "euler",
        None,
        Features.of(make_basis(*TERMS[-1])),
        np.arange(200.0),
        np.array([1, 199]),
        "trapezoid",
    )
    best = CompiledIntegrator(*arguments).vectors(chunk, 3)[0]
    monkeypatch.setenv("COARSEFIT_ISA", isa)
    assert CompiledIntegrator(*arguments).vectors(chunk, 3)[0].tobytes() == best.tobytes()
