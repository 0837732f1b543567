"""Each step against a hand calculation, and against arrays that could be misread."""

import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
import shapely
import xarray as xr

import landcarbon
from landcarbon import InputError

from support.studies import ALBERS, CELL, CELL_HA, NORTH, ON_GRID, WEST, cells, eq1, ramp

VALUES = np.round(ramp(4, 6)).astype(float)
ZONE = gpd.GeoDataFrame({"name": ["corner"]}, geometry=[cells(0, 0, 2.5, 1)], crs=ALBERS)
IN_ZONE_TG = (VALUES[0, 0] + VALUES[0, 1] + VALUES[0, 2] / 2) * CELL_HA / 1e6
FUTURE = {"year": 2010, "years": [2030], "curve": "mountain_ash"}


def array(values=VALUES, cell=CELL, **attrs):
    rows, cols = (np.arange(size) + 0.5 for size in values.shape)
    coords = {"y": NORTH - rows * cell, "x": WEST + cols * cell}
    return xr.DataArray(values, coords, attrs=attrs).rio.write_crs(ALBERS)


def stock(values=VALUES, **attrs):
    return array(values, units="t C/ha", **attrs)


def total(layer, **options):
    return landcarbon.totals(layer, ZONE, **options)["forest_tg_c"].item()


def test_arrays_give_a_scenario_its_pixels_and_its_risk():
    lost = np.zeros((20, 30), "uint8")
    lost[0, :3] = 1
    pixels = {"data": array(lost, CELL / 5), "type": "deforestation", "year": 2020}
    rule = {"ha_per_year": CELL_HA / 20, "risk": array()}
    scenarios = {"pixels": {"events": pixels}, "rule": {"deforestation": rule}}
    future = landcarbon.project(stock(), default_age=60, scenarios=scenarios, **FUTURE)
    left = future.projection / future.projection.sel(scenario="protection")
    expected = np.ones((2, 4, 6))
    expected[0, 0, 0], expected[1, -1, -1] = 22 / 25, 0
    np.testing.assert_allclose(left.sel(year=2030)[1:], expected, atol=1e-6)


def test_a_grid_holds_the_share_inside_the_region():
    grid = landcarbon.make_grid(gpd.GeoSeries([cells(0.5, 0, 3, 1.25)], crs=ALBERS), crs=3577)
    assert (grid.rio.crs.to_epsg(), grid.rio.transform()) == (3577, ON_GRID)
    np.testing.assert_allclose(grid, [[0.5, 1, 1], [0.125, 0.25, 0.25]])


def test_quantities_take_the_mean_and_classes_the_most():
    grid = array(np.zeros((2, 3)), 2 * CELL)
    means = VALUES.reshape(2, 2, 3, 2).mean(axis=(1, 3))
    np.testing.assert_allclose(landcarbon.align(array(), grid), means)
    codes = np.array([[1, 9, 2**24 + 1, 2**24 + 1], [9, 9, 1, 2**24 + 1]], "int32")
    classes = landcarbon.align(array(np.tile(codes, (2, 1))), grid, kind="categorical")
    np.testing.assert_array_equal(classes, [[9, 2**24 + 1, np.nan]] * 2)
    with pytest.warns(UserWarning, match="not as classes"):
        landcarbon.align(array(codes), grid)


def test_a_result_keeps_the_labels_of_its_grid_to_the_last_bit():
    grid = array().assign_coords(x=array().x + np.arange(6) % 2 * 1e-9)
    assert (landcarbon.align(array(), grid) + grid).shape == (4, 6)


def test_aligning_carbon_with_gaps_warns_and_project_allows_for_them():
    fine, grid = stock().where(VALUES > 300), array(np.zeros((2, 3)), 2 * CELL)
    with pytest.warns(UserWarning, match="count the gaps as forest"):
        landcarbon.align(fine, grid).compute()
    with pytest.warns(UserWarning, match="has no value on 6 ha"):
        tables = landcarbon.project(fine, grid=grid, default_age=71, **FUTURE).tables
    expected = (VALUES.sum() - VALUES[0, 0]) * CELL_HA / 1e6
    assert tables["totals"]["forest_tg_c"][0] == pytest.approx(expected)


