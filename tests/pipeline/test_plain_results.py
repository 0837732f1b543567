"""Results that are right, but would mislead without a word more. All inputs are synthetic."""

import numpy as np
import pandas as pd
import pytest

from support.plot_studies import CARBON, COLS, LAYERS, PLOTS, ROWS, write_layers, write_plots
from support.report_studies import report_of, text_of
from support.studies import CELL_HA, FROM_STOCK, cells, command, eq1, ramp

TG = CELL_HA / 1e6
REPORT = "[output]\nreport = true\nmaps = []\n"
LIVING = FROM_STOCK.replace('"tC/ha"', '"tC/ha"\npools = "living"')
OWN_CURVE = '{ asymptote = 50, rate = 0.02, shape = 1, pools = "living" }'
MODEL = '[model]\npredictors = ["rain"]\n'
MASKED = LAYERS.replace("[layers]", 'mask = { layer = "rock", values = [1, 2, 3] }\n[layers]')


def burnt(curve='"mountain_ash"', age=100, year=2030):
    return f"""
        [age]
        default = {age}
        [projection]
        curve = {curve}
        years = [2030]
        [[scenarios.fire.events]]
        type = "wildfire_high"
        year = {year}
    """


def check(folder, *parts):
    return command("check", folder.study(*parts))


def test_living_trees_stand_beside_a_net_that_counts_new_dead_wood(folder):
    folder.raster("stock.tif", np.full((40, 40), 500.0))
    out = folder.run(LIVING, burnt(), REPORT)
    before = (500 + eq1(120) - eq1(100)) * 1600 * TG
    net, living = 0.106 * before, (1 - 0.142) * before  # burnt; all but the survivors
    assert f"-{net:.3f}  -{living:.3f}  protection" in out.stdout
    assert "plus the dead wood" in out.stdout and "all mapped ground counts" in out.stdout
    lead = text_of(report_of(out), "answer")
    assert f"In living trees alone, a loss of {living:.2f} Tg C" in lead
    assert "not counted in this stock" in lead and "counting the new dead wood" in lead
    assert "No forest mask" in lead and "ha of forest" not in lead
    assert "than under protection" not in out.stderr
    whole = folder.run(FROM_STOCK, burnt()).stdout
    assert "Living" not in whole and "dead wood" not in whole


def test_a_fire_that_leaves_more_than_protection_is_warned_of(folder):
    folder.raster("stock.tif", np.full((4, 4), 20.0))  # old, so it barely grows unless it burns
    out = folder.run(LIVING, burnt(age=900, year=2011))
    assert "more carbon under fire (2030) than under protection" in out.stderr


@pytest.mark.parametrize(
    ("curve", "more", "borrowed", "band"),
    [
        (OWN_CURVE, "", True, False),
        (OWN_CURVE, "[event_types.wildfire_high]\npast_emission = 5", True, False),
        (OWN_CURVE, "[event_types.wildfire_high]\nliving = { burnt = 1 }", False, False),
        (OWN_CURVE, '[parameters]\nset = "mountain_ash_2014"', False, True),
        ('"mountain_ash"', "", False, True),
    ],
)
def test_shares_borrowed_from_ash_are_named(folder, curve, more, borrowed, band):
    folder.raster("stock.tif", ramp(4, 4))
    out = check(folder, LIVING, burnt(curve), more)
    assert out.status == 0
    assert ("wildfire_high takes are those of Australian mountain ash" in out.stderr) == borrowed
    assert ("Keith 2014 reports" in out.stderr) == band


@pytest.fixture
def open_land(folder):
    """A plot in every cell. The western third has no trees, and no stand age."""
    write_layers(folder)
    forest = COLS.ravel() >= 10
    columns = {"forest": forest * 1, "odd": ROWS.ravel() % 2, "years": np.where(forest, 80, np.nan)}
    folder.plots(COLS.ravel(), ROWS.ravel(), CARBON.ravel() * forest, **columns)
    return folder


def test_forest_plots_over_unmasked_land_are_warned_of(open_land):
    forest, odd = (f"{PLOTS}where = {{ {name} = [1] }}\n" for name in ("forest", "odd"))
    warning = "counts as forest, but 240 of 720 plots were filtered out"
    assert warning in check(open_land, LAYERS, forest, MODEL).stderr
    assert warning in open_land.run(LAYERS, forest, MODEL).stderr
    for sound in ((MASKED, forest), (LAYERS, odd), (LAYERS, PLOTS)):
        out = check(open_land, *sound, MODEL)
        assert out.status == 0 and "grid.mask" not in out.stderr


def test_bare_plots_under_a_projection_are_warned_of(open_land):
    out = check(open_land, LAYERS, PLOTS, MODEL, burnt())
    assert "240 of 720 plots hold no carbon. Any water, rock or grassland grows" in out.stderr


def test_blank_ages_are_counted(open_land):
    model = '[model]\npredictors = ["rain", "age"]\n[age]\ndefault = 130'
    said = check(open_land, LAYERS, PLOTS + 'columns = { age = "years" }', model).stderr
    assert "240 of 720 plots (33%) have no measured age" in said
    assert "for 240 is the assumed 130 years" in said and "as measured at 480 of 720" in said


