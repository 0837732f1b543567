import numpy as np
import pandas as pd
import pytest

from landcarbon.field import robust
from landcarbon.field.allometry import Sizes, carbon_kg
from landcarbon.field.equations import library, to_toml
from landcarbon.papers import ximenes
from landcarbon.problems import Findings
from landcarbon.tools.allometry.fitting import find_equations, fit_and_compare
from landcarbon.tools.allometry.weighed import read_weighed

from support.studies import command

FLAGS = ("--dbh", "dbh_cm:cm", "--mass", "agb_dry_kg:kg")


def sizes(dbh, height=np.nan, density=np.nan):
    return Sizes(*np.broadcast_arrays(np.atleast_1d(dbh).astype(float), height, density))


def allometry(path, out, *flags):
    outcome = command("allometry", path, *FLAGS, "--out", out, *flags)
    assert outcome.status == 0, outcome.stderr
    outcome.out = out
    return outcome


@pytest.mark.parametrize(
    ("name", "kg"),
    {
        "ximenes_mountain_ash": 4150, "ximenes_mountain_ash_height": 4071,
        "ximenes_blackbutt": 4662, "keith_2000": 3545, "ashton_1976": 3864, "sillett_2015": 3437,
        "montagu_2005": 3791, "mackowski_1987": 4025, "applegate_1982": 4073, "feller_1980": 7438,
        "chave_2014": 0.0673 * (0.6 * 68.4**2 * 58.5) ** 0.976,
        "stewart_1979": 10**-1.0373 * 68.4**2.3867 + 10**-2.1434 * 68.4**2.7344
        + 0.30796 * 68.4**2 - 308.2876,
    }.items(),
)  # fmt: skip
def test_masses_worked_out_from_the_papers(name, kg):
    assert library()[name].mass_kg(sizes(68.4, 58.5, 0.6))[0] == pytest.approx(kg, abs=0.5)


def test_the_published_checks_hold():
    verdicts = [check.holds for check in ximenes.checks() if check.tolerance is not None]
    assert verdicts.count(True) == 7 and False not in verdicts


def test_decay_and_the_cap_follow_roxburgh():
    equation, trees = library()["keith_2000"], sizes([40, 85, 145, 200, 240, 400])
    plain = carbon_kg(equation, trees, 0.5, False, False)
    hollow = carbon_kg(equation, trees, 0.5, True, False)
    np.testing.assert_allclose(hollow / plain, [1, 0.75, 0.5, 0.5, 0.5, 0.5])
    both = carbon_kg(equation, trees, 0.5, True, True)
    # His curve gives 8.443, 13.723 and 16.043 t C at 145, 200 and 240 cm.
    np.testing.assert_allclose(both[:3], hollow[:3])
    np.testing.assert_allclose(both[3:] / both[2], np.array([13.723, 16.043, 16.043]) / 8.443)
    assert carbon_kg(equation, trees, 0.5, False, True).max() == 15_000


@pytest.mark.parametrize(
    ("study", "from_r"),
    {
        "Ximenes2004": (504, -2.20418, 2.46260, 0.05623, 0.01704, 0.21035),
        "Williams2005": (220, -2.24324, 2.49513, 0.07147, 0.02581, 0.29162),
        "Sillett2010": (22, 0.46976, 1.87905, 0.46075, 0.08850, 0.13388),
    }.items(),
)
def test_robust_fits_match_r(real_data, study, from_r):
    path = real_data / "allometry" / "baad_australia.csv"
    lines = command("allometry", path, *FLAGS, "--where", f"study={study}").stdout.splitlines()
    (a, se_a, trees, scale, _), (b, se_b, *_) = (line.split()[2:] for line in lines[3:5])
    ours = [float(value) for value in (trees, a, b, se_a, se_b, scale)]
    np.testing.assert_allclose(ours, from_r, rtol=0, atol=5e-4)


