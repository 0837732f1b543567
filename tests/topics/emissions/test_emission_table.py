"""Pools, gases and intervals, against hand calculations and the IPCC's tables."""

import numpy as np
import pandas as pd
import pytest

from landcarbon.study.tier1.tables import Figure, data_file
from landcarbon.topics.emissions.factors import Factor

from support.loss_studies import FOREST, LOSS, SQUARE_HA, STOCK, square_of_loss

CO2 = 44 / 12
# Tropical rainforest of the Americas: Tables 4.4 and 2.2.
ROOTS, DEAD = 0.221, 14.8 + 4.8


@pytest.mark.parametrize(
    ("pools", "forest", "expected"),
    [
        ("above_ground", "", [200, np.nan, np.nan, 200]),
        ("above_ground", FOREST, [200, 200 * ROOTS, DEAD, 200 * (1 + ROOTS) + DEAD]),
        ("living", FOREST, [200 / 1.221, 200 - 200 / 1.221, DEAD, 200 + DEAD]),
        ("living", "", [160, 40, np.nan, 200]),  # by Keith's 0.25
        ("total", "", [np.nan, np.nan, np.nan, 200]),
        # Mature forest holds 307.1 × 0.47 × 1.221 = 176.24 t C/ha alive, so 10.008% is dead.
        ("total", FOREST, [147.407, 32.577, 20.017, 200]),
    ],
)
def test_only_the_pools_that_the_stock_lacks_are_added(folder, pools, forest, expected):
    square_of_loss(folder)
    outcome = folder.run(LOSS, STOCK.replace("above_ground", pools), forest)
    row = outcome.row("emissions", year=2015)
    per_ha = [row.above_ground_t_c, row.roots_t_c, row.dead_t_c, row.emitted_t_co2e / CO2]
    np.testing.assert_allclose(np.array(per_ha) / SQUARE_HA, expected, rtol=1e-4)
    assert (
        np.isnan([row.soil_t_c, row.ch4_t_co2e]).all() and "peat is not counted" in outcome.stderr
    )
    assert np.isnan(row.lower_t_co2e) == (not forest or pools == "total")
    assert np.nansum(outcome.map("emissions")) * 6.25 == pytest.approx(row.emitted_t_co2e, 1e-5)


def test_burning_adds_methane_and_nitrous_oxide_and_soil_stays_apart(folder):
    square_of_loss(folder)
    more = '[emissions]\nburnt = 0.5\ngwp = "AR6"\n[soil]\nlayer = "stock"\nafter_loss = "0.8"'
    outcome = folder.run(LOSS, STOCK, FOREST, more)
    row = outcome.row("emissions", year=2015)
    burnt_t = 0.5 * SQUARE_HA * (200 + DEAD) / 0.47 * 0.36  # roots do not burn
    assert row.ch4_t_co2e == pytest.approx(burnt_t * 6.8e-3 * 27)
    assert row.n2o_t_co2e == pytest.approx(burnt_t * 0.2e-3 * 273)
    carbon_t = SQUARE_HA * (200 * (1 + ROOTS) + DEAD)
    assert row.emitted_t_co2e == pytest.approx(carbon_t * CO2 + row.ch4_t_co2e + row.n2o_t_co2e)
    assert row.soil_t_c == pytest.approx(SQUARE_HA * 200 * 0.2)
    assert outcome.record["emissions"]["warming_potentials"]["set"] == "AR6"


def test_the_factors_errors_add_as_squares(folder):
    square_of_loss(folder)
    outcome = folder.run(LOSS, STOCK, FOREST)
    row = outcome.row("emissions", year=2015)
    # Roots take the least error, 25%. Ranges shrink by √10, within 25% and 90%.
    below = np.linalg.norm([200 * ROOTS * 0.25, (14.8 - 0.6) / 10**0.5, 4.8 * 0.25])
    above = np.linalg.norm([200 * ROOTS * 0.25, 14.8 * 0.9, (16.4 - 4.8) / 10**0.5])
    assert row.emitted_t_co2e - row.lower_t_co2e == pytest.approx(below * SQUARE_HA * CO2)
    assert row.upper_t_co2e - row.emitted_t_co2e == pytest.approx(above * SQUARE_HA * CO2)
    assert outcome.record["emissions"]["errors_counted"] == ["factors"]
    assert "the stock's error is not counted" in outcome.stderr


def test_a_factor_keeps_its_physical_bounds():
    assert Factor.of(Figure(4.4, "", "sd", (100.7,))).lower == pytest.approx(0.44)
    assert Factor.of(Figure(0.9, "", "sd", (0.25,)), most=1).upper == 1


def test_gases_are_those_of_the_published_tables(real_data):
    general, folder = data_file("general"), real_data / "ipcc"
    table = pd.read_csv(folder / "2019_t2.5_fire_emission_factors.csv", index_col=[0, 1])
    for forest, gases in general["gases"].items():
        for gas, figure in gases.items():
            row = table.loc[forest.capitalize().replace("-", " "), gas.upper()]
            assert figure[::2] == row.dropna().tolist()
    table = pd.read_csv(folder / "global_warming_potentials.csv", comment="#", index_col=0)
    table.loc["CH4", "AR6GWP100"] = 27  # non-fossil methane, as EX-ACT has it
    for name, values in general["warming_potentials"].items():
        assert [values["ch4"], values["n2o"]] == table[f"{name}GWP100"][["CH4", "N2O"]].tolist()
