"""The manual's links, and its examples, run as they are printed."""

import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
from affine import Affine

from landcarbon.sample import landscape

from support.paths import ROOT, SCRIPTS
from support.studies import ALBERS, CELL, FROM_STOCK, NORTH, WEST, cells, command, ramp

README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = [README, ROOT / "CONTRIBUTING.md", *sorted(DOCS.glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def read(page):
    return page.read_text(encoding="utf-8")


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.+)", BLOCK.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def shell(block):
    """Runs each line, and returns what the last one printed."""
    for line in block.splitlines():
        program, *arguments = shlex.split(line, comments=True)
        outcome = command(*arguments)
        assert (program, outcome.status) == ("landcarbon", 0), outcome.stderr
    return outcome.stdout


def test_the_study_file_reference_is_current():
    script = runpy.run_path(SCRIPTS / "make_reference.py")
    assert read(script["PAGE"]) == script["reference"](), "run: python scripts/make_reference.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_the_readme_leads_to_each_page(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", BLOCK.sub("", read(page))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), link
    assert page == README or f"({page.relative_to(ROOT).as_posix()})" in read(README)


def test_the_readme_names_every_command():
    usage = subprocess.check_output([sys.executable, "-m", "landcarbon", "--help"], text=True)
    listed = re.findall(r"^    (\w+)", usage, re.MULTILINE)
    assert "run" in listed
    assert [name for name in listed if f"landcarbon {name}" not in read(README)] == []


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shipped = ROOT / "sample_rasters"  # what the generator makes, as tests/sample shows
    monkeypatch.setattr(landscape, "write_landscape", lambda to: shutil.copytree(shipped, to))
    page, study = read(DOCS / "tutorial.md"), ""
    for language, block in BLOCK.findall(page):
        if language == "toml":
            study += block
            quicker = "" if "[projection]" in study else "output.report = false\n"
            Path("mine.toml").write_text(quicker + study, encoding="utf-8")
        elif language == "sh":
            printed = shell(block)
        else:
            assert block in printed

    def table(name):
        return pd.read_csv(f"results/tables/{name}.csv")

    prose = " ".join(BLOCK.sub("", page).split())
    truth = json.loads(read(Path("sample_rasters/truth.json")))
    now, cost = table("totals").iloc[0], table("differences").query("year == 2060").iloc[0]
    spatial, random = table("validation").nse
    assert now.lower_tg_c < truth["total_tg_c"] < now.upper_tg_c
    assert spatial >= random and not table("coverage").missing_ha.any()
    for quoted in (
        f"{truth['plots']} plots",
        f"holds {now.forest_tg_c:.1f} Tg C",
        f"is {truth['total_tg_c']:.1f}.",
        f"NSE {spatial:.2f},",
        f"{table('uncertainty').extrapolated_share[0]:.1%} is not",
        f"| {table('model_assisted').model_assisted_tg_c[0]:.1f} Tg C |",
        f"{-cost.net_tg_c:.1f} Tg C ({-cost.net_upper_tg_c:.1f} to {-cost.net_lower_tg_c:.1f})",
    ):
        assert quoted in prose
    assert all(Path(path).exists() for path in re.findall(r"`(results/\S+)`", prose))


def scattered(count):
    """Longitudes and latitudes in the first 8 × 8 cells."""
    cols, rows = np.random.default_rng(0).uniform(0, 8, (2, count))
    to_degrees = pyproj.Transformer.from_crs(ALBERS, 4326, always_xy=True)
    return to_degrees.transform(WEST + cols * CELL, NORTH - rows * CELL)


