"""All that the IPCC's tables, and our assumptions, say of one zone on one continent."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from landcarbon.forest.growth import Curve
from landcarbon.problems import InputError, Place, suggest
from landcarbon.study.tier1 import tables
from landcarbon.study.tier1.events import zone_fires, zone_harvests
from landcarbon.study.tier1.growth import mature_stock, zone_growth
from landcarbon.study.tier1.tables import Figure, data_file
from landcarbon.study.tier1.turnover import zone_turnover

UNITS = {
    "growth": "t dry matter/ha a year, above ground",
    "stock": "t dry matter/ha, above ground",
    "roots": "root:shoot",
    "dead_wood": "t C/ha",
    "litter": "t C/ha",
}


@dataclass(frozen=True, eq=False)
class ZoneDefaults:
    """Give it to `resolve_parameters` for the zone's `Parameters`."""

    zone: str
    continent: str
    curve: Curve
    rivals: tuple[Curve, ...]  # slower, faster
    parameter_set: Mapping[str, dict[str, Any]]  # with the parts of a set of published.toml
    figures: Mapping[str, Mapping[str, Figure]]  # by subject, then class of forest
    curve_fallbacks: tuple[str, ...]  # where the tables have no figure, or we depart from one
    parameter_fallbacks: tuple[str, ...]
    fire_fallbacks: tuple[str, ...]  # these matter only where something burns

    @property
    def name(self) -> str:
        return f"{self.zone}, {self.continent}"

    @property
    def fallbacks(self) -> tuple[str, ...]:
        return self.curve_fallbacks + self.parameter_fallbacks + self.fire_fallbacks

    def record(self) -> dict[str, Any]:
        """The tables' figures with their uncertainty, for run.json."""
        figures = {
            subject: {"units": UNITS[subject]} | {k: one.record() for k, one in classes.items()}
            for subject, classes in self.figures.items()
        }
        return {"zone": self.zone, "continent": self.continent, **figures} | {
            "carbon_fraction": data_file("general")["carbon_fraction"],
            "fallbacks": list(self.fallbacks),
        }


def carbon_fraction() -> float:
    """The IPCC's default share of dry matter that is carbon."""
    return data_file("general")["carbon_fraction"]["value"]


def zone_defaults(zone: str, continent: str, file: Place, field: str = "forest") -> ZoneDefaults:
    """The defaults for a zone and continent as a user spelt them. `field` holds both keys."""
    place = require_continent(continent, file, f"{field}.continent")
    name = require_zone(zone, file, f"{field}.zone")
    if refusal := tables.why_no_defaults(name, place):
        raise InputError(file, f"{field}.zone", *refusal)
    return _zone_defaults(name, place)


def require_zone(text: str, file: Place, field: str) -> str:
    if not (zone := tables.zone_named(text)):
        problem = f"'{text}' is not one of the IPCC's ecological zones"
        raise InputError(file, field, problem, suggest(text, tables.zone_names()))
    return zone


def require_continent(text: str, file: Place, field: str) -> str:
    if not (continent := tables.continent_named(text)):
        problem = f"'{text}' is not a continent of the IPCC's tables"
        raise InputError(file, field, problem, suggest(text, tables.CONTINENTS))
    return continent


def fire_of(zone: str, continent: str) -> dict[str, Any]:
    """The zone's entry among the fires of general.toml."""
    kind = data_file("zones")["zones"][zone]["fire"]
    is_eucalypt = kind == "temperate" and continent == "Oceania"
    return data_file("general")["fires"]["eucalypt" if is_eucalypt else kind]


@cache
def _zone_defaults(zone: str, continent: str) -> ZoneDefaults:
    entry, general = data_file("zones")["zones"][zone], data_file("general")
    climate, fraction = general["climates"][entry["climate"]], carbon_fraction()
    figures, holes = {}, {}
    for subject in tables.TABLES:
        figures[subject], holes[subject] = tables.look_up(zone, continent, subject)
    figures["growth"], borrowed = _rates_by_class(zone, figures["growth"], figures["stock"])
    source = f"IPCC 2019, Tables 4.9 and 4.7, for {zone}, {continent}"
    growth = zone_growth(figures["growth"], figures["stock"], fraction, source)

    roots, trees = figures["roots"]["all"], mature_stock(figures["stock"]).value * fraction
    dead = zone_turnover(
        trees * (1 + roots.value), figures["dead_wood"]["all"], figures["litter"]["all"], climate
    )
    fire = fire_of(zone, continent)
    fuel = np.array([trees, dead.dead_wood, dead.litter])
    wood_share, log_decay = climate["wood_share"], dead.level["debris_decay"][0]
    ranges = {
        "wood_share": (round(wood_share - 0.15, 2), round(wood_share + 0.15, 2), "assumption"),
        "debris_decay": (log_decay / 2, log_decay * 2, "assumption: half and twice"),
    }
    parameter_set = {
        "values": {"root_shoot": (roots.value, roots.cited)} | dead.level | general["values"],
        "dynamic": dead.dynamic,
        "events": zone_fires(fire, fuel, climate["low_fire_kills"], fraction)
        | zone_harvests(wood_share),
        "ranges": ranges | general["ranges"],
    }
    return ZoneDefaults(
        zone=zone,
        continent=continent,
        curve=growth.curve,
        rivals=growth.rivals,
        parameter_set=parameter_set,
        figures=figures,
        curve_fallbacks=(*holes["growth"], *borrowed, *holes["stock"], *growth.fallbacks),
        parameter_fallbacks=(
            *holes["roots"],
            *holes["dead_wood"],
            *holes["litter"],
            *dead.fallbacks,
        ),
        fire_fallbacks=(fire["fallback"],) if "fallback" in fire else (),
    )


def _rates_by_class(
    zone: str, rates: Mapping[str, Figure], stocks: Mapping[str, Figure]
) -> tuple[dict[str, Figure], list[str]]:
    """Table 4.9's row with every class that the curve needs, and any fallback."""
    classes = ["young", "older"] + (["primary"] if set(stocks) != {"older"} else [])
    filled = {name: rate for name in classes if (rate := rates.get(name) or rates.get("all"))}
    if len(filled) == len(classes):
        return filled, []
    lent = data_file("general")["primary_growth"][zone.partition("_")[0]]
    filled["primary"] = Figure.read(lent["figure"], f"IPCC 2019, Table 4.9, {lent['of']}")
    return filled, [f"primary growth is that of {lent['of'].replace(', ', ' (')})"]
