"""Deforestation and planting, as events and as a rule, against sums done by hand."""

import numpy as np
import pandas as pd
import pytest
from affine import Affine

from landcarbon.forest.orders import FireRegime

from support.plain_simulation import Points
from support.plot_studies import LAYERS, PLOTS, ROWS, write_plots
from support.studies import CELL_HA, FROM_STOCK, ON_GRID, cells, command, eq1, ramp

CO2_PER_C = 44 / 12
LIVING = FROM_STOCK.replace('units = "tC/ha"', 'units = "tC/ha"\npools = "living"')
MASKED = LIVING.replace("[stock]", 'mask = { layer = "forest", values = [1] }\n[stock]') + (
    'forest = { path = "forest.tif", kind = "categorical" }\n'
)
GROWTH = '[age]\ndefault = 60\n[projection]\ncurve = "mountain_ash"\nyears = [2015, 2030]\n'
GAIN = eq1(80) - eq1(60)  # by 2030


def tonnes(outcome, table, column, scenario, year=2030, **keys):
    return outcome.row(table, scenario=scenario, year=year, **keys)[f"{column}_tg_c"] * 1e6


def assert_accounts_balance(outcome):
    account = outcome.table("account").filter(like="_tg_c").dropna().to_numpy()
    opening, growth, *losses, closing = account.T
    np.testing.assert_allclose(opening + growth - sum(losses), closing, 1e-8, 1e-12)
    keys = ["zone", "scenario", "year"]
    ends = outcome.table("account").rename(columns={"to_year": "year"})
    both = ends.merge(outcome.table("totals").dropna(subset="forest_tg_c"), on=keys)
    np.testing.assert_allclose(both.closing_tg_c, both.forest_tg_c, 1e-8, 1e-12)


def test_clearing_rules(folder):
    stock = ramp(3, 4).astype(float)
    folder.raster("stock.tif", stock)
    folder.raster("risk.tif", np.array([[0.9, 0.5, 0.5, 0], [0.2, np.nan, 0, 0], [0, 0, 0, 0.7]]))
    folder.raster("se.tif", stock / 10)
    folder.polygons("park.gpkg", [cells(0, 0, 4, 1)])
    study = LIVING.replace("[layers]", 'error = "se"\nerror_range_km = 5\n[layers]\nse = "se.tif"')
    outcome = folder.run(
        study + 'risk = "risk.tif"\n',
        GROWTH,
        """
        [event_types.to_crops]
        like = "deforestation"
        new_stock = 5
        [scenarios]
        even.deforestation = { ha_per_year = 1.5, type = "to_crops" }
        risky.deforestation = { ha_per_year = 3, risk = "risk" }
        parked.deforestation = { ha_per_year = 1.5, spare = "park.gpkg" }
        oldest.quotas = { ha_per_year = 5, type = "deforestation" }
        [scenarios.rotated]
        deforestation = { ha_per_year = 1.5 }
        rotations = { age = 70 }
        """,
    )
    protected = stock + GAIN
    # 30 of the 75 ha are cleared, and hold 5 t C/ha from then on.
    np.testing.assert_allclose(outcome.map("even_2030"), 0.6 * protected + 0.4 * 5, 1e-6)
    row = outcome.row("differences", scenario="even", year=2030)
    emitted = 30 * (protected.mean() - 5) * CO2_PER_C
    assert row.net_emitted_t_co2e == pytest.approx(emitted, 1e-6)
    assert row.net_emitted_lower_t_co2e < emitted < row.net_emitted_upper_t_co2e
    assert row.net_emitted_upper_t_co2e == pytest.approx(-row.net_lower_tg_c * 1e6 * CO2_PER_C)
    met = sum(1.5 * (stock.mean() + eq1(60 + year) - eq1(60)) for year in range(1, 21))
    assert tonnes(outcome, "series", "emitted", "even") == pytest.approx(met, 1e-6)

    # 15 ha by 2015: two whole cells, and 2.5 ha of the two that tie. Only five have any risk.
    cleared = np.array([[1, 0.2, 0.2, 0], [0, 0, 0, 0], [0, 0, 0, 1]])
    expected = (1 - cleared) * (stock + eq1(65) - eq1(60))
    np.testing.assert_allclose(outcome.map("risky_2015"), expected, 1e-6, 1e-4)
    assert outcome.row("events", scenario="risky").area_ha == pytest.approx(5 * CELL_HA)
    assert "By 2030, protection avoids" in outcome.stdout
    assert "runs out in 2021, so 29 of the 60 ha" in outcome.stderr

    np.testing.assert_allclose(outcome.map("parked_2030"), protected * [[1], [0.4], [0.4]], 1e-6)
    assert tonnes(outcome, "totals", "forest", "oldest") == pytest.approx(0, abs=1e-4)
    ground = outcome.table("disturbance").set_index(["scenario", "type"])
    assert ground.loc["oldest", "deforestation"].events_ha == pytest.approx(75)
    assert ("oldest", "any_logging") not in ground.index
    # The rotation cuts what is left in 2020, after that year's clearing, and clearing goes on.
    assert ground.loc["rotated", "clearcut"].events_ha == pytest.approx(60)
    assert tonnes(outcome, "series", "living", "rotated") == pytest.approx(45 * eq1(10), 1e-6)
    assert_accounts_balance(outcome)


