"""A verdict on each claim."""

import math
from typing import Any

import pandas as pd

from coarsefit.io.sheet import write_csv
from coarsefit.model.symbols import in_letters
from coarsefit.study.estimates import read_estimates
from coarsefit.study.verdicts import VERDICTS, Finding, criterion, findings

COLUMNS = ("id", "claim", "paper", "measured", "verdict", "criterion", "note", "ours")


def judge_claims(experiments: list[str], claims: dict[str, Any], sigmas: float, table: str) -> None:
    frame = read_estimates(experiments) if experiments else pd.DataFrame()
    write_csv(table, COLUMNS, [judge(frame, name, claim, sigmas) for name, claim in claims.items()])


def _lacking(check: dict[str, Any]) -> list[Finding]:
    texts = (
        f"needs the extra paths of {name}, which the target everything builds" for name in check.get("lacking", ())
    )
    return [Finding("", text, math.nan, math.nan, None, None, text) for text in texts]


def judge(frame: pd.DataFrame, name: str, claim: dict[str, Any], sigmas: float) -> dict[str, Any]:
    def badness(finding: Finding) -> tuple[int, float]:
        return VERDICTS.index(finding.verdict(sigmas)), finding.strain

    worst: list[Finding] = []
    stated: list[Finding] = []
    for check in claim["checks"]:
        found = _lacking(check) or findings(frame, check, f"claims.{name}")
        for parameter in dict.fromkeys(finding.parameter for finding in found):
            worst.append(max((finding for finding in found if finding.parameter == parameter), key=badness))
        stated += [] if check["ours"] else [max(found, key=badness)]
    # Numbers that the claim gives are each answered, and so is whatever decides it.
    shown = worst if all(check["target"] for check in claim["checks"]) else [*stated, max(worst, key=badness)]
    return claim | {
        "ours": ", ".join(dict.fromkeys(in_letters(finding.brief) for finding in shown)),
        "id": name,
        "measured": "; ".join(dict.fromkeys(finding.text for finding in worst)),
        "verdict": VERDICTS[max(badness(finding)[0] for finding in worst)],
        "criterion": "; ".join(criterion(check, bool(claim["paper"])) for check in claim["checks"]),
    }
