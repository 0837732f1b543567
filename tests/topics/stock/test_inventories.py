"""Weights, strata, and totals that rest on a sample's design. Synthetic, but for Rhode Island."""

import numpy as np
import pandas as pd
import pytest
import shapely
from affine import Affine
from pyproj import Transformer
from scipy.optimize import brentq

from landcarbon.topics.stock import plot_file

from support.plot_studies import COLS, LAYERS, PLOTS, ROWS, write_layers
from support.studies import CELL_HA, cells

MODEL = '[model]\npredictors = ["slope"]\nkriging = false\n'
AREA_HA = ROWS.size * CELL_HA
WEIGHTED = 'weight = "area"\nstratum = "owner"'


def uneven_plots(folder, **more):
    """The western third holds 300 t C/ha and has 120 plots. The rest holds 90, and has 40."""
    write_layers(folder)
    random = np.random.default_rng(0)
    parts = (COLS < 10, 120), (COLS >= 10, 40)
    cell = np.concatenate([random.choice(np.flatnonzero(at), n, replace=False) for at, n in parts])
    carbon = np.repeat([300, 90], [120, 40]) + np.tile([-20, 20], 80)
    design = {"area": np.repeat([1, 6], [120, 40]), "owner": np.repeat(["state", "NA"], [120, 40])}
    folder.plots(cell % 30, cell // 30, carbon, id=np.arange(160), **design | more)
    return pd.read_csv(folder.path / "plots.csv", keep_default_na=False)


def test_weights_mend_the_map_and_give_totals_for_each_zone(folder):
    uneven_plots(folder)
    folder.polygons("zones.gpkg", [cells(0, 0, 10, 24), cells(28, 0, 30, 3)], name=["west", "few"])
    run = folder.run(LAYERS, PLOTS, WEIGHTED, MODEL, '[zones]\nparts = "zones.gpkg"')
    truth = (300 / 3 + 90 * 2 / 3) * AREA_HA / 1e6
    error = np.sqrt(400 / 119 / 9 + 400 / 39 * 4 / 9) * AREA_HA / 1e6
    row = run.row("design_based")
    assert (row.design_based_tg_c, row.standard_error_tg_c) == pytest.approx((truth, error))
    assert row.upper_tg_c - truth == pytest.approx(1.975 * error, rel=1e-3) and row.fits_design
    assert run.row("design_based", zone="west").design_based_tg_c == pytest.approx(
        100 * AREA_HA / 1e6
    )
    assert np.isnan(run.row("design_based", zone="few").design_based_tg_c)
    assert run.row().forest_tg_c == pytest.approx(truth, rel=0.02)
    plots, assisted = run.table("plots"), run.row("model_assisted")
    residual = np.average(plots.carbon_t_c_ha - plots.random_held_out_t_c_ha, weights=plots.weight)
    assert assisted.model_assisted_tg_c == pytest.approx(
        assisted.map_tg_c + residual * AREA_HA / 1e6
    )
    assert "unevenly" not in run.stderr


def test_uneven_plots_with_no_weights_are_no_sample(folder):
    uneven_plots(folder)
    run = folder.run(
        LAYERS, PLOTS, "probability_sample = true", MODEL, "[output]\nintervals = false"
    )
    assert "unevenly spread" in run.stderr and "plots.weight" in run.stderr
    assert np.isnan(run.row("design_based").design_based_tg_c)
    assert np.isnan(run.row("model_assisted").model_assisted_tg_c)
    assert "unevenly spread" in folder.run(LAYERS, PLOTS, MODEL).stderr
    masked = LAYERS.replace("[layers]", 'mask = { layer = "west", values = [1] }\n[layers]')
    folder.raster("west.tif", (COLS < 10).astype("uint8"))
    run = folder.run(masked, 'west = "west.tif"', PLOTS, "probability_sample = true", MODEL)
    assert run.row("design_based").design_based_tg_c == pytest.approx(100 * AREA_HA / 1e6)
    assert "unevenly" not in run.stderr and "9% of the carbon in the region's plots" in run.stderr


def test_wrong_weights_are_named(folder):
    uneven_plots(folder, area=1)
    run = folder.run(LAYERS, PLOTS, WEIGHTED, MODEL)
    assert "of the plots' weight" in run.stderr and not run.row("design_based").fits_design


def test_change_is_measured_at_every_site_and_the_weighted_visit_is_taken(folder):
    """The west gains 2 t C/ha a year. Of the 40 other plots, 10 lose 9 and the rest gain 1."""
    now = uneven_plots(folder).assign(year=2008)
    gain = np.repeat([2, -9, 1], [120, 10, 30])
    before = now.assign(year=2003, carbon=now.carbon - 5 * gain, area=None, owner=None)
    after = now[:3].assign(year=2010, carbon=0, area=None)
    pd.concat([before, now, after]).to_csv(folder.path / "plots.csv", index=False)
    run = folder.run(LAYERS, PLOTS, WEIGHTED, 'id = "id"\nyear_column = "year"', MODEL)
    row = run.row("design_based")
    assert row.mean_t_c_ha == pytest.approx(160) and row.remeasured_plots == 160
    assert row.change_tg_c_yr == pytest.approx((2 / 3 - 1.5 * 2 / 3) * AREA_HA / 1e6)
    error = 2 / 3 * gain[120:].std(ddof=1) / 40**0.5 * AREA_HA / 1e6
    assert row.change_upper_tg_c_yr - row.change_tg_c_yr == pytest.approx(1.975 * error, rel=1e-3)
    assert "no weight" not in run.stderr


@pytest.mark.parametrize("restrict", ["", 'restrict_by = "part"'])
def test_plots_with_no_forest_count_as_ground_with_no_carbon(folder, restrict):
    """A third of the plots are forest, a third half forest and a third none: 100, 50 and 0."""
    write_layers(folder)
    cell, ids = np.arange(0, 720, 8), np.arange(90)
    share = np.tile([1, 0.5, 0], 30)
    folder.plots(cell % 30, cell // 30, 0, id=ids)
    parts = pd.DataFrame({"id": ids, "part": 1, "share": share, "t": 100 * share, "cm": 50})[
        share > 0
    ]
    parts.assign(t=parts.t / 100).to_csv(folder.path / "parts.csv", index=False)
    plots = PLOTS.replace('carbon = "carbon"\nunits = "tC/ha"', 'id = "id"\npools = "above_ground"')
    run = folder.run(
        LAYERS,
        plots,
        f"""
        probability_sample = true
        [plots.trees]
        path = "parts.csv"
        plot = "id"
        dbh = "cm:cm"
        mass = "t:tC"
        area = "0.01 ha"
        [plots.conditions]
        path = "parts.csv"
        plot = "id"
        share = "share"
        {restrict}
        """,
        MODEL,
    )
    truth = 50 * AREA_HA / 1e6
    assert run.row("design_based").design_based_tg_c == pytest.approx(truth)
    assert run.row("model_assisted").model_assisted_tg_c == pytest.approx(truth, rel=0.02)
    assert run.row().forest_tg_c > 1.4 * truth and "may be too high" in run.stderr


@pytest.mark.parametrize(
    ("columns", "keys", "message"),
    [
        ({"area": -1}, WEIGHTED, "plots.weight: a weight is negative at lines 2, 3"),
        ({"area": 0}, WEIGHTED, "plots.weight: no plot has a weight"),
        ({"owner": ["", *"a" * 159]}, WEIGHTED, "plots.stratum: there is no stratum at line 2"),
        ({}, 'weight = "areas"', "Did you mean 'area'"),
        ({}, 'design = { path = "plots.csv", plot = "id" }', "design needs id"),
        (
            {},
            f'{WEIGHTED}\nid = "id"\ndesign = {{ path = "plots.csv", plot = "area" }}',
            "listed again",
        ),
    ],
)
def test_faults_in_the_design_are_refused(folder, columns, keys, message):
    uneven_plots(folder, **columns)
    assert message in folder.refused(LAYERS, PLOTS, keys, MODEL)


def test_too_many_plots_are_refused(folder, monkeypatch):
    uneven_plots(folder)
    monkeypatch.setattr(plot_file, "MOST_PLOTS", 150)
    assert "there are 160 plots, and the limit is 150" in folder.refused(LAYERS, PLOTS, MODEL)


RHODE_ISLAND = """
[grid]
region = "state.gpkg"
resolution = 1000
[layers]
north = "north.tif"
[plots]
path = "{data}/plot.csv"
id = "CN"
site = ["COUNTYCD", "PLOT"]
year_column = "MEASYEAR"
x = "LON"
y = "LAT"
crs = "EPSG:4269"
pools = "above_ground"
weight = "EXPNS"
stratum = "STRATUM_CN"
design = {{ path = "{data}/strata.csv", plot = "PLT_CN" }}
[plots.conditions]
path = "{data}/cond.csv"
plot = "PLT_CN"
where.COND_STATUS_CD = [1]
share = "CONDPROP_UNADJ"
[plots.trees]
path = "{data}/tree.csv"
plot = "PLT_CN"
sampled.PLOT_STATUS_CD = [1, 2]
where.STATUSCD = [1]
dbh = "DIA:in"
mass = "CARBON_AG:lbC"
expansion = "TPA_UNADJ:stems/acre"
unusable = "skip_row"
"""


def test_rhode_island_has_its_inventorys_total(folder, real_data):
    """11.415 ± 0.567 Tg C on 316,453 ha was worked out with pandas.

    The data have no boundary, so the region is the ground near the plots, widened to that area.
    """
    data = real_data / "rhode_island"
    plots = pd.read_csv(data / "plot.csv")
    plots = plots[plots.CN.isin(pd.read_csv(data / "strata.csv").PLT_CN)]
    points = shapely.multipoints(
        np.column_stack(Transformer.from_crs(4269, 5070).transform(plots.LAT, plots.LON))
    )
    radius = brentq(lambda r: points.buffer(r).area / 1e4 - 316_453, 1000, 10_000)
    folder.polygons("state.gpkg", [points.buffer(radius)], crs=5070)
    north = np.indices((60, 50))[0].astype("float32")
    folder.raster("north.tif", north, Affine(2000, 0, 240_000, 0, -2000, 4_665_000), "EPSG:32619")
    run = folder.run(RHODE_ISLAND.format(data=data.as_posix()))
    row = run.row("design_based")
    assert row.plots == 225 and row.fits_design
    assert (row.design_based_tg_c, row.standard_error_tg_c) == pytest.approx(
        (11.415, 0.567), abs=6e-4
    )
