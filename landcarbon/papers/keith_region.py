"""Keith et al. 2014's regional figures, through a whole run on an age mix built from its text."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import rasterio
from affine import Affine
from numpy.typing import NDArray

from landcarbon.papers.check import Check
from landcarbon.pipeline.plan import make_plan
from landcarbon.pipeline.run import RunOptions, run_plan
from landcarbon.problems import Findings
from landcarbon.study.parameters import published_curve

YEAR, YEARS = 2010, [2030, 2060, 2110, 2160]
AREA_HA, STOCK_T_C, CAPACITY_T_C, CELL_M = 232_600, 112.8e6, 204e6, 250
LOGGED_AGES, USUAL_AGE = (5, 15, 25, 35, 45), 71
SHARES = {1: 0.122, 260: 0.013, 27: 0.03, **dict.fromkeys(LOGGED_AGES, 0.046)}
MIX = (
    "age mix: 12.2% aged 1, 1.3% aged 260, 3% aged 27, 23% logged evenly over ages 5 to 45, rest 71"
)
TABLE_4 = {
    "mountain_ash": ("Eq. 1", (133, 162, 196, 221), 6.05),
    "mountain_ash_grierson": ("Eq. 2", (130, 152, 177, 194), 5.18),
}
STUDY = f"""
study = {{ name = "Age mix", year = {YEAR}, synthetic = true }}
grid.like = "age.tif"
layers = {{ age = "age.tif", stock = "stock.tif", most = "most.tif" }}
stock = {{ layer = "stock", units = "tC/ha" }}
capacity = {{ layer = "most", units = "tC/ha" }}
history = [{{ path = "logged.tif", type = "clearcut" }}]
output = {{ maps = [], report = false }}
projection.years = {[YEAR + 5, *YEARS]}
"""


def checks() -> list[Check]:
    with TemporaryDirectory() as folder:
        _write_layers(Path(folder))
        results = {curve: _run(Path(folder), curve) for curve in TABLE_4}
    compared: list[Check] = []
    for curve, (name, stocks, gain) in TABLE_4.items():
        rows = results[curve]["totals"].set_index("year")
        compared += [
            Check(f"Stock in {year}, {name}", "Keith 2014, Table 4", figure,
                  rows["forest_tg_c"][year], "Tg C", 0.03 * figure, MIX, kind="assumed")
            for year, figure in zip(YEARS, stocks, strict=True)
        ]  # fmt: skip
        compared.append(
            Check(f"Gain in five years, {name}", "Keith 2014, Results", gain,
                  rows["change_tg_c"][YEAR + 5], "Tg C", 0.15 * gain,
                  "the age mix, whose youngest stands decide it", kind="assumed")
        )  # fmt: skip
    debt = Check(
        "Carbon debt of past logging", "Keith 2014, Results", 29,
        results["mountain_ash"]["capacity"]["debt_tg_c"][0], "Tg C", None,
        "the age mix; capacity and dead carbon are even over the region, where theirs are mapped",
        kind="assumed",
    )  # fmt: skip
    return [*compared, debt]


def _write_layers(folder: Path) -> None:
    count = round(AREA_HA * 1e4 / CELL_M**2)
    ages = np.concatenate([np.full(round(share * count), age) for age, share in SHARES.items()])
    ages = np.append(ages, np.full(count - len(ages), USUAL_AGE)).reshape(32, -1)
    living = published_curve("mountain_ash", "", "").at(ages)
    layers: dict[str, NDArray] = {
        "age": ages,
        "stock": living + STOCK_T_C / AREA_HA - living.mean(),
        "most": np.full(ages.shape, CAPACITY_T_C / AREA_HA),
        "logged": np.where(np.isin(ages, LOGGED_AGES), YEAR - ages, np.nan),
    }
    (height, width), place = ages.shape, Affine(CELL_M, 0, 1.2e6, 0, -CELL_M, -4.15e6)
    for name, values in layers.items():
        profile = ("GTiff", width, height, 1, "EPSG:3577", place, "float32")
        with rasterio.open(folder / f"{name}.tif", "w", *profile) as file:
            file.write(values, 1)


def _run(folder: Path, curve: str) -> dict[str, pd.DataFrame]:
    study, findings = folder / "study.toml", Findings()
    study.write_text(f'{STUDY}projection.curve = "{curve}"', encoding="utf-8")
    plan = make_plan(study, findings)
    return run_plan(plan, folder / curve, RunOptions(), findings, lambda *_: None)
