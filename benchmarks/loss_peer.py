"""Loss by year and zone with rasterio and numpy: python benchmarks/loss_peer.py INPUTS OUT.csv

It reads full-width windows, so that each strip is decoded once, and works on lost pixels alone.
A pixel belongs to the zone and the biomass cell at its centre. It draws no map.
"""

import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
from pyproj import Geod
from rasterio.features import rasterize
from rasterio.windows import Window, bounds

ROWS, YEARS = 1024, 24


def main(folder: Path, out: Path) -> None:
    zones = gpd.read_file(folder / "zones.gpkg")
    size = (len(zones) + 1) * YEARS
    area_ha, biomass_t = np.zeros(size), np.zeros(size)
    with (
        rasterio.Env(GDAL_CACHEMAX=100),
        rasterio.open(folder / "lossyear.tif") as loss,
        rasterio.open(folder / "treecover.tif") as cover,
        rasterio.open(folder / "biomass.tif") as biomass,
    ):
        pixel, ratio = loss.res[0], loss.res[0] / biomass.res[0]
        latitude = loss.bounds.top - (np.arange(loss.height) + 0.5) * pixel
        geod, zero = Geod(ellps="WGS84"), np.zeros(loss.height)
        width = geod.inv(zero, latitude, zero + pixel, latitude)[2]
        row_ha = width * geod.inv(zero, latitude - pixel / 2, zero, latitude + pixel / 2)[2] / 1e4
        biomass_row, biomass_col = (((np.arange(n) + 0.5) * ratio).astype(int) for n in loss.shape)
        for top in range(0, loss.height, ROWS):
            window = Window(0, top, loss.width, min(ROWS, loss.height - top))
            years = loss.read(1, window=window)
            lost = np.flatnonzero((years > 0) & (cover.read(1, window=window) > 30))
            rows, cols = np.divmod(lost, loss.width)
            west, south, east, north = bounds(window, loss.transform)
            near = zones.cx[west:east, south:north]
            zone = rasterize(
                zip(near.geometry, near.index + 1, strict=True),
                years.shape,
                transform=loss.window_transform(window),
                dtype="uint8",
            )
            under = biomass_row[top : top + window.height]
            t_ha = biomass.read(1, window=((under[0], under[-1] + 1), (0, biomass.width)))
            key = zone.ravel()[lost].astype(np.intp) * YEARS + years.ravel()[lost]
            ha = row_ha[top + rows]
            area_ha += np.bincount(key, ha, size)
            biomass_t += np.bincount(
                key, ha * t_ha[under[rows] - under[0], biomass_col[cols]], size
            )
    zone, year = np.divmod(np.arange(size), YEARS)
    table = {"zone": zone, "year": 2000 + year, "area_ha": area_ha, "t_c": 0.47 * biomass_t}
    pd.DataFrame(table)[area_ha > 0].to_csv(out, index=False)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
