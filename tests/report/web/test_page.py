import base64
import re

import numpy as np
import pytest

from landcarbon.report.web.amounts import Amount, percent

from support.report_studies import LONG_NAME, ODD_NAME, report_of, text_of
from support.studies import ALBERS, FROM_STOCK, eq1, ramp

REPORT = "[output]\nreport = true\n"
STOCK = ramp(40, 50)[:, :40].astype(float)
TG = 6.25 / 1e6  # of a cell with 1 t C/ha
GAIN = eq1(121) - eq1(71)
CUT = (STOCK[:10, :10] + GAIN).sum() * TG


def test_the_lead_gives_stock_gain_and_loss(logged_run):
    lead, stock = text_of(report_of(logged_run), "answer"), STOCK.sum() * TG
    assert f"10,000 ha hold {stock:.2f} Tg C, or {stock * 44 / 12:.1f} Mt CO₂-e" in lead
    assert "dead wood and litter. Soil is not counted" in lead
    assert f"by 2060 the forest gains {GAIN / 100:.2f} Tg C" in lead
    # Keith 2014, Fig. 8: 30% stays as debris, and 24% is in paper and timber.
    assert f"{LONG_NAME}, against protection: on site, a loss of {0.7 * CUT:.3f} Tg C" in lead
    assert f"Net of wood products and landfill, a loss of {0.46 * CUT:.3f} Tg C" in lead
    assert "The stock has no interval" in lead and "95%" not in lead
    assert "ynthetic data" not in report_of(logged_run)


def test_the_tables_follow_the_carbon(logged_run):
    page = report_of(logged_run)
    assert "40% leaves the forest as wood, 4.0% becomes sawn timber, and 24% is" in text_of(page)
    start, growth = STOCK[:, :20].sum() * TG, GAIN / 200
    flows = f"{start:.3f}|+{growth:.3f}|0.000|−{0.3 * CUT:.3f}|0.000|−{0.4 * CUT:.3f}"
    assert f"{ODD_NAME}|{LONG_NAME}|{flows}|{start + growth - 0.7 * CUT:.3f}" in text_of(page)
    assert "stock|stock|2,500|20%" in text_of(page, "coverage")
    assert "<b id=odd>" not in page and str(logged_run.out.parent) not in page


def test_methods_and_references_are_those_used(logged_run):
    methods = text_of(report_of(logged_run), "methods")
    assert "1200 × (1 − exp(−0.0045 × age))^0.7" in methods and "an assumed 71 years" in methods
    assert "clearcut in 2060, in coupe.gpkg" in methods
    assert "|0.07|Keith 2014, Table D1" in methods
    for unused in ("wildfire", "survivor_mortality", "root_shoot", "displacement", "regression"):
        assert unused not in methods
    references = text_of(report_of(logged_run), "references")
    assert "Ecosphere 5(6):75" in references and "Meyer" not in references


def test_each_figure_is_saved_as_the_page_shows_it(logged_run):
    shown = {base64.b64decode(b) for b in re.findall(r"png;base64,(.*?)\"", report_of(logged_run))}
    saved = {path.stem: path.read_bytes() for path in (logged_run.out / "figures").iterdir()}
    names = "map_current map_stock map_difference through_time pools histograms harvest"
    assert set(saved) == set(names.split()) and set(saved.values()) == shown


def test_a_stock_alone_with_its_error_and_no_maps(folder):
    folder.raster("stock.tif", np.full((40, 40), 400, "float32"))
    folder.raster("sd.tif", np.full((40, 40), 200, "float32"))
    study = FROM_STOCK.replace("[layers]", 'error = "sd"\nerror_range_km = 0\n[layers]')
    study = f'synthetic = true\n{study}sd = "sd.tif"\n'.replace(
        '"tC/ha"', '"t/ha"\npools = "above_ground"'
    )
    page = report_of(folder.run(study, REPORT, "maps = []"))
    # 1.96 × 100 t C/ha × 6.25 ha × √1600 is 0.049 Tg C.
    assert "2.000 Tg C (95% interval 1.951 to 2.049), or 7.33 Mt CO₂-e (7.15 to 7.51)" in text_of(
        page
    )
    assert "living trees above ground" in text_of(page, "answer")
    assert "Synthetic data. These results describe no real forest." in text_of(page)
    assert re.findall('<section id="(.*?)"', page) == [
        "answer",
        "density",
        "uncertainty",
        "coverage",
        "methods",
    ]
    assert not (folder.run(study, REPORT.replace("true", "false")).out / "report.html").exists()


