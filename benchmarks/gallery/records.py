"""The gallery's records. Each is fitted by its command, and checked by a calculation that shares no code with ours."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray
from matplotlib.axes import Axes
from pymbar import MBAR
from scipy.ndimage import uniform_filter1d
from scipy.optimize import minimize

from coarsefit import Fit
from coarsefit.arrays import Array

# What is compared, our number, and the other.
Rows = list[tuple[str, str, str]]


class Record(NamedTuple):
    title: str
    about: str
    command: str
    other: str  # where the independent number comes from
    check: Callable[[Fit, Axes, Axes], Rows]  # also draws both panels
    source: str  # the repository on GitHub, and its commit
    credit: str


def _trace(axes: Axes, t: Array, x: Array, **labels: str) -> None:
    axes.plot(t, x, color="0.6", linewidth=0.3)
    axes.set(**labels)


def _autocorrelation(x: Array, lags: int) -> Array:
    x = x - np.nanmean(x, axis=0)
    return np.array([np.nanmean(x[lag:] * x[: len(x) - lag]) for lag in range(lags)]) / np.nanmean(x**2)


def riboswitch(fit: Fit, left: Axes, right: Axes) -> Rows:
    x = np.array(Path("riboswitch_extension.txt").read_text().split()[1:], float)
    t, smooth = np.arange(len(x)) * 1e-4, uniform_filter1d(x, 100)
    _trace(left, t[::20], x[::20], xlabel="time (s)", ylabel="extension (nm)")
    left.plot(t[::100], smooth[::100], color="C1", linewidth=0.6)
    fit.plot_free_energy(right).set_xlabel("extension (nm)")
    is_folded = pd.Series(np.select([smooth < 635, smooth > 646], [1, 0], np.nan)).ffill()
    events = (is_folded.diff() == -1).sum()
    time = fit.passage_time(635, 646)
    ours = f"{time.value:.1f} (95%: {time.low:.1f} to {time.high:.1f})"
    return [("time to unfold, s", ours, f"{is_folded.sum() * 1e-4 / events:.1f}, from {events} events")]


def alanine(fit: Fit, left: Axes, right: Axes) -> Rows:
    lines, kT = np.loadtxt("alanine_windows/cv_meta.txt", str), 0.616
    runs = [np.loadtxt(f"alanine_windows/{name}")[:, 1] for name in lines[:, 0]]
    x, (centres, springs) = np.concatenate(runs), lines[:, 1:].astype(float).T[..., None]
    energies = springs / kT / 2 * ((x - centres + 180) % 360 - 180) ** 2
    weights = MBAR(np.vstack([energies, 0 * x]), [*map(len, runs), 0]).weights()[:, -1]
    masses, edges = np.histogram(x, 72, (-180, 180), weights=weights)
    middles, theirs = edges[1:] - 2.5, kT * np.log(masses.max() / masses)
    for run in runs:
        left.stairs(np.histogram(run, edges)[0], edges, linewidth=0.6)
    left.set(xlabel="φ (deg)", ylabel="samples of each window")
    right.plot(middles, theirs, "o", color="C1", markersize=2, label="pymbar")
    fit.plot_free_energy(right, "coarsefit", color="C0").set_xlabel("φ (deg)")
    top = fit.barriers().sort_values("value").iloc[-1]
    return [("highest barrier, kcal/mol", f"{kT * top['value']:.2f} ± {kT * top['stderr']:.2f}", f"{theirs.max():.2f}")]


def water(fit: Fit, left: Axes, right: Axes) -> Rows:
    z, potential = np.loadtxt("water_abf/energy_lanGrid.shift.dat").T
    places, diffusivity = np.loadtxt("water_abf/humFine_pen8k_skip20.final.diff").T
    for axes, x, y in ((left, z, potential - potential.min()), (right, places, diffusivity)):
        axes.plot((x - (low := fit.curves()["PosZ"].min())) % 28.5357 + low, y, "o", color="C1", markersize=1.5)
    fit.plot_free_energy(left, color="C0")
    fit.plot_diffusion(right, color="C0", as_D=True)
    way = np.linspace(-10.7, 10.8, 1000)
    energy = np.interp(way, z, potential) / 0.61206
    theirs = 1 / np.trapezoid(np.exp(energy - energy[0]) / np.interp(way, places, diffusivity), way)
    return [
        ("mean D, Å²/ns", f"{np.mean(fit.g(places)) / 2:.0f}", f"{diffusivity.mean():.0f}"),
        ("permeability, Å/ns", str(fit.permeability(-10.7, 10.8)).removesuffix(" Å/ns"), f"{theirs:.2f}"),
    ]


def el_nino(fit: Fit, left: Axes, right: Axes) -> Rows:
    found = fit.to_dict()
    x = xarray.open_dataset("climate_indices.nc", decode_times=False)[found["variables"]].to_array().values.T
    trained = found["data"]["samples"]
    x = x - x[:trained].mean(axis=0)
    step = np.linalg.lstsq(x[: trained - 1], x[1:trained])[0]
    skill = pd.DataFrame(found["hindcast"]).query("variable == 'Nino34'").set_index("lead")
    theirs = {
        lead: np.corrcoef((x[trained:-lead] @ np.linalg.matrix_power(step, lead))[:, 0], x[trained + lead :, 0])[0, 1]
        for lead in range(1, 13)
    }
    fit.plot_forecast(ax=left)
    right.plot(skill["correlation"], label="coarsefit")
    right.plot(theirs.keys(), theirs.values(), "o", markersize=2, label="linear inverse model")
    right.plot(skill["persistence_correlation"], ":", color="0.4", label="persistence")
    right.set(xlabel="lead (months)", ylabel="correlation, after 2002")
    right.legend()
    return [(f"correlation at {n} months", f"{skill['correlation'][n]:.2f}", f"{theirs[n]:.2f}") for n in (3, 6, 12)]


def fish(fit: Fit, left: Axes, right: Axes) -> Rows:
    x, dt = np.genfromtxt("fish_polarisation.csv", delimiter=","), 0.12
    fit.plot_diffusion(left).set_xlabel("polarisation along x")
    correlation, lags, time = _autocorrelation(x, 200), np.arange(200) * dt, fit.relaxation_time()
    right.plot(lags, correlation, "o", color="C1", markersize=1.5, label="the record")
    right.plot(lags, np.exp(-lags / time.value), color="C0", label="at the fit's rate")
    right.set(xlabel="lag (s)", ylabel="autocorrelation")
    right.legend()
    return [
        ("time to forget a heading, s", str(time).removesuffix(" s"), f"{lags[np.argmax(correlation < 1 / np.e)]:.1f}")
    ]


def treasury(fit: Fit, left: Axes, right: Axes) -> Rows:
    r = pd.read_csv("treasury_10y_monthly.csv", skiprows=5).iloc[:, 1].to_numpy()
    _trace(left, 1953.25 + np.arange(len(r)) / 12, r, xlabel="year", ylabel="yield (%)")
    left.lines[0].set(linewidth=0.8)
    # Monthly means smooth single steps, so the steps are quarters.
    level, change = r[:-3], r[3:] - r[:-3]

    def misfit(numbers: Array) -> float:
        variance = np.exp(numbers[2]) * level ** (2 * numbers[3])
        return float(np.sum((change - numbers[0] - numbers[1] * level) ** 2 / variance + np.log(variance)))

    bins = pd.qcut(level, 10)
    means = pd.DataFrame({"level": level, "g": 4 * change**2}).groupby(bins, observed=True).mean()
    right.plot(means["level"], means["g"], "o", color="C1", markersize=3, label="squared quarterly changes")
    fit.plot_diffusion(right, "coarsefit", color="C0")
    return [("γ", str(fit.parameters["gamma"]), f"{minimize(misfit, [0, 0, -2, 0.5]).x[3]:.2f}")]


def rnase(fit: Fit, left: Axes, right: Axes) -> Rows:
    x = xarray.open_dataset("rnase_force.nc", decode_times=False)["force"].values.ravel().astype(float)
    _trace(left, np.arange(len(x)) / 1000, x, xlabel="time (s)", ylabel="force (pN)")
    correlation, lags, time = _autocorrelation(x, 301), np.arange(301) / 1000, fit.relaxation_time().value
    right.plot(lags, correlation, "o", color="C1", markersize=1.5, label="the record")
    right.plot(lags, model := correlation[1] * np.exp((lags[1] - lags) / time), color="C0", label="at the fit's rate")
    right.set(xlabel="lag (s)", ylabel="autocorrelation")
    right.legend()
    return [("correlation after 0.1 s", f"{model[100]:.2f}", f"{correlation[100]:.2f}")]


RECORDS = {
    "riboswitch": Record(
        "A riboswitch in an optical trap",
        "It unfolds every few seconds, behind a bead that jitters ten thousand times faster.",
        "riboswitch_extension.txt --dt 1e-4 --time-unit s --units nm --model-free --passage=635:646",
        "counted on 10 ms means",
        riboswitch,
        "bhmm/singlemoleculetools at d47ed21",
        "M. T. Woodside; Neupane et al., Nucleic Acids Res. 39 (2011). LGPL-3.0",
    ),
    "alanine": Record(
        "Umbrella windows on alanine dipeptide",
        "The samples give a free energy, but are too far apart for a rate.",
        "alanine_windows/cv_meta.txt --windows --temperature 310 --energy-unit kcal/mol --periodic 360 --units deg",
        "pymbar",
        alanine,
        "ehthiede/EMUS at 5fab015",
        "the authors of EMUS. MIT",
    ),
    "water": Record(
        "Water under an adaptive biasing force",
        "One molecule crosses an imposed potential. The points are that potential, and the authors' D.",
        "water_abf/*.traj --columns PosZ --dt 0.002 --time-unit ns --units Å --periodic 28.5357 --bias-force fa_PosZ "
        "--kT 0.61206 --energy-unit kcal/mol --permeability=-10.7:10.8",
        "from the authors' F and D",
        water,
        "jeffcomer/DiffusionFusion at 2d93da9",
        "the authors of DiffusionFusion. GPL-3.0",
    ),
    "el_nino": Record(
        "El Niño",
        "Ten monthly ocean indices are fitted until 2002, and Niño 3.4 is forecast after that. The warning is of the "
        "quickest indices.",
        "climate_indices.nc --time-unit months --hindcast 2002 --forecast 12",
        "linear inverse model",
        el_nino,
        "senclimate/XRO at d8527a8",
        "ORAS5, as prepared by the authors of XRO. CC-BY-4.0",
    ),
    "fish": Record(
        "A school of fish",
        "The polarisation of 15 fish is noisiest where they are least aligned. Over longer times the heading keeps "
        "turning, which this equation lacks, as `model-mismatch` says.",
        "fish_polarisation.csv --dt 0.12 --time-unit s --model-free",
        "the autocorrelation at 1/e",
        fish,
        "tee-lab/PyDaddy at 450d4b8",
        "Jhawar et al., Nature Physics 16 (2020). GPL-3.0",
    ),
    "treasury": Record(
        "The ten-year Treasury yield",
        "Does volatility grow as a power of the rate? The warning says that no one equation holds for all these years.",
        'treasury_10y_monthly.csv --define "r = RIFLGFCY10_N.M" --units % --drift "1, r" --diffusion "r^(2*gamma)" '
        "--free gamma=0.5",
        "likelihood of quarterly changes",
        treasury,
        "datasets/bond-yields-us-10y at d7a459c",
        "the Federal Reserve. PDDL 1.0",
    ),
    "rnase": Record(
        "RNase H: no answer",
        "This protein's force relaxes on several time scales with no gap between them. No equation in one variable "
        "does that, and coarsefit says not to trust its own.",
        "rnase_force.nc --columns force --dt 0.001 --time-unit s --units pN --model-free",
        "the record",
        rnase,
        "bhmm/singlemoleculetools at d47ed21",
        "P. Elms and J. Dill. LGPL-3.0",
    ),
}