SAME = {
    "plain": lambda a: a,
    "south up": lambda a: a.sortby("y"),
    "east first": lambda a: a.isel(x=slice(None, None, -1)),
    "transposed": lambda a: a.T,
    "one band": lambda a: a.expand_dims(band=[1]),
    "chunked": lambda a: a.chunk(x=2, y=3),
    "stale transform": lambda a: a.rio.write_transform(ON_GRID * ON_GRID.scale(3)),
    "one row": lambda a: a.rio.write_transform(ON_GRID).isel(y=[0]),
    "other names": lambda a: a.rename(x="e", y="n").rio.set_spatial_dims("e", "n"),
    "packed": lambda a: (
        ((a - 100) * 10)
        .astype("int16")
        .assign_attrs(units="tC/ha", scale_factor=0.1, add_offset=100)
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_the_form_of_an_array_does_not_change_its_total(form):
    assert total(SAME[form](stock())) == pytest.approx(IN_ZONE_TG)


@pytest.mark.parametrize("holder", ["attrs", "encoding"])
@pytest.mark.parametrize("name", ["_FillValue", "missing_value"])
def test_nodata_is_masked_wherever_it_is_declared(holder, name):
    layer = stock()
    getattr(layer, holder)[name] = VALUES[0, 0]
    found = landcarbon.totals(layer, ZONE).iloc[0]
    assert found["area_ha"] == pytest.approx(1.5 * CELL_HA)
    assert found["forest_tg_c"] == pytest.approx(IN_ZONE_TG - VALUES[0, 0] * CELL_HA / 1e6)


def test_a_scaled_file_is_scaled_once_however_it_is_opened(folder):
    raw = (VALUES * 10).astype("int16")
    raw[0, 1] = 300  # nodata, and also the first cell's value once it is scaled
    with rasterio.open(path := folder.raster("a.tif", raw, nodata=300), "r+") as file:
        file.scales = (0.1,)
    expected = IN_ZONE_TG - VALUES[0, 1] * CELL_HA / 1e6
    for options in ({}, {"mask_and_scale": True}):
        layer = rioxarray.open_rasterio(path, **options)
        assert total(layer, units="tC/ha") == pytest.approx(expected)
        moved = landcarbon.align(layer, layer)
        assert total(moved, units="tC/ha") == pytest.approx(expected)
    with pytest.raises(InputError, match="may or may not have been applied"):
        total(rioxarray.open_rasterio(path, masked=True), units="tC/ha")


def test_a_comparison_does_not_inherit_nodata_or_scale():
    cover = array(np.where(VALUES > 400, 1, 2).astype("uint8"), _FillValue=0, scale_factor=2.0)
    mask = (cover == 1).assign_attrs(cover.attrs)
    found = landcarbon.project(stock(), mask=mask, default_age=71, **FUTURE)
    assert found.tables["totals"]["area_ha"][0] == (VALUES > 400).sum() * CELL_HA
    assert found.warnings == ()


def test_degrees_in_either_convention_give_the_geodesic_area():
    from pyproj import Geod

    box = shapely.segmentize(shapely.box(-111, 44, -110, 45), 0.001)
    hectares = abs(Geod(ellps="WGS84").geometry_area_perimeter(box)[0]) / 1e4
    zones = gpd.GeoSeries([box], crs=4326)
    for west in (-111, 249):
        coords = {"lon": west + np.arange(0.05, 1, 0.1), "lat": 44 + np.arange(0.05, 1, 0.1)}
        coords = {name: values.astype("float32") for name, values in coords.items()}
        layer = xr.DataArray(np.full((10, 10), 100.0), coords).rio.write_crs(4326)
        found = landcarbon.totals(layer, zones, units="tC/ha")
        assert found["forest_tg_c"].item() == pytest.approx(hectares * 100 / 1e6, rel=1e-4)


REFUSED = {
    "has no CRS": lambda a: a.drop_vars("spatial_ref"),
    "not evenly spaced": lambda a: a.isel(x=[0, 1, 2, 5]),
    "no coordinates along x": lambda a: a.drop_vars("x"),
    "not clear which": lambda a: a.rename(x="a", y="b"),
    "one cell across": lambda a: a.isel(y=[0]),
    "has no cells": lambda a: a.sel(y=slice(NORTH - 1000, NORTH)),
    "in degrees": lambda a: a.rio.write_crs(4326),
    "not a DataArray": lambda a: a.to_dataset(name="carbon"),
    "no units attribute": lambda a: a.drop_attrs(deep=False),
    "do not say that it holds carbon": lambda a: a.assign_attrs(units="Mg/ha"),
    r"-9999, a fill value.*\.where": lambda a: a.where(VALUES > 300, -9999),
    "-32768, a fill value": lambda a: a.where(VALUES > 300, -32768).chunk(),
}


@pytest.mark.parametrize("words", REFUSED)
def test_an_array_that_could_be_misread_is_refused(words):
    with pytest.raises(InputError, match=words):
        total(REFUSED[words](stock()))


def test_biomass_is_converted_and_doubts_are_voiced():
    assert total(array(), units="t/ha", carbon_fraction=0.47) == pytest.approx(IN_ZONE_TG * 0.47)
    with pytest.raises(InputError, match="has no effect"):
        total(stock(), carbon_fraction=0.47)
    with pytest.warns(UserWarning, match="no limit of the total"):
        total(stock().rename("current_upper"))
    with pytest.warns(UserWarning, match="nodata was not masked"):
        total(stock(_FillValue=np.uint16(65535)))
    with pytest.raises(InputError, match=r"has no CRS.*set_crs"):
        landcarbon.totals(stock(), gpd.GeoSeries([cells(0, 0, 1, 1)]))


def test_growth_and_an_event_by_hand():
    """Half of one cell loses all its trees in 2030, with nothing left on site."""
    ages = array(np.tile([[20.0], [50], [100], [200]], 6))
    event = gpd.GeoDataFrame({"type": ["strip"], "year": [2030]}, geometry=[cells(1, 2, 1.5, 3)])
    strip = {"cause": "logging", "resets_age": True, "living": {"timber": 1.0}}
    future = landcarbon.project(
        stock(pools="living"),
        age=ages,
        scenarios={"cut": event.set_crs(ALBERS)},
        event_types={"strip": strip},
        **FUTURE,
    )
    expected = VALUES + eq1(ages + 20) - eq1(ages)
    cube = future.projection.sel(year=2030).compute()
    np.testing.assert_allclose(cube.sel(scenario="protection"), expected, rtol=1e-6)
    expected[2, 1] /= 2
    np.testing.assert_allclose(cube.sel(scenario="cut"), expected, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:.*(fallbacks|very little|inferred age)")
def test_a_map_of_zones_needs_no_curve_or_age():
    """Bare ground grows at the young rates of IPCC 2019, Table 4.9, with 0.47 of it carbon."""
    codes = {1: "tropical_rainforest", 2: "tropical_dry_forest"}
    zone = {"layer": array(np.tile([1, 2], (4, 3))), "codes": codes}
    future = landcarbon.project(
        stock(VALUES * 0, pools="above_ground"),
        year=2010,
        years=[2020],
        forest={"zone": zone, "continent": "Americas"},
    )
    assert future.maps["protection_2020"][0, :2].to_numpy() == pytest.approx([27.73, 18.33])


def test_yield_classes_sites_and_rivals_are_arguments():
    table = pd.DataFrame({"age": [50, 100], "YC1": [200, 400], "YC2": [100, 200]})
    start = stock(np.full((4, 6), 50.0), pools="above_ground")
    options = {"year": 2010, "years": [2060], "default_age": 50}
    curve = {"data": table, "volume_column": "YC{class}", "bcef": 1}
    by = array(np.tile([1, 2], (4, 3)))
    for site, expected in ((False, [150, 100]), (True, [100, 100])):
        future = landcarbon.project(start, curve=curve, by=by, site=site, **options)
        assert future.maps["protection_2060"][0, :2].to_numpy() == pytest.approx(expected)
    slow, fast = ({**curve, "volume_column": name} for name in ("YC2", "YC1"))
    errors = {"error": start * 0, "error_range_km": 1}
    future = landcarbon.project(start, curve=slow, alternatives=[fast], **errors, **options)
    upper = future.tables["totals"]["upper_tg_c"].iloc[-1]
    assert upper == pytest.approx(150 * 24 * CELL_HA / 1e6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"default_age": 71, "alternatives": ["south_coast"]}, "Give error and error_range_km"),
        ({"forest": {"zone": "jungle", "continent": "Asia"}}, "forest.zone: 'jungle' is not"),
        ({"age": array().assign_coords(x=array().x + CELL / 2)}, "Pass grid="),
        ({"age": array().rio.write_crs(3112)}, "Pass grid="),
        ({"age": array().expand_dims(time=2)}, "2 steps along 'time'"),
        ({}, "default_age"),
        ({"default_age": 71, "pools": "living"}, 'marked as "total"'),
        ({"default_age": 71, "mask": array()}, "not true or false"),
        ({"default_age": 71, "name_column": "NAME"}, "no effect without zones"),
        ({"default_age": 71, "scenarios": {"a": {"quota": []}}}, "Did you mean 'quotas'"),
        ({"default_age": 71, "scenarios": {"a": ZONE}}, "no column 'year'"),
    ],
)
def test_a_projection_refuses(options, words):
    with pytest.raises(InputError, match=words):
        landcarbon.project(stock(pools="total"), **FUTURE, **options)


