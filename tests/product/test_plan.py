import shlex

import numpy as np
import pytest
from helpers import assert_near
from scipy.stats import chi2

import coarsefit
from coarsefit.theory.truth import true_values


@pytest.mark.parametrize(("name", "error"), [("fast_ou", 0.02), ("landau_stuart", 0.05), ("taylor_green", 0.05)])
@pytest.mark.slow
def test_the_proposed_run_meets_the_error(name, error):
    runs, plan = 12, coarsefit.plan(name, error=error)
    truth = np.array([value for value, _ in true_values(coarsefit.System.load(name)).values()])
    fits = [coarsefit.fit(coarsefit.simulate(name, **plan.settings, seed=seed), **plan.terms) for seed in range(runs)]
    errors = np.array([fit.values[truth != 0] / truth[truth != 0] - 1 for fit in fits])
    rms = np.sqrt((errors**2).mean(axis=0)).max()
    assert error / 10 < rms < error * np.sqrt(chi2.ppf(0.99, runs) / runs)


@pytest.mark.slow
def test_a_step_that_blows_up_is_shortened():
    assert coarsefit.plan("fast_ou", error=0.1, parameters={"eps": 0.02}).settings["substeps"] > 1


def test_the_printed_commands_run(command):
    status, out, _ = command("plan", "ou", "--error", 0.1, "--starts=-1:1", "--set", "A=2")
    lines = [shlex.split(line)[1:] for line in out.splitlines() if line.startswith("  coarsefit")]
    assert status == 0 and [command(*words)[0] for words in lines] == [0, 0]


def test_the_proposed_terms_are_independent_whatever_the_variables_are_called():
    slow = {"y": {"drift": "-y", "noise": {"U": 1}}, "x": {"drift": "y - 2*x", "noise": {"V": 1}}}
    terms = {"a": ("y", "-y"), "b": ("x", "y"), "c": ("x", "-x")}
    drift = {name: {"component": component, "term": term} for name, (component, term) in terms.items()}
    system = {"slow": slow, "coarse": {"drift": drift}}
    plan = coarsefit.plan(system, error=0.1)
    assert plan.terms == {"drift": "-x1, -x2", "diffusion": "1"} and "planned.yaml" in plan.commands()[0]
    assert_near(coarsefit.fit(coarsefit.simulate(system, **plan.settings), **plan.terms), [1, 0, -1, 2, 1, 0, 1], 0.1)


def test_starts_outside_the_domain_are_named():
    with pytest.raises(coarsefit.InputError, match="noise W of s is not finite at the start s = -2"):
        coarsefit.plan({"slow": {"s": {"drift": "1 - s", "noise": {"W": "sqrt(s)"}}}}, error=0.1)


@pytest.mark.slow
def test_a_plan_keeps_the_structure_that_it_was_given():
    system = {"slow": {"q": {"drift": "p"}, "p": {"drift": "-q - p", "noise": {"W": 1}}}}
    plan = coarsefit.plan(system, error=0.1, drift={"q": "p", "p": "k = -q, k = -p"}, diffusion="p: 1")
    assert plan.terms == {"drift": "q: p; p: k = -q, k = -p", "diffusion": "p: 1"}
    assert_near(coarsefit.fit(coarsefit.simulate(system, **plan.settings), **plan.terms), [1, 1, 1, 1], 0.1)