def test_scores_by_hand():
    found = robust.scores(np.array([10.0, 20, 30, 40]), np.array([12.0, 19, 36, 45]))
    assert found["slope"] == pytest.approx(580 / 500)
    assert found["slope_se"] == pytest.approx((17.2 / 2 / 500) ** 0.5)
    assert found["nse"] == pytest.approx(1 - 66 / 500)
    assert (found["mae_percent"], found["bias_percent"]) == pytest.approx((14, 12))


def test_a_planted_equation_is_recovered_saved_and_used(tmp_path):
    rng = np.random.default_rng(1)
    dbh, heavy = np.exp(rng.uniform(2.3, 4.5, 600)), rng.random(600) < 0.5
    mass = 0.1 * dbh**2.4 * np.where(heavy, 1.2, 1 / 1.2) * rng.lognormal(0, 0.25, 600)
    table = {"dbh_cm": dbh, "agb_dry_kg": mass, "kind": heavy, "site": rng.integers(0, 3, 600)}
    pd.DataFrame(table).to_csv(tmp_path / "synthetic.csv", index=False)
    out = tmp_path / "fit"
    fit = allometry(tmp_path / "synthetic.csv", out, "--species", "kind", "--site", "site")
    power = fit.row("coefficients", term="dbh_cm")
    assert power.coefficient == pytest.approx(2.4, abs=3 * power.standard_error)
    p = fit.table("effects").set_index("effect").p
    assert p["species"] < 1e-9 and p.drop("species").min() > 0.01
    assert (out / "allometry.png").read_bytes().startswith(b"\x89PNG")

    (tmp_path / "plots.csv").write_text("id\nA\n")
    (tmp_path / "trees.csv").write_text("id,d\nA,30\n")
    (tmp_path / "field.toml").write_text(
        "[plots]\npath = 'plots.csv'\nid = 'id'\npools = 'above_ground'\n[plots.trees]\n"
        "path = 'trees.csv'\nplot = 'id'\ndbh = 'd:cm'\narea = '10 m2'\n"
        "equation = 'fit/fitted.toml'\n"
    )
    used = command("plots", tmp_path / "field.toml")
    mean_kg = 0.1 * 30**2.4 * (1.2 + 1 / 1.2) / 2 * np.exp(0.25**2 / 2)  # 4.9% over the median
    ours = float(used.stdout.split("carbon is ")[1].split()[0])
    assert ours == pytest.approx(mean_kg / 2, rel=0.03)
    saved = out / "fitted.toml"
    saved.write_text(saved.read_text("utf-8").replace("version = 1", "version = 2"), "utf-8")
    assert "Upgrade landcarbon" in command("plots", tmp_path / "field.toml").stderr


def test_fits_with_wood_density_match_statsmodels(real_data, tmp_path):
    database = real_data / "wood_density" / "global_wood_density.csv"
    path = real_data / "allometry" / "baad_australia.csv"
    flags = ("--height", "height_m:m", "--species", "species", "--wood-density", database)
    fit = allometry(path, tmp_path / "fit", *flags)
    # From statsmodels 0.15's RLM, with densities from pandas: coefficients, then standard errors.
    peer = {
        "fitted_density": [-2.03638, 2.42905, 0.3369, 0.03969, 0.01288, 0.09485],
        "fitted_height_density": [
            *(-2.28065, 2.20312, 0.37259, 0.71014), *(0.04324, 0.024, 0.03454, 0.09317),
        ],
        "fitted_compound": [-2.57978, 0.91623, 0.04646, 0.00513],
    }  # fmt: skip
    for name, expected in peer.items():
        rows = fit.table("coefficients").query(f"equation == '{name}'")
        np.testing.assert_allclose([*rows.coefficient, *rows.standard_error], expected, atol=2e-5)
    held_out = fit.row("held_out", held_out="trees", equation="fitted_compound")
    assert (held_out.mae_percent, held_out.bias_percent) == pytest.approx((20.83, 13.02), abs=0.01)
    assert set(fit.table("held_out").trees) == {714}


