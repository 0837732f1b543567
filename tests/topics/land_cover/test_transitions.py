"""Land cover on small synthetic maps, against hand calculations."""

import numpy as np
import pytest
from affine import Affine

from support.studies import NORTH, WEST, Folder, cells, command

HECTARES = Affine(100, 0, WEST, 0, -100, NORTH)
FOREST, CROP, GRASS, NONE = 1, 2, 7, 255
TABLE = """code,label,agc,se,use
7,Grass,5,1,grassland
1,Forest,100,10,forest
2,Crop,10,2,cropland
"""
INVEST = "lucode,C_above,C_below,C_soil,C_dead\n1,100,20,80,9\n2,10,1,50,0\n7,5,6,70,1\n"
KEYS = 'path = "carbon.csv", code = "code", above_ground = "agc", units = "tC/ha"'
LIKE = '[grid]\nlike = "2010.tif"\n'
TROPICS = '[forest]\nzone = "tropical_rainforest"\ncontinent = "Americas"\n'
CO2 = 44 / 12


def section(years=(2000, 2010), table=f"{{ {KEYS} }}", more=""):
    maps = ", ".join(f'{year} = "{year}.tif"' for year in years)
    return f"[land_cover]\nmaps = {{ {maps} }}\ntable = {table}\n{more}\n"


def write_maps(folder, table=TABLE):
    """100 ha of forest. By 2000 the top 2 rows are crops. By 2010 the top row is grass, 5 ha more
    are crops, in a column, and the 10 ha of the bottom row are under cloud."""
    cover = np.full((10, 10), FOREST, "uint8")
    folder.raster("1990.tif", cover, HECTARES, nodata=NONE)
    cover[:2] = CROP
    folder.raster("2000.tif", cover, HECTARES, nodata=NONE)
    cover[0], cover[2:7, 3], cover[9] = GRASS, CROP, NONE
    folder.raster("2010.tif", cover, HECTARES, nodata=NONE)
    (folder.path / "carbon.csv").write_text(table)
    return folder


@pytest.fixture(scope="module")
def on_coarse_cells(tmp_path_factory):
    """The zone's edge halves the column of new crops, inside a cell of 250 m."""
    folder = write_maps(Folder(tmp_path_factory.mktemp("cover")))
    folder.polygons("region.gpkg", [cells(0, 0, 4, 4)])
    folder.polygons("zones.gpkg", [cells(0, 0, 1.4, 4), cells(9, 9, 10, 10)], name=["west", "off"])
    return folder.run(
        '[grid]\nregion = "region.gpkg"\ncrs = 3577\n[zones]\nhalves = "zones.gpkg"\n',
        section((1990, 2000, 2010), f'{{ {KEYS}, error = "se" }}'),
    )


def test_transitions_are_counted_by_pixel(on_coarse_cells):
    table = on_coarse_cells.table("transitions").query("zone == 'west' and from_year == 2000")
    assert table[["from_class", "to_class"]].to_numpy().tolist() == [[1, 1], [1, 2], [2, 2], [2, 7]]
    assert table.area_ha.tolist() == pytest.approx([22, 2.5, 3.5, 3.5])
    assert table.change_t_c.tolist() == pytest.approx([0, -225, 0, -17.5])
    assert table.to_name.tolist() == ["Forest", "Crop", "Crop", "Grass"]


def test_no_table_counts_a_change_twice(on_coarse_cells):
    whole = -20 * 90 - 5 * 90 - 10 * 5
    for name in ("transitions", "transitions_overall"):
        rows = on_coarse_cells.table(name).query("zone == 'all'")
        assert rows.change_t_c.sum() == pytest.approx(whole)
    yearly = on_coarse_cells.table("emissions").query("zone == 'all'")
    assert yearly.year.tolist() == list(range(1991, 2011))
    assert yearly.emitted_t_co2e.tolist() == pytest.approx([180 * CO2] * 10 + [50 * CO2] * 10)
    assert yearly.area_ha.sum() == pytest.approx(35)
    assert yearly[["roots_t_c", "dead_t_c", "soil_t_c"]].isna().all(axis=None)
    assert np.isnan(on_coarse_cells.row("emission_totals", zone="off").emitted_t_co2e)


def test_stocks_are_exact_on_the_edge_of_a_zone(on_coarse_cells):
    west = on_coarse_cells.row(zone="west")
    assert (west.area_ha, west.forest_tg_c * 1e6) == pytest.approx((31.5, 2200 + 60 + 17.5))
    stocks = on_coarse_cells.table("stocks").query("zone == 'all'")
    assert stocks.stock_t_c.tolist() == pytest.approx([10_000, 8200, 6500 + 150 + 50])


def test_ground_in_one_map_alone_is_left_out_and_stated(on_coarse_cells):
    assert "10 ha (10.0%) from 2000 to 2010" in on_coarse_cells.stderr
    assert "maps.2010: has no class on 10 ha (10.0%) of the region" in on_coarse_cells.stderr
    change = on_coarse_cells.map("change_2000_2010")
    assert change[1, 1] == pytest.approx(-90 / 2.5)
    assert change[3].tolist() == [0] * 4  # of the part that both maps have
    assert on_coarse_cells.map("stock_2010") == pytest.approx(on_coarse_cells.map("current"))


