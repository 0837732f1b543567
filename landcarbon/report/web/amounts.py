"""Estimates as text, with no more digits than their intervals can bear."""

import math
from dataclasses import dataclass

from markupsafe import Markup

from landcarbon.forest.climate import CO2_PER_C
from landcarbon.report.units import TERAGRAMS, TONNES, CarbonUnit

DIGITS, MOST_DIGITS = 3, 6  # significant: with no interval, and with however narrow a one
LEAST_TG_C = 0.01  # a sentence gives less in tonnes


def fixed(value: float, places: int, sign: str = "") -> str:
    """A number to so many decimal `places`, which may be negative for tens and hundreds.

    NaN is blank, and zero has no sign.
    """
    if math.isnan(value):
        return ""
    rounded = round(value, places)
    return f"{rounded or 0.0:{sign if rounded else ''},.{max(places, 0)}f}".replace("-", "−")


def places_for(size: float, digits: int = DIGITS) -> int:
    """The decimal places that give a number of this size so many significant digits."""
    return digits - 1 - math.floor(math.log10(size)) if size > 0 else 0


def hectares(area_ha: float) -> str:
    """An area as text, in whole hectares unless it is small."""
    return fixed(area_ha, max(places_for(area_ha, 2), 0))


def percent(share: float) -> str:
    """A share as a percentage. One that is only near 0% or 100% is not written as either."""
    if math.isnan(share):
        return ""
    if 1e-9 < share < 0.0005 or 0.9995 <= share < 1 - 1e-9:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{share:.1%}" if 1e-9 < share < 0.0995 or 0.995 <= share < 0.9995 else f"{share:.0%}"


@dataclass(frozen=True)
class Amount:
    """An estimate, with 95% limits that are NaN if there are none."""

    value: float
    lower: float = math.nan
    upper: float = math.nan

    def times(self, factor: float) -> "Amount":
        ends = self.lower * factor, self.upper * factor
        return Amount(self.value * factor, *(ends if factor > 0 else ends[::-1]))

    @property
    def co2e(self) -> "Amount":
        """An amount of carbon as CO2-e."""
        return self.times(CO2_PER_C)

    @property
    def has_interval(self) -> bool:
        """Whether there is an interval. Limits that meet mean only that no error was counted."""
        return bool(self.upper - self.lower > 1e-9 * abs(self.value))

    @property
    def spans_zero(self) -> bool:
        return self.has_interval and self.lower <= 0 <= self.upper

    @property
    def at_limit(self) -> bool:
        """Whether the interval lies wholly to one side of the estimate."""
        nearest = min(self.value - self.lower, self.upper - self.value)
        return self.has_interval and nearest < 1e-6 * (self.upper - self.lower)

    @property
    def places(self) -> int:
        """The decimal places that give half the interval's width two significant digits."""
        if not self.has_interval:
            return places_for(abs(self.value))
        size = max(abs(self.lower), abs(self.upper))
        return min(places_for((self.upper - self.lower) / 2, 2), places_for(size, MOST_DIGITS))

    def number(self, sign: str = "") -> str:
        return fixed(self.value, self.places, sign)

    def span(self, sign: str = "") -> str:
        ends = (fixed(end, self.places, sign) for end in (self.lower, self.upper))
        return " to ".join(ends) if self.has_interval else ""

    def cells(self, sign: str = "") -> tuple[str, str]:
        return self.number(sign), self.span(sign)

    def readable(self, unit: CarbonUnit) -> tuple["Amount", CarbonUnit]:
        """An amount of carbon in `unit`, or in tonnes if it is small."""
        if unit == TERAGRAMS and abs(self.value) < LEAST_TG_C:
            return self.times(unit.tonnes), TONNES
        return self, unit

    def carbon(self, unit: CarbonUnit) -> str:
        """The amount with its unit and any interval, for use in a sentence."""
        amount, unit = self.readable(unit)
        span = f" ({amount.span()})" if amount.has_interval else ""
        return f"{amount.number()} {unit.carbon}".replace(" ", "\u00a0") + span

    def words(self, unit: CarbonUnit) -> Markup:
        """The amount in both carbon and CO2-e, for use in a sentence."""
        amount, unit = self.readable(unit)
        co2e, known = amount.co2e, amount.has_interval
        limits = (f" (95% interval {amount.span()})", f" ({co2e.span()})") if known else ("", "")
        carbon = f"{amount.number()} {unit.carbon}".replace(" ", "\u00a0")
        gas = f"{co2e.number()} {unit.co2e}".replace(" ", "\u00a0")
        return Markup("<b>{}</b>{}, or {}{}").format(carbon, limits[0], gas, limits[1])
