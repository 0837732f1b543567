"""The change in carbon between successive visits to plots, and its mean."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

FEWEST_THIRD_VISITS = 20  # an assumption: fewer say too little about measurement error
ALL_ERROR = 0.5  # the `error_share` at which all scatter in change is error of measurement


class MeanGain(NamedTuple):
    """In t C/ha a year, with half of its 95% interval."""

    mean: float
    margin: float

    def __str__(self) -> str:
        return f"{self.mean:.2f} ± {self.margin:.2f} t C/ha a year"


@dataclass(frozen=True, eq=False)
class Intervals:
    """One entry for each span between two visits to a site, in order of site and year."""

    site: NDArray  # a number
    cluster: NDArray  # sites that are not independent share a number
    first_year: NDArray
    years: NDArray  # its length
    before: NDArray  # t C/ha
    after: NDArray
    age: NDArray  # at its start; NaN where unknown

    def __len__(self) -> int:
        return len(self.site)

    def take(self, rows: NDArray) -> "Intervals":
        return Intervals(*(getattr(self, column.name)[rows] for column in fields(self)))

    @property
    def gain(self) -> NDArray:
        return self.after - self.before

    @property
    def site_count(self) -> int:
        return len(np.unique(self.site))

    @property
    def cluster_count(self) -> int:
        return len(np.unique(self.cluster))

    def mean_gain(self) -> MeanGain:
        """All gain over all years, so that a long interval counts for more than a short one.

        The margin is that of a ratio in a cluster sample.
        """
        cluster = np.unique(self.cluster, return_inverse=True)[1]
        mean, count = self.gain.sum() / self.years.sum(), cluster.max() + 1
        if count < 2:
            return MeanGain(float(mean), np.nan)
        residual = np.bincount(cluster, self.gain - mean * self.years)
        error = np.sqrt(count / (count - 1) * (residual**2).sum()) / self.years.sum()
        return MeanGain(float(mean), float(scipy.special.stdtrit(count - 1, 0.975) * error))

    def error_share(self, expected_gain: NDArray, weight: NDArray) -> float | None:
        """The variance of one visit's error, as a share of that of a change. None if unknown.

        A visit that reads too high adds to one interval what it takes from the next, so the share
        is minus the correlation of successive changes.
        """
        follows = (self.site[1:] == self.site[:-1]) & (
            self.first_year[1:] == (self.first_year + self.years)[:-1]
        )
        if follows.sum() < FEWEST_THIRD_VISITS:
            return None
        residual, weight = self.gain - expected_gain, weight[1:][follows]
        earlier, later = residual[:-1][follows], residual[1:][follows]
        variance = max(weight @ (earlier**2 + later**2) / 2, 1e-300)
        return float(np.clip(-(weight @ (earlier * later)) / variance, 0, ALL_ERROR))

    def stock_free_of_error(self, error_share: float) -> NDArray:
        """The stock `error_share` of the way through each interval.

        A first visit that reads too high is followed by too little gain, which looks like slower
        growth in denser stands (regression to the mean). This blend of the two visits has an error
        that is uncorrelated with that of the change.
        """
        return self.before + error_share * self.gain
