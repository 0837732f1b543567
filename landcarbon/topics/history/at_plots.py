"""The past at a point. A plot is under a polygon or pixel or not, whatever its cell is."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from landcarbon.arrays import padded_rows, summed_matrix
from landcarbon.forest.history import Past, summarise
from landcarbon.geo.grid import Spots
from landcarbon.geo.layers import LayerReader
from landcarbon.topics.history.inputs import History


@dataclass(frozen=True, eq=False)
class PlotHistory:
    """The history with its polygons whole. Tiles do not need those, and get `history` alone."""

    history: History
    polygons: NDArray  # in the grid's CRS
    labels: NDArray  # of each, among the history's outlines

    def past_at(self, points: NDArray, layer_reader: LayerReader, years: NDArray) -> Past:
        """For each point as it was in its year."""
        history = self.history
        point, polygon = shapely.STRtree(self.polygons).query(points, predicate="intersects")
        shape = (len(points), len(history.codes))
        under = summed_matrix(np.ones(len(point)), point, self.labels[polygon], shape)
        codes = [padded_rows(under, history.codes)]
        for raster in history.rasters:
            cols, rows = raster.layer.resampler.grid.to_cells(
                shapely.get_x(points), shapely.get_y(points)
            )
            centred = Spots(rows - 0.5, cols - 0.5)  # cells whose centres are the points
            codes.append(raster.codes(raster.layer.compute(centred, layer_reader).ravel()))
        return summarise(np.column_stack(codes), years, history.types)
