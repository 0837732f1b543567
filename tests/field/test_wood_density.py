"""Wood density by name: a synthetic database worked by hand, and the real one against pandas."""

import numpy as np
import pandas as pd
import pytest

import landcarbon
from landcarbon.field.density_database import SCATTER_2009, read_database
from landcarbon.field.taxa import parse_name, whole_names
from landcarbon.problems import Findings, InputError
from landcarbon.study.field_keys import WoodDensitySection
from landcarbon.tools.plots import read_field_file

from support.studies import command, ramp

# Synthetic. Inga edulis is 0.5, Inga (0.5 + 0.7) / 2 = 0.6, and Fabaceae (0.6 + 1.0) / 2 = 0.8.
DATABASE = """family,binomial,wood_density_g_cm3,region
Fabaceae,Inga edulis,0.4,north
Fabaceae,Inga edulis,0.5,north
Fabaceae,Inga edulis,0.6,south
Fabaceae,Inga alba,0.7,south
Fabaceae,Dipteryx odorata,1.0,north
Malvaceae,Ceiba pentandra,0.3,south
Malvaceae,Ceiba samauma,,south
"""
NO_OTHER_ERROR = "equation = 0, carbon_fraction = 0, tree = 0, diameter = 0, density = 0"
# A tree of 10 cm on 0.01 ha then holds as many t C/ha as its wood has g/cm³.
FIELD = f"""
[plots]
path = "plots.csv"
id = "id"
pools = "above_ground"
errors = {{ {NO_OTHER_ERROR} }}
[plots.trees]
path = "trees.csv"
plot = "plot"
dbh = "d:cm"
area = "0.01 ha"
equation = {{ terms = {{ kg = 2, dbh_cm = 1, density_g_cm3 = 1 }}, dbh_range_cm = [1, 99] }}
species = "name"
"""
LOOK_UP = 'wood_density = "woods.csv"\n'


def write(folder, trees, keys=LOOK_UP, database=DATABASE, header="plot,name"):
    rows = [f"{header},d", *(f"{row},10" for row in trees.split(" | "))]
    files = {"trees.csv": "\n".join(rows), "plots.csv": "id\nA\nB\nC", "woods.csv": database}
    for name, text in (files | {"field.toml": FIELD + keys}).items():
        (folder / name).write_text(text, "utf-8")
    return folder / "field.toml"


def survey(folder, *arguments, **options):
    return read_field_file(write(folder, *arguments, **options), Findings()).results


@pytest.mark.parametrize(
    ("expected", "spellings"),
    {
        ("", "inga", "edulis"): [
            *("  INGA   Edulis ", "Inga_edulis", "Inga.edulis", "Inga-edulis", "Inga\u00a0edulis"),
            *("Inga edulis (Vell.) Mart.", "Inga cf. edulis", "cf. Inga edulis", "Inga edulis?"),
            *("Inga edulis subsp. parviflora", "Ingá edulis var. x", "Inga × edulis"),
        ],
        ("", "inga", ""): [
            *("Inga", "Inga sp.", "Inga spp", "Inga sp1", "Inga sp. A", "Inga indet.", "Inga L."),
            *("Inga aff. edulis", "Inga 2"),
        ],
        ("", "opuntia", "ficusindica"): ["Opuntia ficus-indica", "Opuntia ficusindica"],
        ("fabaceae", "", ""): ["Fabaceae sp. 2", "Indet. Leguminosae", "MIMOSACEAE", "Faboideae"],
        ("", "", ""): [None, "Unknown", "indet indet", "?", "122"],
    }.items(),
)
def test_names_as_crews_write_them(expected, spellings):
    assert {text: parse_name(text) for text in spellings} == dict.fromkeys(spellings, expected)


def test_a_column_of_genera_is_joined_to_one_of_species():
    species = ["edulis", "Inga edulis", "I. edulis", "edulis", None, "Inga edulis"]
    names = whole_names(["Inga", "Inga", "Inga", "Inga Mill.", "Inga", None], species)
    assert list(names) == [*["Inga edulis"] * 4, "Inga", "Inga edulis"]


