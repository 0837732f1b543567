"""The real command against a simulation of every point of a much finer grid."""

from collections import defaultdict

import numpy as np
import pytest
import shapely

from landcarbon.forest.orders import FireRegime

from support.plain_simulation import POOLS, TYPES, Points
from support.studies import CELL, CELL_HA, FROM_STOCK, NORTH, WEST, cells, eq1

SHAPE, YEARS, MAP_YEARS = (3, 4), 24, [2010, 2015, 2022, 2034]
STUDY = f"""{FROM_STOCK}
age = "age.tif"
kind = {{ path = "kind.tif", kind = "categorical" }}
[parameters]
set = "mountain_ash_2015"
[projection]
years = {MAP_YEARS}
curve = "mountain_ash"
by = "kind"
curves = {{ 2 = "mountain_ash_grierson" }}
[zones]
blocks = "zones.gpkg"
[output]
maps = ["projection", "change", "difference", "age"]
report = false
"""
NEW_STOCK = 12.0
DATED = f"""
[event_types.deforestation]
new_stock = {NEW_STOCK}
[[history]]
path = "past.gpkg"
type_column = "type"
year_column = "year"
[[scenarios.s.events]]
path = "once.gpkg"
type_column = "type"
year_column = "year"
[[scenarios.s.events]]
path = "again.gpkg"
type = "single_tree_selection"
year = 2012
repeat_every = 10
[[scenarios.s.events]]
path = "span.gpkg"
type = "clearcut"
year_span = [2014, 2016]
repeat_every = 19
[[scenarios.s.events]]
path = "other_span.gpkg"
type = "wildfire_high"
year_span = [2015, 2016]
"""


def box(rng):
    """On eighths of a cell, so that a grid eight times as fine holds it exactly."""
    left, top, (wide, high) = rng.integers(-2, 28), rng.integers(-2, 20), rng.integers(3, 20, 2)
    return cells(left / 8, top / 8, (left + wide) / 8, (top + high) / 8)


def blob(rng):
    corners = rng.uniform(0, 1, 2) * SHAPE[::-1] + rng.normal(size=(7, 2)) * rng.uniform(0.2, 1.2)
    return shapely.MultiPoint(corners * [CELL, -CELL] + [WEST, NORTH]).convex_hull


class Fine:
    """`across`² points in each cell, each repeated `copies` times."""

    def __init__(self, folder, rng, ages, across, copies=1):
        row, col, self.copy = np.indices((SHAPE[0] * across, SHAPE[1] * across, copies))
        row, col, self.copy = row.ravel(), col.ravel(), self.copy.ravel()
        self.x, self.y = WEST + (col + 0.5) / across * CELL, NORTH - (row + 0.5) / across * CELL
        self.cell, self.ha = row // across * SHAPE[1] + col // across, CELL_HA / across**2 / copies
        layers = {"stock": rng.uniform(200, 800, SHAPE), "age": ages}
        layers["kind"] = rng.integers(1, 3, SHAPE).astype("int16")
        for name, values in layers.items():
            folder.raster(f"{name}.tif", values)
        self.stock, self.age, self.kind = (v.ravel()[self.cell] for v in layers.values())

    def curve(self, age):
        eq2 = 775 * (1 - np.exp(-0.0065 * age)) ** 0.75
        return np.where(self.kind == 2, eq2, eq1(age))

    def inside(self, *shapes):
        return np.any([shapely.contains_xy(s, self.x, self.y) for s in shapes], axis=0)

    def to_map(self, values):
        return (np.bincount(self.cell, values) / np.bincount(self.cell)).reshape(SHAPE)

    def compare(self, outcome, due, zones, tolerance):
        """Every map and table of scenario s, to within `tolerance` of the current stock."""
        points = Points(self.stock, self.age, self.curve, new_stock=NEW_STOCK)
        ours = points.run(YEARS, due)
        base = Points(self.stock, self.age, self.curve).run(YEARS, lambda _: {})
        zones = {"all": np.ones(len(self.x), bool)} | {z: self.inside(s) for z, s in zones.items()}
        tables = {
            name: outcome.table(name).query("scenario == 's'").set_index("zone")
            for name in ("series", "totals", "differences", "account")
        }
        at = np.array(MAP_YEARS) - 2010
        for zone, held in zones.items():
            now = self.stock[held].sum() * self.ha / 1e6

            def tg(states, *names, held=held):
                sums = [sum(s[n][held].sum() for n in names if n in s) for s in states]
                return np.array(sums) * self.ha / 1e6

            def same(table, column, expected, zone=zone, now=now):
                found = tables[table].loc[zone, f"{column}_tg_c"]
                np.testing.assert_allclose(found, expected, 0, tolerance * now, err_msg=column)

            assert len(ours[-1]) == 18  # no pool or flow has stayed out of use
            for name in ours[-1]:
                same("series", name, tg(ours, name))
            forest, products = tg(ours, *POOLS)[at], tg(ours, "timber", "paper")[at]
            landfill = tg(ours, *(n for n in ours[-1] if n.startswith("landfill")))[at]
            on_site = forest - tg(base, "forest")[at]
            same("totals", "forest", forest)
            same("totals", "change", forest - now)
            same("totals", "products", products)
            same("totals", "landfill", landfill)
            same("differences", "on_site", on_site)
            same("differences", "net", on_site + products + landfill)
            same("account", "opening", [now, *forest[:-1]])
            same("account", "closing", forest)
            for flow in ("growth", "wildfire", "slash_burn", "decay", "removed"):
                same("account", flow, np.diff(tg(ours, flow, f"emitted_{flow}")[at], prepend=0))
        # Maps are float32, and a cell has fewer points than a zone.
        on_maps = max(4 * tolerance, 1e-6) * self.stock.mean()
        for year in MAP_YEARS:
            forest, protected = ours[year - 2010]["forest"], base[year - 2010]["forest"]
            expected = {"protection": protected, "s": forest, "change_s": forest - self.stock}
            for name, values in (expected | {"difference_s": forest - protected}).items():
                found = outcome.map(f"{name}_{year}")
                np.testing.assert_allclose(found, self.to_map(values), 0, on_maps, err_msg=name)
        events, ground = outcome.table("events").set_index("type"), outcome.table("disturbance")
        ground = ground[ground.scenario == "s"].set_index("type")
        assert set(events.index) == {name for name, _ in points.by_type}
        for (name, column), amounts in points.by_type.items():
            if column == "times":
                found = [events.area_ha[name], *ground.loc[name, "area_ha":"events_ha"]]
                sums = [amounts.sum(), (amounts > 0).sum(), (amounts > 1).sum(), amounts.sum()]
                whole = len(amounts) * self.ha
                np.testing.assert_allclose(found, np.array(sums) * self.ha, 0, tolerance * whole)
            else:
                found = events[f"{column}_tg_c"][name] * 1e6 / self.ha
                assert abs(found - amounts.sum()) < tolerance * self.stock.sum(), (name, column)


