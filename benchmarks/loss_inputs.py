"""Synthetic inputs like a Hansen tile: python benchmarks/loss_inputs.py FOLDER SIDE

Loss years and canopy cover are bytes in one-row LZW strips, as Hansen's are. Biomass and its error
are at 100 m, in tiles. About a tenth of the ground is lost, in patches of ragged outline.
"""

import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from affine import Affine

PIXEL, BIOMASS_PIXEL = 0.00025, 1 / 1125  # degrees
WEST, NORTH, ZONES, ROWS = 20.0, 0.0, 200, 1000


def patches(random: np.random.Generator, shape: tuple[int, int], side: int) -> np.ndarray:
    """Random numbers from 0 to 1, level over squares of `side` pixels."""
    coarse = random.random((shape[0] // side + 1, shape[1] // side + 1), np.float32)
    return coarse.repeat(side, 0).repeat(side, 1)[: shape[0], : shape[1]]


def loss_years(random: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    pressure = patches(random, shape, 200) + patches(random, shape, 11) + patches(random, shape, 2)
    return np.where(pressure > 2.16, 1 + 23 * patches(random, shape, 13), 0)


def canopy(random: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    return np.clip(130 * patches(random, shape, 97) + 20 * patches(random, shape, 5), 0, 100)


def biomass(random: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    return 50 + 250 * patches(random, shape, 29) + 60 * patches(random, shape, 1)


def write(path: Path, make, side: int, pixel: float, dtype: str, **layout: object) -> None:
    random, transform = (
        np.random.default_rng(len(path.name)),
        Affine(pixel, 0, WEST, 0, -pixel, NORTH),
    )
    with rasterio.open(
        path, "w", "GTiff", side, side, 1, "EPSG:4326", transform, dtype, **layout
    ) as file:
        rows = 1024 if layout.get("tiled") else ROWS
        for top in range(0, side, rows):
            values = make(random, (min(rows, side - top), side)).astype(dtype)
            file.write(values, 1, window=((top, top + len(values)), (0, side)))


def write_inputs(folder: Path, side: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, make in (("lossyear", loss_years), ("treecover", canopy)):
        write(folder / f"{name}.tif", make, side, PIXEL, "uint8", compress="lzw", blockysize=1)
    cells = int(np.ceil(side * PIXEL / BIOMASS_PIXEL))
    for name, make in (("biomass", biomass), ("error", lambda *of: 0.3 * biomass(*of))):
        write(
            folder / f"{name}.tif",
            make,
            cells,
            BIOMASS_PIXEL,
            "uint16",
            compress="deflate",
            tiled=True,
        )
    region = shapely.box(WEST, NORTH - side * PIXEL, WEST + side * PIXEL, NORTH)
    seeds = np.random.default_rng(0).uniform(region.bounds[:2], region.bounds[2:], (ZONES, 2))
    zones = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=region)
    )
    zones = shapely.segmentize(shapely.intersection(zones, region), 40 * PIXEL)
    gpd.GeoDataFrame(geometry=[region], crs=4326).to_file(folder / "region.gpkg")
    names = {"name": [f"zone {n}" for n in range(ZONES)]}
    gpd.GeoDataFrame(names, geometry=zones, crs=4326).to_file(folder / "zones.gpkg")


if __name__ == "__main__":
    write_inputs(Path(sys.argv[1]), int(sys.argv[2]))
