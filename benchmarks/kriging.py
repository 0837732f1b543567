"""Zone totals from plots drawn from a real biomass map, beside universal kriging.

    python benchmarks/kriging.py AMAZON_FOLDER [--draws 60] [--trials random:150 west:150]

The folder is `amazon` of docs/data.md, and the map is taken as the truth. The peer needs
`pip install pykrige`. Its variogram is scikit-learn's fit to a regression's residuals.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from pykrige.uk import UniversalKriging
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern, WhiteKernel
from sklearn.linear_model import LinearRegression

import landcarbon

PREDICTORS = ["Elev", "Sha_EVI", "CC_am", "Prec_Dm", "Clay"]
SIDE, ZONE_SIDE, CELL_HA, CARBON_FRACTION = 300, 75, 100, 0.5
TRIALS = ["random:60", "random:150", "random:300", "clusters:150", "north:150"]
ROWS, COLS = np.divmod(np.arange(SIDE**2), SIDE)
ZONE = ROWS // ZONE_SIDE * (SIDE // ZONE_SIDE) + COLS // ZONE_SIDE

STUDY = """
study = {{ name = "Plots drawn from a map", year = 2010 }}
grid.like = '{folder}/ABG1.tif'
layers = {{ {layers} }}
plots = {{ path = "plots.gpkg", carbon = "carbon", units = "tC/ha" }}
model = {{ kriging = {kriging} }}
zones.squares = "zones.gpkg"
output = {{ maps = ["current"], report = false }}
"""


def draw_plots(design: str, count: int, random: np.random.Generator) -> np.ndarray:
    """At `random`, in `clusters` of ten in 20 km, or 90% in the `west` or `north` third."""
    if design == "random":
        return random.choice(SIDE**2, count, replace=False)
    if design == "clusters":
        centres = np.repeat(random.integers(10, SIDE - 10, (count // 10, 2)), 10, axis=0)
        return np.unique((centres + random.integers(-10, 10, centres.shape)) @ (SIDE, 1))
    in_third = {"west": COLS, "north": ROWS}[design] < SIDE // 3
    parts = (in_third, count * 9 // 10), (~in_third, count // 10)
    return np.concatenate([random.choice(np.flatnonzero(at), n, replace=False) for at, n in parts])


def totals_tg_c(t_c_ha: np.ndarray) -> np.ndarray:
    """Of the region, and then of each zone."""
    return np.append(t_c_ha.sum(), np.bincount(ZONE, t_c_ha)) * CELL_HA / 1e6


class Landscape:
    def __init__(self, folder: Path, scratch: Path) -> None:
        self.folder, self.scratch, layers = folder, scratch, []
        for name in ["ABG1", *PREDICTORS]:
            with rasterio.open(folder / f"{name}.tif") as file:
                layers.append(file.read(1).ravel().astype(float))
                self.place, self.crs = file.transform, file.crs
        self.carbon, predictors = layers[0] * CARBON_FRACTION, np.column_stack(layers[1:])
        self.predictors = (predictors - predictors.mean(axis=0)) / predictors.std(axis=0)
        corners = [(c, r) for r in range(0, SIDE, ZONE_SIDE) for c in range(0, SIDE, ZONE_SIDE)]
        squares = [
            shapely.box(*self.place * corner, *self.place * tuple(np.add(corner, ZONE_SIDE)))
            for corner in corners
        ]
        names = {"name": [f"zone {k}" for k in range(len(squares))]}
        gpd.GeoDataFrame(names, geometry=squares, crs=self.crs).to_file(scratch / "zones.gpkg")

    def ours(self, cells: np.ndarray, kriging: str) -> pd.DataFrame:
        points = shapely.points(*self.place * (COLS[cells] + 0.5, ROWS[cells] + 0.5))
        plots = gpd.GeoDataFrame({"carbon": self.carbon[cells]}, geometry=points, crs=self.crs)
        plots.to_file(self.scratch / "plots.gpkg")
        layers = ", ".join(f"{name} = '{self.folder}/{name}.tif'" for name in PREDICTORS)
        study = self.scratch / "study.toml"
        study.write_text(STUDY.format(folder=self.folder, layers=layers, kriging=kriging))
        return landcarbon.open_study(study).tables["totals"]

    def universal_kriging(self, cells: np.ndarray) -> np.ndarray:
        xy = np.column_stack([COLS, ROWS]).astype(float)
        x, y = self.predictors[cells], self.carbon[cells]
        residuals = y - LinearRegression().fit(x, y).predict(x)
        half = residuals.var() / 2
        start = half * Matern(30, (1, 1000), nu=0.5) + WhiteKernel(half)
        fitted = GaussianProcessRegressor(start).fit(xy[cells], residuals).kernel_
        variogram = {
            "psill": fitted.k1.k1.constant_value,
            "range": 3 * fitted.k1.k2.length_scale,
            "nugget": fitted.k2.noise_level,
        }
        model = UniversalKriging(
            *xy[cells].T, y, "exponential", variogram, drift_terms=["specified"],
            specified_drift=list(x.T),
        )  # fmt: skip
        kriged = [
            model.execute(
                "points", *xy[rows].T, specified_drift_arrays=list(self.predictors[rows].T)
            )[0]
            for rows in np.array_split(np.arange(SIDE**2), 30)
        ]
        return totals_tg_c(np.concatenate(kriged))


def run_trial(landscape: Landscape, trial: str, draws: int, first_seed: int) -> list[dict]:
    """In percent: errors of the mean zone's total or of the region's, and intervals that hold."""
    design, count = trial.split(":")
    truth, estimates, holds = totals_tg_c(landscape.carbon), {}, {}
    for seed in range(first_seed, first_seed + draws):
        cells = draw_plots(design, int(count), np.random.default_rng([seed, int(count)]))
        for name, kriging in (("landcarbon", '"auto"'), ("kriging = false", "false")):
            table = landscape.ours(cells, kriging)
            estimates.setdefault(name, []).append(table.forest_tg_c)
            holds.setdefault(name, []).append(
                (table.lower_tg_c <= truth) & (truth <= table.upper_tg_c)
            )
        estimates.setdefault("PyKrige", []).append(landscape.universal_kriging(cells))
    rows = []
    for name, totals in estimates.items():
        errors, held = np.array(totals) - truth, np.array(holds.get(name, np.full((1, 2), np.nan)))
        figures = {
            "zone RMSE": np.sqrt(np.mean(errors[:, 1:] ** 2)) / truth[1:].mean(),
            "zones held": held[:, 1:].mean(),
            "region RMSE": np.sqrt(np.mean(errors[:, 0] ** 2)) / truth[0],
            "region bias": errors[:, 0].mean() / truth[0],
            "its SE": errors[:, 0].std(ddof=1) / np.sqrt(draws) / truth[0],
            "region held": held[:, 0].mean(),
        }
        rows.append(
            {"plots": trial, "by": name} | {k: round(100 * v, 1) for k, v in figures.items()}
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draws", type=int, default=60)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--trials", nargs="+", default=TRIALS)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        landscape = Landscape(options.folder.resolve(), Path(scratch))
        for trial in options.trials:
            rows = run_trial(landscape, trial, options.draws, options.first_seed)
            print(pd.DataFrame(rows).to_string(index=False, na_rep=""), flush=True)


if __name__ == "__main__":
    main()
