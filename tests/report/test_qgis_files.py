"""The maps, their styles and the project. All inputs are synthetic."""

import json
import os
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import rasterio
from affine import Affine
from pyproj import CRS
from rio_cogeo import cog_validate

from landcarbon.report.zone_layers import zone_columns

from support.paths import SUPPORT
from support.plot_studies import PLOTS
from support.studies import FROM_STOCK, NORTH, WEST, cells, command, ramp

QGIS_PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")
TITLE = "<Bäume> & \"森\" 'x'"


def run_titled(folder, *parts):
    path = folder.study(*parts)
    text = path.read_text(encoding="utf-8").replace('"Synthetic test"', json.dumps(TITLE))
    path.write_text(text, encoding="utf-8")
    outcome = command("run", path, "--out", folder.path / "out")
    assert outcome.status == 0, outcome.stderr
    return folder.path / "out"


def test_every_kind_of_map_is_a_described_cog_with_a_style(folder):
    rain, rock = ramp(520, 40), np.ones((520, 40), "int32")
    rock[301, 7] = 20_000_001  # too rare for an overview
    folder.raster("rain.tif", rain)
    folder.raster("rock.tif", rock)
    folder.polygons("cut.gpkg", [cells(0, 0, 8, 5)])
    rng = np.random.default_rng(0)
    cols, rows = rng.integers(0, 40, 60), rng.integers(0, 520, 60)
    folder.plots(cols, rows, rain[rows, cols] + rng.normal(0, 9, 60))
    out = folder.run(
        """
        [grid]
        like = "rain.tif"
        [layers]
        rain = "rain.tif"
        rock = { path = "rock.tif", kind = "categorical" }
        """,
        PLOTS,
        """
        [model]
        predictors = ["rain"]
        [age]
        default = 71
        [[history]]
        path = "cut.gpkg"
        type = "clearcut"
        year = 1990
        [projection]
        years = [2030]
        [scenarios.cut]
        events = [{ path = "cut.gpkg", type = "clearcut", year = 2020 }]
        [output]
        report = false
        maps = ["current", "projection", "change", "difference", "age", "disturbance",
                "uncertainty", "applicability", "layers"]
        """,
    ).out
    styles = {}
    for path in (out / "maps").glob("*.tif"):
        assert cog_validate(path, strict=True, quiet=True) == (True, [], []), path
        with rasterio.open(path) as file:
            assert file.descriptions[0] and file.overviews(1) == [2, 4]
            assert file.units[0] or path.stem == "layer_rain"  # whose source has none
            if not np.isnan(values := file.read(1)).all():
                assert float(file.tags(1)["STATISTICS_MAXIMUM"]) == np.nanmax(values)
        styles[path.stem] = ElementTree.parse(path.with_suffix(".qml"))
    assert len(styles) == 17

    def classes(name):
        return {e.get("value"): e.get("label") for e in styles[name].iter("paletteEntry")}

    assert classes("layer_rock") == {"1": "1", "20000001": "20000001"}
    with rasterio.open(out / "maps" / "last_disturbance.tif") as file:
        assert classes("last_disturbance")[f"{file.read(1)[0, 0]:.0f}"] == "clearcut"


def test_the_project_lists_everything_by_relative_paths(folder, awkward_study):
    out = run_titled(folder, *awkward_study)
    project = ElementTree.parse(out / "results.qgs")
    assert project.findtext("title") == TITLE
    assert project.findtext("projectCrs//authid") == "EPSG:3577"
    source = {
        layer.findtext("id"): layer.findtext("datasource") for layer in project.iter("maplayer")
    }
    expected = [f"./maps/{path.name}" for path in (out / "maps").glob("*.tif")]
    expected += ["./zones.gpkg|layername=Ødegård", "./zones.gpkg|layername=region"]
    assert sorted(source.values()) == sorted(expected)
    assert sorted(leaf.get("id") for leaf in project.iter("layer-tree-layer")) == sorted(source)
    group = project.find(".//layer-tree-group[@name='Scenario: 伐採 plan']")
    assert [source[leaf.get("id")] for leaf in group] == [
        f"./maps/{kind}伐採 plan_{year}.tif"
        for kind in ("", "change_", "difference_")
        for year in (2030, 2060)
    ]


