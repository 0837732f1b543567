"""How each map is shown: its group, its title and a colour scale, as plain data.

Maps of a kind share one scale, so that a colour means the same in every year and scenario.
The ramps are viridis, cividis and magma, and ColorBrewer's BrBG; classes start with the colours of
Okabe and Ito. All are made to be told apart with colour blindness.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
from numpy.typing import NDArray

DENSITY = "t C/ha"
CURRENT, CAPACITY, HISTORY = "Current stock", "Carrying capacity", "Age and history"
RELIABILITY, LAYERS, OTHER = "Reliability", "Input layers", "Other maps"
EMISSIONS, LAND_COVER = "Loss and emissions", "Stock by year"
MOST_CLASSES = 255
SPREAD = 4  # standard deviations from the mean, beyond which a few cells do not stretch a scale


def _colours(text: str) -> tuple[str, ...]:
    return tuple(f"#{colour}" for colour in text.split())


_VIRIDIS = _colours("440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725")
_CIVIDIS = _colours("00224e 1a386f 434e6c 61656f 7d7c78 9b9476 bcae6c dec958 fee838")
_MAGMA = _colours("fec488 fc8961 e75263 b73779 832681 51127c 1d1147")
_LOST = ("#eeeeee", *_MAGMA, "#000004")
_BROWN_GREEN = _colours("543005 8c510a bf812d dfc27d eeeeee 80cdc1 35978f 01665e 003c30")
_CLASSES = _colours("e69f00 0072b2 009e73 cc79a7 56b4e9 d55e00 f0e442 000000 332288 882255 999933")
_NO_CLASS = "#dddddd"
_GROUPS = {
    CURRENT: "current",
    EMISSIONS: "emissions|loss",
    LAND_COVER: r"stock_\d+",
    RELIABILITY: "current_lower|current_upper|applicability|dissimilarity",
    CAPACITY: r"capacity(_lower|_upper)?|potential|years_to_\d+|above_capacity",
    HISTORY: "age|(second_)?last_disturbance|time_since_(second_)?last",
    LAYERS: "layer_.*",
}


@dataclass(frozen=True)
class MapFacts:
    """What a map's header says. The statistics are NaN if no cell has a value."""

    name: str
    units: str
    description: str
    legend: tuple[tuple[float, str], ...] = ()
    minimum: float = math.nan
    maximum: float = math.nan
    mean: float = math.nan
    deviation: float = math.nan


@dataclass(frozen=True)
class Scale:
    """A colour at each stop. Ramps blend between even stops, and hold their end colours beyond."""

    kind: str  # stock, change, difference, years, share, lost, classes or other
    units: str
    stops: tuple[float, ...]  # ascending; for classes, their codes
    colours: tuple[str, ...]  # as #rrggbb
    labels: tuple[str, ...] = ()  # of classes only
    below: bool = False  # whether any cell lies below the first stop
    above: bool = False


@dataclass(frozen=True)
class MapStyle:
    name: str
    title: str
    group: str  # "Scenario: <name>", or one of the groups above
    scale: Scale
    scenario: str | None = None
    year: int | None = None  # of a scenario's map


def map_styles(maps: Mapping[str, Path]) -> dict[str, MapStyle]:
    """The style of each finished map, by name and in the same order."""
    return styles_of([read_facts(name, path) for name, path in maps.items()])