def test_each_level_by_hand(tmp_path):
    trees = (
        "A,Inga edulis,,0.9 | A,I. edulis,, | A,Inga edulys,, | A,Swartzia sp.,Leguminosae, | "
        "A,palo rojo,, | B,Ceiba samauma,, | B,Swartzia alba,, | C,,,"
    )
    keys = LOOK_UP + 'family = "family"\ndensity = "wd:g/cm3"'
    file = write(tmp_path, trees, keys, header="plot,name,family,wd")
    run = command("plots", file, "--out", tmp_path / "out")
    run.out = tmp_path / "out"
    each = run.table("tree_carbon")
    levels = ["measured", "species", "genus", "family", "plot", "genus", "family", "list"]
    assert list(each.density_level) == levels
    by_hand = [0.9, 0.5, 0.6, 0.8, 2.8 / 4, 0.3, 0.8, 3.9 / 6]
    assert list(each.density_g_cm3) == pytest.approx(by_hand)
    assert list(run.table("plot_carbon").carbon_t_c_ha) == pytest.approx([3.5, 1.1, 0.65])
    table = run.table("wood_density")
    assert list(table.tree_share * 8) == pytest.approx([1, 1, 2, 2, 1, 1])
    assert list(table.carbon_share * 5.25) == pytest.approx([0.9, 0.5, 0.9, 1.6, 0.7, 0.65])
    assert run.row("wood_density_names", name="Inga edulys").similar_name == "Inga edulis"
    assert "25.7% of the carbon has a name that matches nothing: palo rojo, (no" in run.stderr
    assert "woods.csv" in str(run.record["inputs"]) and "30.5%" in run.stdout


def test_a_region_keeps_the_databases_families_and_tallies_weigh_in_a_plots_mean(tmp_path):
    keys = 'wood_density = { path = "woods.csv", where = { region = "south" } }\ncount = "n"'
    trees = "A,Dipteryx odorata,3 | A,Ceiba pentandra,1 | A,,1"
    found = survey(tmp_path, trees, keys, header="plot,name,n").trees.densities
    assert list(found.level) == ["family", "species", "plot"]
    assert list(found.g_cm3) == pytest.approx([0.65, 0.3, (3 * 0.65 + 0.3) / 4])


def test_codes_in_the_column_of_families_get_a_warning(tmp_path):
    file = write(tmp_path, "A,Inga,FAB", LOOK_UP + 'family = "family"', header="plot,name,family")
    read_field_file(file, findings := Findings())
    assert "none of its values is the name of a family (FAB)" in "".join(findings.warnings)


def test_a_taxons_error_is_shared_by_its_trees_and_plots(tmp_path):
    species, genus, unknown = (SCATTER_2009[rank] ** 2 for rank in ("species", "genus", "any"))

    def covariance(trees):
        results = survey(tmp_path, trees)
        moves = results.shared / results.carbon[:, None]
        assert np.abs(moves.mean(axis=1)).max() < 0.005
        return np.cov(np.log1p(moves)) - SCATTER_2009["source"] ** 2  # which all plots share

    # Fifty trees of one species are no surer than one.
    found = covariance("A,Inga edulis | " * 50 + "B,inga cf. edulis | C,Ceiba pentandra")
    edulis = species * (1 + 1 / 3)
    by_hand = [[edulis, edulis, 0], [edulis, edulis, 0], [0, 0, 2 * species]]
    np.testing.assert_allclose(found, by_hand, rtol=0.01, atol=1e-4)
    # Two unlisted species share the error of their genus's mean, and so does a tree of no name.
    found = covariance("A,Inga una | B,Inga altera | C,")
    by_hand = genus * np.array([[1.5, 0.5, 1], [0.5, 1.5, 1], [1, 1, 1 + unknown / genus]])
    np.testing.assert_allclose(found, by_hand, rtol=0.01)