def test_a_class_errs_alike_in_every_year(on_coarse_cells):
    # Over both periods, forest loses 25 ha, crops gain 15 and grass 10.
    margin = 1.96 * CO2 * np.hypot.reduce([25 * 10, 15 * 2, 10 * 1])
    total = on_coarse_cells.row("emission_totals")
    assert total.upper_t_co2e - total.emitted_t_co2e == pytest.approx(margin, rel=1e-4)
    today = on_coarse_cells.row()
    margin = 1.96 * np.hypot.reduce([65 * 10, 15 * 2, 10 * 1])
    assert (today.forest_tg_c - today.lower_tg_c) * 1e6 == pytest.approx(margin, rel=1e-4)


def test_invests_table_is_read_as_it_is(folder):
    outcome = write_maps(folder, INVEST).run(LIKE, section(table='"carbon.csv"'), TROPICS)
    total = outcome.row("emission_totals")
    pools = total[["above_ground_t_c", "roots_t_c", "dead_t_c", "soil_t_c"]].tolist()
    assert pools == pytest.approx([450 + 50, 95 - 50, 45 - 10, 150 - 200])
    assert total.emitted_t_co2e == pytest.approx(580 * CO2)  # the soil is apart
    assert np.isnan(total.lower_t_co2e)
    assert outcome.record["pools"] == "total"
    assert outcome.table("totals").scenario.tolist() == ["current"]


def test_forest_adds_roots_dead_carbon_and_gases(folder):
    parts = LIKE, section(more="forest = [1]"), TROPICS, "[emissions]\nburnt = 1"
    total = write_maps(folder).run(*parts).row("emission_totals")
    dead = 5 * (14.8 + 4.8)  # Table 2.2
    assert (total.roots_t_c, total.dead_t_c) == pytest.approx((500 * 0.221, dead))
    ch4 = (500 + dead) / 0.47 * 0.36 * 6.8 / 1000 * 28  # Equation 2.27
    assert total.ch4_t_co2e == pytest.approx(ch4)
    assert total.lower_t_co2e < total.emitted_t_co2e < total.upper_t_co2e


def test_soil_goes_on_changing_after_its_class_has(folder):
    table = f'{{ {KEYS}, land_use = "use" }}'
    soil = '[soil]\ntype = "low_activity_clay"\n'
    outcome = write_maps(folder).run(LIKE, section((1990, 2000, 2010), table), TROPICS, soil)
    half = 52 * (1 - 0.83) / 2  # in 10 years, by Tables 2.3 and 5.5
    yearly = outcome.table("emissions")
    # Then 10 ha of crops lose the other half, 5 ha start, and 10 ha of grass regain a quarter.
    later = 10 * half + 5 * half - 10 * half / 2
    assert yearly.soil_t_c.tolist() == pytest.approx([2 * half] * 10 + [later / 10] * 10)
    relative = np.hypot(0.06, 0.11 * 0.83 / 0.17)
    assert yearly.soil_upper_t_co2e[0] == pytest.approx(2 * half * CO2 * (1 + relative))
    assert yearly.emitted_t_co2e[0] == pytest.approx(180 * 1.221 * CO2)


def test_a_sample_corrects_areas_as_in_olofsson_2014(folder, real_data):
    # The paper's four classes are the four transitions, on pixels of 900 ha.
    place, counts = Affine(3000, 0, WEST, 0, -3000, NORTH), [20, 15, 320, 645]
    pairs = np.array([[FOREST, CROP], [CROP, FOREST], [FOREST, FOREST], [CROP, CROP]], "uint8")
    for year, codes in zip((2000, 2010), pairs.T, strict=True):
        folder.raster(f"{year}.tif", np.repeat(codes, counts).reshape(25, 40), place)
    (folder.path / "carbon.csv").write_text(TABLE)
    paper = real_data / "examples" / "olofsson2014.csv"
    matrix = np.loadtxt(paper, int, delimiter=",", skiprows=1, usecols=range(2, 6))
    rows = [[*pairs[i], *pairs[j], n] for (i, j), n in np.ndenumerate(matrix)]
    np.savetxt(folder.path / "sample.csv", rows, "%d", ",", header="a,b,c,d,n", comments="")
    sample = (
        'sample = { path = "sample.csv", map = ["a", "b"], reference = ["c", "d"], count = "n" }'
    )
    # The top row holds all of the mapped change, and 5 of the 320 pixels of stable forest.
    folder.polygons(
        "zones.gpkg", [cells(0, 0, 480, 12), cells(0, 12, 480, 300)], name=["top", "rest"]
    )
    outcome = folder.run(LIKE, section(more=sample), '[zones]\nrows = "zones.gpkg"')
    row = outcome.row("area_estimates", from_class=FOREST, to_class=CROP)
    assert (row.mapped_ha, row.area_ha) == pytest.approx((18_000, 21_158), abs=0.5)
    assert row.upper_ha - row.area_ha == pytest.approx(6158, abs=1)
    total = outcome.row("emission_totals")
    assert total.emitted_t_co2e == pytest.approx((21_158 - 11_686) * 90 * CO2, rel=1e-4)
    assert total.mapped_t_co2e == pytest.approx(4500 * 90 * CO2)
    # The two areas' errors are nearly independent.
    margin = np.hypot(6158, 3756) * 90 * CO2
    assert total.upper_t_co2e - total.emitted_t_co2e == pytest.approx(margin, rel=0.01)
    top, rest = (outcome.row("emission_totals", zone=name) for name in ("top", "rest"))
    assert top.area_ha == pytest.approx(18_000 * 66 / 75 + 13_500 * 55 / 75 + 4500 / 165)
    assert top.emitted_t_co2e + rest.emitted_t_co2e == pytest.approx(total.emitted_t_co2e)
    assert rest.mapped_t_co2e == 0 < rest.upper_t_co2e - rest.emitted_t_co2e < margin


