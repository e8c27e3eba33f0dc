"""How one fit is judged."""

from typing import NamedTuple
from zlib import crc32

import numpy as np
from clean import CLEAN
from faulty import FAULTY

from coarsefit import InputError
from coarsefit.data.screening import GLITCH, HELD

SITUATIONS = CLEAN | FAULTY
VERDICTS = RIGHT, WARNED, WRONGLY_WARNED, SILENT = ("right", "rightly warned", "wrongly warned", "wrong in silence")
ERRORS, SHARE = 3, 0.1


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
