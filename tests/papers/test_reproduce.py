import re
import runpy

import numpy as np
import pandas as pd
import pytest

from support.paths import SCRIPTS
from support.studies import command


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    found = command("reproduce", "--out", out := tmp_path_factory.mktemp("reproduce"))
    assert found.status == 0, found.stderr
    found.out = out
    return found


def test_all_five_papers_are_listed_and_misses_stay_marked(outcome):
    table = outcome.table("reproduce").set_index("figure")
    assert table.paper.nunique() == 5
    assert table.difference.values == pytest.approx(table.ours - table.published, abs=1e-4)
    for name in ("Wildfire, largest change", "Recovery to 75%", "Logged: mean total"):
        assert not table.matches[name]
        assert re.search(rf"^{name}  .* NO", outcome.stdout, re.MULTILINE)


def test_figures_are_counted_by_class_and_the_independent_ones_come_first(outcome):
    table = outcome.table("reproduce").set_index("figure")
    kinds = table["class"]
    assert list(kinds.unique()) == ["independent", "assumed", "formula", "input", "chosen"]
    assert outcome.stdout.startswith("Independent")
    for kind, rows in table.groupby("class"):
        assert re.search(rf"^{kind} .* {rows.matches.sum()} +{len(rows)}$", outcome.stdout, re.M)
    assert kinds["Stock in 2160, Eq. 1"] == "assumed" and kinds["Mean a_leaf"] == "input"
    assert kinds["Logged: mean, less the soil"] == kinds["Unlogged: mean total"] == "chosen"
    assert "South Coast regional stock" not in kinds  # an area times a mean


def test_keith_2014_table_4_holds_through_a_whole_run(outcome):
    rows = outcome.table("reproduce").query("paper == 'Keith 2014'").set_index("figure").ours
    for name, stocks, gain in (
        ("Eq. 1", [133, 162, 196, 221], 6.05),
        ("Eq. 2", [130, 152, 177, 194], 5.18),
    ):
        ours = [rows[f"Stock in {year}, {name}"] for year in (2030, 2060, 2110, 2160)]
        np.testing.assert_allclose(ours, stocks, rtol=0.03)
        assert rows[f"Gain in five years, {name}"] == pytest.approx(gain, rel=0.15)


def test_one_author_can_be_chosen():
    text = command("reproduce", "--paper", "ximenes").stdout
    assert "Ximenes 2018" in text and "Roxburgh" not in text


def test_the_manual_holds_the_table(outcome):
    script = runpy.run_path(SCRIPTS / "make_validation.py")
    table = pd.read_csv(outcome.out / "tables" / "reproduce.csv").fillna({"assumed": ""})
    pages = script["PAGE"].read_text(encoding="utf-8").partition(script["MARK"])[2]
    pages = [pages.replace(",", ""), script["tables"](table).replace(",", "")]
    number, remedy = r"[-+]?\d+\.?\d*", "run: python scripts/make_validation.py"
    assert re.sub(number, "", pages[0]) == re.sub(number, "", pages[1]), remedy
    kept, now = (np.array(re.findall(number, page), float) for page in pages)
    assert kept == pytest.approx(now, rel=0.002, abs=0.11), remedy  # a last digit may round over
