"""Published parameter sets, with a study's own values laid over them."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib import resources
from itertools import starmap
from typing import Any

import numpy as np
from pydantic import ValidationError

from landcarbon.forest.events import BURNT, CAUSES, FATES, LAND_USE_CHANGE, SOURCES, EventType
from landcarbon.forest.growth import Curve, Pools, pool_factor, yearly_table
from landcarbon.forest.stand import Forest, Rates
from landcarbon.inputs.names import fold
from landcarbon.problems import InputError, Place, suggest
from landcarbon.study.future_keys import (
    GAP_CURVE,
    IPCC_CURVE,
    REMEASURED,
    EventTypeSection,
    ParametersSection,
)
from landcarbon.study.gap_keys import LoggingKeys
from landcarbon.study.gap_types import gap_definitions, living_shares, logging_of
from landcarbon.study.tier1.defaults import ZoneDefaults

DEFAULT_CURVE = "mountain_ash"
HARVEST_SHARES = {
    "wood_share": EventType.with_wood_share,
    "slash_burnt": EventType.with_slash_burnt,
}
OWN = "the study file"
DEAD_POOL_KEYS = ("standing_dead", "debris", "litter_burnt", "fells_killed_trees")
COLLAPSE = ("collapse_rate", "collapse_midpoint")
LEVEL_ONLY = ("dead_shares", *COLLAPSE)  # dynamic pools start from a steady state by default


@cache
def published() -> dict[str, Any]:
    """The published parameter sets and growth curves, from published.toml."""
    text = resources.files(__package__).joinpath("published.toml").read_text(encoding="utf-8")
    return tomllib.loads(text)


def published_curve(name: str, file: Place, field: str) -> Curve:
    """The published growth curve of this name."""
    curves = published()["curves"]
    if name == IPCC_CURVE:
        remedy = 'Add [forest], with a zone such as "tropical_rainforest" and a continent'
        raise InputError(file, field, "the IPCC's curves are by ecological zone", remedy)
    if name not in curves:
        raise InputError(
            file,
            field,
            f"there is no curve '{name}'",
            suggest(name, [*curves, IPCC_CURVE, REMEASURED, "fit", GAP_CURVE]),
        )
    entry = curves[name]
    return Curve(name, entry["pools"], entry["source"], tuple(entry["numbers"]))


@dataclass(frozen=True, eq=False)
class Parameters:
    name: str
    values: Mapping[str, Any]
    sources: Mapping[str, str]
    ranges: Mapping[str, tuple[float, float, str]]
    types: tuple[EventType, ...]  # in the order of CAUSES, which is theirs within a year
    above_ground_types: frozenset[str]
    dynamic: bool = False  # whether dead pools are
    zone: ZoneDefaults | None = None  # if the set is an ecological zone's

    def kind(self, name: str, file: Place, field: str, remedy: str = "") -> int:
        """The index of an event type."""
        names = [t.name for t in self.types]
        folded = [_spelt(n) for n in names]
        if _spelt(name) not in folded:
            advice = f"{suggest(name, names)}. {remedy or 'Or define it under [event_types]'}"
            raise InputError(file, field, f"'{name}' is not an event type", advice)
        return folded.index(_spelt(name))

    def varied(self, name: str, value: float) -> "Parameters":
        """The same set with one value, or one of HARVEST_SHARES, changed."""
        if name in HARVEST_SHARES:
            return replace(self, types=tuple(HARVEST_SHARES[name](t, value) for t in self.types))
        return replace(self, values={**self.values, name: value})

    def record(self, forest: Forest) -> dict[str, Any]:
        """The values as a forest uses them, with their sources, for run.json."""
        rates = forest.rates._asdict()
        used = {name: rates.get(name, value) for name, value in self.values.items()}
        return {
            "set": self.name,
            "dead_pools": "dynamic" if self.dynamic else "level",
            "values": {k: {"value": v, "source": self.sources[k]} for k, v in used.items()},
            "event_types": {
                t.name: {"cause": t.cause, "resets_age": t.resets_age, "source": t.source}
                | {
                    pool: {fate: float(v) for fate, v in zip(FATES, row, strict=True) if v}
                    for pool, row in zip(SOURCES, t.shares, strict=True)
                }
                | ({"litter_burnt": float(t.litter_shares[BURNT])} if self.dynamic else {})
                | ({"new_stock": t.new_stock_t_c_ha} if t.cause == "deforestation" else {})
                | ({"gap": _gap_values(t)} if t.logging else {})
                for t in forest.types
            },
        }

    def forest(self, curve: Curve, pools: Pools, horizon: int) -> Forest:
        """The stand model's settings for one forest type, with a stock that covers `pools`."""
        values, root_shoot = self.values, self.values["root_shoot"]
        rates = Rates(*(float(values.get(name, 0)) for name in Rates._fields))
        # Turnover would give the trees a pool that the stock lacks, or that the curve has.
        if pools != "total" or curve.pools == "total":
            rates = rates._replace(branch_fall=0.0, mortality=0.0, litterfall=0.0)
        energy = values["slash_to_energy"], values["waste_to_energy"], values["pulp_to_energy"]
        types = [kind.with_energy(*energy) for kind in self.types]
        if pools != "above_ground":
            rooted = self.above_ground_types
            types = [t.with_roots_left(root_shoot) if t.name in rooted else t for t in types]
        has_shares = pools == "total" and "dead_shares" in values
        return Forest(
            growth=yearly_table(curve, pools, root_shoot, horizon),
            top=curve.top * pool_factor(curve.pools, pools, root_shoot),
            types=tuple(types),
            rates=rates,
            horizon=horizon,
            dynamic=self.dynamic,
            counts_dead=pools == "total",
            dead_shares=np.array(values["dead_shares"], float) if has_shares else None,
        )

    def in_order_of(self, other: "Parameters") -> "Parameters":
        """With the event types numbered as another forest type's are."""
        by_name = {kind.name: kind for kind in self.types}
        return replace(self, types=tuple(by_name[kind.name] for kind in other.types))


