"""Real maps of loss, against values that were worked out with exactextract and rasterio."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely

from support.studies import command

CO2 = 44 / 12


def run(folder, year, *parts, flags=()):
    path = folder.study(*parts)
    path.write_text(path.read_text().replace("year = 2010", f"year = {year}"))
    outcome = command("run", path, "--out", folder.path / "out", *flags)
    assert outcome.status == 0, outcome.stderr
    outcome.out = folder.path / "out"
    return outcome


def extent(folder, path):
    with rasterio.open(path) as file:
        return folder.polygons("extent.gpkg", [shapely.box(*file.bounds)], crs=file.crs)


@pytest.mark.parametrize("own_grid", [False, True])
def test_neiba_has_the_reference_areas_and_emissions(folder, real_data, own_grid):
    data = (real_data / "loss_neiba").as_posix()
    study = f"""
        [grid]
        region = "{data}/area.gpkg"
        {f'like = "{data}/lossyear.tif"' * own_grid}
        [layers]
        cover = "{data}/treecover2000.tif"
        gfw = "{data}/gross_emissions_mg_co2e_per_pixel.tif"
        [stock]
        layer = "gfw"
        units = "tCO2e/pixel"
        pools = "total"
        [loss]
        path = "{data}/lossyear.tif"
        offset = 2000
        canopy = {{ layer = "cover", over = 30 }}
    """
    outcome = run(folder, 2000, study)
    ours = outcome.table("emissions")
    expected = pd.read_csv(f"{data}/expected_by_year_cover_over_30.csv")
    assert ours.year.tolist() == expected.year.tolist()
    np.testing.assert_allclose(ours.area_ha, expected.loss_ha, atol=6e-4)  # as it is rounded
    np.testing.assert_allclose(ours.emitted_t_co2e[:20], expected.emissions_mg_co2e[:20], atol=0.06)
    # That map of emissions stops in 2020, and later loss must not pass for none.
    assert ours.emitted_t_co2e[20:].isna().all() and (ours.no_stock_ha == ours.area_ha)[20:].all()
    assert "no value on 16.5 ha (10.9%) of the loss" in outcome.stderr


@pytest.mark.parametrize("own_grid", [False, True])
def test_sumatras_loss_meets_the_stock_that_overlaps_it(folder, real_data, own_grid):
    data = (real_data / "loss_sumatra").as_posix()
    extent(folder, f"{data}/lossyear.tif")
    study = f"""
        [grid]
        {f'like = "{data}/lossyear.tif"' if own_grid else 'region = "extent.gpkg"'}
        [layers]
        carbon = "{data}/carbon_t_per_ha.tif"
        [stock]
        layer = "carbon"
        units = "tC/ha"
        pools = "living"
        [loss]
        path = "{data}/lossyear.tif"
        offset = 2000
        [output]
        maps = []
    """
    outcome = run(folder, 2010, study, flags=["--tile-size", 512])
    ours, expected = outcome.table("emissions"), pd.read_csv(f"{data}/expected_by_year.csv")
    before, expected = expected[expected.year <= 2010], expected[expected.year > 2010]
    assert ours.year.tolist() == expected.year.tolist()
    np.testing.assert_allclose(ours.area_ha, expected.area_ha, rtol=1e-4)
    np.testing.assert_allclose(ours.emitted_t_co2e / CO2, expected.carbon_t_area_weighted, 1e-4)
    assert outcome.record["loss"]["before_stock_ha"] == pytest.approx(before.area_ha.sum(), 1e-4)
    assert "ha lost in 2010 or earlier are left out" in outcome.stderr


def test_guadeloupes_periods_are_spread_over_their_years(folder, real_data):
    path = (real_data / "loss_guadeloupe" / "fcc123.tif").as_posix()
    extent(folder, path)
    loss = f'[loss]\npath = "{path}"\nperiods = {{ 1 = [2001, 2010], 2 = [2011, 2020] }}'
    outcome = run(folder, 2000, '[grid]\nregion = "extent.gpkg"', loss)
    ours = outcome.table("emissions")
    # Counted pixels are in the map's own area, which its scale makes 0.02% smaller than true.
    scale = pyproj.Proj("EPSG:5490").get_factors(-61.5, 16.2).areal_scale
    expected = np.repeat([2685.15, 3686.04], 10) / 10 / scale
    np.testing.assert_allclose(ours.area_ha, expected, rtol=2e-4)
    assert ours.year.tolist() == list(range(2001, 2021)) and ours.emitted_t_co2e.isna().all()
    assert outcome.record["loss"]["unobserved_ha"] < 20  # though 0 is declared as nodata
    assert np.nansum(outcome.map("loss")) * 6.25 == pytest.approx(expected.sum(), 1e-3)