def test_a_later_edit_does_not_reach_a_lazy_map():
    layer = array(ramp(2, 1100))
    moved = landcarbon.align(layer, layer)
    layer[:] = 1
    np.testing.assert_array_equal(moved, ramp(2, 1100))


def tree_keys(trees):
    return {
        "data": trees,
        "plot": "id",
        "dbh": "dbh:cm",
        "area": "0.1 ha",
        "equation": "keith_2000",
    }


def keith_kg(dbh_cm):
    """Keith et al. 2000, in Ximenes et al. 2018, who give 3,545 kg at 68.4 cm."""
    return np.exp(-2.3267 + 2.485 * np.log(dbh_cm))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_plot_carbon_by_hand_and_on_the_right_rows():
    plots = pd.DataFrame({"id": ["b", "skip", "a"], "use": [1, 0, 1]}, index=[7, 3, 5])
    trees = pd.DataFrame({"id": ["a", "b", "a"], "dbh": pd.array([30, 68.4, 50], "Float64")})
    found = landcarbon.plot_carbon(
        plots, id="id", trees=tree_keys(trees), pools="above_ground", where={"use": [1]}
    )
    expected = np.array([keith_kg(68.4), keith_kg(30) + keith_kg(50)]) / 1000 * 0.5 / 0.1
    assert found.index.tolist() == [7, 5]
    np.testing.assert_allclose(found["carbon_t_c_ha"], expected)
    assert (found["lower_t_c_ha"] < expected).all() and (found["upper_t_c_ha"] > expected).all()
    with pytest.raises(InputError, match=r"plot_carbon: trees\.dbh"):
        keys = tree_keys(trees) | {"dbh": "dbh"}
        landcarbon.plot_carbon(plots, id="id", trees=keys, pools="above_ground")


