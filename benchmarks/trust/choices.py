"""What a mixture chooses between, and the combinations that are left out."""

from typing import NamedTuple

from families import COVARIATE, FAMILIES
from records import Random

HIDDEN = "a fast variable"
EVEN, RANDOM_TIMES, MISSING = "even", "random times", "missing values"
SERIES, LONG_TRACKS, SHORT_TRACKS = "one series", "a few long tracks", "many short tracks"
RELEASED, OWN_LEVELS, ENSEMBLE = "tracks from one point", "tracks with their own levels", "an ensemble"
NOISELESS, ROUNDING = "none", "rounding"
TRUE_TERMS, GENEROUS, SELECT = "true terms", "generous terms", "select"
MODEL_FREE, SPLINE = "model-free", "a spline beside terms"

# Samples in the equation's quickest time.
SAMPLING = {"fine": (30, 100), "medium": (10, 30), "coarse": (5, 10)}
# The share of the steps' variance that is measurement noise.
NOISE_SHARES = {"faint": (0.01, 0.1), "moderate": (0.1, 0.7)}
LENGTHS = {
    "3,000 to 10,000": (3000, 10_000),
    "10,000 to 30,000": (10_000, 30_000),
    "30,000 to 100,000": (30_000, 100_000),
}


class Choices(NamedTuple):
    system: str
    hidden: str
    sampling: str
    times: str
    layout: str
    noise: str
    samples: str
    fit: str


OPTIONS = {
    "system": [*FAMILIES],
    "hidden": ["nothing", HIDDEN],
    "sampling": [*SAMPLING],
    "times": [EVEN, RANDOM_TIMES, MISSING],
    "layout": [SERIES, LONG_TRACKS, SHORT_TRACKS, RELEASED, OWN_LEVELS, ENSEMBLE],
    "noise": [NOISELESS, *NOISE_SHARES, ROUNDING],
    "samples": [*LENGTHS],
    "fit": [TRUE_TERMS, GENEROUS, SELECT, MODEL_FREE, SPLINE],
}


def is_possible(choices: Choices) -> bool:
    """Whether the product claims to fit this. A combination that merely fails must not be added here."""
    # An array has one time step, and no column for a covariate.
    return choices.layout != ENSEMBLE or (choices.times != RANDOM_TIMES and choices.system != COVARIATE)


def drawn(random: Random) -> Choices:
    """One of each kind of option, all equally likely and independent, but for what is not possible."""
    while True:
        choices = Choices(**{kind: options[random.integers(len(options))] for kind, options in OPTIONS.items()})
        if is_possible(choices):
            return choices
