"""A loss study beside a rasterio and numpy script: python benchmarks/loss_speed.py SIDE

The inputs are synthetic, SIDE pixels each way. A whole Hansen tile is 40000, and takes 1 GB of
disk. Run it on an idle machine.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import pandas as pd
from speed import HERE, Bench, measure

STUDY = """
study = {{ name = "Synthetic loss", year = 2000, synthetic = true }}
grid = {{ region = "region.gpkg" }}
forest = {{ zone = "tropical_rainforest", continent = "Africa" }}
layers = {{ cover = "treecover.tif", biomass = "biomass.tif"{error_layer} }}
stock = {{ layer = "biomass", units = "t/ha", pools = "above_ground"{error} }}
loss = {{ path = "lossyear.tif", offset = 2000, canopy = {{ layer = "cover", over = 30 }} }}
zones = {{ districts = "zones.gpkg" }}
output = {{ {output} }}
"""


def ours(inputs: Path, name: str, output: str, with_error: bool = False) -> tuple[float, float]:
    error_layer = ', error = "error.tif"' * with_error
    error = ', error = "error", error_range_km = 10' * with_error
    study = inputs / f"{name}.toml"
    study.write_text(STUDY.format(error_layer=error_layer, error=error, output=output))
    shutil.rmtree(inputs / name, ignore_errors=True)
    return measure("-m", "landcarbon", "run", study, "--out", inputs / name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("side", type=int)
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir(), "loss_bench"))
    parser.add_argument("--pairs", type=int, default=3, help="turns at each run")
    arguments = parser.parse_args()
    inputs, small = (arguments.folder / str(side) for side in (arguments.side, 1000))
    for folder in (inputs, small):
        if not (folder / "zones.gpkg").exists():
            measure(HERE / "loss_inputs.py", folder, folder.name)
    ours(small, "all", "", with_error=True)  # the first run compiles its loops
    runs = {
        "script": lambda: measure(HERE / "loss_peer.py", inputs, inputs / "script.csv"),
        "landcarbon, tables": lambda: ours(inputs, "tables", "report = false, maps = []"),
        "landcarbon, with maps": lambda: ours(inputs, "maps", "report = false"),
        "and the stock's error and a report": lambda: ours(inputs, "all", "", with_error=True),
    }
    Bench(arguments.folder, arguments.pairs, "").compare(f"{arguments.side:,}² pixels", runs)
    script = pd.read_csv(inputs / "script.csv")
    total = pd.read_csv(inputs / "maps" / "tables" / "emission_totals.csv").iloc[0]
    area, carbon = total.area_ha / script.area_ha.sum(), total.above_ground_t_c / script.t_c.sum()
    print(f"  their areas differ by {area - 1:+.4%}, and their carbon by {carbon - 1:+.4%}")


if __name__ == "__main__":
    main()
