"""The errors that users are meant to see, and how a program ends on one."""

import math
import numbers
import re
import signal
import sys
from collections.abc import Callable, Container, Iterable
from typing import Any, cast


class CoarsefitError(Exception):
    """Base of every error that is reported without a traceback."""

    exit_status = 1


class InputError(CoarsefitError, ValueError):
    """A file, option or expression is wrong."""

    exit_status = 2

    def __init__(self, cause: str, **advice: str) -> None:
        """`advice` holds the ways out, each under the name of the option that it asks for."""
        self._cause, self._advice = cause, advice
        self.leave_out_advice(())

    def leave_out_advice(self, in_use: Container[str]) -> None:
        """Where an error is raised, the options in use are seldom known."""
        ways = ", or ".join(text for option, text in self._advice.items() if text and option not in in_use)
        self.args = (f"{self._cause}; {ways}" if ways else self._cause,)


class RunError(CoarsefitError, RuntimeError):
    """The input was valid, but the run failed."""


class BlowUp(RunError):
    """A path left all bounds; a shorter step may help."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: its nearest neighbour, or else the choices."""
    from difflib import get_close_matches

    choices = list(known)
    same_letters = [choice for choice in choices if choice.lower() == word.lower()]
    if near := same_letters or get_close_matches(word, choices, n=1):
        return f"; did you mean {near[0]!r}?"
    return f"; known: {', '.join(choices[:20])}" if choices else ""


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def with_config_keys(message: str) -> str:
    """A message about the command's flags, for someone who wrote a config. Quoted lines below it stay as they are."""
    first, newline, rest = message.partition("\n")
    first = first.replace("--no-weights", "`weights: false`")
    first = re.sub(r"(?<![\w'/-])--([a-z][a-zT-]*)", lambda match: f"`{match[1].replace('-', '_')}`", first)
    return first + newline + rest


def one_of(value: object, known: Iterable[str], name: str) -> None:
    if value not in (choices := list(known)):
        raise InputError(f"unknown {name} {value!r}{suggestion(str(value), choices)}")


def is_number(value: object) -> bool:
    """Python counts True among the whole numbers, and NumPy a length of time."""
    return isinstance(value, numbers.Real) and type(value).__name__ not in ("bool", "timedelta64")


def whole_number(value: Any, name: str, least: int, most: float = math.inf) -> int:
    if not is_number(value) or not math.isfinite(value) or value != math.floor(value):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    whole = int(cast(Any, value))
    if not least <= whole <= most:
        bound = f"at least {least}" if whole < least else f"at most the limit of {most}"
        raise InputError(f"{name} must be {bound}, not {value}")
    return whole


def positive_number(value: object, name: str) -> float:
    if not is_number(value) or not 0 < float(cast(Any, value)) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(cast(Any, value))


def check_version(found: object, newest: int, place: object) -> None:
    """Refuse a stored file whose format this release does not know."""
    if str(found) not in {str(version) for version in range(1, newest + 1)}:
        raise InputError(
            f"{place}: format version {found} is unknown; this coarsefit reads up to {newest}. Upgrade it."
        )


def require_unix(work: str) -> None:
    if sys.platform == "win32":
        raise RunError(f"{work} needs Unix, so on Windows use WSL; fitting data does not")


def interrupt_on_signals() -> None:
    """Ending by an exception lets a half-written output be removed, and a user's simulator be stopped."""
    for number in filter(None, (signal.SIGTERM, getattr(signal, "SIGHUP", None))):
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, signal.default_int_handler)


def exit_status(program: Callable[[], None], reword: Callable[[str], str] = str) -> int:
    """Run a program, and turn its expected failures into one message and a status."""
    try:
        program()
    except CoarsefitError as error:
        message, status = reword(str(error)), error.exit_status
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
