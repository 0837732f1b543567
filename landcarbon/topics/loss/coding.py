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
        distinct, which = np.unique(values[other], return_inverse=True)
        places = {period: FIRST_PERIOD + n for n, period in enumerate(self.periods)}
        table = [self._code(value, places) for value in distinct.tolist()]
        codes[other] = np.array(table, np.uint8)[which]
        return codes

    def _code(self, value: float, places: Mapping[Period, int]) -> int:
        if value % 1:
            return UNREADABLE
        year = int(value) + self.offset
        period = (year, year) if self.by_value is None else self.by_value.get(int(value))
        if period is None:
            return NO_LOSS
        if value < 0 or not EARLIEST_LOSS <= period[0] <= LATEST_LOSS:
            return UNREADABLE
        return BEFORE_STOCK if period[0] <= self.stock_year else places.get(period, NO_LOSS)
