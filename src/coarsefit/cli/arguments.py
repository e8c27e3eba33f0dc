"""The command's flags."""

from argparse import Action, ArgumentParser, Namespace
from collections.abc import Callable, Mapping, Sequence
from dataclasses import Field, fields
from typing import Any, get_args

import coarsefit
from coarsefit import keywords
from coarsefit.errors import flag
from coarsefit.estimation.options import Options
from coarsefit.io.biased.options import BiasOptions
from coarsefit.io.options import ReadOptions
from coarsefit.model.basis.terms import Terms

# Their values may begin with a minus sign, which argparse would take for a flag.
_SIGNED = ["--starts", "--drift", "--diffusion", "--known-drift", "--missing", "--passage", "--periodic"]
_SIGNED += ["--since", "--until", "--where", "--at", "--per-track", "--bias", "--bias-force", "--permeability"]
_SIGNED += ["--by", "--hindcast"]


def command_parsers() -> tuple[ArgumentParser, dict[str, ArgumentParser]]:
    """That of the whole command, and those of its subcommands."""
    parser = ArgumentParser(prog="coarsefit", description=coarsefit.__doc__)
    parser.add_argument("--version", action="version", version=f"coarsefit {coarsefit.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, text, add in (
        ("systems", "list the built-in systems, or print one's file", _systems),
        ("simulate", "simulate an ensemble into an HDF5 file", _simulate),
        ("fit", "fit f and g to trajectories or to your own data", _fit),
        ("compare", "rank saved fits of the same data by forecasts of what they have not seen", _compare),
        ("plan", "propose the cheapest simulation for a wanted error", _plan),
        ("theory", "compute f and g from a system's fast dynamics, with the slow variables frozen", _theory),
    ):
        add(commands.add_parser(name, help=text, description=text, allow_abbrev=False))
    return parser, commands.choices


def parse_arguments(words: Sequence[str]) -> Namespace:
    parser, _ = command_parsers()
    joined: list[str] = []
    words, program = _without_program(list(words))
    for word in words:
        if joined and joined[-1] in _SIGNED and not word.startswith("--"):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    arguments = parser.parse_args(joined)
    if program:
        arguments.system = program
    return arguments


def _without_program(words: list[str]) -> tuple[list[str], list[str]]:
    """Several words after -- are a user's command, and none of them is our flag."""
    end = words.index("--") if "--" in words and words[0] in ("simulate", "plan") else len(words)
    return words[: end + 2], words[end + 1 :] if words[end + 2 :] else []


def _systems(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", help="the system to print")


def _adder(parser: ArgumentParser, meanings: Mapping[str, str]) -> Callable[..., object]:
    """Adds the flags that every command on a system has. Returns what adds a further one, with its meaning as help."""

    def add(name: str, **settings: Any) -> object:
        return parser.add_argument(name, help=meanings[name.lstrip("-")].replace("%", "%%"), **settings)

    add("system")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help=meanings["parameters"])
    add("--seed", type=int, default=0)
    add("--threads", type=int)
    if "timeout" in meanings:
        add("--timeout", type=float, metavar="SECONDS")
    for part in ("--drift", "--diffusion"):
        add(part, action=_Terms, metavar="TERMS")
    return add


def _simulate(parser: ArgumentParser) -> None:
    add = _adder(parser, keywords.SIMULATE)
    add("--starts", required=True, metavar="LO:HI:M")
    add("--paths", type=int, required=True)
    add("--t", type=float, required=True)
    add("--dt", type=float, required=True)
    add("--out", metavar="FILE.h5")
    add("--scheme", choices=("euler", "second-order", "rk4"))
    add("--substeps", type=int)
    add("--sampling", choices=("plain", "antithetic", "sobol"), default="plain")
    add("--device", choices=("cpu", "cuda"), default="cpu")
    text = "halve the step on the same noise, and print how far it biases a fit of the terms; needs no --out"
    parser.add_argument("--step-bias", action="store_true", help=text)


class _Terms(Action):
    """Given twice, terms by component add up. Of plain terms the last count, as with any flag."""

    def __call__(self, parser: ArgumentParser, given: Namespace, text: Any, flag: str | None = None) -> None:
        earlier = getattr(given, self.dest) or ""
        setattr(given, self.dest, f"{earlier}; {text}" if earlier and ":" in earlier + text else text)


def _add_option(add: Callable[..., object], entry: Field[Any]) -> None:
    shown = {"dest": entry.name, "default": entry.default, "help": entry.metadata["help"].replace("%", "%%")}
    if entry.type is bool:
        shown["help"] = "do not " * bool(entry.default) + shown["help"]
        add(
            flag("no_" * bool(entry.default) + entry.name),
            action="store_false" if entry.default else "store_true",
            **shown,
        )
    else:
        kind = next(kind for kind in (str, float, int) if kind in (entry.type, *get_args(entry.type)))
        choices = entry.metadata["choices"] or None
        shown |= (
            {"action": _Terms}
            if entry.type == Terms | None
            else {"action": "append"}
            if entry.metadata.get("repeated")
            else {}
        )
        add(flag(entry.name), type=kind, choices=choices, metavar=entry.metadata["metavar"], **shown)


def _fit(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="tables, .npy or HDF5; several are tracks or seeds")
    estimator = parser.add_argument_group("model and estimator")
    reading = parser.add_argument_group("reading (a COLUMN is a name, or a position from 1)")
    biased = parser.add_argument_group("biased runs")
    for entry in fields(Options):
        group = reading if entry in fields(ReadOptions) else biased if entry in fields(BiasOptions) else estimator
        _add_option(group.add_argument, entry)
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    add("--report", metavar="FILE.html", help="write a self-contained page")
    add("--save", metavar="FILE.json", help="write the whole result, for coarsefit.Fit.load")
    add("--save-system", metavar="FILE.yaml", help="write the fitted SDE as a system file")
    add("--latex", metavar="FILE.tex", help="write f and g as LaTeX")


def _compare(parser: ArgumentParser) -> None:
    parser.add_argument("fits", nargs="+", metavar="FIT.json", help="from fit --save; their data are read again")
    parser.add_argument("--json", action="store_true", help="print a JSON list instead of the table")
    parser.add_argument("--report", metavar="FILE.html", help="write a self-contained page")


def _plan(parser: ArgumentParser) -> None:
    add = _adder(parser, keywords.PLAN)
    add("--error", type=float, required=True)
    add("--starts", metavar="LO:HI")
    add("--t", type=float, default=1.0)
    add("--dt", type=float)
    add("--periodic", metavar="PERIOD")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _theory(parser: ArgumentParser) -> None:
    add = _adder(parser, keywords.THEORY)
    add("--starts", metavar="LO:HI:M")
    add("--paths", type=int)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
