"""A record of many sites, as a track for each."""

from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.model.basis.sites import Sites
from coarsefit.model.indices import element_names, split_key


def by_site(series: Series, sites: Sites) -> Series:
    count, length, dimension = sites.count, len(series.t), len(sites.variables)
    local = sites.local(series.x).reshape(-1, count * length)

    def repeated(edges: Array) -> Array:
        return np.append(np.add.outer(np.arange(count) * length, edges[:-1]), count * length)

    # Each site is one track, along which the record's own tracks follow each other, a break apart.
    ends = series.t[series.track_edges[1:] - 1] - series.t[series.track_edges[:-1]] + 2 * series.dt
    shifts = series.t[0] + np.cumsum(ends) - ends - series.t[series.track_edges[:-1]]
    columns = [series.columns[column] for column in sites.fitted[:count]] if series.columns else []
    names = columns or element_names(split_key(sites.variables[0])[0], sites.own)
    return replace(
        series,
        t=np.tile(series.t + shifts[series.track], count),
        x=local[:dimension],
        inputs=dict(zip(sites.inputs, local[dimension:])),
        edges=repeated(series.edges),
        short_holes=np.tile(np.append(series.short_holes, False), count)[:-1],
        track_edges=np.arange(count + 1) * length,
        labels=names,
        origins=np.full(count, series.origins[0]),
        columns=[],
        notes=series.notes | ({"site_columns": columns} if columns else {}),
        sites=count,
    )