def test_clearing_open_ground_is_warned_of(folder):
    folder.raster("stock.tif", np.array([[0, 200, 200, 200]], "float32"))
    rules = """
        [scenarios]
        even.deforestation = { ha_per_year = 1 }
        risky.deforestation = { ha_per_year = 0.5, risk = "stock" }
    """
    messages = folder.run(LIVING, GROWTH, rules).stderr
    assert "scenarios.even.deforestation[1]: 25% of the mapped ground holds under" in messages
    assert "scenarios.risky" not in messages


def test_planting_outside_the_mask(folder):
    stock = ramp(3, 4).astype(float)
    stock[:, 3] = np.nan
    folder.raster("stock.tif", stock)
    folder.raster("forest.tif", np.tile(np.array([1, 1, 0, 0], "uint8"), (3, 1)))
    folder.polygons("plant.gpkg", [cells(1, 0, 3.5, 2)])
    folder.polygons("zones.gpkg", [cells(0, 0, 2, 3), cells(2, 0, 4, 3)], NAME=["woods", "farms"])
    outcome = folder.run(
        MASKED,
        GROWTH,
        """
        [zones]
        use = "zones.gpkg"
        [output]
        report = true
        [scenarios.trees]
        events = { path = "plant.gpkg", type = "planting", year = 2020 }
        [scenarios.timber]
        compare_with = "trees"
        events = { type = "planting", year = 2012 }
        quotas = { ha_per_year = 1000, min_age = 15, start = 2027, end = 2027 }
        """,
    )
    today, planted_ha = stock[:, :2].sum() * CELL_HA, 3 * CELL_HA
    assert outcome.row().area_ha == 6 * CELL_HA
    assert outcome.row().forest_tg_c * 1e6 == pytest.approx(today)
    assert np.isnan(outcome.map("current")[:, 2:]).all()
    assert np.isnan(outcome.map("protection_2030")[:, 2:]).all()

    trees = planted_ha * eq1(10)
    assert tonnes(outcome, "totals", "forest", "trees") == pytest.approx(
        today + 37.5 * GAIN + trees
    )
    assert outcome.row(scenario="trees", year=2030).area_ha == 37.5 + planted_ha
    for table, column in (("totals", "change"), ("differences", "net"), ("series", "living")):
        assert tonnes(outcome, table, column, "trees", zone="farms") == pytest.approx(trees)
    assert tonnes(outcome, "differences", "net", "trees", 2015) == 0
    expected = eq1(10) * np.array([[0, 0, 1, 0.5], [0, 0, 1, 0.5], [0, 0, np.nan, np.nan]])
    np.testing.assert_allclose(outcome.map("difference_trees_2030"), expected, 1e-6)
    np.testing.assert_allclose(outcome.map("trees_2030")[:, 2:], expected[:, 2:], 1e-6)
    assert "planting has no effect on 12.5 ha" in outcome.stderr

    # All open land is planted, and is just old enough when the quota takes everything.
    assert tonnes(outcome, "series", "living", "timber") == pytest.approx(75 * eq1(3))
    difference = outcome.map("difference_timber_2015")
    np.testing.assert_allclose(difference, np.tile([0, 0, eq1(3), eq1(3)], (3, 1)), 1e-6)
    histogram = outcome.table("histogram").query("scenario == 'trees' and year == 2030")
    assert histogram.area_ha.sum() == pytest.approx(37.5 + planted_ha)
    assert_accounts_balance(outcome)


