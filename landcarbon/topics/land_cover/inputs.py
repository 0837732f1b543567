"""What a tile needs to know of land cover."""

from dataclasses import dataclass
from itertools import pairwise

from numpy.typing import NDArray

from landcarbon.geo.pixel_pieces import PixelPieces
from landcarbon.study.reference_sample import ReferenceSample
from landcarbon.topics.emissions.factors import EmissionFactors
from landcarbon.topics.land_cover.classes import Classes
from landcarbon.topics.soil import Soil


@dataclass(frozen=True, eq=False)
class SoilByClass:
    """Tier 1's soil."""

    soil: Soil
    factors: NDArray  # of each class
    errors: NDArray  # land uses × classes: the standard error of each use's factor, in its classes


@dataclass(frozen=True, eq=False)
class LandCover:
    file: str  # the study file, for messages
    years: list[int]  # ascending
    study_year: int
    stock_layer: str  # the map of the study year, in t C/ha
    pieces: PixelPieces  # with a raster for each year, and then any of the mask
    zone_sets: list[str]  # their names, without the region
    classes: Classes
    is_forest: NDArray  # of each class: whether it holds the dead wood and litter of [forest]
    factors: EmissionFactors | None  # None with one map
    soil: SoilByClass | None
    sample: ReferenceSample | None
    intervals: bool

    @property
    def periods(self) -> list[tuple[int, int]]:
        """From each map to the next, as places in `years`."""
        return list(pairwise(range(len(self.years))))

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The periods, and then the first map against the last, if that is not one of them."""
        return self.periods + [(0, len(self.years) - 1)] * (len(self.years) > 2)

    @property
    def masks_pixels(self) -> bool:
        """Whether the mask is read by its own pixels, and not by the grid's cells."""
        return len(self.pieces.rasters) > len(self.years)

    @property
    def has_soil(self) -> bool:
        return bool(self.soil) or "soil" in self.classes.t_c_ha

    @property
    def errors_counted(self) -> list[str]:
        """The sources of error that the intervals of emissions carry."""
        if not (self.factors and self.intervals):
            return []
        has_error = {
            "stock": self.classes.error_t_c_ha is not None,
            "factors": any(one.lower != one.upper for one in self.factors.by_zone[0].values()),
            "area": bool(self.sample),
        }
        return [source for source, has in has_error.items() if has]

    def span(self, pair: tuple[int, int], joint: str = "to") -> str:
        """A pair's years in words."""
        return f"{self.years[pair[0]]} {joint} {self.years[pair[1]]}"

    def stock_map(self, number: int) -> str:
        return f"stock_{self.years[number]}"

    def change_map(self, pair: tuple[int, int]) -> str:
        return f"change_{self.years[pair[0]]}_{self.years[pair[1]]}"
