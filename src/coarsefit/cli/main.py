"""The command's entry point. Nothing heavy is imported until a subcommand runs."""

import io
import json
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import Any

import coarsefit
from coarsefit.cli.arguments import parse_arguments
from coarsefit.errors import InputError, exit_status, interrupt_on_signals
from coarsefit.files import write
from coarsefit.outputs import FIT, LATEX, PAGE, SYSTEM, TRAJECTORIES, check_outputs


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parse_arguments(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    if argv is None:
        interrupt_on_signals()
    commands = {"systems": _systems, "simulate": _simulate, "fit": _fit, "plan": _plan, "theory": _theory}
    commands["compare"] = _compare
    command = commands[vars(arguments).pop("command")]
    return exit_status(lambda: command(arguments))


def _systems(arguments: Namespace) -> None:
    from coarsefit.model.system import System, built_in_names, parts, system_path

    if arguments.name:
        System.load(arguments.name)
        print(system_path(arguments.name).read_text(errors="replace"), end="")
        return
    for name in built_in_names():
        system = System.load(name)
        values = ", ".join(f"{key}={value:.4g}" for key, value in system.parameters.items())
        print(f"{name:<23}{parts(system).description}\n{'':<23}{values}")


def _parameters(options: dict[str, Any]) -> dict[str, Any]:
    from coarsefit.simulation.own.simulator import own_simulator, typed

    assignments, read = options.pop("set"), typed if own_simulator(options["system"]) else str
    for assignment in assignments:
        if "=" not in assignment:
            raise InputError(f"--set {assignment}: expected NAME=VALUE")
    return {name.strip(): read(value) for name, _, value in (assignment.partition("=") for assignment in assignments)}


def _simulate(arguments: Namespace) -> None:
    options = vars(arguments)
    out, halved, terms = (
        options.pop("out"),
        options.pop("step_bias"),
        {k: options.pop(k) for k in ("drift", "diffusion")},
    )
    if not halved and (out is None or any(terms.values())):
        raise InputError("--out FILE.h5 is required" if out is None else "--drift and --diffusion need --step-bias")
    check_outputs({TRAJECTORIES: out}, [arguments.system] if isinstance(arguments.system, str) else [])
    options["parameters"], device = _parameters(options), options.pop("device")
    if halved:
        print(coarsefit.step_bias(**terms, **options))
    if out is not None:
        run = coarsefit.simulate(out=out, device=device, **options)
        steps = f", {run.attrs['substeps']} step(s) in each dt" if "substeps" in run.attrs else ""
        is_costly = run.attrs.get("scheme") == "euler" and arguments.substeps is None and run.attrs["substeps"] >= 100
        print(repr(run).strip("<>") + steps + "; --scheme second-order may need far fewer" * is_costly)
        if "long_step" in run.attrs:
            print(f"warning [long-step]: {run.attrs['long_step']}", file=sys.stderr)


def _fit(arguments: Namespace) -> None:
    from coarsefit.estimation.options import Options

    options = vars(arguments)
    files, as_json, report, save = map(options.pop, ("files", "json", "report", "save"))
    system, latex = map(options.pop, ("save_system", "latex"))
    check_outputs({PAGE: report, FIT: save, SYSTEM: system, LATEX: latex} | Options(**options).outputs(), files)
    result = coarsefit.fit(files, **options)
    if save:
        result.save(save)
    if report:
        result.report(report)
    print(json.dumps(result.to_dict(), allow_nan=False) if as_json else result)
    # Some fits have no equation to write. They have lost nothing else by then.
    if system:
        result.to_system().save(system)
    if latex:
        write(latex, result.to_latex() + "\n")


def _compare(arguments: Namespace) -> None:
    from coarsefit.report.ranking import ranking_text, write_ranking_page

    check_outputs({PAGE: arguments.report}, arguments.fits)
    frame = coarsefit.compare(**{path: coarsefit.Fit.load(path) for path in arguments.fits})
    if arguments.report:
        write_ranking_page(frame, arguments.report)
    print(frame.to_json(orient="records") if arguments.json else ranking_text(frame))


def _plan(arguments: Namespace) -> None:
    _print_answer(coarsefit.plan, vars(arguments))


def _theory(arguments: Namespace) -> None:
    _print_answer(coarsefit.homogenise, vars(arguments))


def _print_answer(function: Callable[..., Any], options: dict[str, Any]) -> None:
    as_json = options.pop("json")
    answer = function(parameters=_parameters(options), **options)
    print(json.dumps(answer.to_dict()) if as_json else answer)
