"""Small synthetic inputs, and running the command line on them."""

import contextlib
import io
import json
import textwrap
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from affine import Affine

from landcarbon.cli import main

ALBERS = "EPSG:3577"
WEST, NORTH, CELL = 1_200_000.0, -4_150_000.0, 250.0
ON_GRID = Affine(CELL, 0, WEST, 0, -CELL, NORTH)
CELL_HA = 6.25


def eq1(age):
    """Keith et al. 2014, Eq. 1."""
    return 1200 * (1 - np.exp(-0.0045 * np.asarray(age, float))) ** 0.7


def ramp(height, width, base=300.0):
    """Values that differ along both axes, so that a flip or a shift shows."""
    rows, cols = np.indices((height, width))
    return (base + 150 * rows / height + 70 * cols / width).astype("float32")


def cells(left, top, right, bottom):
    """A box, in cells from the grid's top-left corner."""
    x, y = WEST + np.array([left, right]) * CELL, NORTH - np.array([top, bottom]) * CELL
    return shapely.box(x[0], y[1], x[1], y[0])


def pixel_shapes(shape, transform):
    """A polygon for each pixel of a raster."""
    rows, cols = np.indices(shape)
    corners = [transform * (cols + c, rows + r) for c, r in ((0, 0), (1, 0), (1, 1), (0, 1))]
    return shapely.polygons(np.moveaxis(np.array(corners), (0, 1), (2, 3)))


def write_raster(path, values, transform=ON_GRID, crs=ALBERS, **profile):
    height, width = values.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, crs, transform, values.dtype, **profile
    ) as file:
        file.write(values, 1)
    return path


@dataclass
class Outcome:
    status: int
    stdout: str
    stderr: str
    out: Path | None = None

    def table(self, name):
        return pd.read_csv(self.out / "tables" / f"{name}.csv", dtype={"zone": str})

    def row(self, table="totals", **keys):
        rows = self.table(table)
        defaults = {"zone": "all", "scenario": "current"}
        for name, value in ({k: v for k, v in defaults.items() if k in rows} | keys).items():
            rows = rows[rows[name] == value]
        assert len(rows) == 1, rows
        return rows.iloc[0]

    def map(self, name):
        with rasterio.open(self.out / "maps" / f"{name}.tif") as file:
            return file.read(1)

    @property
    def record(self):
        return json.loads((self.out / "run.json").read_text(encoding="utf-8"))


def command(*arguments):
    stdout, stderr = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(stdout), contextlib.redirect_stderr(stderr):
        status = main([str(argument) for argument in arguments])
    return Outcome(status, stdout.getvalue(), stderr.getvalue())


HEADER = '[study]\nname = "Synthetic test"\nyear = 2010\n'
FROM_STOCK = """
[grid]
like = "stock.tif"
[stock]
layer = "stock"
units = "tC/ha"
[layers]
stock = "stock.tif"
"""


class Folder:
    """Inputs in a folder, and a study of them."""

    def __init__(self, path):
        self.path = path

    def raster(self, name, values, *place, **profile):
        return write_raster(self.path / name, np.asarray(values), *place, **profile)

    def polygons(self, name, shapes, /, crs=ALBERS, to_crs=None, **columns):
        frame = gpd.GeoDataFrame(columns, geometry=list(shapes), crs=crs)
        (frame.to_crs(to_crs) if to_crs else frame).to_file(self.path / name)
        return self.path / name

    def plots(self, cols, rows, carbon, name="plots.csv", **columns):
        """At the centres of these cells, with x and y in the grid's CRS."""
        x, y = WEST + (np.asarray(cols) + 0.5) * CELL, NORTH - (np.asarray(rows) + 0.5) * CELL
        table = pd.DataFrame({"x": x, "y": y, "carbon": carbon, **columns})
        table.to_csv(self.path / name, index=False)

    def study(self, *parts):
        path = self.path / "study.toml"
        text = HEADER + "\n".join(map(textwrap.dedent, parts))
        # A report takes longer to draw than these studies take to run.
        if "output" not in text:
            text = "output.report = false\n" + text
        elif "report =" not in text:
            text = text.replace("[output]\n", "[output]\nreport = false\n")
        path.write_text(text, encoding="utf-8")
        return path

    def attempt(self, *parts, flags=(), out="out"):
        outcome = command("run", self.study(*parts), "--out", self.path / out, *flags)
        outcome.out = self.path / out
        return outcome

    def run(self, *parts, **options):
        outcome = self.attempt(*parts, **options)
        assert outcome.status == 0, outcome.stderr
        return outcome

    def refused(self, *parts, **options):
        """The messages of a run that must stop on bad input, having written nothing."""
        outcome = self.attempt(*parts, **options)
        assert outcome.status == 2, outcome.stderr
        assert not (outcome.out / "run.json").exists()
        return outcome.stderr
