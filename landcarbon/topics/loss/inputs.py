"""What a tile needs to count its loss."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from numpy.typing import NDArray

from landcarbon.geo.area import CellAreas
from landcarbon.geo.grid import Grid
from landcarbon.geo.mesh import Reprojection, cell_size_m
from landcarbon.geo.rasters.resample import Resampler
from landcarbon.geo.vectors.overlay import Outlines
from landcarbon.study.emission_keys import CanopySection
from landcarbon.topics.emissions.factors import EmissionFactors
from landcarbon.topics.loss.coding import Coding
from landcarbon.topics.loss.loss_map import LossMap
from landcarbon.topics.region.inputs import Mask
from landcarbon.topics.soil import Soil

EMISSIONS_MAP, LOSS_MAP = "emissions", "loss"


@dataclass(frozen=True, eq=False)
class Lattice:
    """The loss map's own pixels, on which all loss is counted. They go on beyond its edges."""

    grid: Grid
    areas: CellAreas
    from_cells: Reprojection  # of the study's grid, to the lattice's CRS
    to_cells: Reprojection  # and back
    zones: Outlines  # labelled by the zones' numbers, so that the region is 0
    pixels_per_cell: float


class DefaultStock(NamedTuple):
    """Tier 1's above-ground carbon in each ecological zone, for a study with no stock."""

    t_c_ha: NDArray
    margin_t_c_ha: NDArray  # half its 95% interval


@dataclass(frozen=True, eq=False)
class Loss:
    file: str  # the study file, for messages
    map: LossMap
    lattice: Lattice
    rasters: Mapping[str, Resampler]  # the layers that are read pixel by pixel, onto the lattice
    canopy: CanopySection | None
    mask: Mask | None
    factors: EmissionFactors | None  # None if nothing gives a stock
    default_stock: DefaultStock | None
    soil: Soil | None
    intervals: bool
    earlier: LossMap | None = None  # of the years before those, if a rule continues their rate

    @property
    def coding(self) -> Coding:
        return self.map.coding

    @property
    def first_on_record(self) -> int | None:
        """The first year that the map covers. None for calendar years, which do not say."""
        if periods := self.coding.by_value:
            return min(periods.values())[0]
        return self.coding.offset + 1 if self.coding.offset else None

    @property
    def about(self) -> str:
        """What is counted, in a few words."""
        about = (
            f"{self.coding.in_words}, on its own pixels of {cell_size_m(self.lattice.grid):.3g} m"
        )
        return about + (f", where canopy is over {self.canopy.over:g}%" if self.canopy else "")