def test_a_model_with_capacity_warns_first_and_says_when_an_interval_spans_zero(folder):
    random, wet = np.random.default_rng(0), ramp(20, 20)
    folder.raster("wet.tif", wet)
    folder.raster("most.tif", wet + 1)
    cols, rows = random.integers(0, 20, (2, 20)).repeat(2, axis=1)
    noise = np.tile([80.0, -80.0], 20)  # in pairs at one place, so that the fit is `wet` itself
    folder.plots(cols, rows, wet[rows, cols] + noise)
    study = f"""
        [grid]
        like = "wet.tif"
        [layers]
        wet = "wet.tif"
        most = "most.tif"
        [plots]
        path = "plots.csv"
        x = "x"
        y = "y"
        crs = "{ALBERS}"
        carbon = "carbon"
        units = "tC/ha"
        [model]
        predictors = ["wet"]
        link = "identity"
        [capacity]
        layer = "most"
        units = "tC/ha"
    """
    outcome = folder.run(study, REPORT)
    page, capacity = report_of(outcome), (wet + 1).sum() * TG
    assert f"The forest could hold {capacity:.2f} Tg C" in text_of(page, "answer")
    assert "That interval includes zero" in text_of(page, "answer")
    assert "the fit is weak" in text_of(page, "warnings")
    assert page.index('id="warnings"') < page.index('id="maps"')
    assert "a linear regression on wet" in text_of(page, "methods")
    assert "Meyer, H." in text_of(page, "references") and "Keith" not in text_of(page)
    assert {"observed_predicted", "extrapolation", "capacity"} < {
        p.stem for p in outcome.out.glob("figures/*")
    }


def test_the_gap_model_is_not_told_of_as_a_growth_curve(folder):
    folder.raster("stock.tif", np.full((4, 4), 160, "float32"))
    study = """
        [projection]
        curve = "dipterocarp"
        years = [2030]
        [[scenarios.cut.events]]
        type = "conventional_logging"
        year = 2011
        volume = 80
    """
    outcome = folder.run(FROM_STOCK, study, REPORT, "maps = []")
    page, (protected, cut) = (
        report_of(outcome),
        outcome.table("series")["total_tg_c"].to_numpy().reshape(2, 21),
    )
    assert f"landfill, a loss of {round((protected - cut)[-1] * 1e6, -1):,.0f} t C" in text_of(page)
    methods = text_of(page, "methods")
    assert "follows the gap model of Pinard" in methods and "2011, with volume 80" in methods
    assert "respiration|of biomass a year|0.06|" in methods and "timber_decay" in methods
    for unused in ("curve", "debris_decay", "paper_decay", "dead_shares", "% fallen"):
        assert unused not in methods
    assert "gap model" in text_of(page, "warnings")
    assert "Journal of Applied Ecology 37:267" in text_of(page, "references")


@pytest.mark.parametrize(
    ("amount", "cells"),
    [
        (Amount(113.999, 110.797, 117.202), ("114.0", "110.8 to 117.2")),
        (Amount(12345.6, 9000, 15800), ("12,300", "9,000 to 15,800")),
        (Amount(-0.004, -0.52, 0.49), ("0.00", "−0.52 to 0.49")),
        (Amount(7.759645), ("7.76", "")),
        (Amount(0.00012345), ("0.000123", "")),
        (Amount(5.0, 5.0, 5.0), ("5.00", "")),
        (Amount(-3.0, -5.0, -2.0).times(-1), ("3.0", "2.0 to 5.0")),
        (Amount(np.nan), ("", "")),
    ],
)
def test_digits_follow_the_interval(amount, cells):
    assert amount.cells() == cells


def test_a_share_is_not_rounded_to_none_or_all():
    shares = [0, 1e-5, 0.044, 0.47, 0.997, 0.99999, 1]
    assert list(map(percent, shares)) == ["0%", "<0.1%", "4.4%", "47%", "99.7%", ">99.9%", "100%"]
