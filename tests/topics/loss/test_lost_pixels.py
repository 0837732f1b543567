"""Synthetic maps of loss, against shapely and counts of pixels."""

import pickle

import numpy as np
import pyproj
import pytest
import shapely
from affine import Affine
from rasterio.io import DatasetReader

import landcarbon
from landcarbon.geo.rasters import gdal
from landcarbon.pipeline.plan import make_plan
from landcarbon.problems import Findings
from landcarbon.topics.loss.tile import lost_hectares

from support.loss_studies import FINE, FOREST, LOSS, PIXEL_HA, SQUARE_HA, STOCK, square_of_loss
from support.studies import NORTH, WEST, cells, command, ramp

CO2 = 44 / 12
CANOPY = 'canopy = { layer = "cover", over = 30 }\n'


def boxes(transform, shape):
    rows, cols = np.indices(shape)
    return shapely.box(*(transform * (cols, rows + 1)), *(transform * (cols + 1, rows)))


@pytest.mark.parametrize("cell_m", [250, 4])  # the second has tiles that cut the pixels
def test_zones_cut_pixels_exactly_and_each_part_meets_its_own_stock(folder, cell_m):
    random = np.random.default_rng(1)
    at_loss, at_stock = (
        Affine(30, 0, WEST, 0, -30, NORTH),
        Affine(70, 0, WEST - 11, 0, -70, NORTH + 23),
    )
    years = random.choice(np.array([0, 0, 0, 5, 11, 13], "uint8"), (40, 50))
    cover = random.choice(np.array([30, 31, 90], "uint8"), years.shape)
    stock = random.uniform(50, 300, (19, 23)).astype("float32")
    folder.raster("loss.tif", years, at_loss, nodata=0)
    folder.raster("cover.tif", cover, at_loss)
    folder.raster("stock.tif", stock, at_stock)
    region = shapely.Point(WEST + 750, NORTH - 600).buffer(570).difference(cells(2.1, 2, 2.5, 2.3))
    zones = [
        shapely.affinity.rotate(cells(0, 0, 3.3, 3), 20),
        cells(2.6, 0.47, 9, 9),
    ]  # they overlap
    folder.polygons("region.gpkg", [region])
    folder.polygons("zones.gpkg", zones, name=["a", "b"])
    grid = f'region = "region.gpkg"\ncrs = 3577\nresolution = {cell_m}'
    study = LOSS.replace('like = "stock.tif"', grid) + CANOPY + STOCK + 'cover = "cover.tif"'
    outcome = folder.run(study, '[zones]\nparts = "zones.gpkg"', flags=["--tile-size", 256])

    pixels, under = boxes(at_loss, years.shape), boxes(at_stock, stock.shape).ravel()
    pixel, cell = shapely.STRtree(under).query(pixels.ravel())
    overlap = shapely.area(shapely.intersection(pixels.ravel()[pixel], under[cell]))
    t_c_ha = np.bincount(pixel, overlap * stock.ravel()[cell]).reshape(years.shape) / 900
    for name, shape in {"all": region, "a": region & zones[0], "b": region & zones[1]}.items():
        ha = shapely.area(shapely.intersection(pixels, shape)) / 1e4 * (cover > 30)
        for year in (2011, 2012, 2013):
            row, lost_ha = (
                outcome.row("emissions", zone=name, year=year),
                ha * (years == year - 2000),
            )
            assert row.area_ha == pytest.approx(lost_ha.sum(), 1e-7)
            assert row.above_ground_t_c == pytest.approx((lost_ha * t_c_ha).sum(), 1e-5)
        if name == "all":
            assert outcome.record["loss"]["before_stock_ha"] == pytest.approx(ha[years == 5].sum())
    mapped = np.nansum(outcome.map("emissions"), dtype=float) * cell_m**2 / 1e4
    assert mapped == pytest.approx(outcome.row("emission_totals").emitted_t_co2e, 1e-5)


