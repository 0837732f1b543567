"""Looking up a zone and continent in the IPCC's tables, and saying where they have a hole."""

import math
import re
import tomllib
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from landcarbon.inputs.names import fold

TABLES = {"growth": "4.9", "stock": "4.7", "roots": "4.4", "dead_wood": "2.2", "litter": "2.2"}
PLOTS_IN_A_LANDSCAPE = 10  # an assumption: it differs from its zone as a mean of so many plots does
LEAST_ERROR, MOST_ERROR = 0.25, 0.9  # of a figure; the second is the IPCC's default
CONTINENTS = {
    "Africa": (),
    "Americas": (
        *("America", "the Americas", "North America", "South America", "Central America"),
        *("North and South America", "Latin America", "Caribbean"),
    ),
    "Asia": ("Asia (continental)", "continental Asia"),
    "Asia (insular)": ("insular Asia",),
    "Europe": (),
    "Oceania": ("Australia", "Australasia", "Oceania/Australia", "Australia/Oceania"),
    "New Zealand": (),
}


class Figure(NamedTuple):
    """One number of a table, with its uncertainty as the table gives it."""

    value: float
    source: str
    kind: str | None = None  # "sd", "se", "ci95", "percent" or "range"
    size: tuple[float, ...] = ()

    @classmethod
    def read(cls, entry: Sequence[Any], source: str) -> "Figure":
        return cls(entry[0], source, entry[1] if entry[1:] else None, tuple(entry[2:]))

    @property
    def uncertainty(self) -> str:
        words = {
            "sd": "SD among plots {:g}",
            "se": "standard error {:g}",
            "ci95": "±{:g} at 95%",
            "percent": "the default ±{:g}%",
            "range": "range {:g} to {:g}",
        }
        return words[self.kind].format(*self.size) if self.kind else "no uncertainty given"

    @property
    def likely_factors(self) -> NDArray:
        """The least and the most that one landscape's mean is likely to be, over this figure."""
        if self.kind == "range":
            errors = np.abs(np.array(self.size) / self.value - 1)
        elif self.kind in ("sd", "se", "ci95"):
            to_95 = {"sd": 1.96 / math.sqrt(PLOTS_IN_A_LANDSCAPE), "se": 1.96, "ci95": 1}[self.kind]
            errors = np.full(2, to_95 * self.size[0] / self.value)
        else:
            errors = np.full(2, MOST_ERROR)
        return 1 + np.array([-1, 1]) * errors.clip(LEAST_ERROR, MOST_ERROR)

    @property
    def cited(self) -> str:
        return f"{self.source}: {self.value:g}, {self.uncertainty}"

    def record(self) -> dict[str, Any]:
        return {"value": self.value, "uncertainty": self.uncertainty, "source": self.source}


@cache
def data_file(name: str) -> dict[str, Any]:
    """The contents of one of the TOML files beside this one."""
    file = resources.files(__package__).joinpath(f"{name}.toml")
    return tomllib.loads(file.read_text(encoding="utf-8"))


def zone_names() -> list[str]:
    """Those of the zones that have forest growth."""
    return list(data_file("zones")["zones"])


def zone_named(text: object) -> str | None:
    """Our name for a zone, from that name in any spelling, or from the FAO's name or code."""
    zones = data_file("zones")["zones"] | data_file("zones")["treeless"]
    for name, entry in zones.items():
        spellings = (name, f"{name}s", entry["code"], entry.get("also", name))
        if _letters(text) in map(_letters, spellings):
            return name
    return None


def continent_named(text: object) -> str | None:
    """The tables' name for a continent, or for a part of one that they set apart."""
    for name, others in CONTINENTS.items():
        if _letters(text) in map(_letters, (name, *others)):
            return name
    return None


def why_no_defaults(zone: str, continent: str) -> tuple[str, str] | None:
    """A problem and its remedy, for a zone that has no forest growth or is on other continents."""
    tables = data_file("zones")
    if treeless := tables["treeless"].get(zone):
        remedy = f"If forest does grow there, call it {treeless['nearest']}"
        return f"the IPCC gives no forest growth for {zone}", remedy
    if tables["parts"].get(continent, continent) in tables["zones"][zone].get("not_in", ()):
        remedy = "Check both. For an overseas territory, give the continent that it lies by"
        return f"there is no {zone} in {continent}", remedy
    return None


def look_up(zone: str, continent: str, subject: str) -> tuple[dict[str, Figure], list[str]]:
    """The figures of one of TABLES by class of forest, and the fallbacks that they needed."""
    zones, fallbacks = data_file("zones")["zones"], []
    those = {"roots": "roots are those", "stock": "the stock is that"}.get(
        subject, f"{subject.replace('_', ' ')} is that"
    )
    lender = zones[zone][subject] if isinstance(zones[zone][subject], str) else zone
    place, is_own = _place_with_row(zones[lender][subject], continent)
    row = zones[lender][subject][place]
    if lender != zone and "table" not in row:  # such a row says where it is from
        fallbacks.append(f"{those} of {lender}{'' if is_own else f' in {_the(place)}'}")
    elif not is_own:
        fallbacks.append(f"{those} of {_the(place)}")
    if "fallback" in row:
        fallbacks.append(row["fallback"])
    source = f"IPCC 2019, Table {TABLES[subject]}, {lender}{'' if place == 'any' else f', {place}'}"
    figures = {
        name: Figure.read(entry, row.get("table", source))
        for name, entry in row.items()
        if isinstance(entry, list)
    }
    return figures, fallbacks


def _place_with_row(rows: Mapping[str, Any], continent: str) -> tuple[str, bool]:
    """The key of the row to use, and whether that row is meant for this continent."""
    tables = data_file("zones")
    whole = tables["parts"].get(continent, continent)
    own = (continent, whole, "any")
    place = next(place for place in (*own, *tables["nearest"][whole]) if place in rows)
    return place, place in own


def _the(place: str) -> str:
    return "the Americas" if place == "Americas" else place


def _letters(text: object) -> str:
    return re.sub(r"[\W_]", "", fold(text))
