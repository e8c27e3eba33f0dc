import numpy as np
import pytest
from helpers import SIGMAS
from scipy import stats

from coarsefit import System
from coarsefit.simulation.stepper import CompiledStepper
from coarsefit.simulation.streams import next_words, seed_generators, splitmix, stream_key

LANES = 256


def generators(seed=0, stream="", start=0):
    return seed_generators(stream_key(seed, stream), np.full(LANES, start), np.arange(LANES))


@pytest.fixture(scope="module")
def stepper():
    return CompiledStepper(System.load("ou"), "euler", 0.01)


def test_xoshiro256plusplus_matches_the_reference_implementation():
    # The output of Blackman and Vigna's C code from the state 1, 2, 3, 4, as listed in the rand_xoshiro crate.
    state = np.array([[1], [2], [3], [4]], dtype=np.uint64)
    expected = [41943041, 58720359, 3588806011781223, 3591011842654386, 9228616714210784205, 9973669472204895162]
    assert [int(next_words(state)[0]) for _ in expected] == expected


def test_splitmix64_matches_the_reference_implementation():
    counters = np.uint64(1234567) + np.uint64(0x9E3779B97F4A7C15) * np.arange(1, 4, dtype=np.uint64)
    assert splitmix(counters).tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_the_compiled_generator_passes_through_the_same_states(stepper):
    compiled, plain = generators(), generators()
    stepper.normals(compiled, 50)
    for _ in range(100):
        next_words(plain)
    assert (compiled == plain).all()


def test_normals_have_the_right_distribution_and_tails(stepper):
    z = stepper.normals(generators(), 20_000).ravel()
    assert stats.kstest(z[:1_000_000], "norm").pvalue > 1e-4
    for power, mean, variance in ((1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96)):
        assert abs((z**power).mean() - mean) < SIGMAS * np.sqrt(variance / len(z))
    for edge in (2, 3, 4, 4.5):
        expected = len(z) * stats.norm.sf(edge)
        assert max(abs((z > edge).sum() - expected), abs((z < -edge).sum() - expected)) < SIGMAS * np.sqrt(expected)


@pytest.mark.parametrize("power", [1, 2])
def test_streams_and_successive_draws_are_uncorrelated(stepper, power):
    def draw(**key):
        return stats.zscore(stepper.normals(generators(**key), 2000) ** power, axis=None)

    z = draw()
    pairs = [(z, draw(seed=1)), (z, draw(stream="other")), (z, draw(start=1)), (z[:, 1:], z[:, :-1]), (z[1:], z[:-1])]
    for first, second in pairs:
        assert abs((first * second).mean()) < SIGMAS / np.sqrt(first.size)
