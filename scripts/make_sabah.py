"""Writes the SYNTHETIC data of pipelines/sabah.toml into pipelines/data/sabah/.

Mean volumes, damage and carbon are set from Pinard & Cropper 2000. The place is near Ulu Segama,
but every polygon and pixel is made up.
"""

from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from rasterio import features

from landcarbon.sample.canvas import Canvas

FOLDER = Path(__file__).parents[1] / "pipelines" / "data" / "sabah"
CRS, SEED, YEAR = "EPSG:32650", 2000, 2025
CANVAS = Canvas(west=575_000, north=565_000, width=24_000, height=18_000, cell=100)
PRIMARY_T_C_HA, LOGGED_SHARE = 155, 0.55  # the second is an assumption


def make_polygons(rng):
    """The concession, and its compartments from west to east."""
    angles = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    reach = 1 + sum(0.12 / k * np.sin(k * angles + rng.uniform(0, 7)) for k in (2, 3, 5, 8, 13))
    centre = np.array([587_000, 556_000])
    ring = centre + reach[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]) * (
        10e3,
        7.3e3,
    )
    boundary = shapely.set_precision(shapely.Polygon(ring), 1)
    seeds = shapely.multipoints(centre + rng.uniform(-1, 1, (110, 2)) * (12e3, 9e3))
    parts = shapely.intersection(
        shapely.get_parts(shapely.voronoi_polygons(seeds)), boundary, grid_size=1
    )
    parts = parts[shapely.area(parts) > 0]
    return boundary, parts[np.argsort(shapely.get_x(shapely.centroid(parts)))]


def write(name, shapes, /, **columns):
    frame = gpd.GeoDataFrame({**columns, "synthetic": "yes"}, geometry=list(shapes), crs=CRS,
                             index=range(len(shapes)))  # fmt: skip
    frame.to_file(FOLDER / f"{name}.geojson", COORDINATE_PRECISION=0)


def main():
    rng = np.random.default_rng(SEED)
    FOLDER.mkdir(exist_ok=True)
    boundary, parts = make_polygons(rng)
    reserve, planned, logged = np.split(parts, [len(parts) // 5, 3 * len(parts) // 4])
    write("boundary", [boundary])
    blocks = [shapely.union_all(block) for block in (reserve, planned, logged)]
    write("zones", blocks, name=["Reserve", "To be logged", "Logged"])
    write("logged", logged, year=rng.integers(YEAR - 20, YEAR - 8, len(logged)))
    richness, care = rng.normal(1, 0.12, len(planned)), rng.normal(1, 0.15, len(planned))
    write(
        "coupes",
        planned,
        year=np.linspace(YEAR + 10, YEAR + 1, len(planned)).round().astype(int),
        cl_m3_ha=(154 * richness).round(),
        cl_killed=(0.4 * care).round(2),
        ril_m3_ha=(104 * richness).round(),
        ril_killed=(0.2 * care).round(2),
    )
    cut = features.rasterize(logged, CANVAS.shape, transform=CANVAS.transform)
    carbon = (
        PRIMARY_T_C_HA * np.exp(0.11 * CANVAS.noise(rng, 2500, 2)) * np.where(cut, LOGGED_SHARE, 1)
    )
    height, width = CANVAS.shape
    for name, values in (("biomass", 2 * carbon), ("biomass_error", 0.4 * carbon)):
        profile = ("GTiff", width, height, 1, CRS, CANVAS.transform, "int16", -1)
        with rasterio.open(FOLDER / f"{name}.tif", "w", *profile, compress="deflate") as file:
            file.write(values.round().astype("int16"), 1)
            file.units = ["t/ha"]
            file.update_tags(SYNTHETIC="yes")
    write_loss(rng)


def write_loss(rng):
    """Years of loss from 2016 to 2023 and canopy cover, for pipelines/sabah_loss.toml."""
    canvas = Canvas(west=575_000, north=565_000, width=24_000, height=18_000, cell=30)
    east = np.linspace(-1, 1, canvas.shape[1])
    pressure = canvas.noise(rng, 1500, 2) + 0.5 * canvas.noise(rng, 150, 2) + 1.2 * east
    years = np.where(pressure > 2, np.clip(23.9 - 6 * (pressure - 2), 16, 23), 0)
    cover = np.clip(10 * np.round(7.5 + 2.5 * canvas.noise(rng, 2000, 2)), 0, 100)
    for name, values in (("lossyear", years), ("treecover", cover)):
        profile = ("GTiff", *canvas.shape[::-1], 1, CRS, canvas.transform, "uint8")
        with rasterio.open(FOLDER / f"{name}.tif", "w", *profile, compress="deflate") as file:
            file.write(values.astype("uint8"), 1)
            file.update_tags(SYNTHETIC="yes")


if __name__ == "__main__":
    main()
