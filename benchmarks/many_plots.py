"""Time and memory as the plots grow in number: python benchmarks/many_plots.py [COUNT ...]

The landscape is synthetic, with 1024² cells and five predictors. Its residuals are correlated at
two scales, so they are kriged. The peer is scikit-learn's Poisson regression alone, read from
the same files and cross-validated in as many folds.
"""

import argparse
import shutil
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from known_landscapes import CELL_HA, CRS, PLACE
from scipy import fft
from speed import measure

SIDE, ZONE_SIDE = 1024, 128
EFFECTS = {"rain": 0.2, "heat": -0.1, "sun": 0.05, "soil": 0.1, "height": -0.15}

STUDY = """
study = {{ name = "Many plots", year = 2010, synthetic = true }}
grid.like = "rain.tif"
layers = {{ {layers} }}
zones.squares = "zones.gpkg"
output = {{ maps = ["current", "uncertainty"], report = false }}
[plots]
path = "{plots}"
x = "x"
y = "y"
crs = "EPSG:3577"
carbon = "carbon"
units = "tC/ha"
"""


def field(random: np.random.Generator, range_cells: float) -> np.ndarray:
    lags = fft.fftfreq(2 * SIDE, 1 / (2 * SIDE))
    spectrum = fft.rfft2(np.exp(-3 * np.hypot(lags, lags[:, None]) / range_cells)).real
    noise = fft.rfft2(random.normal(size=(2 * SIDE, 2 * SIDE)))
    return fft.irfft2(np.sqrt(np.maximum(spectrum, 0)) * noise)[:SIDE, :SIDE]


def write_inputs(folder: Path, counts: list[int]) -> None:
    random, effect = np.random.default_rng(0), np.zeros((SIDE, SIDE))
    for name, weight in EFFECTS.items():
        effect += weight * (values := field(random, 80))
        with rasterio.open(
            folder / f"{name}.tif", "w", "GTiff", SIDE, SIDE, 1, CRS, PLACE, "float32"
        ) as file:
            file.write(values.astype("float32"), 1)
    carbon = 150 * np.exp(effect + 0.2 * field(random, 15) + 0.2 * field(random, 200))
    corners = [(c, r) for r in range(0, SIDE, ZONE_SIDE) for c in range(0, SIDE, ZONE_SIDE)]
    squares = [
        shapely.box(*PLACE @ (c, r), *PLACE @ (c + ZONE_SIDE, r + ZONE_SIDE)) for c, r in corners
    ]
    truth = [carbon[r : r + ZONE_SIDE, c : c + ZONE_SIDE].sum() * CELL_HA / 1e6 for c, r in corners]
    gpd.GeoDataFrame({"truth": truth}, geometry=squares, crs=CRS).to_file(folder / "zones.gpkg")
    layers = ", ".join(f'{name} = "{name}.tif"' for name in EFFECTS)
    for count in counts:
        cols, rows = np.random.default_rng(count).uniform(0, SIDE, (2, count))
        measured = carbon[rows.astype(int), cols.astype(int)] * random.gamma(10, 0.1, count)
        x, y = PLACE @ (cols, rows)
        plots = pd.DataFrame({"x": x.round(1), "y": y.round(1), "carbon": measured.round(2)})
        plots.to_csv(folder / f"{count}.csv", index=False)
        (folder / f"{count}.toml").write_text(STUDY.format(layers=layers, plots=f"{count}.csv"))


def peer(folder: Path, count: int) -> None:
    from sklearn.linear_model import PoissonRegressor
    from sklearn.model_selection import cross_val_predict

    plots, columns = pd.read_csv(folder / f"{count}.csv"), []
    cols, rows = np.clip(~PLACE @ (plots.x, plots.y), 0, SIDE - 1).astype(int)
    for name in EFFECTS:
        with rasterio.open(folder / f"{name}.tif") as file:
            columns.append(file.read(1)[rows, cols].astype(float))
    model = PoissonRegressor(alpha=0, solver="newton-cholesky")
    cross_val_predict(model, np.column_stack(columns), plots.carbon, cv=10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("counts", nargs="*", type=int, default=[10_000, 100_000, 1_000_000])
    parser.add_argument("--folder", type=Path, default=Path("out/many_plots"))
    parser.add_argument("--step", choices=["inputs", "peer"], help=argparse.SUPPRESS)
    options = parser.parse_args()
    folder = options.folder.absolute()
    if options.step:  # each in a process of its own, so that its memory counts for no other
        sys.exit(
            write_inputs(folder, options.counts)
            if options.step == "inputs"
            else peer(folder, *options.counts)
        )
    folder.mkdir(parents=True, exist_ok=True)
    measure(__file__, *options.counts, "--folder", folder, "--step", "inputs")
    truth = gpd.read_file(folder / "zones.gpkg").truth.to_numpy()
    for count in options.counts:
        shutil.rmtree(folder / "out", ignore_errors=True)
        seconds, peak = measure(
            "-m", "landcarbon", "run", folder / f"{count}.toml", "--out", folder / "out"
        )
        theirs = measure(__file__, count, "--folder", folder, "--step", "peer")[0]
        zones = pd.read_csv(folder / "out/tables/totals.csv")[1:]
        error = np.sqrt(np.mean((zones.forest_tg_c - truth) ** 2)) / truth.mean()
        held = ((zones.lower_tg_c <= truth) & (truth <= zones.upper_tg_c)).sum()
        print(
            f"{count:>9,} plots: {seconds:5.0f} s ({seconds / theirs:.1f}× the peer), "
            f"{peak:.2f} GB; zone RMSE {error:.2%}, and {held} of {len(truth)} intervals hold",
            flush=True,
        )


if __name__ == "__main__":
    main()