def test_fire_and_rotations_on_planted_and_cleared_land(folder):
    folder.raster("stock.tif", stock := ramp(3, 4).astype(float))
    folder.raster("forest.tif", forest := np.tile(np.array([1, 1, 0, 0], "uint8"), (3, 1)))
    folder.polygons("clear.gpkg", [cells(0, 0, 4, 2)])
    folder.polygons("plant.gpkg", [cells(1, 0, 3, 3)])
    outcome = folder.run(
        MASKED.replace('pools = "living"', ""),
        GROWTH,
        """
        [parameters]
        set = "mountain_ash_2015"
        [event_types.deforestation]
        new_stock = 7
        [scenarios.s]
        events = [
            { path = "clear.gpkg", type = "deforestation", year = 2014, repeat_every = 13 },
            { path = "plant.gpkg", type = "planting", year = 2016 },
        ]
        rotations = { age = 6 }
        wildfire = { return_interval = 8, patch_ha = 6.25, seed = 3 }
        """,
    )
    regime = FireRegime((0,), (1.0,), 8, 1, 3, 1, 20)
    fires = [dict(regime.fires(p)) for p in regime.patches(*np.indices((3, 4))).ravel().tolist()]
    row, col = np.indices((3, 4)).reshape(2, -1)

    def due(points):
        fire = np.array([points.year in own for own in fires])
        clear = (row < 2) & (points.year in (4, 17))
        cut = (points.age >= 6) & ~fire & ~clear & (points.year > 0)
        plant = (col > 0) & (col < 3) & (points.year == 6)
        return {"wildfire_high": fire, "clearcut": cut, "deforestation": clear, "planting": plant}

    points = Points((stock * forest).ravel(), np.full(12, 60.0), eq1, forest.ravel() > 0, 7)
    states, series = points.run(20, due), outcome.table("series").query("scenario == 's'")
    for name in states[-1]:
        expected = [np.sum(state.get(name, 0)) * CELL_HA / 1e6 for state in states]
        np.testing.assert_allclose(series[f"{name}_tg_c"], expected, 1e-7, 1e-11, err_msg=name)
    found = np.nan_to_num(outcome.map("s_2030")).ravel()
    np.testing.assert_allclose(found, states[-1]["forest"], 1e-5, 1e-4)


