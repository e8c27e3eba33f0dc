"""coarsefit.plan: choose the starts, time and sampling, then the scheme and its step, then the number of paths."""

import math
import os
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import Any, cast

import numpy as np

from coarsefit.arrays import Array
from coarsefit.declared import checked
from coarsefit.errors import BlowUp, InputError, RunError, positive_number
from coarsefit.estimation.options import Periods
from coarsefit.estimation.periods import stated_periods
from coarsefit.keywords import PLAN, explained
from coarsefit.model.basis.basis import Basis, Circle
from coarsefit.model.basis.naming import function_name, numbered, region_names
from coarsefit.model.basis.terms import Terms, has_structure
from coarsefit.model.coarse import study_basis, term_texts
from coarsefit.model.parser import split_list
from coarsefit.model.system import System, brownian_motions
from coarsefit.planning.halving import CLEAR
from coarsefit.planning.pilot import Design, Pilot, Pilots
from coarsefit.planning.plan import Plan
from coarsefit.simulation.api import Source, thread_count
from coarsefit.simulation.codegen import generate
from coarsefit.simulation.own.simulator import Simulator, own_simulator, stand_in
from coarsefit.simulation.schemes import SCHEMES, schemes_for
from coarsefit.simulation.settings import Settings
from coarsefit.simulation.sobol import MAX_MOTIONS
from coarsefit.simulation.starts import families, parse_starts
from coarsefit.simulation.steps import settled

FIRST_PATHS = 128
MOST_PILOT_STEPS = 300_000_000
REFINEMENT = 4
MOST_REFINEMENTS = 6
# Shares of the wanted error. Their squares leave room for the pilots' own noise.
STEP_SHARE, SAMPLING_SHARE = 0.45, 0.7
# Another design must be this much cheaper, since a pilot's price is itself uncertain.
CLEAR_GAIN = 0.75
FEWEST_SAMPLES = 100
# A smaller bias is taken to shrink as the power of the step that its scheme declares.
FOLLOWS_ORDER = 0.05
MOST_ON_A_GRID = 3
UNSAVED, UNSAVED_FUNCTION = "planned.yaml", "own.py:burst"
# A user's simulator may be slow at any size, so its last pilot is at most this many times the first.
MOST_OWN_GROWTH = 8


@checked
@explained(PLAN)
def plan(
    system: Source,
    *,
    error: float,
    starts: str | None = None,
    t: float = 1.0,
    dt: float | None = None,
    drift: Terms | None = None,
    diffusion: Terms | None = None,
    parameters: Mapping[str, Any] | None = None,
    seed: int = 0,
    threads: int | None = None,
    timeout: float | None = None,
    periodic: Periods | None = None,
) -> Plan:
    """Propose a run on which `auto` has a root-mean-square relative error of `error` in each coefficient.

    The error covers sampling and the integrator's step, not the distance of the system from its limit.
    A simulator of your own, as `simulate` takes it, keeps its own step.
    """
    if not 1e-4 <= positive_number(error, "--error") < 1:
        raise InputError(f"--error is a fraction from 0.0001 to below 1, such as 0.01 for 1%, not {error}")
    if own := own_simulator(system, parameters, timeout):
        own = own.for_starts(len(own.variables) or str(starts).count(",") + 1)
    loaded = stand_in(own) if own else System.load(cast(Any, system)).with_parameters(parameters or {})
    dimension = len(loaded.variables)
    periods = stated_periods(periodic, region_names(numbered(dimension), loaded.variables), dimension)
    # The pilots must fit what the proposed command will.
    given = {part: terms for part, terms in (("drift", drift), ("diffusion", diffusion)) if terms is not None}
    if (
        wanted := study_basis(loaded, drift, diffusion, circles={a: Circle(0.0, p) for a, p in periods.items()})
    ).splines:
        raise InputError("`plan` aims at the error of each coefficient, so it takes named terms and no splines")
    terms = term_texts(wanted, [part for part in given if has_structure(given[part])])
    basis = study_basis(loaded, terms["drift"], terms["diffusion"])
    dt = positive_number(t, "--t") / 1000 if dt is None else positive_number(dt, "--dt")
    pilots = Pilots(own or loaded, basis, periods, seed, thread_count(threads, own))
    first, motions = Design(_grid(starts, loaded, basis), FIRST_PATHS, t, dt), brownian_motions(loaded)
    pilot = _cheapest(pilots, pilots.run(first) if own else _first_pilot(pilots, _allowed(loaded, first)), motions)
    if own:
        pilot = _enlarged(pilots, pilot, error, MOST_OWN_GROWTH * pilot.steps)
        design, step_error = pilot.design, 0.0
    else:
        pilot = _enlarged(pilots, pilot, error, MOST_PILOT_STEPS / REFINEMENT)
        design, step_error = _choose_scheme(pilots, loaded, pilot, error)
        if design.substeps > REFINEMENT * pilot.design.substeps or design.scheme != pilot.design.scheme:
            # A rough step may also have changed the noise, and the time that a step takes.
            pilot = pilots.run(replace(design, substeps=min(design.substeps, REFINEMENT * pilot.design.substeps)))
    name, advice = _named(system, own)
    worst = float(pilot.errors.max())
    # Sobol's error may change as fast as 1/N, so assume that rate when cutting paths and the usual one when adding.
    excess = worst / (SAMPLING_SHARE * error)
    rate = 1 if design.sampling == "sobol" and excess < 1 else 0.5
    design = replace(design, paths=_rounded_paths(design.paths * excess ** (1 / rate), design.sampling))
    steps = pilots.simulation(design).steps
    return Plan(
        system=name,
        settings={key: value for key, value in vars(design).items() if value} | {"parameters": dict(parameters or {})},
        terms=terms | ({"periodic": str(periodic)} if periods else {}),
        error=error,
        sampling_error=worst * (pilot.design.paths / design.paths) ** rate,
        step_error=step_error,
        steps=steps,
        seconds=pilot.seconds * steps / pilot.steps,
        pilot_steps=pilots.steps,
        notes=_notes(pilot, error, own) + advice,
    )