def test_a_fine_stock_mask_and_canopy_are_read_where_the_pixel_lay(folder):
    years = square_of_loss(folder)
    years[...] = 0
    years[::10, ::10] = 12  # one pixel of each cell
    folder.raster("loss.tif", years, FINE)
    folder.raster("carbon.tif", np.where(years, 300, 100).astype("float32"), FINE)
    folder.raster("mask.tif", ((years > 0) | (np.arange(120) < 10)).astype("uint8"), FINE)
    finer = np.tile(np.array([[80, 0], [80, 80]], "uint8"), years.shape)
    folder.raster("cover.tif", finer, FINE * Affine.scale(0.5))
    study = LOSS.replace("[loss]", 'mask = { layer = "mask", values = [1] }\n[loss]') + CANOPY
    layers = 'cover = "cover.tif"\nmask = "mask.tif"'
    outcome = folder.run(study, STOCK.replace("stock.tif", "carbon.tif") + layers)
    row = outcome.row("emissions", year=2012)
    assert row.area_ha == pytest.approx(120 * PIXEL_HA * 0.75)
    assert row.above_ground_t_c == pytest.approx(300 * row.area_ha)
    np.testing.assert_allclose(outcome.map("loss"), 0.0075, rtol=1e-6)


def test_todays_mask_is_named_as_the_cause(folder):
    years = square_of_loss(folder)
    folder.raster("mask.tif", (years == 0).astype("uint8"), FINE)
    study = LOSS.replace("[loss]", 'mask = { layer = "mask", values = [1] }\n[loss]')
    outcome = folder.run(study, STOCK + 'mask = "mask.tif"')
    assert "grid.mask: 100 ha (100.0%) of the loss lies outside the mask" in outcome.stderr
    assert "already lacks the lost forest" in outcome.stderr


def test_a_stock_from_after_the_loss_is_noticed(folder):
    years = square_of_loss(folder)
    folder.raster("carbon.tif", np.where(years, 10, 200).astype("float32"), FINE)
    outcome = folder.run(LOSS, STOCK.replace("stock.tif", "carbon.tif"))
    assert "the lost ground holds 10 t C/ha" in outcome.stderr


def test_ground_that_the_map_lacks_is_blank_and_not_zero(folder):
    years = square_of_loss(folder)
    years[:, 80:] = 255
    folder.raster("loss.tif", years[:90], FINE, nodata=255)
    folder.polygons("zones.gpkg", [cells(0, 0, 8, 10), cells(8, 0, 12, 10)], name=["west", "east"])
    outcome = folder.run(LOSS, STOCK, '[zones]\nsides = "zones.gpkg"')
    assert np.isnan(outcome.row("emissions", zone="east", year=2015).emitted_t_co2e)
    assert outcome.row("emissions", zone="west", year=2014).emitted_t_co2e == 0
    assert "has no value on 300 ha (40.0%) of the region" in outcome.stderr
    share = outcome.map("loss")
    assert np.isnan(share[9]).all() and np.isnan(share[:, 8:]).all()
    np.testing.assert_allclose(
        share[:9, :8], (years[:90, :80] > 0).reshape(9, 10, 8, 10).mean((1, 3)), atol=1e-5
    )


def test_hansens_tiles_are_joined_across_180_degrees(folder):
    for name, west, year in (("170E", 179.9, 12), ("180W", -180, 14)):
        place = Affine(0.001, 0, west, 0, -0.001, -16.5)
        years = np.full((100, 100), year, "uint8") * (np.arange(100)[:, None] < 50)
        folder.raster(f"Hansen_GFC-2023-v1.11_lossyear_{name}.tif", years, place, 4326, nodata=0)
    halves = shapely.box(179.95, -16.6, 180, -16.5), shapely.box(-180, -16.6, -179.98, -16.5)
    folder.polygons("region.gpkg", halves, crs=4326)
    study = LOSS.replace('like = "stock.tif"', 'region = "region.gpkg"')
    outcome = folder.run(study.replace("loss.tif", "Hansen*lossyear*.tif"))
    ours = outcome.table("emissions").set_index("year").area_ha
    assert ours.index.tolist() == list(range(2011, 2024))
    for year, degrees in ((2012, 0.05), (2014, 0.02)):
        lost = shapely.box(0, -16.55, degrees, -16.5).segmentize(0.001)
        assert ours[year] == pytest.approx(
            pyproj.Geod(ellps="WGS84").geometry_area_perimeter(lost)[0] / 1e4, 1e-6
        )
    assert np.nansum(outcome.map("loss")) * 6.25 == pytest.approx(ours.sum(), 1e-3)