@pytest.fixture
def survey():
    rng = np.random.default_rng(1)
    rows, cols = np.divmod(rng.choice(1600, 60, replace=False), 40)
    points = shapely.points(WEST + (cols + 0.5) * CELL, NORTH - (rows + 0.5) * CELL)
    rain = ramp(40, 40).astype(float)
    columns = {"id": range(60), "carbon": 20 + 0.5 * rain[rows, cols] + rng.normal(0, 0.01, 60)}
    return gpd.GeoDataFrame(columns, geometry=points, crs=ALBERS).to_crs(4326), rain


def test_a_planted_model_is_recovered_from_a_flipped_layer(survey):
    plots, rain = survey
    layers = {"rain": array(rain).sortby("y").T}
    model = landcarbon.fit(plots, layers, year=2010, carbon="carbon", units="tC/ha")
    assert model.tables["coefficients"]["coefficient"].tolist() == pytest.approx([20, 0.5], 2e-3)
    np.testing.assert_allclose(model.predict().maps["current"], 20 + 0.5 * rain, atol=0.02)
    for keys, words in (({}, "units are not given"), ({"unit": "t/ha"}, "Did you mean 'units'")):
        with pytest.raises(InputError, match=words):
            landcarbon.fit(plots, layers, year=2010, carbon="carbon", **keys)
    with pytest.raises(InputError, match="no layer 'rain'"):
        model.predict({"snow": array(rain)})


def test_a_probability_sample_gives_its_totals_in_any_zone_and_on_any_grid(survey):
    plots, rain = survey
    keys = {"year": 2010, "carbon": "carbon", "units": "tC/ha", "probability_sample": True}
    model = landcarbon.fit(plots, {"rain": array(rain)}, **keys)
    expected = plots["carbon"].mean() * rain.size * CELL_HA / 1e6
    tables = model.predict().tables
    assert tables["design_based"]["design_based_tg_c"][0] == pytest.approx(expected)
    assert tables["model_assisted"]["plots"][0] == len(plots)
    finer = array(np.zeros(np.multiply(rain.shape, 2)), CELL / 2)
    on_finer = model.predict(grid=finer).tables["design_based"]
    assert on_finer["design_based_tg_c"][0] == pytest.approx(expected)
    with pytest.warns(UserWarning, match="only the layers of the fit"):
        assert "model_assisted" not in model.predict({"rain": array(rain + 1)}).tables


def test_the_error_that_plots_share_reaches_the_total_or_is_warned_of(survey):
    plots, rain = survey
    trees = tree_keys(pd.DataFrame({"id": plots["id"], "dbh": plots["carbon"] / 3}))
    keys, layers = {"id": "id", "trees": trees, "pools": "above_ground"}, {"rain": array(rain)}
    with warnings.catch_warnings(action="ignore"):
        whole = landcarbon.fit(plots, layers, year=2010, **keys)
        measured = landcarbon.plot_carbon(plots, **keys)
    with pytest.warns(UserWarning, match="error that these plots share"):
        part = landcarbon.fit(measured, layers, year=2010, carbon="carbon_t_c_ha", units="tC/ha")
    assert part.predict().maps["current"].attrs["pools"] == "above_ground"
    wide, narrow = (model.predict().tables["totals"].iloc[0] for model in (whole, part))
    assert wide["forest_tg_c"] == pytest.approx(narrow["forest_tg_c"])
    # An equation is taken to be out by 10%, which dwarfs the scatter of these plots.
    assert wide["upper_tg_c"] / wide["forest_tg_c"] == pytest.approx(1.196, abs=0.03)
    assert narrow["upper_tg_c"] / narrow["forest_tg_c"] < 1.01
