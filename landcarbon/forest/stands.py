"""What goes into a landscape model, and what comes out. Curves and the gap model share these."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from landcarbon.forest.capacity import headroom
from landcarbon.forest.events import History
from landcarbon.forest.stand import Forest


@dataclass(frozen=True, eq=False)
class Stands:
    """Each stand is ground of one curve, one whole age and one group."""

    group: NDArray  # sums are made by group, and a zone is a set of groups
    curve: NDArray
    age: NDArray
    area_ha: NDArray
    stock_t_c: NDArray
    scaled_ha: NDArray | None = None  # area × the factor on its curve, where that is scaled
    capacity: NDArray | None = None  # t C per growing ha, where growth is limited
    shares: NDArray | None = None  # stands × POOLS of the stock; by default, as at its age
    stand_age: NDArray | None = None  # for rules that cut by age, where that is not `age`

    def take(self, rows: NDArray) -> "Stands":
        return Stands(**{name: v[rows] for name, v in vars(self).items() if v is not None})

    @property
    def growing_ha(self) -> NDArray:
        """The area that would grow as much on the unscaled curve."""
        return self.area_ha if self.scaled_ha is None else self.scaled_ha

    @property
    def t_c_ha(self) -> NDArray:
        """Per growing hectare. Where growth is limited, it must be even within a stand."""
        return self.stock_t_c / np.maximum(self.growing_ha, 1e-300)

    def starting_shares(self, forest: Forest) -> NDArray:
        return forest.starting_shares[self.age] if self.shares is None else self.shares

    def headroom(self, forest: Forest) -> NDArray:
        """t C/ha that the original trees may gain."""
        if self.capacity is None or forest.limit is None:
            return np.full(len(self.age), np.inf)
        return headroom(self.capacity * forest.limit.stand, self.t_c_ha) * forest.tree_share_of_gain

    def gain(self, forest: Forest, years: NDArray) -> NDArray:
        """Stands × years: `f(age + t) − f(age)` in t C/ha, before any scale or limit."""
        age = self.age[:, None]
        return forest.growth[age + years] - forest.growth[age]


@dataclass(frozen=True, eq=False)
class Treatments:
    """The events that lie ahead of the stands."""

    shares: sparse.csr_array  # stands × histories: the share of its area that goes through each
    histories: Sequence[History]
    on_forest: bool = True  # or else on land that has no trees until it is planted


@dataclass(frozen=True, eq=False)
class Request:
    """Asks for sums by zone in some years."""

    zones: sparse.csr_array  # zones × groups, with a one where a zone holds a group
    years: NDArray  # since the start


@dataclass(frozen=True, eq=False)
class Response:
    """The effect of events, as a difference from the same ground left undisturbed.

    On site, a stand's effect in t C/ha is `slope × its starting stock + intercept`.
    """

    slope: NDArray  # stands × years
    intercept: NDArray  # to be multiplied by any factor on the curve
    off_site: NDArray  # the same as `slope`, for products and landfill
    off_site_intercept: NDArray
    sums: list[NDArray]  # for each request: zones × years × VARIABLES, in t C
    met: NDArray  # event types × source pools: t C that events met
    moved: NDArray  # event types × FATES: where it went
    counts: NDArray  # histories × event types: how many events
    area_ha: NDArray  # of each history
    volumes_m3: tuple[float, float] = (0.0, 0.0)  # asked of the gap model, and given by it
    new_use: NDArray | float = 0.0  # stands × years: t C/ha on cleared land, which no factor scales
