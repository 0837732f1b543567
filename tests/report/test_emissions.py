"""Emissions in the terminal, the report, QGIS and Python, on small synthetic studies."""

from xml.etree import ElementTree

import numpy as np
import pytest

import landcarbon

from support.report_studies import report_of, text_of
from support.studies import Folder, cells

REPORT = "[output]\nreport = true\n"


@pytest.fixture(scope="module")
def cleared(tmp_path_factory):
    """100 ha. In 10 years 25 ha of forest become crops, and 6.25 ha of crops become forest.

    That is a net 18.75 ha × 96 t C/ha = 1,800 t C, or 660 t CO2e a year.
    """
    folder, cover = Folder(tmp_path_factory.mktemp("cleared")), np.ones((4, 4), "uint8")
    cover[3, 3] = 2
    folder.raster("2000.tif", cover)
    cover[0], cover[3, 3] = 2, 1
    folder.raster("2010.tif", cover)
    (folder.path / "pools.csv").write_text("lucode,name,c_above\n1,<Forest>,100\n2,Crops,4\n")
    folder.polygons("zones.gpkg", [cells(0, 0, 4, 2), cells(0, 2, 4, 4)], name=["North", "South"])
    return folder.run(
        '[grid]\nlike = "2010.tif"\n[zones]\nhalves = "zones.gpkg"',
        '[land_cover]\nmaps = { 2000 = "2000.tif", 2010 = "2010.tif" }\ntable = "pools.csv"',
        REPORT,
    )


def test_the_terminal_leads_with_emissions_in_tonnes(cleared):
    lines = [" ".join(line.split()) for line in cleared.stdout.splitlines()]
    assert lines[2] == "660 t CO2e a year, 6,600 in all"
    assert "2000 to 2010 3.1 660 " + "#" * 24 in lines
    assert lines.index("<Forest> Crops 25 8,800") < lines.index("Crops <Forest> 6.2 -2,200")
    assert "2010 100 7,600 7,600" in lines and "Tg" not in cleared.stdout


def test_the_report_leads_with_emissions_in_tonnes(cleared):
    page = report_of(cleared)
    lead = text_of(page, "answer")
    assert lead.startswith("From 2000 to 2010, changes of land cover emitted a net 660 t CO₂-e a")
    assert "from “<Forest>” to “Crops”" in lead and "<Forest>" not in page
    assert "100 ha hold 7,600 t C, or 27,900 t CO₂-e" in lead and "Tg" not in text_of(page)
    assert "North|25|880|8,800| South|6.2|−220|−2,200|" in text_of(page, "emissions")
    saved = {path.stem for path in cleared.out.glob("figures/*")}
    assert {"emissions", "transitions", "map_emissions"} < saved


def test_the_live_map_opens_on_the_change(cleared, visit):
    page = visit(cleared.out / "report.html")
    page.wait_for_selector("canvas[data-map=change_2000_2010]")
    assert page.inner_text("#map-title") == "Change in stock, 2000 to 2010"


def test_python_and_qgis_have_them_by_zone_and_year(cleared):
    results = landcarbon.open_results(cleared.out)
    assert "660 t CO2e a year" in repr(results) and "Largest transitions" in repr(results)
    zones = results.zones["halves"]
    assert zones.emitted_t_co2e_per_year.tolist() == pytest.approx([880, -220])
    project = ElementTree.parse(cleared.out / "results.qgs")
    bars = [bar.get("field").split('"')[1] for bar in project.iter("attribute")]
    assert zones[bars].sum(axis=1).tolist() == pytest.approx([8800, -2200])
    assert any("tables/transitions.csv" in source.text for source in project.iter("datasource"))


def test_loss_with_no_stock_shows_hectares(folder):
    folder.raster("loss.tif", np.array([[0, 11, 13], [13, 0, 0]], "uint8"))
    outcome = folder.run(
        '[grid]\nlike = "loss.tif"\n[loss]\npath = "loss.tif"\noffset = 2000', REPORT
    )
    assert "18.8 ha were lost" in outcome.stdout and "CO2e" not in outcome.stdout
    assert "From 2011 to 2013, 18.8 ha of forest were lost" in text_of(report_of(outcome), "answer")
    assert landcarbon.open_results(outcome.out).zones["region"].ha_2013[0] == pytest.approx(12.5)


def test_loss_on_one_map_of_land_cover_has_no_transitions(folder):
    folder.raster("loss.tif", np.array([[0, 11], [12, 0]], "uint8"))
    folder.raster("cover.tif", np.array([[1, 1], [2, 2]], "uint8"))
    (folder.path / "pools.csv").write_text("lucode,c_above\n1,90\n2,6\n")
    outcome = folder.run(
        '[grid]\nlike = "loss.tif"\n[loss]\npath = "loss.tif"\noffset = 2000',
        '[land_cover]\nmaps = { 2010 = "cover.tif" }\ntable = "pools.csv"',
        REPORT,
    )
    page = report_of(outcome)
    assert "forest loss emitted 1,100 t CO₂-e a year" in text_of(page, "answer")
    assert "class 1|90.0|12|" in text_of(page, "cover") and "transition" not in text_of(page)
