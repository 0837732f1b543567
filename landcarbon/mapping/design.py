"""Means from a probability sample of plots, which need no model."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from landcarbon.arrays import distinct


class ZoneMeans(NamedTuple):
    """By zone. They are NaN where it has too few plots to tell."""

    units: NDArray  # how many independent draws lie in it
    mean: NDArray
    standard_error: NDArray
    margin: NDArray  # half of the 95% interval


@dataclass(frozen=True, eq=False)
class Design:
    """How the plots were drawn. Each array has an entry for each plot."""

    unit: NDArray  # the plots of one cluster are one draw, and share a number
    stratum: NDArray  # a number
    weight: NDArray | None  # the area that a plot stands for; with None, each unit's is the same

    def zone_means(self, values: NDArray, plot: NDArray, zone: NDArray, count: int) -> ZoneMeans:
        """The weighted mean of `values` in each of `count` zones. A NaN is a plot not measured.

        Plot `plot[i]` lies in zone `zone[i]`. The variance is that of a ratio in a stratified
        sample of units, with the strata fixed. A stratum of one unit errs about the zone's mean.
        """
        is_known = ~np.isnan(values)
        plot, zone = plot[is_known[plot]], zone[is_known[plot]]
        if not len(plot):
            return ZoneMeans(np.zeros(count, int), *np.full((3, count), np.nan))
        draw, (zone_of_draw, unit_of_draw) = distinct(zone, self.unit[plot])
        weight = 1 / np.bincount(draw)[draw] if self.weight is None else self.weight[plot]
        units = np.bincount(zone_of_draw, minlength=count)
        all_weight = np.where(units > 0, np.bincount(zone, weight, count), np.nan)
        mean = np.bincount(zone, weight * values[plot], count) / all_weight
        departure = np.bincount(draw, weight * (values[plot] - mean[zone]) / all_weight[zone])

        stratum_of_unit = np.zeros(self.unit.max() + 1, int)
        stratum_of_unit[self.unit] = self.stratum
        in_stratum = np.bincount(stratum_of_unit[np.unique(self.unit[is_known])])
        part, (zone_of_part, stratum) = distinct(zone_of_draw, stratum_of_unit[unit_of_draw])
        sums, squares = np.bincount(part, departure), np.bincount(part, departure**2)
        drawn = in_stratum[stratum]
        spread = np.where(
            drawn > 1, (drawn * squares - sums**2) / np.maximum(drawn - 1, 1), squares
        )
        variance = np.bincount(zone_of_part, np.maximum(spread, 0), count)
        # Each zone's mean comes from its own few plots, and not from all of them.
        variance *= (1 - 1 / in_stratum.sum()) / np.where(
            units > 1, 1 - 1 / np.maximum(units, 1), np.nan
        )
        freedom = np.maximum(units - np.bincount(zone_of_part, minlength=count), 1)
        error = np.sqrt(variance)
        return ZoneMeans(units, mean, error, scipy.special.stdtrit(freedom, 0.975) * error)