@pytest.mark.parametrize("pools", ["above_ground", "total"])
def test_land_deforested_in_the_past_stays_level_and_sets_the_rate(folder, pools):
    stock = ramp(3, 4, 100).astype(float)
    stock[0] = 4, 6, np.nan, np.nan
    folder.raster("stock.tif", stock)
    folder.raster("lost.tif", np.array([[3, 7, 7, 4], [0] * 4, [0] * 4], "uint8"))
    folder.polygons("plant.gpkg", [cells(1, 0, 3, 1)])
    outcome = folder.run(
        LIVING.replace('"living"', f'"{pools}"'),
        """
        [forest]
        zone = "tropical_rainforest"
        continent = "Americas"
        [projection]
        years = [2015, 2030]
        [[history]]
        path = "lost.tif"
        offset = 2000
        type = "deforestation"
        [scenarios]
        usual.deforestation = { ha_per_year = "observed", end = 2014 }
        slower.deforestation = { ha_per_year = "observed", observed_years = [2001, 2005] }
        logged.events = { type = "clearcut", year = 2011 }
        trees.events = { path = "plant.gpkg", type = "planting", year = 2020 }
        """,
    )
    for name in ("protection", "usual", "logged"):
        np.testing.assert_allclose(outcome.map(f"{name}_2030")[0], stock[0], 1e-6)
    assert (outcome.map("protection_2030")[1:] > stock[1:]).all()
    assert outcome.row("disturbance", scenario="history").area_ha == 25  # with or without a stock
    # 25 ha in the five years from 2003 to 2007, and half of that in those from 2001 to 2005.
    assert outcome.row("events", scenario="usual").area_ha == pytest.approx(4 * 5)
    assert outcome.row("events", scenario="slower").area_ha == pytest.approx(20 * 2.5)
    np.testing.assert_allclose(
        outcome.map("usual_2030")[1:], 0.6 * outcome.map("protection_2030")[1:], 1e-6
    )
    mapped, unmapped = outcome.map("trees_2030")[0, 1:3]
    assert unmapped > 10 and mapped == pytest.approx(6 + unmapped)
    assert outcome.row(scenario="trees", year=2030).area_ha == 11 * CELL_HA
    assert tonnes(outcome, "differences", "net", "trees") == pytest.approx(12.5 * unmapped, 1e-6)
    assert_accounts_balance(outcome)


def test_a_rule_continues_the_rate_of_observed_loss(folder):
    folder.raster("stock.tif", ramp(3, 4))
    folder.raster("lost.tif", np.array([[12, 12, 15, 0], [0] * 4, [0, 0, 0, 3]], "uint8"))
    folder.polygons("zones.gpkg", [cells(0, 0, 1, 3), cells(1, 0, 4, 3)], NAME=["a", "b"])
    loss = '[loss]\npath = "lost.tif"\noffset = 2000\n[zones]\nblocks = "zones.gpkg"'
    rule = '[scenarios.usual]\ndeforestation = { ha_per_year = "observed", end = 2020 }'
    longer = rule.replace("usual", "long").replace("end", "observed_years = [2001, 2012], end")
    outcome = folder.run(LIVING, GROWTH, loss, rule, longer)
    # Three cells were lost in the five years from the stock's, 2010, to the last on the map.
    assert outcome.row("events", scenario="usual").area_ha == pytest.approx(10 * 3 * CELL_HA / 5)
    # One was lost in 2003, before the stock was mapped, and two in 2012.
    assert outcome.row("events", scenario="long").area_ha == pytest.approx(10 * 3 * CELL_HA / 12)
    assert outcome.row("emission_totals").area_ha == pytest.approx(3 * CELL_HA)
    too_long = longer.replace("2001", "1995")
    message = folder.refused(LIVING, GROWTH, loss, too_long, out="refused")
    assert "on record is that of 2001 to 2015" in message


