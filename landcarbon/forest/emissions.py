"""The equations for what cleared forest emits (IPCC 2006, Volume 4, Chapter 2)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.growth import Pools


class PoolCarbon(NamedTuple):
    """Tonnes of carbon."""

    above_ground: NDArray
    roots: NDArray
    dead: NDArray  # dead wood and litter


def by_pool(
    stock_t_c: NDArray,
    forest_ha: NDArray,
    pools: Pools,
    root_shoot: NDArray,
    dead_t_c_ha: NDArray,
    dead_share: NDArray,
) -> PoolCarbon:
    """The carbon of each pool, from a stock that holds `pools`.

    Pools that the stock holds are split out of it, and only those that it lacks are added.
    `dead_share` is the part of a total stock that is dead.
    """
    dead = stock_t_c * dead_share if pools == "total" else forest_ha * dead_t_c_ha
    living = stock_t_c - dead if pools == "total" else stock_t_c
    above_ground = living if pools == "above_ground" else living / (1 + root_shoot)
    return PoolCarbon(above_ground, above_ground * root_shoot, dead)


def gas_from_fire(fuel_t: NDArray, combustion: NDArray, g_per_kg: NDArray) -> NDArray:
    """Tonnes of one gas from tonnes of dry fuel, of which the share `combustion` burns.

    This is Equation 2.27.
    """
    return fuel_t * np.minimum(combustion, 1) * g_per_kg / 1000