def test_every_class_with_no_row_is_listed(folder):
    write_maps(folder, "code,agc\n1,100\n")
    message = "there is no row for classes 2, 7, in the maps of 2000, 2010"
    assert message in folder.refused(LIKE, section())
    assert message in command("check", folder.study(LIKE, section())).stderr


def test_a_mask_of_todays_forest_is_named(folder):
    grid = LIKE + 'mask = { layer = "now", values = [1] }\n[layers]\nnow = "2010.tif"\n'
    assert "grid.mask: it hides 100%" in write_maps(folder).run(grid, section()).stderr


def test_a_mask_counts_by_its_own_pixels_on_coarser_cells(folder):
    # The forest of 2000 is 80 ha, though it is most of only 12 cells of 6.25 ha.
    folder.polygons("region.gpkg", [cells(0, 0, 4, 4)])
    grid = '[grid]\nregion = "region.gpkg"\ncrs = 3577\nmask = { layer = "then", values = [1] }\n'
    outcome = write_maps(folder).run(grid, '[layers]\nthen = "2000.tif"', section())
    assert outcome.row("emission_totals").emitted_t_co2e == pytest.approx(5 * 90 * CO2)
    assert outcome.table("stocks").stock_t_c.tolist() == pytest.approx([8000, 6500 + 50])
    assert outcome.row().forest_tg_c * 1e6 == pytest.approx(6550)
    assert outcome.row("zones")[["in_mask_ha", "area_ha"]].tolist() == pytest.approx([80, 70])
    assert "has no class on 10 ha (12.5%)" in outcome.stderr


@pytest.mark.parametrize(
    ("table", "parts", "message"),
    [
        (TABLE + "2,Crop again,12,2,cropland\n", [section()], "class 2 has several rows"),
        (TABLE.replace("100", ""), [section()], "'agc' is blank at line 3"),
        (TABLE.replace("100", "-100"), [section()], "cannot be -100 t C/ha"),
        (TABLE, [section(table='"carbon.csv"')], "nothing says which column holds the carbon"),
        (TABLE, [section((1990, 2000))], "no land-cover map is of that year"),
        (TABLE, [section(more="forest = [1]")], "has no effect on a study without [forest]"),
        (TABLE, [section(), '[soil]\ntype = "sandy"'], "[soil] needs the land use of each class"),
        (TABLE, [section(more='sample = "carbon.csv"')], "the sample needs a column for each"),
    ],
)
def test_faults_are_named(folder, table, parts, message):
    assert message in write_maps(folder, table).refused(LIKE, *parts)


def test_layers_of_soil_and_of_ecological_zones(folder):
    east = np.indices((10, 10))[1] >= 5
    folder.raster("zone.tif", (1 + east).astype("uint8"), HECTARES)
    folder.raster("soil.tif", np.where(east, np.nan, 50).astype("float32"), HECTARES)
    folder.polygons("east.gpkg", [cells(2, 0, 4, 4)], name=["east"])
    outcome = write_maps(folder).run(
        LIKE + '[layers]\nzone = "zone.tif"\nsoil = "soil.tif"\n[zones]\nhalf = "east.gpkg"',
        section(table=f'{{ {KEYS}, land_use = "use" }}'),
        '[forest]\ncontinent = "Americas"',
        'zone.layer = "zone"',
        'zone.codes = { 1 = "tropical_rainforest", 2 = "tropical_moist_forest" }',
        '[soil]\nlayer = "soil"\nclimate = "tropical_dry"',
    )
    assert outcome.row("emission_totals").roots_t_c == pytest.approx(475 * 0.221 + 25 * 0.284)
    cleared = outcome.row("transitions", from_class=FOREST, to_class=CROP)
    assert cleared.soil_change_t_c == pytest.approx(-5 * 50 * (1 - 0.92) / 2)
    assert np.isnan(outcome.row("emission_totals", zone="east").soil_t_c)
    assert np.isnan(outcome.row("stocks", zone="east", year=2010).soil_t_c)
    assert "has no value on 45 ha (50.0%), whose soil is left out" in outcome.stderr
