"""A growth curve from the rates of Table 4.9 and the stocks of Table 4.7.

The tables give a rate and a mean stock for each class of forest. The curve keeps the young rate
for 20 years, and then the older rate up to the mean stock of older secondary forest. From there
the rate falls in straight lines with the stock: to the primary rate at the mean primary stock,
and to nothing at a ceiling above it. So a stand with a class's mean stock has that class's rate.
How the classes are joined, and the ceiling, are assumptions.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.growth import Curve
from landcarbon.study.future_keys import IPCC_CURVE
from landcarbon.study.tier1.tables import Figure

YOUNG_YEARS = 20
CEILING_SDS, MOST_CEILING = 2, 2.0  # SDs above the mature mean, and at most so many times it
TABLE_AGES = (*range(0, 60, 2), *range(60, 200, 10), *range(200, 1001, 50))


class ZoneGrowth(NamedTuple):
    curve: Curve
    rivals: tuple[Curve, Curve]  # slower, faster
    fallbacks: list[str]


def mature_stock(stocks: Mapping[str, Figure]) -> Figure:
    """That of the oldest class that Table 4.7 has."""
    return stocks.get("primary") or stocks.get("all") or stocks["older"]


def zone_growth(
    rates: Mapping[str, Figure], stocks: Mapping[str, Figure], carbon_fraction: float, source: str
) -> ZoneGrowth:
    """`rates` has young and older forest, and primary too unless `stocks` has older alone."""
    young, older, primary = rates["young"], rates["older"], rates.get("primary")
    mature, fallbacks = mature_stock(stocks), []
    ceiling = MOST_CEILING * mature.value
    if mature.kind == "sd":
        ceiling = min(ceiling, mature.value + CEILING_SDS * mature.size[0])
    if primary and primary.value <= 0:
        fallbacks.append(f"primary forest stays level, where Table 4.9 has {primary.value:g}")
        ceiling, primary = mature.value, None

    end_of_youth = min(YOUNG_YEARS * young.value, (mature.value + ceiling) / 2)
    young_years = end_of_youth / young.value
    if young_years < YOUNG_YEARS - 0.5:
        fallbacks.append(
            f"the young rate lasts {young_years:.0f} years, since {YOUNG_YEARS} would far outgrow "
            "the stock of Table 4.7"
        )
    # Where 20 years' growth already passes the mature mean, older forest still gets its turn.
    matures_at = max(mature.value, end_of_youth + (ceiling - end_of_youth) / 3)
    slows_at = stocks["older"].value if "older" in stocks else (end_of_youth + matures_at) / 2
    knots = [(max(slows_at, end_of_youth), older)]
    if primary and matures_at > knots[0][0]:
        knots.append((matures_at, primary))
    at_stock = [stock for stock, _ in knots]
    knot_rates = [rate.value for _, rate in knots]

    gains, stock = np.zeros(TABLE_AGES[-1]), 0.0
    young_share = np.clip(young_years - np.arange(len(gains)), 0, 1)  # of each year
    for year, share in enumerate(young_share):
        rate = np.interp(stock, [*at_stock, ceiling], [*knot_rates, 0])
        gains[year] = share * young.value + (1 - share) * rate
        stock += gains[year]

    def rival(name: str, side: int) -> Curve:
        # Each year's gain is scaled, so that it is slower or faster for a stand of any age.
        factors = [rate.likely_factors[side] for _, rate in knots]
        later = np.interp(gains.cumsum(), at_stock, factors)
        scaled = gains * (young_share * young.likely_factors[side] + (1 - young_share) * later)
        about = f"{source}, with each class's rate at the {name} end of its uncertainty"
        return _curve(f"{IPCC_CURVE} {name}", scaled * carbon_fraction, about)

    curve = _curve(IPCC_CURVE, gains * carbon_fraction, source)
    return ZoneGrowth(curve, (rival("slower", 0), rival("faster", 1)), fallbacks)


def _curve(name: str, gains: NDArray, source: str) -> Curve:
    carbon = np.insert(gains.cumsum(), 0, 0)[list(TABLE_AGES)].round(4)
    table = tuple(carbon.tolist())
    return Curve(name, "above_ground", source, ages=TABLE_AGES, carbon=table, top_is_ceiling=True)