def test_strips_are_decoded_once_for_all_the_tiles_along_them(folder, monkeypatch):
    years = np.zeros((300, 2560), "uint8")
    years[::7, ::5] = 11
    stock, place = ramp(*years.shape), Affine(25, 0, WEST, 0, -25, NORTH)
    for name, values in (("loss", years), ("stock", stock)):
        folder.raster(f"{name}.tif", values, place, compress="lzw", blockysize=1)
    rows_read = dict.fromkeys(("loss.tif", "stock.tif"), 0)

    class Counting(DatasetReader):
        def read(self, *arguments, **options):
            values = super().read(*arguments, **options)
            rows_read[self.name.replace("\\", "/").rpartition("/")[2]] += len(values)
            return values

    monkeypatch.setattr(gdal, "DatasetReader", Counting)
    outcome = folder.run(
        LOSS, STOCK, "[output]\nmaps = []", flags=["--tile-size", 256, "--workers", 2]
    )
    expected = stock[years > 0].sum(dtype=float) * PIXEL_HA
    assert outcome.row("emissions").above_ground_t_c == pytest.approx(expected)
    # Ten tiles lie along each row. A few rows are also read when a file is opened.
    assert all(300 <= rows < 400 for rows in rows_read.values()), rows_read


def test_land_cover_or_tier_1_can_give_the_stock(folder):
    square_of_loss(folder)
    row = folder.run(LOSS, FOREST).row("emissions", year=2015)
    assert row.above_ground_t_c == pytest.approx(
        SQUARE_HA * 0.47 * (206.4 + 307.1) / 2
    )  # Table 4.7
    assert row.lower_t_co2e < SQUARE_HA * 0.47 * 206.4 * 1.221 * CO2

    folder.raster(
        "classes.tif",
        np.tile(1 + (np.arange(120, dtype="uint8") >= 37), (100, 1)).astype("uint8"),
        FINE,
    )
    (folder.path / "carbon.csv").write_text("id,c\n1,40\n2,160\n")
    table = 'table = { path = "carbon.csv", code = "id", above_ground = "c", units = "tC/ha" }'
    outcome = folder.run(LOSS, '[land_cover]\nmaps = { 2010 = "classes.tif" }', table)
    assert outcome.row("emissions", year=2015).above_ground_t_c == pytest.approx(25 * 40 + 75 * 160)

    invest = "lucode,c_above,c_below,c_dead,c_soil\n1,40,30,0,90\n2,160,20,9,70\n"
    (folder.path / "carbon.csv").write_text(invest)
    cover = '[land_cover]\nmaps = { 2010 = "classes.tif" }\ntable = "carbon.csv"'
    row = folder.run(LOSS, FOREST, cover).row("emissions", year=2015)
    assert row.emitted_t_co2e == pytest.approx((25 * 70 + 75 * 189) * CO2)
    assert row[["above_ground_t_c", "roots_t_c", "dead_t_c", "soil_t_c"]].isna().all()


def test_the_wrong_layer_of_hansens_and_a_canopy_share_are_named(folder):
    name = "Hansen_GFC-2023-v1.11_treecover2000_00N_100E.tif"
    folder.raster(name, square_of_loss(folder), FINE)
    assert "is Hansen's treecover2000" in folder.refused(LOSS.replace("loss.tif", name))
    study = folder.study(LOSS + CANOPY.replace("30", "0.3"), f'[layers]\ncover = "{name}"')
    assert "0.3 counts nearly all ground" in command("check", study).stderr