@pytest.mark.parametrize("rule", ["limit", "scale"])
def test_planted_pixels_grow_by_their_capacity_in_a_tile_with_no_forest(folder, rule):
    stock, capacity = np.full((1, 520), np.nan), np.full((1, 520), 600.0)
    stock[0, 0], capacity[0, 519] = 300, 60
    marked = np.zeros((5, 5 * 520), "uint8")
    marked[0, -7:] = 1  # two pixels in one cell, and five in the last
    folder.raster("stock.tif", stock)
    folder.raster("capacity.tif", capacity)
    folder.raster("marked.tif", marked, ON_GRID * Affine.scale(0.2))
    outcome = folder.run(
        LIVING + 'capacity = "capacity.tif"\n',
        GROWTH + f'capacity = "{rule}"',
        """
        [capacity]
        layer = "capacity"
        units = "tC/ha"
        pools = "living"
        [scenarios.trees]
        events = { path = "marked.tif", type = "planting", year = 2010 }
        """,
        flags=["--tile-size", 512],
    )
    t_c_ha = np.array([eq1(20), 60] if rule == "limit" else [eq1(20) / 2, eq1(20) / 20])
    assert tonnes(outcome, "differences", "net", "trees") == pytest.approx(t_c_ha @ [0.5, 1.25])
    np.testing.assert_allclose(outcome.map("trees_2030")[0, -2:], t_c_ha * [0.08, 0.2], 1e-6)


def test_a_model_gives_no_stock_to_land_that_was_deforested(folder):
    write_plots(folder, where=ROWS > 1)
    folder.polygons("cleared.gpkg", [cells(0, 0, 30, 1.5)])
    history = '[[history]]\npath = "cleared.gpkg"\ntype = "deforestation"\nyear = 1990'
    outcome = folder.run(LAYERS, PLOTS, '[model]\npredictors = ["rain"]', history)
    assert outcome.row().area_ha == 22.5 * 30 * CELL_HA
    assert outcome.row("disturbance", scenario="history").area_ha == 1.5 * 30 * CELL_HA


def test_the_gap_model_refuses_both(folder):
    folder.raster("stock.tif", ramp(3, 4))
    scenarios = """
        [scenarios]
        a.deforestation = { ha_per_year = 5 }
        b.events = { type = "planting", year = 2020 }
    """
    messages = folder.refused(LIVING, '[projection]\ncurve = "dipterocarp"', scenarios)
    assert messages.count("knows only selective logging") == 2


def test_land_deforested_in_the_past_stays_level_in_the_gap_model(folder):
    folder.raster("stock.tif", stock := ramp(1, 2, 100))
    folder.polygons("past.gpkg", [cells(0, 0, 1, 1)])
    past = '[[history]]\npath = "past.gpkg"\ntype = "{}"\nyear = {}'
    events = past.format("deforestation", 2000), past.format("conventional_logging", 2005)
    outcome = folder.run(LIVING, '[projection]\ncurve = "dipterocarp"\nyears = [2030]', *events)
    np.testing.assert_allclose(outcome.map("protection_2030"), stock, 1e-6)
    assert_accounts_balance(outcome)


def test_one_hectare_cleared_or_planted(tmp_path):
    def final(*flags):
        assert command("stand", "--years", 30, "--out", tmp_path, *flags).status == 0
        series = pd.read_csv(tmp_path / "tables" / "series.csv")
        return series[series.year == 30].living_t_c_ha.tolist()

    assert final("--event", "planting:10") == pytest.approx([0, eq1(20)])
    cleared = final("--event", "deforestation", "--event", "deforestation,clearcut:2,planting:5")
    assert cleared[1:] == pytest.approx([0, eq1(25)])
    assert "the hectare has a stand" in command("stand", "--event", "planting", "--age", 9).stderr


def test_rules_that_cannot_work_are_refused(folder):
    folder.raster("stock.tif", ramp(3, 4))
    messages = folder.refused(
        LIVING,
        GROWTH,
        """
        [event_types]
        half = { like = "deforestation", living = { unchanged = 0.5, burnt = 0.5 } }
        clearcut = { new_stock = 4 }
        [scenarios]
        a.deforestation = { ha_per_year = "observed" }
        b.deforestation = { ha_per_year = 5, type = "clearcut" }
        c.deforestation = { ha_per_year = "fast" }
        d.rotations = { age = 5, type = "planting" }
        """,
    )
    for words in (
        "leaves nothing as it was",
        "is only for deforestation",
        "no record of clearing",
        "lets the forest grow back",
        "'fast' is not an area",
        "cannot plant",
    ):
        assert words in messages
