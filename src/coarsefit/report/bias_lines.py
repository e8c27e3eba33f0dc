"""What a summary says of biased runs."""

import numpy as np

from coarsefit.estimation.result import Estimate
from coarsefit.estimation.wells import place
from coarsefit.report.units import in_unit, time_unit

MOST_NAMED = 3


def bias_lines(estimate: Estimate) -> dict[str, str]:
    data, settings = estimate.data, estimate.settings
    method = "auto: the free energy from the mean forces"
    if not estimate.sde.no_dynamics:
        lag = in_unit(f"the motion over {settings['t']:.6g}", time_unit(estimate)) + " (chosen from the data)"
        method += f", and the friction from {'the correlations' if estimate.sde.memory else lag}"
    parts = [f"{data['windows']:,} windows"] if "windows" in data else []
    for key, word in (("bias", "energy"), ("bias_force", "force")):
        parts += [f"the {word} {_some(list(dict.fromkeys(data[key])), '; ')}"] if key in data else []
    kT, unit = estimate.energy_unit
    lines = {"method": method, "bias": " and ".join(parts) + ", taken off" + f"; kT = {kT:.4g} {unit}" * (unit != "kT")}
    if unsettled := data.get("unsettled"):
        longest = sorted(unsettled, key=unsettled.get, reverse=True)
        counts = _some([f"{unsettled[name]:,} of {name}" for name in longest])
        lines["unsettled"] = f"first samples are left out of {len(unsettled):,} run(s): {counts}"
    if "error_of" in settings and len(settings["runs"]) > 1:
        runs = sorted(settings["runs"], key=lambda run: -run["error_share"])[:MOST_NAMED]
        shares = ", ".join(f"{run['name']} ({run['error_share']:.0%})" for run in runs)
        lines["most error"] = f"of the variance of {settings['error_of']}, from {shares}"
    if wanted := settings.get("next_window"):
        places = {key: place(estimate, np.array(x)) for key, x in wanted.items()}
        centre = f"; with the usual spring, centre it at {places['centre']}" if "centre" in places else ""
        lines["next window"] = f"samples about {places['mean']} would help most{centre}"
    return lines


def _some(texts: list[str], joint: str = ", ") -> str:
    return joint.join(texts[:MOST_NAMED]) + f"{joint}..." * (len(texts) > MOST_NAMED)
