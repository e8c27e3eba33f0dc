"""Names and units, as summaries and axes show them. A unit that is not known is left out."""

import re

from coarsefit.estimation.result import Estimate
from coarsefit.model.basis.naming import Component, own_names
from coarsefit.model.time_axis import singular


def time_unit(estimate: Estimate) -> str:
    return str(estimate.data.get("time_unit", ""))


def per_time(estimate: Estimate) -> str:
    return singular(time_unit(estimate))


def variable_unit(estimate: Estimate, variable: int) -> str:
    """At order 2 the second half of the variables are velocities."""
    units, time = estimate.data.get("units", ()), per_time(estimate)
    if variable < len(units):
        return str(units[variable])
    is_velocity = variable < estimate.order * len(units)
    return f"{units[variable - len(units)]}/{time}" if is_velocity and time and units[variable - len(units)] else ""


def function_unit(estimate: Estimate, component: Component) -> str:
    """Of a component of f, or an entry of g or D."""
    units, time = [variable_unit(estimate, a) for a in component], per_time(estimate)
    if not time or not all(units):
        return f"per {time}" if time else ""
    first, *second = (f"({unit})" if re.search(r"[/*^ \d²]", unit) else unit for unit in units)
    return f"{first}{'²' if second == [first] else ''.join(f' {unit}' for unit in second)}/{time}"


def in_unit(text: str, unit: str) -> str:
    return f"{text} {unit}".strip()


def with_unit(name: str, unit: str) -> str:
    """For an axis. A column's name may end in its unit already."""
    return f"{name} ({unit})" if unit and not name.rstrip(" )]").endswith((f"({unit}", f"[{unit}")) else name


def variable_title(estimate: Estimate, variable: int) -> str:
    """Its column's name where it has one. Among several, also the name that the equations use, if that differs."""
    columns, name = estimate.data.get("columns", ()), estimate.sde.arguments[variable]
    column = columns[variable] if variable < len(columns) and not columns[variable].isdigit() else name
    is_clear = len(estimate.sde.variables) == 1 or name in (column, *own_names([column]))
    return with_unit(column if is_clear else f"{name} = {column}", variable_unit(estimate, variable))


def stated_units(estimate: Estimate) -> dict[str, str]:
    """Of the variables that have one."""
    return {name: unit for a, name in enumerate(estimate.sde.variables) if (unit := variable_unit(estimate, a))}
