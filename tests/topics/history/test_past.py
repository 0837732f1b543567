import numpy as np
import pytest
import rasterio
from affine import Affine

from support.studies import CELL_HA, FROM_STOCK, ON_GRID, cells, ramp

PAST = '[[history]]\npath = "past.gpkg"\ntype_column = "type"\nyear_column = "year"\n'
START = FROM_STOCK + "[output]\nreport = false\n[age]\ndefault = 71\n"
EVENTS = [  # first and last column, type, year
    (0, 4, "wildfire_high", 1939),
    (1, 3, "clearcut", 1980),
    (2, 4, "thinning", 2000),
    (3, 5, "wildfire_low", 2009),
]


def classes(outcome, name):
    with rasterio.open(outcome.out / "maps" / f"{name}.tif") as file:
        legend = dict(entry.split(" ") for entry in file.tags()["LEGEND"].split("; "))
    return [legend[f"{code:.0f}"] for code in outcome.map(name)[0]]


@pytest.mark.parametrize("form", ["polygons", "years", "codes", "marks"])
def test_age_and_the_last_two_disturbances(folder, form):
    folder.raster("stock.tif", ramp(2, 6))
    left, right, types, years = zip(*EVENTS, strict=True)
    shapes = [cells(a, 0, b, 1) for a, b in zip(left, right, strict=True)]
    folder.polygons("past.gpkg", shapes, type=types, year=years)
    sections = []
    for a, b, name, year in EVENTS:
        values = np.zeros((2, 6), "int16")
        values[0, a:b] = year if form == "years" else 3
        values[1, 0] = 9 * (form == "codes")
        folder.raster(f"{name}.tif", values)
        meaning = {
            "years": f'type = "{name}"',
            "codes": f'year = {year}\ntypes = {{ 3 = "{name}", 9 = "ignore" }}',
            "marks": f'year = {year}\ntype = "{name}"',
        }
        sections.append(f'[[history]]\npath = "{name}.tif"\n{meaning.get(form)}')
    outcome = folder.run(START.replace("71", "250"), *([PAST] if form == "polygons" else sections))
    high, low, nan = "wildfire_high", "wildfire_low", np.nan
    assert outcome.map("age").tolist() == [[71, 30, 30, 71, 250, 250], [250] * 6]
    assert classes(outcome, "last_disturbance") == [high, "clearcut", "thinning", low, low, "none"]
    second = ["none", high, "clearcut", "thinning", "none", "none"]
    assert classes(outcome, "second_last_disturbance") == second
    np.testing.assert_equal(outcome.map("time_since_last")[0], [71, 30, 10, 1, 1, nan])
    np.testing.assert_equal(outcome.map("time_since_second_last")[0], [nan, 71, 30, 10, nan, nan])
    table = outcome.table("disturbance").set_index("type")
    assert list(table.loc["any_logging", "area_ha":"events_ha"] / CELL_HA) == [3, 1, 4]
    assert list(table.loc["any_fire", "area_ha":"events_ha"] / CELL_HA) == [5, 1, 6]
    assert table.area_ha["logging_and_fire"] == 3 * CELL_HA
    np.testing.assert_equal(
        table.polygons_ha["any_fire"], 6 * CELL_HA if form == "polygons" else nan
    )
    logged = ramp(2, 6)[0, 1:4].sum(dtype=float) * CELL_HA / 1e6
    assert table.stock_now_tg_c["any_logging"] == pytest.approx(logged)


def test_keith_2014_emissions_of_the_2009_fire(folder):
    folder.raster("stock.tif", ramp(100, 130))
    shapes = [cells(0, 0, 77.6, 100), cells(77.6, 0, 122.88, 100)]  # 485 and 283 km²
    folder.polygons("past.gpkg", shapes, type=["wildfire_low", "wildfire_high"], year=[2009] * 2)
    outcome = folder.run(START, PAST)
    table = outcome.table("disturbance").set_index("type")
    assert table.fire_emissions_tg_c["wildfire_low"] == pytest.approx(48_500 * 40 / 1e6)
    assert table.fire_emissions_tg_c["wildfire_high"] == pytest.approx(28_300 * 58 / 1e6)
    assert round(table.fire_emissions_tg_c["any_fire"], 2) == 3.58
    assert not outcome.record["warnings"]


def test_ash_forest_emissions_are_not_given_to_a_light_forest(folder):
    folder.raster("stock.tif", ramp(2, 2) / 10)
    folder.polygons("past.gpkg", [cells(0, 0, 1, 1)], type=["wildfire_high"], year=[2009])
    outcome = folder.run(START, PAST)
    assert outcome.table("disturbance").fire_emissions_tg_c.isna().all()
    assert "past_emission" in outcome.stderr
    outcome = folder.run(START, PAST, "[event_types.wildfire_high]\npast_emission = 8")
    assert list(outcome.table("disturbance").fire_emissions_tg_c) == [8 * CELL_HA / 1e6] * 2


@pytest.mark.parametrize(
    ("second", "name", "year", "warning"),
    [
        (
            cells(0.2, 0.2, 0.6, 0.6),
            "wildfire_high",
            2009,
            "wildfire_high and wildfire_low in 2009",
        ),
        (cells(0, 0, 1, 1), "clearcut", 2011, "left out 1 of 2 events"),
    ],
)
def test_doubled_and_future_events_are_flagged(folder, second, name, year, warning):
    folder.raster("stock.tif", ramp(2, 2))
    shapes = [cells(0, 0, 2, 2), second]
    folder.polygons("past.gpkg", shapes, type=["wildfire_low", name], year=[2009, year])
    assert warning in folder.run(START, PAST).stderr


def test_history_that_is_empty_or_far_away_is_flagged(folder):
    folder.raster("stock.tif", ramp(2, 2))
    folder.polygons("past.gpkg", [cells(50, 0, 51, 1)], type=["clearcut"], year=[2000])
    years = np.zeros((10, 10), "int16")
    folder.raster("loss.tif", years, ON_GRID * Affine.scale(0.2))
    told = folder.run(START, PAST, '[[history]]\npath = "loss.tif"\ntype = "salvage"').stderr
    assert "history[1]: no polygon lies on the grid" in told
    assert "history[2]: reaches no mapped forest" in told


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('type = "clearcut"', "the value 19 is not a year"),
        ('year = 2000\ntypes = { 1 = "clearcut" }', "the code 19 has no type"),
        ('types = { 19 = "clearcut" }', "not clear what the raster's values mean"),
    ],
)
def test_a_raster_of_unclear_meaning_is_refused(folder, keys, message):
    folder.raster("stock.tif", ramp(2, 2))
    folder.raster("loss.tif", np.array([[0, 19], [0, 0]], "uint8"))
    assert message in folder.refused(START, '[[history]]\npath = "loss.tif"', keys)


def test_every_unknown_code_is_listed_at_once(folder):
    folder.raster("stock.tif", ramp(2, 3))
    boxes = [cells(k, 0, k + 1, 1) for k in range(3)]
    folder.polygons("past.gpkg", boxes, system=["CFE", "clearcut", "STR"])
    history = '[[history]]\npath = "past.gpkg"\ntype_column = "system"\nyear = 1990'
    assert "'CFE' is not an event type, nor are 'STR'" in folder.refused(FROM_STOCK, history)
