"""Carbon in mineral soil after a change of land use, by the IPCC's Tier 1 method.

Each use has an equilibrium stock: the soil's reference stock times the use's factor. After a
change, the stock moves in a straight line to the new equilibrium, and reaches it in 20 years
(IPCC 2019, Volume 4, Equation 2.25 and Box 2.2). The method does not hold for peat.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

TRANSITION_YEARS = 20


def soil_after(start: ArrayLike, equilibrium: ArrayLike, years: ArrayLike) -> NDArray:
    """The stock some `years` after a change of use, from the stock at the change. In t C/ha."""
    done = np.clip(np.divide(years, TRANSITION_YEARS), 0, 1)
    return np.add(start, np.subtract(equilibrium, start) * done)


def soil_stocks(years: Sequence[int], equilibria: NDArray) -> NDArray:
    """The stock in each of the `years`, from the equilibrium of the use seen in each.

    Both are years × places, in t C/ha. A change is taken to follow straight after the year
    before. Soil is at equilibrium when first seen, and again after a year in which it is NaN.
    """
    stocks = np.array(equilibria, float)
    start, changed_in = stocks[0].copy(), np.full(stocks[0].shape, years[0])
    for k in range(1, len(years)):
        before = np.where(np.isnan(stocks[k - 1]), equilibria[k], stocks[k - 1])
        has_changed = equilibria[k] != equilibria[k - 1]
        start = np.where(has_changed, before, start)
        changed_in = np.where(has_changed, years[k - 1], changed_in)
        stocks[k] = soil_after(start, equilibria[k], years[k] - changed_in)
    return stocks