def test_the_readmes_own_study_runs(folder, monkeypatch):
    monkeypatch.chdir(folder.path)
    folder.raster("dem.tif", ramp(8, 8))
    folder.raster("rain.tif", ramp(8, 8, 900).T)
    folder.polygons("boundary.gpkg", [cells(1, 1, 7, 7)])
    folder.polygons("districts.shp", [cells(1, 1, 4, 7)], NAME=["West"])
    folder.polygons("fires.gpkg", [cells(1, 1, 3, 3)], YEAR=[2009])
    folder.polygons("coupes.gpkg", [cells(4, 4, 6, 6)])
    lon, lat = scattered(40)
    pd.DataFrame({"lon": lon, "lat": lat, "agb": np.linspace(280, 320, 40)}).to_csv("plots.csv")
    (_, study), (_, commands) = BLOCK.findall(read(README).partition("## Use your own data")[2])
    Path("study.toml").write_text("output.report = false\n" + study, encoding="utf-8")
    shell(commands)
    now = pd.read_csv("results/tables/totals.csv").iloc[0]
    assert now.forest_tg_c == pytest.approx(225 * 300 * 0.47 / 1e6, rel=0.02)  # 225 ha at 300 t/ha


def recipe(product):
    section = read(DOCS / "layers.md").partition(f"\n## {product}")[2]
    return BLOCK.search(section)[2]


def with_layers(folder, product):
    """A run of a product's lines, beside a stock map."""
    folder.raster("stock.tif", ramp(8, 8))
    lines = recipe(product).removeprefix("[layers]\n")
    return folder.run(FROM_STOCK + lines, '[output]\nmaps = ["layers"]\nreport = false')


def test_worldclim_lines(folder):
    def write(name, value, dtype, nodata):
        degrees = Affine(0.5, 0, 140, 0, -0.5, -33), "EPSG:4326"
        values = np.full((20, 20), value, dtype)
        folder.raster(f"wc2.1_30s_{name}.tif", values, *degrees, nodata=nodata)

    write("bio_1", 11.5, "float32", -3.4e38)
    write("bio_12", 1500, "float32", -3.4e38)
    bands = ""
    for month in range(1, 13):
        write(f"srad_{month:02}", 8500 + 1000 * month, "uint16", 65535)
        bands += f"""<VRTRasterBand dataType="UInt16" band="{month}">
            <NoDataValue>65535</NoDataValue><SimpleSource>
            <SourceFilename relativeToVRT="1">wc2.1_30s_srad_{month:02}.tif</SourceFilename>
            </SimpleSource></VRTRasterBand>"""
    (folder.path / "srad.vrt").write_text(
        f"""<VRTDataset rasterXSize="20" rasterYSize="20"><SRS>EPSG:4326</SRS>
        <GeoTransform>140, 0.5, 0, -33, 0, -0.5</GeoTransform>{bands}</VRTDataset>"""
    )
    out = with_layers(folder, "WorldClim")
    assert out.map("layer_temperature") == pytest.approx(11.5)
    assert out.map("layer_water") == pytest.approx(1500 - 15 * 365.25 / 2.45, abs=2)


def test_soilgrids_lines(folder):
    homolosine = "+proj=igh +datum=WGS84 +units=m"
    x, y = pyproj.Transformer.from_crs(ALBERS, homolosine).transform(WEST, NORTH)
    place = Affine(250, 0, x - 5000, 0, -250, y + 5000), homolosine
    stored = {"soc_0-5": 450, "bdod_0-5": 120, "clay_0-5": 250, "ocs_0-30": 80}
    for name, value in stored.items():
        folder.raster(f"{name}cm_mean.tif", np.full((40, 40), value, "int16"), *place)
    out = with_layers(folder, "SoilGrids")
    for name, value in {"organic": 4.5, "density": 1.2, "clay": 25, "soil_carbon": 8}.items():
        assert out.map(f"layer_{name}") == pytest.approx(value)


def test_modis_lines(folder):
    for name, value, dtype in (("Npp", 6900, "int16"), ("Gpp", 15000, "uint16")):
        values, top = np.full((8, 8), value, dtype), np.iinfo(dtype).max
        values[0, :7] = top - np.arange(7)
        folder.raster(f"{name}_500m.tif", values, nodata=top)
    out = with_layers(folder, "MODIS")
    for name, value in (("npp", 0.69), ("gpp", 1.5)):
        assert np.isnan(out.map(f"layer_{name}")[0, :7]).all()
        assert out.map(f"layer_{name}")[1:] == pytest.approx(value)
    row = out.row("capacity")  # Roxburgh's 445 t C/ha above ground at this NPP, and its roots
    assert row.capacity_tg_c * 1e6 / row.area_ha == pytest.approx(445 + 66, rel=0.05)