def _named(system: Source, own: Simulator | None) -> tuple[str, list[str]]:
    """For the command line, with what must be done first."""
    if isinstance(system, str | os.PathLike):
        return str(system), []
    if not own:
        return UNSAVED, [f"For the commands, first write the system with its save({UNSAVED!r})."]
    if name := own.on_the_command_line():
        return name, []
    if callable(system):
        return UNSAVED_FUNCTION, [f"In the commands, {UNSAVED_FUNCTION} stands for the function's file and name."]
    return UNSAVED, [f"For the commands, first write the simulator's keys to {UNSAVED}."]


def _grid(ranges: str | None, system: System, basis: Basis) -> str:
    names = list(families(system.variables))
    items = ["-2:2"] * len(names) if ranges is None else split_list(str(ranges))
    if len(items) != len(names) or any(item.count(":") != 1 for item in items):
        raise InputError(f"--starts: expected LO:HI for each of {', '.join(names)}, joined by commas")
    wanted, dimension = max(16, 3 * max(map(len, basis.terms.values()))), len(system.variables)
    points = math.ceil(wanted ** (1 / dimension)) if dimension <= MOST_ON_A_GRID else f"{wanted}:scattered"
    text = ",".join(f"{item}:{points}" for item in items)
    if not np.ptp(parse_starts(text, system.variables, system.parameters), axis=0).all():
        raise InputError("--starts: LO and HI must differ")
    return text


