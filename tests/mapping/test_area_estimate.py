"""The stratified estimator, against the papers' own examples."""

import numpy as np
import pandas as pd
import pytest

from landcarbon.mapping.area_estimate import StratifiedSample


def test_olofsson_2014(real_data):
    table = pd.read_csv(real_data / "examples" / "olofsson2014.csv")
    mapped, reference = np.indices((4, 4)).reshape(2, -1)
    counts = table.filter(like="ref_").to_numpy().ravel()
    sample = StratifiedSample(mapped, counts, table.map_pixels.to_numpy() * 0.09)
    areas = [sample.total(reference == code) for code in range(4)]
    assert [round(area.value) for area in areas] == [21_158, 11_686, 285_770, 581_386]
    assert [round(1.96 * area.standard_error) for area in areas] == [6158, 3756, 15_510, 16_282]


def test_stehman_2014(real_data):
    table = pd.read_csv(real_data / "examples" / "stehman2014.csv")
    shares = table.groupby("stratum").stratum_pixels.first().to_numpy() / 100_000
    sample = StratifiedSample(pd.factorize(table.stratum)[0], np.ones(len(table)), shares)
    reference = table.reference.to_numpy()
    assert sample.total(reference == "A") == pytest.approx((0.35, 0.0822), abs=1e-4)
    assert sample.total(reference == "C") == pytest.approx((0.20, 0.0643), abs=1e-4)
