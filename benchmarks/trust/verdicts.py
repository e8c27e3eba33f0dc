"""How one fit is judged."""

import warnings
from typing import NamedTuple
from zlib import crc32

import numpy as np
from choices import Choices
from clean import CLEAN
from faulty import FAULTY
from mixtures import Truth, mixture
from scipy.stats import norm

import coarsefit
from coarsefit import InputError
from coarsefit.data.screening import GLITCH, HELD

SITUATIONS = CLEAN | FAULTY
VERDICTS = RIGHT, WARNED, WRONGLY_WARNED, SILENT = ("right", "rightly warned", "wrongly warned", "wrong in silence")
ERRORS, SHARE = 3, 0.1
# `white-noise` is true of a record in which noise is about half of the steps' variance, or more.
NOISY = 0.45


class Judged(NamedTuple):
    verdict: str
    codes: list[str]
    covered: list[bool]  # by each coefficient's 95% interval, on clean data
    screened: float = 0.0  # the share of the samples that was left out as no measurements


def judge(name: str, samples: int, seed: int) -> Judged:
    """A warning is right only if the first one names the cause. A refusal counts as a wrong one."""
    situation = SITUATIONS[name]
    try:
        fit = situation.fit(samples, [seed, samples, crc32(name.encode())])
    except InputError:
        return Judged(WRONGLY_WARNED, ["refused"], [])
    codes, truths = [warning.code for warning in fit.warnings], np.reshape(situation.truths, (-1, len(fit.values)))
    right = len(truths) and (np.abs(fit.values - truths) <= np.maximum(ERRORS * fit.stderr, SHARE * abs(truths))).all()
    low, high = fit.conf_int().T
    covered = [] if situation.causes else ((low <= truths[0]) & (truths[0] <= high)).tolist()
    data = fit.to_dict()["data"]
    screened = sum(data.get("skipped", {}).get(reason, 0) for reason in (HELD, GLITCH)) / data["samples"]
    if codes:
        return Judged(WARNED if codes[0] in situation.causes.split() else WRONGLY_WARNED, codes, covered, screened)
    return Judged(RIGHT if right else SILENT, codes, covered, screened)


class Miss(NamedTuple):
    """How one value of f or g compares with the truth."""

    label: str
    errors: float  # the fitted value less the true one, in standard errors
    share: float  # the same, as a share of the function's size
    covered: bool

    def excess(self, allowed_errors: float) -> float:
        """A number that is above 1 if the value is past both tolerances, or is missing."""
        # A value that is exact and has no error bar is 0/0 standard errors off, and is judged by its share alone.
        nearer = np.fmin(abs(self.errors) / allowed_errors, abs(self.share) / SHARE)
        return np.inf if np.isnan(nearer) else float(nearer)


class JudgedMixture(NamedTuple):
    number: int
    choices: Choices
    verdict: str
    codes: list[str]
    covered: list[bool]
    worst: Miss | None = None  # none after a refusal

    def __str__(self) -> str:
        choices = ", ".join(f"{kind}={option}" for kind, option in self.choices._asdict().items())
        miss = self.worst and f"{self.worst.label} off by {self.worst.errors:+.1f} s.e., {self.worst.share:+.0%}"
        return f"{self.number} {self.verdict} | {choices} | {' '.join(self.codes) or 'silent'} | {miss or 'no result'}"


def misses(fit: coarsefit.Fit, truth: Truth) -> list[Miss]:
    """A comparison for each component of f and each distinct entry of g, at each of the truth's points."""
    dimension = truth.points.shape[1]
    # With inertia the position comes first, and is not judged.
    first = dimension - len(truth.f_size)
    places = {
        "f": [(a,) for a in range(len(truth.f_size))],
        "g": list(zip(*np.triu_indices(len(truth.f_size)))),
    }
    functions = [("f", fit.f_band, truth.f, truth.f_size), ("g", fit.g_band, truth.g, truth.g_size)]
    compared = []
    for name, band_at, true_values, size in functions:
        for index, (point, inputs) in enumerate(zip(truth.points, truth.inputs)):
            band = band_at(point if dimension > 1 else point[0], **inputs)
            parts = np.reshape([band.value, band.stderr, band.low, band.high], (4, *[dimension] * size.ndim))
            for place in places[name]:
                value, stderr, low, high = parts[(slice(None), *np.add(place, first))]
                true_value = true_values[index][place]
                label = f"{name}[{','.join('xy'[a] for a in place)}]" if len(size) > 1 else name
                with np.errstate(divide="ignore", invalid="ignore"):
                    errors = (value - true_value) / stderr
                share = (value - true_value) / size[place]
                compared.append(Miss(f"{label} at point {index + 1}", errors, share, bool(low <= true_value <= high)))
    return compared


def judge_mixture(number: int) -> JudgedMixture:
    """The verdict on one mixture. Any warning but a true `white-noise` is a wrong one, as is a refusal or a crash.

    Many values are judged, so the standard errors allowed are raised by Bonferroni's rule, to 3.5 for 6 values and 3.7
    for 15. A perfect estimator then fails at most as often as one value passes `ERRORS`, which is in 0.27% of fits.
    """
    case = mixture(number)
    try:
        fit = coarsefit.fit(case.data, **case.options)
        with warnings.catch_warnings():
            # A point at the edge of a spline's data is judged like any other.
            warnings.simplefilter("ignore", UserWarning)
            compared = misses(fit, case.truth)
    except Exception as error:
        # One crash must not hide the verdicts on the others.
        outcome = "refused" if isinstance(error, InputError) else f"crashed with {type(error).__name__}"
        reason = str(error).partition("\n")[0]
        return JudgedMixture(number, case.choices, WRONGLY_WARNED, [f"{outcome} ({reason})"], [])
    codes = [warning.code for warning in fit.warnings]
    allowed_errors = norm.isf(norm.sf(ERRORS) / len(compared))
    worst = max(compared, key=lambda miss: miss.excess(allowed_errors))
    if any(code != "white-noise" or case.noise_share < NOISY for code in codes):
        verdict = WRONGLY_WARNED
    else:
        verdict = SILENT if worst.excess(allowed_errors) > 1 else RIGHT
    return JudgedMixture(number, case.choices, verdict, codes, [miss.covered for miss in compared], worst)
