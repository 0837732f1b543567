"""The synthetic inputs of the speed benchmark, at any size."""

import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from affine import Affine
from pyproj import Transformer
from rasterio.warp import transform_bounds
from rasterio.windows import Window

CRS, CELL_M = "EPSG:3577", 250
CENTRE = (100_000, -2_900_000)
IN_DEGREES = {"rain": 0.01, "heat": 0.01, "sun": 0.01, "soil": 0.01, "elevation": 0.0025}
PREDICTORS = [*IN_DEGREES, "gpp", "age"]
YEARS = [2030, 2060, 2110, 2160]
PLOTS, CELLS_PER_ZONE = 800, 1000

STUDY = """\
study = {{ name = "Benchmark", year = 2010, synthetic = true }}
grid = {{ {grid} }}
layers = {{ {layers} }}
model = {{ method = "{method}", predictors = {predictors}, kriging = {kriging} }}
projection = {{ years = {years}, curve = "mountain_ash" }}
zones = {{ blocks = "zones.gpkg" }}
output = {{ maps = {maps}, report = false, intervals = {intervals} }}
{scenario}
[plots]
path = "plots.csv"
x = "lon"
y = "lat"
crs = "EPSG:4326"
carbon = "carbon"
units = "tC/ha"
"""
SCENARIO = (
    'scenarios.cut.events = [{ path = "coupes.gpkg", type = "clearcut", year_column = "year" }]'
)


def write_study(
    folder: Path,
    name: str,
    *,
    method: str = "linear",
    intervals: bool = True,
    kriging: str = '"auto"',
    coupes: bool = False,
    region: bool = False,
) -> Path:
    path = folder / f"{name}.toml"
    text = STUDY.format(
        grid='like = "gpp.tif"' + (', region = "corner.gpkg"' if region else ""),
        layers=", ".join(f'{layer} = "{layer}.tif"' for layer in PREDICTORS),
        method=method,
        kriging=kriging,
        predictors=PREDICTORS,
        years=YEARS,
        maps=["current", "projection"],
        intervals=str(intervals).lower(),
        scenario=SCENARIO if coupes else "",
    )
    path.write_text(text)
    return path


def write_inputs(folder: Path, width: int, height: int, seed: int = 0) -> None:
    """Smooth fields with noise in every pixel, so that they compress as badly as real ones."""
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(seed)
    west, north = CENTRE[0] - width // 2 * CELL_M, CENTRE[1] + height // 2 * CELL_M
    bounds = (west, north - height * CELL_M, west + width * CELL_M, north)
    left, bottom, right, top = transform_bounds(CRS, "EPSG:4326", *bounds)
    for name, step in IN_DEGREES.items():
        shape = int((top - bottom + 0.4) / step), int((right - left + 0.4) / step)
        place = Affine(step, 0, left - 0.2, 0, -step, top + 0.2)
        _write_field(folder / f"{name}.tif", shape, place, "EPSG:4326", 1000, 200, random)
    place = Affine(CELL_M, 0, west, 0, -CELL_M, north)
    _write_field(folder / "gpp.tif", (height, width), place, CRS, 200, 30, random)
    _write_field(folder / "age.tif", (height, width), place, CRS, 110, 25, random)

    x, y = random.uniform(bounds[:2], bounds[2:], (PLOTS, 2)).T
    lon, lat = Transformer.from_crs(CRS, "EPSG:4326", always_xy=True).transform(x, y)
    effect = np.zeros(PLOTS)
    for name, weight in zip(PREDICTORS, (0.15, -0.1, 0.05, 0.08, -0.12, 0.2, 0.2), strict=True):
        with rasterio.open(folder / f"{name}.tif") as file:
            places = zip(*((lon, lat) if name in IN_DEGREES else (x, y)), strict=True)
            values = np.concatenate(list(file.sample(places)))
        effect += weight * (values - values.mean()) / values.std()
    carbon = 500 * np.exp(effect) * random.gamma(16, 1 / 16, PLOTS)
    pd.DataFrame({"lon": lon, "lat": lat, "carbon": carbon}).to_csv(
        folder / "plots.csv", index=False
    )

    zones = _blobs(width * height // CELLS_PER_ZONE, bounds, 1200, random)
    zones.assign(name=[f"z{k}" for k in range(len(zones))]).to_file(folder / "zones.gpkg")
    coupes = _blobs(100_000, bounds, 350, random)
    coupes.assign(year=random.integers(2011, 2161, len(coupes))).to_file(folder / "coupes.gpkg")
    corner = shapely.box(west, north - 2000 * CELL_M, west + 2000 * CELL_M, north)
    gpd.GeoSeries([corner], crs=CRS).to_file(folder / "corner.gpkg")


def _write_field(
    path: Path,
    shape: tuple[int, int],
    place: Affine,
    crs: str,
    mean: float,
    spread: float,
    random: np.random.Generator,
) -> None:
    height, width = shape
    frequency, phase = random.uniform(4, 60, (2, 12, 1)), random.uniform(0, 7, (2, 12, 1))
    down, across = (np.sin(frequency[k] * np.linspace(0, 1, shape[k]) + phase[k]) for k in (0, 1))
    profile = {"tiled": True, "compress": "deflate", "zlevel": 1, "nodata": -9999}
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, crs, place, "float32", **profile
    ) as file:
        for row in range(0, height, 512):
            smooth = down[:, row : row + 512].T @ across / 3**0.5
            field = np.clip(smooth + random.normal(0, 0.2, smooth.shape), -4, 4)
            window = Window(0, row, width, len(field))
            file.write((mean + spread * field).astype("float32"), 1, window=window)


def _blobs(
    count: int, bounds: tuple[float, ...], radius_m: float, random: np.random.Generator
) -> gpd.GeoDataFrame:
    """Irregular twelve-sided polygons at random places; some overlap."""
    margin = 1.4 * radius_m
    centres = random.uniform(
        np.add(bounds[:2], margin), np.subtract(bounds[2:], margin), (count, 2)
    )
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    spokes = np.column_stack([np.cos(angles), np.sin(angles)])
    rings = centres[:, None] + radius_m * random.uniform(0.7, 1.3, (count, 12, 1)) * spokes
    return gpd.GeoDataFrame(geometry=shapely.polygons(rings), crs=CRS)


if __name__ == "__main__":
    write_inputs(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
