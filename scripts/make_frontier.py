"""Writes the SYNTHETIC data of pipelines/land_cover.toml into pipelines/data/frontier/.

Every pixel and stock is made up. A true land cover is drawn first. The later map misses some of the
clearing and invents some, and the reference sample is drawn from the truth, so the true emission
is known. It is printed.
"""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from affine import Affine
from scipy.ndimage import gaussian_filter

FOLDER = Path(__file__).parents[1] / "pipelines" / "data" / "frontier"
CRS, SEED, SHAPE, PIXEL_M = "EPSG:32722", 2010, (300, 400), 30
WEST, NORTH = 494_000, 9_400_000
FOREST, REGROWTH, PASTURE, CROPS = 1, 2, 3, 4
CLASSES = pd.DataFrame(
    {
        "code": [FOREST, REGROWTH, PASTURE, CROPS],
        "name": ["Forest", "Regrowth", "Pasture", "Crops"],
        "carbon": [140, 35, 4, 3],
        "error": [8, 5, 1, 1],
        "use": ["forest", "forest", "grassland", "cropland"],
    }
)
PLACES_IN_A_STRATUM = 150


def patches(rng, pixels):
    """A smooth random field, of mean 0 and standard deviation 1."""
    field = gaussian_filter(rng.normal(size=SHAPE), pixels)
    return (field - field.mean()) / field.std()


def draw_land_cover(rng):
    """The truth in 2010 and 2020, and the map of 2020. Clearing spreads from the east."""
    pressure = np.linspace(-2, 1.5, SHAPE[1]) + 0.8 * patches(rng, 9) + 0.3 * patches(rng, 2)
    use = np.where(patches(rng, 12) > 0.5, CROPS, PASTURE)
    before = np.where(pressure > 0.9, use, FOREST)
    after = np.where(pressure > 0.3, use, FOREST)
    after[(before == PASTURE) & (patches(rng, 6) > 1)] = REGROWTH
    is_seen = pressure + 0.15 * patches(rng, 1) > 0.4
    mapped = np.where(before == FOREST, np.where(is_seen, use, FOREST), after)
    return before, after, mapped


def draw_sample(rng, before, after, mapped):
    strata = np.select(
        [mapped == FOREST, before == FOREST, mapped == REGROWTH],
        ["forest", "cleared", "regrown"],
        "open",
    )
    pixels = {"stratum": strata, "map_2010": before, "map_2020": mapped}
    pixels |= {"true_2010": before, "true_2020": after}
    table = pd.DataFrame({name: values.ravel() for name, values in pixels.items()})
    table["pixels"] = table.groupby("stratum")["stratum"].transform("size")
    return table.groupby("stratum").sample(PLACES_IN_A_STRATUM, random_state=rng)


def write_map(name, codes):
    place = Affine(PIXEL_M, 0, WEST, 0, -PIXEL_M, NORTH)
    profile = {"crs": CRS, "transform": place, "dtype": "uint8", "nodata": 0, "compress": "deflate"}
    with rasterio.open(FOLDER / name, "w", "GTiff", *SHAPE[::-1], 1, **profile) as file:
        file.write(codes.astype("uint8"), 1)
        file.update_tags(SYNTHETIC="yes")


def main():
    rng = np.random.default_rng(SEED)
    FOLDER.mkdir(exist_ok=True)
    before, after, mapped = draw_land_cover(rng)
    write_map("cover_2010.tif", before)
    write_map("cover_2020.tif", mapped)
    CLASSES.to_csv(FOLDER / "carbon.csv", index=False)
    draw_sample(rng, before, after, mapped).to_csv(FOLDER / "sample.csv", index=False)
    edges, south = WEST + np.array([0, 7000, SHAPE[1] * PIXEL_M]), NORTH - SHAPE[0] * PIXEL_M
    zones = {"name": ["Reserve", "Settlement"], "synthetic": "yes"}
    shapes = shapely.box(edges[:-1], south, edges[1:], NORTH)
    gpd.GeoDataFrame(zones, geometry=shapes, crs=CRS).to_file(FOLDER / "zones.geojson")
    t_c_ha = CLASSES["carbon"].to_numpy()
    lost_t_c = (t_c_ha[before - 1] - t_c_ha[after - 1]).sum() * PIXEL_M**2 / 1e4
    print(f"The true loss above ground is {lost_t_c:,.0f} t C, by the map's own area")


if __name__ == "__main__":
    main()
