"""The studies in pipelines/, run as a user runs them."""

import json
from importlib import resources
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import rasterio
from rasterio.features import geometry_mask
from rio_cogeo import cog_validate

from support.paths import PIPELINES, ROOT
from support.studies import command


def run(name, out):
    outcome = command("run", PIPELINES / f"{name}.toml", "--out", out)
    assert outcome.status == 0, outcome.stderr
    outcome.out = out
    return outcome


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    return run("central_highlands", tmp_path_factory.mktemp("sample"))


def test_the_fitted_total_recovers_the_generators(sample):
    truth = json.loads((ROOT / "sample_rasters" / "truth.json").read_text())
    row = sample.row()
    # 930 plots with 27% noise give a mean to 0.9%; 3% is over three times that.
    assert row.forest_tg_c == pytest.approx(truth["total_tg_c"], rel=0.03)
    assert row.area_ha == pytest.approx(truth["ash_km2"] * 100, rel=0.005)
    assert row.lower_tg_c < truth["total_tg_c"] < row.upper_tg_c


def test_old_growth_plots_recover_the_generators_capacity(sample):
    truth = json.loads((ROOT / "sample_rasters" / "truth.json").read_text())["capacity_tg_c"]
    row = sample.row("capacity")
    # Some 150 plots with 27% noise give a mean to 2.2%.
    assert row.capacity_tg_c == pytest.approx(truth, rel=0.066)
    assert row.capacity_lower_tg_c < truth < row.capacity_upper_tg_c
    assert row.logged_ha == pytest.approx(60_900, rel=0.005)
    assert "Carrying capacity" in sample.stdout


def test_the_fitted_map_recovers_the_true_surface(sample):
    with (
        rasterio.open(sample.out / "maps" / "current.tif") as ours,
        rasterio.open(ROOT / "sample_rasters" / "true_carbon.tif") as true,
    ):
        truth = true.read(1, window=true.window(*ours.bounds), boundless=True, masked=True)
        error = (ours.read(1) - truth.filled(np.nan))[~np.isnan(ours.read(1))]
    assert np.isnan(error).mean() < 0.001
    # Less than half of the noise in one plot.
    assert np.sqrt(np.nanmean(error**2)) < 0.27 / 2 * truth.mean()


def test_every_map_is_a_labelled_cog(sample):
    paths = sorted((sample.out / "maps").glob("*.tif"))
    assert {"current", "protection_2160", "logging_2030", "age"} <= {p.stem for p in paths}
    for path in paths:
        assert cog_validate(path, strict=True, quiet=True)[0], path
        with rasterio.open(path) as file:
            assert file.dtypes == ("float32",) and np.isnan(file.nodata)
            assert file.units[0] and file.tags()["LEGEND"]
            assert file.tags()["SYNTHETIC"] == "yes"
    assert sample.record["synthetic"] and "SYNTHETIC" in sample.stdout


def test_tables_have_their_promised_columns(sample):
    promised = {
        "totals": "zone_set zone scenario year area_ha forest_tg_c change_tg_c lower_tg_c "
        "upper_tg_c products_tg_c landfill_tg_c",
        "events": "scenario type area_ha stock_before_tg_c short_lived_tg_c debris_tg_c "
        "timber_tg_c",
        "validation": "method scheme n rmse mae bias nse kriged",
    }
    for name, columns in promised.items():
        assert list(sample.table(name).columns) == columns.split()


def test_districts_add_up_and_reach_their_polygons(sample):
    totals = sample.table("totals").groupby(["zone_set", "scenario", "year"]).forest_tg_c.sum()
    np.testing.assert_allclose(totals["districts"], totals["region"], rtol=1e-5)
    zones = gpd.read_file(sample.out / "zones.gpkg", layer="districts")
    for zone in zones.itertuples():
        row = sample.row(zone=zone.zone, scenario="logging", year=2060)
        assert zone.logging_2060_tg_c == pytest.approx(row.forest_tg_c)


def test_the_record_names_every_input_and_output(sample):
    record = sample.record
    hashes = {Path(entry["path"]).name: entry["sha256"] for entry in record["inputs"]}
    assert {"central_highlands.toml", "plots.csv", "rain.tif", "fires.gpkg"} <= set(hashes)
    assert all(len(digest) == 64 for digest in hashes.values())
    written = {p.relative_to(sample.out).as_posix() for p in sample.out.rglob("*") if p.is_file()}
    assert written == {"run.json", *(entry["path"] for entry in record["outputs"])}
    assert record["format_version"] == 1 and "gdal" in record["versions"]


def test_the_study_that_init_writes_is_the_one_in_pipelines():
    shipped = resources.files("landcarbon.sample").joinpath("central_highlands.toml").read_text()
    kept = (PIPELINES / "central_highlands.toml").read_text()
    assert kept.replace('"../sample_rasters/', '"sample_rasters/') == shipped


def test_sabah_extracts_its_polygons_volumes(tmp_path):
    outcome = run("sabah", tmp_path)
    coupes = gpd.read_file(PIPELINES / "data" / "sabah" / "coupes.geojson")
    for scenario, column in (("conventional", "cl_m3_ha"), ("reduced_impact", "ril_m3_ha")):
        logs = coupes.area @ coupes[column] / 1e4 * 0.26 / 1e6  # at 0.26 t C/m³
        row = outcome.row("events", scenario=scenario)
        assert row.timber_tg_c + row.short_lived_tg_c == pytest.approx(logs, rel=0.01)
    assert "gap model" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_bighorn_agrees_with_its_own_plots_and_polygons(real_data, tmp_path, monkeypatch):
    monkeypatch.setenv("LANDCARBON_DATA", str(real_data))
    outcome = run("bighorn", tmp_path)
    assert outcome.row().forest_tg_c == pytest.approx(12.6, abs=3.6)
    zones = outcome.table("zones")
    np.testing.assert_allclose(zones.polygon_ha, [450_179, 147_519, 135_302, 167_451], atol=1)
    assert zones.in_region_ha[0] == pytest.approx(450_179, rel=1e-4)
    # 52,289 forest cells have their centres inside the boundary.
    assert zones.area_ha[0] == pytest.approx(52_289 * 6.25, rel=1e-3)


def test_the_frontiers_sample_corrects_its_map(tmp_path):
    total = run("land_cover", tmp_path).row("emission_totals")
    true_t_c = 206_640  # above ground, as scripts/make_frontier.py prints it
    margin = (total.area_upper_ha - total.area_ha) * 136  # t C/ha, from forest to pasture
    assert total.above_ground_t_c == pytest.approx(true_t_c, abs=margin)
    assert total.mapped_t_co2e < 0.9 * total.emitted_t_co2e


def test_sabahs_loss_is_that_of_its_pixels(tmp_path):
    outcome, data = run("sabah_loss", tmp_path), PIPELINES / "data" / "sabah"
    boundary = gpd.read_file(data / "boundary.geojson").geometry
    with (
        rasterio.open(data / "lossyear.tif") as years,
        rasterio.open(data / "treecover.tif") as cover,
    ):
        inside = geometry_mask(boundary, years.shape, years.transform, invert=True)
        lost_ha = 0.09 * ((years.read(1) > 0) & (cover.read(1) > 30) & inside).sum()
    total = outcome.row("emission_totals")
    assert total.area_ha == pytest.approx(lost_ha, rel=0.005)  # by centres, in the map's own area
    assert total.lower_t_co2e < total.emitted_t_co2e < total.upper_t_co2e
    assert not (tmp_path / "maps" / "age.tif").exists()