def test_capacity_joins_the_zones_by_key_and_displaces_no_column():
    zones = pd.DataFrame({"zone_set": ["region", "z", "z"], "zone": ["all", "all", "b"]})
    totals = zones.assign(scenario="current", year=2010, forest_tg_c=1, lower_tg_c=0, upper_tg_c=2)
    capacity = zones.assign(capacity_tg_c=[9.0, 5.0, 4.0], area_ha=7.0).iloc[[2, 0]]
    tables = {
        "zones": zones.assign(polygon_ha=8, area_ha=8),
        "totals": totals,
        "capacity": capacity,
    }
    columns = zone_columns(tables)
    np.testing.assert_equal(columns["capacity_tg_c"], [9, np.nan, 4])
    assert (columns["area_ha"][0], columns["capacity_area_ha"][0]) == (8, 7)


@pytest.fixture(scope="module")
def in_qgis():
    find = "import importlib.util as u, sys; sys.exit(not u.find_spec('qgis'))"
    if not Path(QGIS_PYTHON).exists() or subprocess.run([QGIS_PYTHON, "-c", find]).returncode:
        pytest.skip("needs QGIS: install python3-qgis, or set QGIS_PYTHON")

    def look(out, *more):
        script = SUPPORT / "in_qgis.py"
        arguments = [QGIS_PYTHON, script, out / "results.qgs", out.parent / "drawn.png", *more]
        seen = json.loads(subprocess.check_output(arguments, timeout=120))
        for layer in seen["layers"]:
            assert layer["valid"] and layer["crs_is_the_files"], layer
            assert layer["source"].startswith(str(out))
        return seen

    return look


def test_qgis_draws_a_moved_project_and_what_it_saves_survives(folder, awkward_study, in_qgis):
    out = run_titled(folder, *awkward_study).rename(folder.path / "R&D <森>")
    seen = in_qgis(out, "Scenario: 伐採 plan", "--save")
    assert seen["title"] == TITLE and seen["labels"] == ['<A&B> "Ødegård"', "=1+1"]
    layers = {layer["name"]: layer for layer in seen["layers"]}
    shown = [name for name, layer in layers.items() if layer["visible"]]
    assert shown[:2] == ["Ødegård", "region"] and len(shown) == 3
    assert shown[2].endswith("Carbon stock in 2060 under 伐採 plan")
    assert layers["Ødegård"]["extent"] == pytest.approx(cells(0, 0, 30, 20).bounds, abs=1)
    west, south, east, north = seen["view"]
    assert west < WEST and east > WEST + 7500 and south < NORTH - 5000 and north > NORTH
    assert east - west < 2 * 7500
    maps = [layer for layer in layers.values() if "alone" in layer]
    assert len(maps) == 12 and all(layer["alone"] == layer["top_left"] for layer in maps)
    assert all(layer["alone"][1].startswith("#ff") for layer in maps)  # opaque
    # 300 t C/ha is three eighths of the way to 800, where viridis is #2c728e.
    assert layers["Carbon stock in 2010"]["legend"][-1] == "800 t C/ha"
    assert layers["Carbon stock in 2010"]["top_left"] == [300, "#ff2c728e"]
    saved = {name: (out / name).read_bytes() for name in ("results.qgs", "maps/current.qml")}
    assert "results_2.qgs" in folder.run(*awkward_study, out=out.name).stderr
    assert {name: (out / name).read_bytes() for name in saved} == saved


def test_qgis_takes_the_default_equal_area_crs(folder, in_qgis):
    folder.raster("stock.tif", ramp(20, 30))
    folder.polygons("region.gpkg", [cells(1, 1, 29, 19)], to_crs="EPSG:4326")
    outcome = folder.run(FROM_STOCK.replace('like = "stock.tif"', 'region = "region.gpkg"'))
    seen, grid = in_qgis(outcome.out), outcome.record["grid"]
    assert CRS(seen["crs"]).equals(CRS(grid["crs"])) and CRS(grid["crs"]).to_epsg() is None
    region, current = seen["layers"]
    assert current["visible"] and region["extent"] == pytest.approx(current["extent"], abs=300)


def test_a_south_up_grid_gets_an_upright_view(folder):
    folder.raster("stock.tif", ramp(4, 4), Affine(250, 0, WEST, 0, 250, NORTH))
    view = ElementTree.parse(folder.run(FROM_STOCK).out / "results.qgs").find("mapcanvas/extent")
    assert [float(end.text) for end in view] == [WEST - 30, NORTH - 30, WEST + 1030, NORTH + 1030]
