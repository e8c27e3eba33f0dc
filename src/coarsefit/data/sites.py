"""A record of many sites that share one equation, as a track for each."""

from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.model.basis.sites import Sites
from coarsefit.model.indices import element_names, split_key


def by_site(series: Series, sites: Sites) -> Series:
    """A series with one track for each site. Its variables are the site's, and its inputs the neighbours and sums."""
    length = len(series.t)
    dimension = len(sites.variables)
    arguments = sites.local(series.x).reshape(-1, sites.count * length)
    site_edges = np.arange(sites.count + 1) * length
    columns = [series.columns[column] for column in sites.fitted[: sites.count]] if series.columns else []
    return replace(
        series,
        t=np.tile(_on_one_clock(series), sites.count),
        x=arguments[:dimension],
        inputs=dict(zip(sites.inputs, arguments[dimension:])),
        edges=np.append(np.add.outer(site_edges[:-1], series.edges[:-1]), site_edges[-1]),
        short_holes=np.tile(np.append(series.short_holes, False), sites.count)[:-1],
        track_edges=site_edges,
        labels=columns or element_names(split_key(sites.variables[0])[0], sites.own),
        origins=np.full(sites.count, series.origins[0]),
        columns=[],
        notes=series.notes | ({"site_columns": columns} if columns else {}),
        sites=sites.count,
    )


def _on_one_clock(series: Series) -> Array:
    """The samples' times, shifted so that the record's tracks follow each other, two steps apart."""
    begins = series.t[series.track_edges[:-1]]
    spans = series.t[series.track_edges[1:] - 1] - begins + 2 * series.dt
    shifts = series.t[0] + np.cumsum(spans) - spans - begins
    return series.t + shifts[series.track]
