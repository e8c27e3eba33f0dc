"""A record of many sites, as a track for each."""

from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.model.basis.sites import Sites
from coarsefit.model.indices import element_names
from coarsefit.model.scope import split_key


def by_site(series: Series, sites: Sites) -> Series:
    count, length, dimension = sites.count, len(series.t), len(sites.variables)
    local = sites.local(series.x).reshape(-1, count * length)

    def repeated(edges: Array) -> Array:
        return np.append(np.add.outer(np.arange(count) * length, edges[:-1]), count * length)

    names = element_names(split_key(sites.variables[0])[0], sites.own)
    return replace(
        series,
        t=np.tile(series.t, count),
        x=local[:dimension],
        inputs=dict(zip(sites.inputs, local[dimension:])),
        edges=repeated(series.edges),
        short_holes=np.tile(np.append(series.short_holes, False), count)[:-1],
        track_edges=repeated(series.track_edges),
        labels=[name + f" of {label}" * (series.tracks > 1) for name in names for label in series.labels],
        origins=np.tile(series.origins, count),
        columns=[],
        sites=count,
    )