def _first_pilot(pilots: Pilots, design: Design) -> Pilot:
    """Two paths may stay in bounds where one of many does not."""
    design = _first_stable(pilots, design)
    for _ in range(MOST_REFINEMENTS // 2):
        with suppress(BlowUp):
            return pilots.run(design)
        design = replace(design, substeps=REFINEMENT * design.substeps)
    return pilots.run(design)


def _first_stable(pilots: Pilots, design: Design) -> Design:
    for _ in range(MOST_REFINEMENTS + 1):
        try:
            pilots.simulation(replace(design, paths=2, sampling="plain")).in_memory()
            return design
        except BlowUp:
            design = replace(design, substeps=REFINEMENT * design.substeps)
    raise RunError(
        f"the pilots blow up at every step down to {design.step * REFINEMENT:g}. Lower --dt, or narrow --starts; if "
        "that does not help, the equations are unstable or leave the domain of a root or logarithm"
    )


def _cheapest(pilots: Pilots, best: Pilot, motions: int) -> Pilot:
    """Change one thing at a time, and keep each change that clearly pays."""
    first = best.design
    samples = round(first.t / first.dt)
    spaced = {"starts": ",".join(f"{item}:chebyshev" for item in split_list(first.starts))}
    changes: list[dict] = [] if first.starts.endswith("scattered") else [spaced]
    shorter = [samples // 2, samples // 4]
    changes += [{"t": float(f"{count * first.dt:.12g}")} for count in shorter if count >= FEWEST_SAMPLES]
    changes += [
        {"sampling": name} for name, most in (("antithetic", math.inf), ("sobol", MAX_MOTIONS)) if 0 < motions <= most
    ]
    for change in changes:
        other = pilots.run(replace(best.design, **change))._replace(scales=best.scales)
        # A window that is much of the path leaves no room for the longer gap that more paths will ask for.
        roomy = "t" not in change or 4 * best.estimate.settings["gap"] <= other.design.t
        if other.settled and roomy and other.price < CLEAR_GAIN * best.price:
            best = other
    return best


def _enlarged(pilots: Pilots, pilot: Pilot, error: float, most_steps: float) -> Pilot:
    """A fresh pilot, large enough to show a bias that would matter, if the budget allows."""
    for _ in range(2):
        growth = min((float(pilot.errors.max()) / (STEP_SHARE * error)) ** 2, most_steps / pilot.steps)
        paths = _rounded_paths(pilot.design.paths * max(growth, 1), pilot.design.sampling)
        pilot = pilots.run(replace(pilot.design, paths=paths))
        if growth < 2:
            break
    return pilot


def _choose_scheme(pilots: Pilots, system: System, pilot: Pilot, error: float) -> tuple[Design, float]:
    """The cheapest whose step biases little enough, and that bias."""
    names = [name for name in schemes_for(system) if name != "euler" or brownian_motions(system)]
    found: list[tuple[Design, float]] = []
    for name in sorted(names, key=lambda name: _cost(system, replace(pilot.design, scheme=name, substeps=1))):
        first = _allowed(system, replace(pilot.design, scheme=name, substeps=1))
        if all(_cost(system, first) < _cost(system, design) for design, _ in found):
            with suppress(RunError) if name != pilot.design.scheme else nullcontext():
                found.append(_choose_step(pilots, _first_stable(pilots, first), pilot.scales, error))
    design, bias = min(found, key=lambda one: _cost(system, one[0]))
    return _allowed(system, design), bias


def _allowed(system: System, design: Design) -> Design:
    settings = settled(system, Settings(np.zeros((1, 1)), 1, design.t, design.dt, 0, design.scheme, design.substeps))
    return replace(design, scheme=settings.scheme, substeps=settings.substeps)


def _cost(system: System, design: Design) -> float:
    """Of a stored sample. It is counted and not timed, so that a seed always gives the same plan."""
    return design.substeps * generate(system, str(design.scheme)).nanoseconds


def _choose_step(pilots: Pilots, design: Design, scales: Array, error: float) -> tuple[Design, float]:
    """Refine until the bias is small enough to follow its power of the step, and then follow that."""
    order, wanted = SCHEMES[str(design.scheme)].order, STEP_SHARE * error
    for _ in range(MOST_REFINEMENTS):
        try:
            change, noise = pilots.halved(design, scales)
        except BlowUp:
            design = replace(design, substeps=REFINEMENT * design.substeps)
            continue
        bias, steps = float(np.maximum(change, noise).max()), 3 * REFINEMENT * pilots.simulation(design).steps
        # Only a change that stands out is worth a finer pilot.
        if not (change > np.maximum(max(wanted, FOLLOWS_ORDER), CLEAR * noise)).any() or steps > MOST_PILOT_STEPS:
            substeps = max(math.ceil(design.substeps * (bias / wanted) ** (1 / order) - 1e-3), design.substeps)
            return replace(design, substeps=substeps), bias * (design.substeps / substeps) ** order
        design = replace(design, substeps=REFINEMENT * design.substeps)
    raise RunError(f"the estimates still change with the step at {design.step:g}; lower --dt")


def _rounded_paths(paths: float, sampling: str) -> int:
    """Up to 4 to 8 times a power of two, which every sampling takes."""
    # With fewer paths than the pilots had, `auto` would miss the transient that they showed it.
    paths = max(paths, FIRST_PATHS)
    unit = max(2 ** (math.floor(math.log2(paths)) - 2), 32 if sampling == "sobol" else 8)
    return math.ceil(paths / unit) * unit


def _notes(pilot: Pilot, error: float, own: Simulator | None) -> list[str]:
    notes = ["The error leaves out the distance of a system with finite scale separation from its limit."]
    estimate = pilot.estimate
    unresolved = [
        f"{text} in {function_name(estimate.sde.variables, component)}"
        for (component, text), value, scale in zip(estimate.terms, estimate.values, pilot.scales)
        if scale != abs(value)
    ]
    if unresolved:
        notes.append(
            f"Coefficients of {', '.join(dict.fromkeys(unresolved))} may be zero; their errors are relative to the "
            "size of f or g."
        )
    if own:
        notes.append("It also leaves out the bias of your simulator's own step. Here a step is one stored sample.")
    elif pilot.errors.max() > 2 * error:
        notes.append("The pilots were too small to see a step's bias of this size, so the step is a cautious guess.")
    return notes + [f"The pilot warned of {code}. {message}" for code, message in pilot.estimate.warnings]
