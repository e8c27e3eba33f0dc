"""The command's flags."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

import coarsefit

# Their values may begin with a minus sign, which argparse would take for a flag.
_SIGNED = ("--starts", "--drift", "--diffusion", "--known-drift", "--missing")


def parse_arguments(words: Sequence[str]) -> Namespace:
    parser = ArgumentParser(prog="coarsefit", description=coarsefit.__doc__)
    parser.add_argument("--version", action="version", version=f"coarsefit {coarsefit.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, text, add in (
        ("systems", "list the built-in systems, or print one's file", _systems),
        ("simulate", "simulate an ensemble into an HDF5 file", _simulate),
        ("fit", "fit f and g to trajectories or to your own data", _fit),
        ("plan", "propose the cheapest simulation for a wanted error", _plan),
    ):
        add(commands.add_parser(name, help=text, description=text, allow_abbrev=False))
    joined: list[str] = []
    for word in words:
        if joined and joined[-1] in _SIGNED and not word.startswith("--"):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return parser.parse_args(joined)


def _systems(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", help="the system to print")


def _system(parser: ArgumentParser) -> None:
    parser.add_argument("system", help="a built-in name or a YAML file")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="change a parameter")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    parser.add_argument("--threads", type=int, help="default: all cores; the result does not depend on it")


def _simulate(parser: ArgumentParser) -> None:
    _system(parser)
    add = parser.add_argument
    add(
        "--starts", required=True, metavar="LO:HI:M", help="a range or a value for each slow variable, joined by commas"
    )
    add("--paths", type=int, required=True, help="paths from each start")
    add("--t", type=float, required=True, help="final time")
    add("--dt", type=float, required=True, help="time between stored samples")
    add("--out", required=True, metavar="FILE.h5")
    add("--scheme", choices=("euler", "rk4"), help="default: euler with noise, rk4 without")
    add("--substeps", type=int, default=1, help="integrator steps in each dt (default: 1)")
    add("--sampling", choices=("plain", "antithetic", "sobol"), default="plain", help="default: plain")


def _terms(parser: ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--drift", metavar="TERMS", help=f'terms of f, such as "x, x^3"; "0" for none (default: {default})'
    )
    parser.add_argument("--diffusion", metavar="TERMS", help='terms of g, such as "1, x^2"')


def _fit(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="tables, .npy or HDF5; several are tracks or seeds")
    _terms(parser, "polynomials")
    add = parser.add_argument_group("estimator").add_argument
    add("--method", choices=("auto", "paper", "classical"), default="auto", help="default: auto")
    add("--select", action="store_true", help="keep only the terms that the data support")
    add("--t", type=float, help="final time, or a series' window (auto: chosen; paper: the last)")
    add("--gap", type=float, help="time left for fast variables to forget (default: chosen)")
    add("--no-weights", dest="weights", action="store_false", help="do not weight by the inverse of g")
    add("--subsample", type=int, default=1, metavar="K", help="classical: use every K-th sample")
    add("--known-drift", metavar="F", help="fit g alone, with this f (an expression for each variable)")
    add("--rule", choices=("trapezoid", "left"), default="trapezoid", help="paper: the quadrature rule")
    add("--truncate", type=float, default=0.0, metavar="R", help="drop singular values below R times the largest")
    add("--tikhonov", type=float, default=0.0, metavar="R", help="damp singular values below R times the largest")
    add("--layout", choices=("ensemble", "series"), help="how to treat an ensemble's paths (default: by its shape)")
    add = parser.add_argument_group("reading (a COLUMN is a name, or a position from 1)").add_argument
    add("--dt", type=float, help="time between samples")
    add("--time", metavar="COLUMN", help="default: the column named t or time, or one of dates")
    add("--columns", metavar="A,B", help="the variables (default: all other columns of numbers)")
    add("--group", metavar="COLUMN", help="the column that names each row's track; or several, as A,B")
    add("--tracks-in-rows", action="store_true", help="each row is one track")
    add("--tracks-in-columns", action="store_true", help="each column is one track of the same variable")
    add("--time-unit", metavar="UNIT", help="for dates: ms, s, min, h, days, weeks, months or years")
    add("--time-runs", choices=("up", "down"), help="up: larger times are later; down: earlier, as ages are")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or , where it is ambiguous")
    add("--missing", default=(), metavar="A,B", help="numbers that stand for a missing value")
    add("--sheet", help="the worksheet of an .xlsx file")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    add("--report", metavar="FILE.html", help="write a self-contained page")
    add("--save", metavar="FILE.json", help="write the whole result, for coarsefit.Fit.load")
    add("--save-system", metavar="FILE.yaml", help="write the fitted SDE as a system file")


def _plan(parser: ArgumentParser) -> None:
    _system(parser)
    _terms(parser, "the system's coarse model")
    add = parser.add_argument
    add("--error", type=float, required=True, help="wanted root-mean-square relative error, such as 0.01")
    add("--starts", metavar="LO:HI", help="the range to cover, for each slow variable (default: -2:2)")
    add("--t", type=float, default=1.0, help="longest final time to consider (default: 1)")
    add("--dt", type=float, help="time between stored samples (default: t/1000)")
    add("--json", action="store_true", help="print one JSON object")