def test_cci_lines(folder):
    (folder.path / "cci").mkdir()
    for name, value in (("AGB", 300), ("AGB_SD", 60)):
        tile = f"cci/S30E140_ESACCI-BIOMASS-L4-{name}-MERGED-100m-2020-fv4.0.tif"
        folder.raster(tile, np.full((8, 8), value, "uint16"))
    folder.raster("grid.tif", ramp(8, 8))
    row = folder.run('[grid]\nlike = "grid.tif"', recipe("ESA CCI")).row()
    assert row.forest_tg_c == pytest.approx(400 * 150 / 1e6)
    assert 0 < row.upper_tg_c - row.forest_tg_c < 1.96 * 400 * 30 / 1e6


def test_fia_lines(folder):
    (lon, lat), ids = scattered(30), np.arange(30) + 40404728010690
    visits = {"INVYR": np.resize([2011, 2012, 2013, 2002], 30), "PLOT_STATUS_CD": 1}
    trees = {"STATUSCD": 1, "DIA": 20, "CARBON_AG": 1000 + np.arange(30), "TPA_UNADJ": 60}
    for name, columns in {
        "PLOT": {"CN": ids, "LON": lon, "LAT": lat, **visits},
        "COND": {"PLT_CN": ids, "COND_STATUS_CD": 1, "CONDPROP_UNADJ": 1},
        "TREE": {"PLT_CN": ids, **trees},
    }.items():
        pd.DataFrame(columns).to_csv(folder.path / f"WY_{name}.csv", index=False)
    folder.raster("dem.tif", ramp(8, 8))
    out = folder.run('[grid]\nlike = "dem.tif"\n[layers]\ndem = "dem.tif"', recipe("FIA"))
    carbon = out.table("plot_carbon").carbon_t_c_ha
    assert (len(carbon), carbon[0]) == (23, pytest.approx(60 * 0.45359237 / 0.40468564))


def test_victorian_lines(folder):
    strips = [cells(n, 0, n + 1, 8) for n in range(7)]
    systems = ["Clearfelling", "Seed Tree (includes retained overwood)", "Clearfelling Salvage"]
    seasons = ["198990", "199900", "200809"]
    folder.polygons("LASTLOG25.shp", strips[:3], SEASON=seasons, X_SILVSYS=systems)
    kinds = ["BUSHFIRE", "BURN", "OTHER", "UNKNOWN"]
    folder.polygons("FIRE_HISTORY.shp", strips[3:], SEASON=[1983] * 4, FIRETYPE=kinds)
    folder.raster("stock.tif", ramp(8, 8))
    out = folder.run(FROM_STOCK, "[age]\ndefault = 71", recipe("Victoria"))
    assert out.map("age")[0] == pytest.approx([20, 10, 1, 27, 71, 71, 71, 71])


def test_the_land_cover_pages_lines(folder):
    first, invest, soil, sample = (b for _, b in BLOCK.findall(read(DOCS / "land-cover.md")))
    folder.raster("cover_1990.tif", np.array([[1, 1], [1, 1]], "uint8"))
    folder.raster("cover_2010.tif", np.array([[1, 2], [1, 1]], "uint8"))
    files = {
        "carbon.csv": "ID,CARBON,use\n1,100,forest\n2,4,cropland\n",
        "carbon_pools.csv": "lucode,c_above,c_below,c_dead,c_soil\n1,70,20,10,9\n2,3,1,0,5\n",
        "sample.csv": "map_1990,map_2010,true_1990,true_2010,stratum,pixels\n"
        + "1,1,1,1,same,3\n1,2,1,2,cleared,1\n" * 2,
    }
    for name, text in files.items():
        (folder.path / name).write_text(text)
    with_uses = first.replace('units = "tC/ha"', 'units = "tC/ha", land_use = "use"')
    for study in (first.partition("[land_cover]")[0] + invest, with_uses + sample + soil):
        (path := folder.path / "study.toml").write_text("output.report = false\n" + study)
        assert "110 t CO2e a year" in shell(f"landcarbon run '{path}' --out '{folder.path}/out'")