def test_each_ecological_zone_has_its_own_factors(folder):
    square_of_loss(folder)
    folder.raster("gez.tif", np.tile(np.where(np.arange(12) < 4, 11, 13), (10, 1)).astype("uint8"))
    codes = '{ layer = "gez", codes = { 11 = "tropical_rainforest", 13 = "tropical_dry_forest" } }'
    outcome = folder.run(
        LOSS, STOCK + 'gez = "gez.tif"', FOREST.replace('"tropical_rainforest"', codes)
    )
    row = outcome.row("emissions", year=2015)
    assert row.roots_t_c == pytest.approx(200 * (32.5 * 0.221 + 67.5 * 0.379))
    assert np.nansum(outcome.map("emissions")) * 6.25 == pytest.approx(row.emitted_t_co2e, 1e-5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", "would be the year 15. Give offset = 2000"),
        ("offset = 1990", "all the loss is dated 2010 or earlier"),
        ("offset = 2000\nyears = [2005, 2020]", "can be counted only from 2011"),
        ("periods = { 15 = [2006, 2015] }", "divides the period 2006 to 2015"),
        ("periods = { 1 = [2011, 2015], 15 = [2015, 2020] }", "2015 is in two periods"),
        ("offset = 2000\n[emissions]\nburnt = 1", "Add [forest]"),
        ("offset = 2000\n[projection]\nyears = [2030]", "nothing gives the current stock"),
    ],
)
def test_bad_keys_are_refused(folder, keys, message):
    square_of_loss(folder)
    assert message in folder.refused(LOSS.replace("offset = 2000", keys))


def test_check_describes_the_loss_and_finds_a_missing_offset(folder):
    square_of_loss(folder)
    assert "from 2011 on, on its own pixels of 25 m" in command("check", folder.study(LOSS)).stdout
    assert "offset = 2000" in command("check", folder.study(LOSS.replace("offset", "#"))).stderr


def test_years_beyond_the_end_of_the_map_are_warned_of(folder):
    years = square_of_loss(folder)
    years[:3] = [[11], [12], [13]]
    folder.raster("loss.tif", np.minimum(years, 13), FINE)
    messages = folder.run(LOSS + "years = [2011, 2020]\n", STOCK).stderr
    assert "every year to 2013 has loss, and no later one to 2020" in messages


def test_calendar_years_in_another_crs_give_the_same_in_python_and_on_a_worker(folder):
    years = np.where(square_of_loss(folder), 2015, 0).astype("int16")
    years[:5] = 2019
    folder.raster("loss.tif", years[::-1], Affine(25, 0, WEST, 0, 25, NORTH - 2500))  # south up
    to_degrees = pyproj.Transformer.from_crs(3577, 4326, always_xy=True).transform
    lon, lat = to_degrees(WEST + 47 * 25, NORTH - 33 * 25)  # the middle of the square
    rows, cols = np.indices((200, 200)) - 99.5
    place = Affine(0.0005, 0, lon - 0.05, 0, -0.0005, lat + 0.05)
    folder.raster("carbon.tif", (400 + 2 * rows - cols).astype("float32"), place, 4326)
    keys = LOSS.replace("offset = 2000", "years = [2014, 2016]")
    results = landcarbon.open_study(folder.study(keys, STOCK.replace("stock.tif", "carbon.tif")))
    table = results.tables["emissions"]
    np.testing.assert_allclose(table.above_ground_t_c, [0, 400 * SQUARE_HA, 0], rtol=1e-4)
    assert float(results.maps.emissions.sum()) * 6.25 == pytest.approx(400 * SQUARE_HA * CO2, 1e-4)
    job = pickle.loads(pickle.dumps(make_plan(folder.path / "study.toml", Findings()).job))
    assert lost_hectares(job.tile(*job.windows()), job.loss) == {2015: pytest.approx(SQUARE_HA)}
