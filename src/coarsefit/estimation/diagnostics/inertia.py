"""The motion has inertia, and here is the command that fits it."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from coarsefit.declared import given
from coarsefit.errors import flag
from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.verification.evidence import Evidence
from coarsefit.io.options import ReadOptions, statements


def inertia(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`no-plateau`, where a second-order equation has one."""
    if not evidence.second_order:
        return
    options = {name: getattr(outcome.options, name) for name in [*given(outcome.options, ReadOptions), "periodic"]}
    words = ["coarsefit", "fit", *outcome.dataset.facts.get("files", ["FILE"])]
    for name, value in {**options, **evidence.second_order}.items():
        words += _as_words(name, value)
    message = (
        "The estimates keep changing as the gap grows, so no first-order equation describes these data. A "
        f"second-order one does find a plateau, so the motion has inertia: {shlex.join(words)}"
    )
    yield Diagnostic("no-plateau", message)


def _as_words(name: str, value: Any) -> list[str]:
    """One option on a command line."""
    if value is None:
        return []
    if value is True:
        return [flag(name)]
    if name in ("where", "define"):
        text = "; ".join(statements(value))
    elif isinstance(value, Mapping):
        text = ",".join(f"{key}={each}" for key, each in value.items())
    else:
        text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return [f"{flag(name)}={text}"] if text.startswith("-") else [flag(name), text]