def resolve_parameters(
    section: ParametersSection,
    event_types: Mapping[str, EventTypeSection],
    curve_name: str | None,
    file: Place,
    with_gap: bool = False,
    zone: ZoneDefaults | None = None,
) -> Parameters:
    """Choose the set, and lay the study's values and event types over it.

    It is the set that the study names, or else that of a published curve, or else the zone's.
    """
    curves = published()["curves"]
    name = section.set or curves.get(curve_name, curves[DEFAULT_CURVE])["set"]
    if name not in published()["sets"]:
        problem = f"there is no set '{name}'"
        raise InputError(file, "parameters.set", problem, suggest(name, published()["sets"]))
    dynamic = (section.dead_pools or ("dynamic" if zone else "level")) == "dynamic"
    zone = None if section.set or curve_name in curves else zone
    name, chosen = (zone.name, zone.parameter_set) if zone else (name, _inherited(name))
    entries = chosen["values"] | published()["products"].get(section.products, {})
    if dynamic:
        entries = {k: v for k, v in entries.items() if k not in LEVEL_ONLY} | chosen["dynamic"]
    if unused := section.given(*(COLLAPSE if dynamic else Rates._field_defaults)):
        problem = f"has no effect with {'dynamic' if dynamic else 'level'} dead pools"
        remedy = "Give snag_fall instead" if dynamic else 'Set dead_pools = "dynamic", or remove it'
        raise InputError(file, f"parameters.{unused[0]}", problem, remedy)
    entries |= {k: (getattr(section, k), OWN) for k in section.given(*entries, "dead_shares")}
    definitions: dict[str, dict[str, Any]] = {}
    for type_name, entry in chosen["events"].items():
        definitions[type_name] = definitions.get(entry.get("like"), {}) | entry
    definitions |= gap_definitions() if with_gap else {}
    definitions |= published()["land_use_change"]
    for type_name, type_section in event_types.items():
        # A fire or logging of the study's own may go by the name of a change of land use.
        is_other = type_section.cause or type_section.like not in (None, *LAND_USE_CHANGE)
        if is_other and _spelt(type_name) in LAND_USE_CHANGE:
            definitions.pop(_spelt(type_name), None)
        definitions[type_name] = _own_type(type_name, type_section, definitions, file)
    types = sorted(starmap(_event_type, definitions.items()), key=lambda t: CAUSES.index(t.cause))
    return Parameters(
        name,
        values={key: entry[0] for key, entry in entries.items()},
        sources={key: entry[1] for key, entry in entries.items()},
        ranges=chosen["ranges"] | _own_ranges(section, entries, file),
        types=tuple(types),
        above_ground_types=frozenset(
            key for key, entry in definitions.items() if entry.get("shares_of") == "above_ground"
        ),
        dynamic=dynamic,
        zone=zone,
    )


def example(set_name: str) -> dict[str, Any]:
    """The stand and scenarios that go with a published set, as the tables of a stand file."""
    return published()["examples"].get(set_name) or example(published()["sets"][set_name]["like"])


def _gap_values(kind: EventType) -> dict[str, float]:
    assert kind.logging
    values = dict(zip(LoggingKeys.model_fields, kind.logging[1:], strict=True))
    return values | {"timber_share": kind.timber_share}


def _spelt(name: str) -> str:
    return fold(name).replace(" ", "_")


def _inherited(name: str) -> dict[str, dict[str, Any]]:
    parameter_set = published()["sets"][name]
    parent: dict[str, Any] = _inherited(parameter_set["like"]) if "like" in parameter_set else {}
    parts = ("values", "dynamic", "events", "ranges")
    # A set's own entries come last, so that `like` finds what it refers to.
    return {
        part: {
            k: v for k, v in parent.get(part, {}).items() if k not in parameter_set.get(part, {})
        }
        | parameter_set.get(part, {})
        for part in parts
    }