# With slanting edges the fine grid is itself the rough one: a point is 1/1,024 of a cell.
@pytest.mark.parametrize(
    ("seed", "draw", "across", "tolerance"),
    [(1, box, 8, 1e-9), (2, box, 8, 1e-9), (4, blob, 32, 3e-3)],
)
def test_random_overlapping_polygons(folder, seed, draw, across, tolerance):
    rng = np.random.default_rng(seed)
    fine = Fine(folder, rng, rng.uniform(0, 300, SHAPE), across, copies=6)
    once = [(draw(rng), t, rng.choice([2010, 2011, 2015, 2022, 2034])) for t in [*TYPES] * 3]
    past = [(draw(rng), t, rng.integers(1950, 2011)) for t in TYPES if t != "deforestation"]
    for name, events in (("once", once), ("past", past)):
        shapes, types, years = zip(*events, strict=True)
        folder.polygons(f"{name}.gpkg", shapes, type=types, year=years)
    inside = {}
    for name in ("again", "span", "other_span"):
        folder.polygons(f"{name}.gpkg", shapes := [draw(rng) for _ in range(4)])
        inside[name] = fine.inside(*shapes)
    zones = {"a": draw(rng) | cells(0, 0, 1.5, 2), "b": draw(rng) | cells(1.25, 1.5, 4, 3)}
    folder.polygons("zones.gpkg", zones.values(), NAME=list(zones))
    outcome = folder.run(STUDY, DATED)

    for shape, name, year in sorted(past, key=lambda event: event[2]):
        if name in ("clearcut", "salvage", "wildfire_high", "planting"):
            fine.age[fine.inside(shape)] = 2010 - year
    np.testing.assert_allclose(outcome.map("age"), fine.to_map(fine.age), 1e-6, 1000 * tolerance)

    def due(points):
        now, events = 2010 + points.year, defaultdict(bool)
        for shape, name, year in once:
            if year == now:
                events[name] |= fine.inside(shape)
        events["single_tree_selection"] |= inside["again"] & (now in (2012, 2022, 2032))
        events["clearcut"] |= inside["span"] & np.isin(now - fine.copy // 2, [2014, 2033])
        events["wildfire_high"] |= inside["other_span"] & (now - fine.copy % 2 == 2015)
        return events

    fine.compare(outcome, due, zones, tolerance)


RULES = """
[scenarios.s]
events = [{ path = "coupe.gpkg", type = "salvage", year = 2016 }]
rotations = [{ path = "estate.gpkg", age = 7, start = 2014, end = 2026, spare = "reserve.gpkg" }]
quotas = [{ ha_per_year = 6.25, min_age = 6, spare = "reserve.gpkg" }]
[scenarios.s.wildfire]
return_interval = 15
patch_ha = 6.25
seed = 5
types = { wildfire_high = 0.5, wildfire_low = 0.5 }
"""


def test_a_quota_a_rotation_fires_and_a_dated_event_together(folder):
    rng = np.random.default_rng(6)
    fine = Fine(folder, rng, rng.permutation(np.arange(2.0, 120, 10)).reshape(SHAPE), 1)
    zones = {"coupe": cells(1, 0, 3, 2), "estate": cells(0, 1, 2, 3), "reserve": cells(0, 2, 4, 3)}
    for name, shape in zones.items():
        folder.polygons(f"{name}.gpkg", [shape])
    folder.polygons("zones.gpkg", zones.values(), NAME=list(zones))
    coupe, estate, reserve = map(fine.inside, zones.values())
    regime = FireRegime((0, 1), (0.5, 0.5), 15, 1, 5, 1, YEARS)
    fires = [dict(regime.fires(p)) for p in regime.patches(*np.indices(SHAPE)).ravel().tolist()]

    def due(points):
        fire = np.array([own.get(points.year, -1) for own in fires])
        salvage = coupe & (points.year == 6)
        age = np.where(salvage | (fire == 0), 0, points.age)
        rotating = estate & ~reserve & (4 <= points.year <= 16)
        cut = rotating & (age >= 7)
        ready = np.flatnonzero(~reserve & ~rotating & (age >= 6))
        if points.year and len(ready):
            cut[max(ready, key=lambda k: (age[k], fine.age[k]))] = True
        events = {"wildfire_high": fire == 0, "wildfire_low": fire == 1}
        return events | {"salvage": salvage, "clearcut": cut}

    fine.compare(folder.run(STUDY, RULES), due, zones, 1e-9)