def read_facts(name: str, path: Path) -> MapFacts:
    """Read a map's facts from its header. Unnamed classes come from its smallest overview."""
    with rasterio.open(path, driver="GTiff") as file:
        tags, description = file.tags(), file.descriptions[0] or name
        units, legend = tags.get("UNITS", ""), []
        if units == "class":
            legend = [(float(code), label) for code, label in named_classes(tags, description)]
            if not legend:
                step = max(file.overviews(1), default=1)
                cells = file.read(1, out_shape=tuple(-(-side // step) for side in file.shape))
                legend = _numbered(np.unique(cells))
        return facts_of(name, units, description, legend, file.tags(1))


def named_classes(tags: Mapping[str, str], description: str) -> list[tuple[int, str]]:
    """The classes in a map's LEGEND tag, which repeats the description if they have no names."""
    text = tags.get("LEGEND", "")
    if text == f"{description.removesuffix(' (synthetic)')} (class)":
        return []
    pairs = re.findall(r"(?:^|; )(-?\d+) (.*?)(?=; -?\d+ |$)", text)
    return [(int(code), label) for code, label in pairs]


def every_class(path: Path) -> tuple[tuple[float, str], ...]:
    """The legend of a map whose classes have no names, with the rare ones that overviews lose."""
    codes = np.empty(0)
    with rasterio.Env(GDAL_CACHEMAX=2**24), rasterio.open(path, driver="GTiff") as file:
        for _, window in file.block_windows(1):
            codes = np.union1d(codes, file.read(1, window=window))
            if len(codes) > MOST_CLASSES + 1:  # NaN is one
                return ()
    return tuple(_numbered(codes))


def _numbered(codes: NDArray) -> list[tuple[float, str]]:
    return [(code, f"{code:.15g}") for code in codes[~np.isnan(codes)].tolist()]


def facts_of(
    name: str,
    units: str,
    description: str,
    legend: Iterable[tuple[float, str]],
    statistics: Mapping[str, str],
) -> MapFacts:
    """Gather a map's facts. `statistics` are a band's tags, as GDAL names them."""
    keys = ("MINIMUM", "MAXIMUM", "MEAN", "STDDEV")
    numbers = (float(statistics.get(f"STATISTICS_{key}", "nan")) for key in keys)
    return MapFacts(name, units, description, tuple(legend), *numbers)


def styles_of(maps: Sequence[MapFacts]) -> dict[str, MapStyle]:
    """Give each map a title, group and colour scale. Maps of one family share a scale."""
    places = {facts.name: _place(facts) for facts in maps}
    shared: dict[tuple[str, str], list[MapFacts]] = {}
    for facts in maps:
        shared.setdefault(_family(facts, *places[facts.name][:2]), []).append(facts)
    styles = {}
    for (kind, _), family in shared.items():
        scale = _classes(family[0]) if kind == "classes" else _ramp(kind, family)
        for facts in family:
            group, _, scenario, year = places[facts.name]
            title = facts.description or facts.name
            styles[facts.name] = MapStyle(facts.name, title, group, scale, scenario, year)
    return {name: styles[name] for name in places}


def _place(facts: MapFacts) -> tuple[str, str, str | None, int | None]:
    """A map's group and, if it is a scenario's, its kind, scenario and year."""
    stem, _, year = facts.name.rpartition("_")
    future = facts.units == DENSITY and stem and re.fullmatch(r"-?\d+", year)
    # Only the description tells a scenario named change_x or layer_x from those kinds of map.
    if future and facts.description.removesuffix(" (synthetic)").endswith(f" under {stem}"):
        return f"Scenario: {stem}", "stock", stem, int(year)
    if future and facts.description.startswith("Change in stock, "):  # between two land covers
        return EMISSIONS, "", None, None
    for group, names in _GROUPS.items():
        if re.fullmatch(names, facts.name):
            return group, "", None, None
    if not future:
        return OTHER, "", None, None
    kind, _, scenario = stem.partition("_")
    if kind not in ("change", "difference") or not scenario:
        kind, scenario = "stock", stem
    return f"Scenario: {scenario}", kind, scenario, int(year)


def _family(facts: MapFacts, group: str, kind: str) -> tuple[str, str]:
    """The kind of scale, and a key that is equal for the maps that share it."""
    if facts.legend:
        return "classes", facts.name
    if kind:
        return kind, ""
    if group == LAYERS:
        return "other", facts.name
    if group == EMISSIONS:
        return ("change", group) if facts.units == DENSITY else ("lost", facts.name)
    if facts.units == DENSITY:
        signed = facts.name == "potential" or (group == OTHER and facts.minimum < 0)
        return ("change", facts.name) if signed else ("stock", "")
    if facts.units == "years":
        return "years", re.sub("^(time_since|years_to)_.*", r"\1", facts.name)
    return ("share", "") if facts.units == "share" else ("other", facts.name)


def _classes(facts: MapFacts) -> Scale:
    legend = sorted(facts.legend)
    if len(legend) > MOST_CLASSES:
        return _ramp("other", [facts])
    codes, labels = zip(*legend, strict=True)
    blank = legend[0] == (0, "none")
    colours = [_NO_CLASS] * blank + [_CLASSES[k % len(_CLASSES)] for k in range(len(codes) - blank)]
    return Scale("classes", facts.units, codes, tuple(colours), labels)


def _ramp(kind: str, family: Sequence[MapFacts]) -> Scale:
    known = [facts for facts in family if not math.isnan(facts.minimum)]
    least = min((facts.minimum for facts in known), default=0.0)
    most = max((facts.maximum for facts in known), default=0.0)
    # Upper limits would leave the estimates themselves in the dark half of the ramp.
    known = [facts for facts in known if not facts.name.endswith("_upper")] or known
    low = min((max(f.minimum, f.mean - SPREAD * f.deviation) for f in known), default=0.0)
    high = max((min(f.maximum, f.mean + SPREAD * f.deviation) for f in known), default=0.0)
    colours = {"stock": _VIRIDIS, "years": _MAGMA, "lost": _LOST}.get(kind, _CIVIDIS)
    steps = len(colours) - 1
    if kind in ("change", "difference"):
        # To the extremes: the few cells that a scenario touches are what the map is for.
        colours, steps = _BROWN_GREEN, len(_BROWN_GREEN) - 1
        step, first = _round_up(max(-least, most) / (steps // 2)), -(steps // 2)
    elif kind == "share":
        step, first = 1 / steps, 0
    elif kind == "lost":  # to the largest too, since most cells have none
        step, first = _round_up(most / steps), 0
    elif kind == "other":
        step = _round_up((high - low or abs(high)) / (steps - 1))
        first = math.floor(low / step)
    else:
        step, first = _round_up(high / steps), 0
    stops = tuple(float(f"{(first + k) * step:.12g}") for k in range(steps + 1))
    return Scale(kind, family[0].units, stops, colours, (), least < stops[0], most > stops[-1])


def _round_up(step: float) -> float:
    """The next number that reads well in a legend."""
    if step <= 0:
        return 1.0
    unit = 10.0 ** math.floor(math.log10(step))
    rounds = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 8, 10)
    return next((unit * number for number in rounds if unit * number >= step), 10 * unit)
