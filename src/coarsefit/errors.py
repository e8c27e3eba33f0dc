"""The errors that users are meant to see, and how a program ends on one."""

import math
import numbers
import sys
from collections.abc import Callable, Iterable
from typing import Any, cast


class CoarsefitError(Exception):
    """Base of every error that is reported without a traceback."""

    exit_status = 1


class InputError(CoarsefitError, ValueError):
    """A file, option or expression is wrong."""

    exit_status = 2


class RunError(CoarsefitError, RuntimeError):
    """The input was valid, but the run failed."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: its nearest neighbour, or else the choices."""
    from difflib import get_close_matches

    choices = list(known)
    same_letters = [choice for choice in choices if choice.lower() == word.lower()]
    if near := same_letters or get_close_matches(word, choices, n=1):
        return f"; did you mean {near[0]!r}?"
    return f"; known: {', '.join(choices[:20])}" if choices else ""


def whole_number(value: Any, name: str, least: int, most: float = math.inf) -> int:
    if not isinstance(value, numbers.Real) or not math.isfinite(value) or value != math.floor(value):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    whole = int(cast(Any, value))
    if not least <= whole <= most:
        bound = f"at least {least}" if whole < least else f"at most the limit of {most}"
        raise InputError(f"{name} must be {bound}, not {value}")
    return whole


def positive_number(value: object, name: str) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def check_version(found: object, newest: int, place: object) -> None:
    """Refuse a stored file whose format this release does not know."""
    if str(found) not in {str(version) for version in range(1, newest + 1)}:
        raise InputError(
            f"{place}: format version {found} is unknown; this coarsefit reads up to {newest}. Upgrade it."
        )


def exit_status(program: Callable[[], None]) -> int:
    """Run a program, and turn its expected failures into one message and a status."""
    try:
        program()
    except CoarsefitError as error:
        message, status = str(error), error.exit_status
    except BrokenPipeError:
        return 1
    except OSError as error:
        message, status = str(error), 1
    except MemoryError:
        message, status = "out of memory; use fewer paths, samples or terms", 1
    except KeyboardInterrupt:
        message, status = "interrupted", 130
    else:
        return 0
    print(f"error: {message}", file=sys.stderr)
    return status