def test_min_age_names_its_remedy(open_land):
    more = '[age]\ndefault = 200\n[capacity]\npredictors = ["rain"]\nmin_age = 150'
    said = open_land.refused(LAYERS, PLOTS, MODEL, more)
    assert "720 of 720 have none, and age.default does not count" in said
    assert 'plots.columns = { age = "..." }' in said and "coefficients" not in said
    aged = PLOTS + 'columns = { age = "years" }\nwhere = { forest = [1] }'
    assert "the oldest is 80. Lower it" in open_land.refused(LAYERS, aged, MODEL, more)


def test_a_model_worse_than_the_mean_is_called_so(folder):
    write_plots(folder, np.full(ROWS.shape, 100.0), noise=0.5, count=40)  # nothing to explain
    said = check(folder, LAYERS, PLOTS, '[model]\npredictors = ["rain", "slope", "rock"]').stderr
    assert "worse than the plots' mean" in said and "Rely on totals" not in said


def test_a_map_that_the_regions_own_plots_contradict(folder):
    write_layers(folder)
    folder.polygons("region.gpkg", [cells(0, 0, 30, 6)])
    study = LAYERS.replace("[layers]", 'region = "region.gpkg"\n[layers]')
    study += f"{PLOTS}probability_sample = true\n{MODEL}\nkriging = false"
    folder.plots(COLS.ravel(), ROWS.ravel(), CARBON.ravel())
    assert "sample plots" not in folder.run(study).stderr
    carbon = CARBON * np.where(ROWS < 6, 2, 1)
    folder.plots(COLS.ravel(), ROWS.ravel(), carbon.ravel())
    out = folder.run(study, REPORT)
    assert "outside the interval of the estimate from the region's 180 sample" in out.stderr
    assert "may be too low" in out.stderr
    lead = text_of(report_of(out), "answer")
    total = float(lead.partition("180 sample plots, the total is ")[2].split()[0])
    assert total == pytest.approx(carbon[:6].sum() * TG, rel=0.01)  # the plots are a census
    model = text_of(report_of(out), "model")
    assert "the map’s total becomes" in model
    assert "<b>" not in model


def test_ground_that_never_reaches_capacity_is_told_apart(folder):
    folder.raster("stock.tif", np.array([[100.0, 100.0, 100.0, 100.0]]))
    folder.raster("ccc.tif", np.array([[500.0, 500.0, 500.0, 2000.0]]))
    folder.polygons("zones.gpkg", [cells(0, 0, 3.5, 1)], name=["west"])
    study = 'ccc = "ccc.tif"\n[capacity]\nlayer = "ccc"\nunits = "tC/ha"\n[zones]\nz = "zones.gpkg"'
    growth = '[age]\ndefault = 40\n[projection]\ncurve = "mountain_ash"'
    out = folder.run(FROM_STOCK + study, growth, REPORT)
    assert out.table("capacity").unreached_90_ha.tolist() == pytest.approx([6.25, 3.125])
    years = -np.log(1 - ((eq1(40) + 450 - 100) / 1200) ** (1 / 0.7)) / 0.0045 - 40
    told = f"(25%) do not reach 90% of their capacity in 1,000 years; the rest needs {years:.0f} y"
    assert told in text_of(report_of(out), "capacity")
    assert "Debt" not in out.stdout


def test_the_first_screen_and_the_zones_table(folder):
    folder.raster("stock.tif", ramp(4, 30, 20) / 10)  # richer to the east
    strips = [cells(k, 0, k + 1, 4) for k in range(30)] + [cells(0, 0, 1, 1), cells(40, 0, 41, 1)]
    folder.polygons("zones.gpkg", strips, name=[f"z{k:02}" for k in range(32)])
    folder.polygons("fire.gpkg", [cells(0, 0, 2, 2)])
    past = '[[history]]\npath = "fire.gpkg"\ntype = "wildfire_high"\nyear = 1988'
    out = folder.run(LIVING, burnt(OWN_CURVE), past, '[zones]\nz = "zones.gpkg"', REPORT)
    assert "the built-in 58 t C/ha, which burnt in Australian mountain ash" in out.stderr
    shown, _, folded = text_of(report_of(out), "warnings").partition("3 more, not about")
    assert "Scenarios: the growth curve is your own" in shown and "Zones:" not in shown
    assert folded.count("Zones:") == 2 and "Past fires:" in folded
    for table in text_of(report_of(out), "zones").split("by zone: z")[1:]:
        names = pd.Series([table]).str.findall(r"z(\d\d)\|")[0]
        assert list(dict.fromkeys(map(int, names))) == list(range(29, 4, -1))


def test_a_faulty_event_type_makes_no_other_unknown(folder):
    folder.raster("stock.tif", np.full((4, 4), 160.0))
    study = """
        [projection]
        curve = "dipterocarp"
        [event_types]
        faulty = { like = "nothing" }
        light = { like = "reduced_impact_logging", volume = 40 }
        [scenarios]
        a.events = [{ type = "conventional_logging", year = 2011 }]
        b.events = [{ type = "light", year = 2011 }]
    """
    said = folder.refused(FROM_STOCK, study)
    assert said.count("error:") == 1 and "event_types.faulty.like" in said
