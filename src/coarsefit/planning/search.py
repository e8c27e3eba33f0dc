"""coarsefit.plan: choose the step, then the starts, time and sampling, then the number of paths."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from coarsefit.errors import BlowUp, InputError, RunError, positive_number
from coarsefit.estimation.periods import stated_periods
from coarsefit.model.basis.basis import Basis, Circle
from coarsefit.model.basis.naming import function_name, numbered, region_names
from coarsefit.model.basis.terms import Terms, has_structure
from coarsefit.model.coarse import study_basis, term_texts
from coarsefit.model.system import System, brownian_motions
from coarsefit.planning.pilot import Design, Pilot, Pilots
from coarsefit.planning.plan import Plan
from coarsefit.simulation.api import Source, thread_count
from coarsefit.simulation.own.simulator import Simulator, own_simulator, stand_in
from coarsefit.simulation.starts import parse_starts

FIRST_PATHS = 128
MOST_PILOT_STEPS = 300_000_000
REFINEMENT = 4
MOST_REFINEMENTS = 6
# Shares of the wanted error. Their squares leave room for the pilots' own noise.
STEP_SHARE, SAMPLING_SHARE = 0.45, 0.7
# Another design must be this much cheaper, since a pilot's price is itself uncertain.
CLEAR_GAIN = 0.75
FEWEST_SAMPLES = 100
UNSAVED, UNSAVED_FUNCTION = "planned.yaml", "own.py:burst"
# A user's simulator may be slow at any size, so its last pilot is at most this many times the first.
MOST_OWN_GROWTH = 8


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
    periodic: str | None = None,
) -> Plan:
    """Propose a run on which `auto` has a root-mean-square relative error of `error` in each coefficient.

    `starts` is "LO:HI" for each slow variable, joined by commas, and `t` the longest final time to try.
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
    first, noisy = Design(_grid(starts, basis), FIRST_PATHS, t, dt), bool(brownian_motions(loaded))
    pilot = _cheapest(pilots, pilots.run(first) if own else _first_stable(pilots, first), noisy)
    if own:
        pilot = _enlarged(pilots, pilot, error, MOST_OWN_GROWTH * pilot.steps)
        design, step_error = pilot.design, 0.0
    else:
        pilot = _enlarged(pilots, pilot, error, MOST_PILOT_STEPS / REFINEMENT)
        pilot, design, step_error = _choose_step(pilots, pilot, error, 1 if noisy else 4)
    name, advice = _named(system, own)
    worst = float(pilot.errors.max())
    # Sobol's error may change as fast as 1/N, so assume that rate when cutting paths and the usual one when adding.
    excess = worst / (SAMPLING_SHARE * error)
    rate = 1 if design.sampling == "sobol" and excess < 1 else 0.5
    design = replace(design, paths=_rounded_paths(design.paths * excess ** (1 / rate), design.sampling))
    steps = pilots.simulation(design).steps
    return Plan(
        system=name,
        settings=vars(design) | {"parameters": dict(parameters or {})},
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


def _grid(ranges: str | None, basis: Basis) -> str:
    dimension = len(basis.variables)
    items = ["-2:2"] * dimension if ranges is None else str(ranges).split(",")
    if len(items) != dimension or any(item.count(":") != 1 for item in items):
        raise InputError(f"--starts: expected LO:HI for each of {', '.join(basis.variables)}, joined by commas")
    count = math.ceil(max(16, 3 * max(map(len, basis.terms.values()))) ** (1 / dimension))
    text = ",".join(f"{item.strip()}:{count}" for item in items)
    if not np.ptp(parse_starts(text), axis=0).all():
        raise InputError("--starts: LO and HI must differ")
    return text


def _first_stable(pilots: Pilots, design: Design) -> Pilot:
    for _ in range(MOST_REFINEMENTS + 1):
        try:
            pilots.simulation(replace(design, paths=2)).in_memory()
            return pilots.run(design)
        except BlowUp:
            design = replace(design, substeps=REFINEMENT * design.substeps)
    raise RunError(
        f"the pilots blow up at every step down to {design.step * REFINEMENT:g}. Lower --dt, or narrow --starts; if "
        "that does not help, the equations are unstable or leave the domain of a root or logarithm"
    )


def _cheapest(pilots: Pilots, best: Pilot, noisy: bool) -> Pilot:
    """Change one thing at a time, and keep each change that clearly pays."""
    first = best.design
    samples = round(first.t / first.dt)
    changes: list[dict] = [{"starts": ",".join(f"{item}:chebyshev" for item in first.starts.split(","))}]
    shorter = [samples // 2, samples // 4]
    changes += [{"t": float(f"{count * first.dt:.12g}")} for count in shorter if count >= FEWEST_SAMPLES]
    changes += [{"sampling": name} for name in ("antithetic", "sobol") if noisy]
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


def _choose_step(pilots: Pilots, coarse: Pilot, error: float, order: int) -> tuple[Pilot, Design, float]:
    """Refine until the change between two steps, carried on to step zero, is small enough."""
    for _ in range(MOST_REFINEMENTS):
        fine = pilots.run(replace(coarse.design, substeps=REFINEMENT * coarse.design.substeps))
        change = np.abs(fine.estimate.values - coarse.estimate.values) / fine.scales
        noise = np.hypot(fine.estimate.stderr, coarse.estimate.stderr) / fine.scales
        bias = float(np.maximum(change, noise).max()) / (REFINEMENT**order - 1)
        # Only a change that stands out is worth a finer pilot, and only an extrapolation needs one.
        if bias <= STEP_SHARE * error or (change < 3 * noise).all() or fine.steps > MOST_PILOT_STEPS:
            break
        coarse = fine
    step = min(fine.design.step * (STEP_SHARE * error / bias) ** (1 / order), coarse.design.step)
    design = replace(fine.design, substeps=math.ceil(fine.design.dt / step - 1e-3))
    return fine, design, bias * (design.step / fine.design.step) ** order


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
