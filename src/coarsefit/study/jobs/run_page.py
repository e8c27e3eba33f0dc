"""The whole fit of one run with splines, or of all the points of a sweep: its file, page, figure and curves."""

from pathlib import Path
from typing import Any

from coarsefit.data.dataset import MomentsData
from coarsefit.data.merging import merge
from coarsefit.data.sweep import joined
from coarsefit.estimation.estimate import estimate
from coarsefit.estimation.options import Options
from coarsefit.estimation.questions import THRESHOLD_COLUMNS
from coarsefit.estimation.stored import save_estimate
from coarsefit.files import write
from coarsefit.io.sheet import write_csv
from coarsefit.io.stored.moments_file import load_moments
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.naming import apart_from
from coarsefit.report.answers import curves_csv
from coarsefit.report.fit_page import write_page
from coarsefit.study.readout import print_warning


def draw_run(
    moments: list[str], basis: dict[str, Any], options: dict[str, Any], fit: str, page: str, picture: str, curves: str
) -> None:
    dataset = MomentsData.of(merge(load_moments(Path(file)) for file in moments))
    found = estimate(dataset, Basis.from_dict(basis), Options(**options))
    save_estimate(found, fit)
    write(picture, write_page(found, None, page))
    write(curves, curves_csv(found))


def draw_across(
    moments: list[str],
    basis: dict[str, Any],
    values: list[float],
    options: dict[str, Any],
    fit: str,
    page: str,
    picture: str,
    curves: str,
) -> None:
    """`moments` has each point's seeds in turn. The table is of the thresholds."""
    terms = Basis.from_dict(basis)
    seeds = len(moments) // len(values)
    points = {
        value: merge(map(load_moments, map(Path, moments[k * seeds :][:seeds]))) for k, value in enumerate(values)
    }
    found = estimate(MomentsData.of(joined(points, terms)), terms, Options(**options))
    save_estimate(found, fit)
    for warning in found.warnings:
        print_warning(f"{Path(fit).parent.name}, across {terms.inputs[0]}", *warning)
    write(picture, write_page(found, None, page))
    columns = [*THRESHOLD_COLUMNS, *apart_from(terms.variables, THRESHOLD_COLUMNS)]
    write_csv(curves, columns, found.answers["thresholds"]["rows"])
