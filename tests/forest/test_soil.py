"""Tier 1's 20-year change in mineral soil."""

import numpy as np
import pandas as pd
import pytest

from landcarbon.forest.soil import soil_after, soil_stocks


def test_box_2_2_of_the_2019_refinement(real_data):
    box = pd.read_csv(real_data / "examples" / "ipcc2019_box2.2_soil.csv")
    box["equilibrium"] = 77 * box.land_use.map({"forest": 1, "grassland": 1.05, "cropland": 0.92})
    by_year = box.pivot(index="year", columns="unit")
    stocks = soil_stocks(list(by_year.index), by_year.equilibrium.to_numpy())
    assert stocks == pytest.approx(by_year.printed_mt_c.to_numpy(), abs=0.0501)


def test_cropland_to_forest_in_the_2006_guidelines():
    cropland = 47 * 0.48 * 0.92
    assert 100_000 * (soil_after(cropland, 47, 1) - cropland) == pytest.approx(131_224)
    assert soil_after(cropland, 47, np.array([-1, 35])) == pytest.approx([cropland, 47])


def test_soil_starts_at_equilibrium_after_a_gap():
    stocks = soil_stocks([1990, 2000, 2005, 2010], np.array([[60.0], [np.nan], [40], [60]]))
    assert stocks.ravel() == pytest.approx([60, np.nan, 40, 45], nan_ok=True)