def fit_synthetic(folder, density, **columns):
    """Fit to 200 synthetic trees of 0.06 × ρD²H kg."""
    rng = np.random.default_rng(2)
    dbh = np.exp(rng.uniform(2.3, 4.5, 200))
    height = 2 * dbh**0.6 * rng.lognormal(0, 0.2, 200)
    mass = 0.06 * density * dbh**2 * height * rng.lognormal(-0.005, 0.1, 200)
    table = {"dbh_cm": dbh, "agb_dry_kg": mass, "h": height, "wd": density, "species": None}
    pd.DataFrame(table | columns).to_csv(folder / "synthetic.csv", index=False)
    flags = dict.fromkeys(("girth", "sheet", "encoding", "decimal", "site", "genus", "family"))
    flags |= {"dbh": "dbh_cm:cm", "mass": "agb_dry_kg:kg", "height": "h:m", "density": "wd:g/cm3"}
    flags |= {"where": [], "wood_density": None, "species": "species" if columns else None}
    trees = read_weighed(folder / "synthetic.csv", flags, Findings())
    return fit_and_compare(trees, [], Findings())


def test_equations_with_density_are_saved_with_their_errors(tmp_path):
    results = fit_synthetic(tmp_path, np.linspace(0.3, 0.9, 200))
    tree = sizes(40, 20, 0.5)
    for equation in results.fitted[3:]:
        (path := tmp_path / f"{equation.name}.toml").write_text(to_toml(equation), "utf-8")
        (saved,) = find_equations([str(path)])
        assert saved.mass_kg(tree) == pytest.approx(0.06 * 0.5 * 40**2 * 20, rel=0.03)
    # The compound's three powers are one coefficient, so its error is that of a straight line.
    line = results.tables["coefficients"].query("equation == 'fitted_compound'")
    logs = np.log(pd.read_csv(tmp_path / "synthetic.csv").eval("wd * dbh_cm**2 * h"))
    by_hand = line.standard_error.iloc[1] * np.hypot(logs.std(ddof=0), np.log(16_000) - logs.mean())
    assert np.linalg.norm(saved.loadings(tree)) == pytest.approx(by_hand, rel=1e-4)


def test_densities_that_hardly_differ_give_no_power_of_their_own(tmp_path):
    results = fit_synthetic(tmp_path, np.linspace(0.6, 0.601, 200))
    assert [e.name for e in results.fitted] == ["fitted", "fitted_height", "fitted_compound"]


def test_a_held_out_species_is_not_seen_by_the_fit(tmp_path):
    species = np.arange(200) % 4
    results = fit_synthetic(tmp_path, np.array([0.3, 0.3, 0.3, 0.9])[species], species=species)
    errors = results.tables["held_out"].set_index(["held_out", "equation"]).tree_error_percent
    # Without the one heavy species, no power of density can be fitted, but the compound can.
    assert np.isnan(errors["species", "fitted_height_density"])
    # Lognormal scatter of 0.1 alone gives a mean error of 0.1 × √(2/π).
    assert errors["species", "fitted_compound"] == pytest.approx(8, abs=1)


def test_an_effect_that_another_explains_is_not_tested():
    rng = np.random.default_rng(0)
    sites = np.eye(4)[np.arange(40) % 4]
    species = sites[:, :2].sum(axis=1, keepdims=True)
    added, _, _, p = robust.added_effect(sites, species, rng.normal(size=40))
    assert added == 0 and np.isnan(p)


def test_bad_flags_are_reported_together(tmp_path):
    outcome = command("allometry", tmp_path / "t.csv", "--dbh", "d", "--compare", "keith")
    assert outcome.status == 2
    for words in ("--dbh: 'd' gives no units", "--mass: is missing", "mean 'keith_2000'"):
        assert words in outcome.stderr
    assert "jenkins_pine" in command("allometry").stdout