def _own_type(
    name: str, section: EventTypeSection, known: Mapping[str, dict[str, Any]], file: Place
) -> dict[str, Any]:
    field = f"event_types.{name}"
    if section.like and section.like not in known:
        problem = f"'{section.like}' is not an event type"
        raise InputError(file, f"{field}.like", problem, suggest(section.like, known))
    twin = next((k for k in known if k != name and _spelt(k) == _spelt(name)), None)
    if twin or fold(name) == "ignore":
        raise InputError(file, field, f"the name is too like '{twin or 'ignore'}'", "Rename it")
    inherited = known.get(section.like or name, {})
    if inherited.get("cause") in LAND_USE_CHANGE:
        _require_land_use_keys(section, inherited["cause"], file, field)
    elif section.given("new_stock"):
        remedy = 'Remove it, or start from like = "deforestation"'
        raise InputError(file, f"{field}.new_stock", "is only for deforestation", remedy)
    elif section.living and not section.like:  # a new definition, which only keeps the name
        inherited = {k: v for k, v in inherited.items() if k not in DEAD_POOL_KEYS}
    entry: dict[str, Any] = inherited | {"source": OWN} | section.model_dump(exclude_none=True)
    if section.standing_dead:
        entry["fells_killed_trees"] = False
    if "volume" in known.get(section.like or name, {}):
        if stray := section.given("cause", "resets_age", *SOURCES, "shares_of", "past_emission"):
            problem = "the gap model settles this for its own loggings"
            raise InputError(file, f"{field}.{stray[0]}", problem, "Remove it")
        return entry
    if stray := section.given(*LoggingKeys.model_fields, "timber_share"):
        remedy = 'In a study of dipterocarp forest, add like = "conventional_logging"'
        raise InputError(file, f"{field}.{stray[0]}", "is only for the gap model", remedy)
    if missing := [key for key in ("cause", "resets_age", "living") if key not in entry]:
        problem = f"a new type needs {', '.join(missing)}"
        raise InputError(file, field, problem, "Add them, or start from another type with like")
    if entry["resets_age"] and entry["living"].get("unchanged") and entry["cause"] != "planting":
        problem = "a type that replaces the stand cannot leave living trees unchanged"
        raise InputError(file, f"{field}.living", problem, "Call them survivors")
    if entry["cause"] == "fire" and entry["living"].get("burnt"):
        entry.setdefault("litter_burnt", 1.0)  # no fire reaches the trees but through the litter
    return entry


def _require_land_use_keys(section: EventTypeSection, cause: str, file: Place, field: str) -> None:
    allowed = {"like", "source"}
    if cause == "deforestation":
        allowed |= {*SOURCES, "litter_burnt", "shares_of", "new_stock"}
    if stray := sorted(section.model_fields_set - allowed):
        raise InputError(file, f"{field}.{stray[0]}", f"has no effect on {cause}", "Remove it")
    for pool in SOURCES:
        if {"unchanged", "survivors"} & {k for k, v in (getattr(section, pool) or {}).items() if v}:
            problem = "deforestation leaves nothing as it was"
            remedy = (
                "Send what is left to rot to debris, and count any trees that stay in new_stock"
            )
            raise InputError(file, f"{field}.{pool}", problem, remedy)


def _event_type(name: str, entry: dict[str, Any]) -> EventType:
    logging = logging_of(entry) if "volume" in entry else None
    entry = entry | {"living": living_shares(entry)} if logging else entry
    rows = [entry.get(pool, {"unchanged": 1}) for pool in SOURCES]
    shares = np.array([[row.get(fate, 0.0) for fate in FATES] for row in rows], float)
    shares /= shares.sum(axis=1, keepdims=True)  # only rounding is left to remove
    past = entry.get("past_emission")
    about = name, entry["cause"], entry["resets_age"], shares, entry["source"]
    more = {
        key: entry[key]
        for key in ("timber_share", "litter_burnt", "fells_killed_trees")
        if key in entry
    }
    return EventType(*about, past, logging, new_stock_t_c_ha=entry.get("new_stock", 0.0), **more)


def _own_ranges(
    section: ParametersSection, entries: Mapping[str, Any], file: Place
) -> dict[str, tuple[float, float, str]]:
    names = [*HARVEST_SHARES, *(k for k, v in entries.items() if isinstance(v[0], int | float))]
    for name, ends in section.ranges.items():
        field = f"parameters.ranges.{name}"
        if name not in names:
            raise InputError(file, field, "is not a parameter", suggest(name, names))
        try:
            for end in ends:  # harvest shares have the limits of any other share
                ParametersSection.model_validate(
                    {"timber_recycled" if name in HARVEST_SHARES else name: end}
                )
        except ValidationError as error:
            remedy = error.errors()[0]["msg"].replace("Input", "Each end")
            raise InputError(file, field, f"{list(ends)} is out of bounds", remedy) from None
    return {name: (min(ends), max(ends), OWN) for name, ends in section.ranges.items()}
