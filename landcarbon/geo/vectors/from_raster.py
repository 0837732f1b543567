"""The classes of a raster, as polygons that follow its pixels."""

from pathlib import Path

import numpy as np
import shapely
from rasterio.features import shapes

from landcarbon.geo.grid import Window
from landcarbon.geo.rasters.raster import Raster
from landcarbon.geo.vectors.features import Features
from landcarbon.geo.vectors.repair import assemble, repair
from landcarbon.inputs.tables import Table
from landcarbon.problems import InputError

MOST_PIXELS = 100_000_000  # they are read at once
MOST_PATCHES = 200_000


def class_polygons(raster: Raster) -> Features:
    """A feature for each code, in ascending order, with the code as its `name`."""
    grid, path, field = raster.grid, raster.path, raster.field
    if grid.height * grid.width > MOST_PIXELS:
        problem = f"has over {MOST_PIXELS:,} pixels"
        raise InputError(path, field, problem, "Crop it, or convert it to polygons")
    values = raster.read(Window(0, 0, grid.height, grid.width))
    known = ~np.isnan(values)
    codes = np.unique(values[known])
    if not len(codes) or (codes % 1).any():
        raise InputError(path, field, "holds no whole-number codes", "Check its values and nodata")
    numbers = np.searchsorted(codes, values).astype(np.int32)
    patches, owners = [], []
    for outline, number in shapes(numbers, known, transform=grid.transform):
        patches.append(shapely.geometry.shape(outline))
        owners.append(int(number))
        if len(patches) > MOST_PATCHES:
            problem = f"has over {MOST_PATCHES:,} separate patches"
            raise InputError(path, field, problem, "Sieve it, or give simpler polygons")
    geometry = assemble(np.array(patches, object), np.array(owners), len(codes))
    names = np.array([f"{code:.0f}" for code in codes], object)
    table = Table(Path(path), ["name"], [names], np.arange(1, len(codes) + 1), "feature")
    return Features(repair(geometry)[0], grid.crs, table, field)