def test_the_workbook_with_long_headers_and_other_sheets(tmp_path):
    write(tmp_path, "A,Inga sp.")
    long = ["Family", "Binomial", "Wood density (g/cm^3), oven dry mass/fresh volume", "Region"]
    with pd.ExcelWriter(tmp_path / "woods.xlsx") as book:
        pd.DataFrame({"Fields": long}).to_excel(book, sheet_name="About", index=False)
        data = pd.read_csv(tmp_path / "woods.csv").set_axis(long, axis=1)
        data.to_excel(book, sheet_name="Data", index_label="Number")
        pd.DataFrame({"Reference": ["None"]}).to_excel(book, sheet_name="References")
    results = survey(tmp_path, "A,Inga sp.", 'wood_density = "woods.xlsx"')
    assert results.carbon[0] == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("trees", "keys", "database", "words"),
    [
        ("A,INED", LOOK_UP, DATABASE, r"no tree's name is in the database \(INED\)"),
        ("A,Inga", LOOK_UP, DATABASE.replace("0.7", "700"), "700 at line 5 is no wood density"),
        ("A,Inga", LOOK_UP, "name,rho\nInga,0.5", "not those of a table of wood densities"),
        ("A,Inga", LOOK_UP, "binomial,wd\nInga,", "no row has both"),
        ("A,Inga", LOOK_UP + 'density = "0.6 g/cm3"', DATABASE, "would have no effect"),
        ("A,Inga", 'family = "name"', DATABASE, "family needs wood_density"),
        ("A,Inga", "", DATABASE, "density or wood_density"),
    ],
)
def test_refusals(tmp_path, trees, keys, database, words):
    with pytest.raises(InputError, match=words):
        survey(tmp_path, trees, keys, database)


def test_a_study_writes_the_tables_and_widens_its_total(folder):
    rain, (rows, cols) = ramp(16, 16), np.random.default_rng(3).integers(0, 16, (2, 40))
    folder.raster("rain.tif", rain)
    write(folder.path, "A,")
    folder.plots(cols, rows, rain[rows, cols], id=range(40))
    trees = {"plot": range(40), "name": "Inga edulis", "d": 10 + 80 * rain[rows, cols] / rain.max()}
    pd.DataFrame(trees).to_csv(folder.path / "trees.csv", index=False)
    plots = FIELD.replace('id = "id"', 'id = "id"\nx = "x"\ny = "y"\ncrs = "EPSG:3577"') + LOOK_UP
    ground = (
        '[grid]\nlike = "rain.tif"\n[layers]\nrain = "rain.tif"\n[output]\nmaps = ["current"]\n'
    )
    run = folder.run(ground, plots)
    assert run.row("wood_density", level="species").carbon_share == pytest.approx(1)
    assert list(run.table("wood_density_names").name) == ["Inga edulis"]
    total, share = run.row(), run.row("uncertainty").share_field
    reach = (total.upper_tg_c - total.lower_tg_c) / 2 * share**0.5 / total.forest_tg_c
    by_hand = np.hypot(SCATTER_2009["species"] * (4 / 3) ** 0.5, SCATTER_2009["source"])
    assert reach == pytest.approx(1.96 * by_hand, rel=0.05)


def test_the_real_database_against_pandas(real_data):
    path = real_data / "wood_density" / "global_wood_density.csv"
    records = pd.read_csv(path).dropna().replace("Pentaphylacaeae", "Pentaphylacaceae")
    records["genus"] = records.binomial.str.split().str[0]
    species = records.groupby(["family", "genus", "binomial"]).wood_density_g_cm3.mean()
    genera = species.groupby(["family", "genus"]).mean()
    species = species.droplevel(["family", "genus"])
    expected = pd.concat(
        [
            species[~species.index.str.endswith(" indet")],
            genera.droplevel("family").add_suffix(" sp."),
            genera.groupby("family").mean(),
        ]
    )
    plots = pd.DataFrame({"id": range(len(expected))})
    trees = {"data": plots.assign(name=expected.index, d=30, h=25), "plot": "id", "area": "50 m2"}
    trees |= {"dbh": "d:cm", "height": "h:m", "species": "name", "equation": "chave_2014"}
    found = landcarbon.plot_carbon(
        plots, id="id", trees=trees | {"wood_density": path}, pools="above_ground"
    )
    by_hand = 0.0673 * (expected * 30**2 * 25) ** 0.976 / 10
    np.testing.assert_allclose(found.carbon_t_c_ha, by_hand, rtol=1e-9)

    database = read_database(WoodDensitySection(path=str(path)), "", Findings())
    assert database.scatter == pytest.approx(SCATTER_2009, abs=5e-4)
    # The pooled variance within species is another way to the same scatter.
    logs = np.log(records.wood_density_g_cm3).groupby(records.binomial)
    pooled = np.average(logs.var().fillna(0), weights=logs.size() - 1) ** 0.5
    assert database.scatter["species"] == pytest.approx(pooled, rel=0.05)
    # The genus means that Chave et al. 2014 list with their harvested trees.
    for genus, g_cm3 in {"eucalyptus": 0.83, "terminalia": 0.63}.items():
        assert database.means["genus"][genus][0] == pytest.approx(g_cm3, abs=0.005)
