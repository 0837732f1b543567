"""What the values of a loss map mean."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from landcarbon.study.emission_keys import EARLIEST_LOSS, LATEST_LOSS
from landcarbon.topics.emissions.table import Period

# What a pixel is, in one byte. Period n of those that count has the code FIRST_PERIOD + n.
NO_LOSS, UNOBSERVED, UNREADABLE, NO_CANOPY, BEFORE_STOCK, FIRST_PERIOD = range(6)


@dataclass(frozen=True)
class Coding:
    offset: int  # from values to years
    by_value: Mapping[int, Period] | None  # of a map coded by period
    stock_year: int
    first_year: int  # that counts
    last_year: int | None  # None if only the map can tell

    @property
    def periods(self) -> list[Period]:
        """All that could count, in order."""
        last = self.last_year or LATEST_LOSS
        if self.by_value is None:
            return [(year, year) for year in range(self.first_year, last + 1)]
        return sorted({p for p in self.by_value.values() if self.first_year <= p[0] <= last})

    @property
    def in_words(self) -> str:
        return f"from {self.first_year} " + (f"to {self.last_year}" if self.last_year else "on")

    def years(self, last_with_loss: int) -> range:
        """The years that were observed, given the last in which anything was lost."""
        return range(self.first_year, (self.last_year or last_with_loss) + 1)

    def __call__(self, values: NDArray) -> NDArray:
        """The code of each value."""
        codes = np.where(np.isnan(values), np.uint8(UNOBSERVED), np.uint8(NO_LOSS))
        other = (values != 0) & (codes == NO_LOSS)
        values = values[other].astype(float)
        starts = np.array([first for first, _ in self.periods])
        year, is_listed = values + self.offset, np.ones(len(values), bool)
        if self.by_value is not None:
            year = np.zeros(len(values))
            for value, (first, _) in self.by_value.items():
                year[values == value] = first
            is_listed = year > 0
        is_year = (values > 0) & (year >= EARLIEST_LOSS) & (year <= LATEST_LOSS)
        cases = [
            (values % 1 != 0, UNREADABLE),
            (~is_listed, NO_LOSS),
            (~is_year, UNREADABLE),
            (year <= self.stock_year, BEFORE_STOCK),
            (np.isin(year, starts), FIRST_PERIOD + np.searchsorted(starts, year)),
        ]
        codes[other] = np.select([case for case, _ in cases], [code for _, code in cases], NO_LOSS)
        return codes
