"""The field sheets under [plots]: trees, debris, stumps and litter."""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from landcarbon.problems import suggest
from landcarbon.study import measures as m
from landcarbon.study.equation_keys import AnyEquation, Deviation
from landcarbon.study.keys import (
    CarbonFraction,
    Classes,
    FilePath,
    Number,
    OneOrMore,
    Positive,
    Section,
    TableKeys,
    fault,
    key,
    short_for,
)

DECAY_CLASSES = {  # Roxburgh et al. 2006, Table 1: sound, sapwood decayed, heartwood decayed
    "eucalypt": {"1": "0.78 g/cm3", "2": "0.70 g/cm3", "3": "0.41 g/cm3"},
    "rainforest": {"1": "0.512 g/cm3", "2": "0.384 g/cm3", "3": "0.192 g/cm3"},
}


def _one_of(section: Section, what: str, *names: str) -> None:
    if len(given := [name for name in names if getattr(section, name)]) != 1:
        problem = f"{' and '.join(given)} each give {what}" if given else f"nothing gives {what}"
        raise fault(problem, f"Give one of: {', '.join(names)}")


def _needs(section: Section, name: str, *others: str) -> None:
    if section.given(name) and not any(getattr(section, other) for other in others):
        raise fault(f"{name} needs {' or '.join(others)}", f"Add that, or remove {name}")


class SheetKeys(TableKeys):
    """How to read a field sheet."""

    path: FilePath = key("The table.")
    plot: str = key("Its column that holds `plots.id`.")
    where: dict[str, Classes] = key('Keep only rows with these values; `""` is a blank.', {})
    sampled: dict[str, Classes] = key(
        "The values, in the table of plots, of those where this was measured. Default: all.", {}
    )
    unusable: Literal["refuse", "skip_row", "skip_plot"] = key(
        "What to do with a row that lacks a value, a plot, an equation or a nest.", "refuse"
    )


class SizeClass(Section):
    least: m.FixedLength | None = key("The least diameter in it.", None, alias="from")
    below: m.FixedLength | None = key("The diameter at which the next class starts.", None)

    @property
    def limits_cm(self) -> tuple[float, float]:
        least = m.centimetres(self.least) if self.least else 0
        return least, m.centimetres(self.below) if self.below else math.inf


def _apart(nests: list[SizeClass]) -> list[SizeClass]:
    limits = sorted(nest.limits_cm for nest in nests)
    if any(a >= b for a, b in limits) or any(a[1] > b[0] for a, b in pairwise(limits)):
        raise fault("the size classes overlap, or one is empty", "Check each from and below")
    return nests


class Ground(Section):
    area: m.Area | None = key('The area searched, on the level: `"0.04 ha"`.', None)
    radius: m.Length | None = key("Or the radius of a circle.", None)


class TreeNest(Ground, SizeClass):
    """How trees of one size class were sampled."""

    prism: m.Prism | None = key('Or a basal area factor: `"2 m2/ha"`, `"20 ft2/acre"`.', None)

    @model_validator(mode="after")
    def _one_design(self) -> Self:
        _one_of(self, "the area sampled", "area", "radius", "prism")
        return self


def _status(value: Any) -> Any:
    share = isinstance(value, int | float) and not isinstance(value, bool) and 0 < value <= 1
    if not share and value not in ("live", "dead", "ignore"):
        remedy = 'Give "live", "dead", "ignore", or the share of its mass that a dead tree keeps'
        raise fault(f"{value!r} is not a status", remedy)
    return value


class WoodDensitySection(TableKeys):
    """Wood densities by name. A bare path will do. See [Field plots](field.md#wood-density)."""

    path: FilePath = key("The Global Wood Density Database, as its workbook or as CSV.")
    where: dict[str, Classes] = key('Keep only these records: `{ region = ["India"] }`.', {})


class TreesSection(Ground, SheetKeys):
    """A row for each stem. [Field plots](field.md) explains `"COLUMN:UNITS"`."""

    prism: m.Prism | None = key('Or a basal area factor: `"2 m2/ha"`, `"20 ft2/acre"`.', None)
    expansion: m.Expansion | None = key('Or what a row stands for: `"TPA:stems/acre"`.', None)
    nests: Annotated[list[TreeNest], OneOrMore, AfterValidator(_apart)] = key(
        "Or a design for each size class.", []
    )
    dbh: m.LengthColumn | None = key('Diameter at breast height: `"DIA:in"`.', None)
    girth: m.LengthColumn | None = key("Or girth.", None)
    height: m.LengthColumn | None = key("Blanks are filled from a fitted curve.", None)
    density: m.Density | None = key('Of the wood: `"wd:g/cm3"`.', None)
    wood_density: Annotated[WoodDensitySection, short_for("path")] | None = key(
        "The database in which to look up trees that have no `density`.", None
    )
    count: str | None = key("The column of stems tallied in each row. Default: one.", None)
    tag: Annotated[list[str], OneOrMore] = key("Columns that name a stem, to refuse repeats.", [])
    species: str | None = key("The column of species.", None)
    genus: str | None = key("The column of genera, if `species` holds only the epithet.", None)
    family: str | None = key("The column of families, for `wood_density`.", None)
    status: str | None = key("The column that tells living from dead. Default: all live.", None)
    statuses: dict[str, Annotated[Any, AfterValidator(_status)]] = key(
        'From its codes to `"live"`, `"dead"`, `"ignore"`, or the share of its mass that a dead '
        "tree keeps.",
        {"live": "live", "dead": "dead"},
    )
    mass: m.MassColumn | None = key(
        'Of each tree above ground, dry (`"agb:kg"`) or as carbon (`"CARBON_AG:lbC"`).', None
    )
    equations: dict[str, AnyEquation] = key("By species or genus, where there is no mass.", {})
    equation: AnyEquation | None = key("For every other tree.", None)
    internal_decay: bool = key("Apply Roxburgh 2006's correction for hollow trees.", False)
    cap: bool = key("Level off beyond 145 cm and stop at 15 t C, as in Roxburgh 2006.", False)
    root_shoot: Annotated[Number, Field(ge=0, le=5)] = key(
        "Roots over above-ground (Keith 2014, for eucalypts).", 0.25
    )

    @property
    def has_dead(self) -> bool:
        return bool(self.status and set(self.statuses.values()) - {"live", "ignore"})

    @model_validator(mode="after")
    def _whole(self) -> Self:
        _one_of(self, "the area sampled", "area", "radius", "prism", "expansion", "nests")
        if not (self.mass or self.equation or self.equations):
            remedy = "Give equation, equations or mass; 'landcarbon allometry' lists the equations"
            raise fault("nothing gives the trees' mass", remedy)
        if self.equation or self.equations or self.prism or self.nests or self.girth:
            _one_of(self, "the diameter", "dbh", "girth")
        for name in ("internal_decay", "cap", "height", "density", "wood_density"):
            _needs(self, name, "equation", "equations")
        if not self.genus:
            _needs(self, "equations", "species")
        _needs(self, "wood_density", "species", "genus", "family")
        _needs(self, "family", "wood_density")
        if (
            self.wood_density
            and self.density
            and not m.parse_measure(self.density, "density").column
        ):
            problem = "density gives every tree one value, so wood_density would have no effect"
            raise fault(problem, "Remove one, or name a column of measured densities")
        _needs(self, "statuses", "status")
        return self


def _published_classes(value: Any) -> Any:
    if isinstance(value, str) and value not in DECAY_CLASSES:
        raise fault(f"there is no set '{value}'", suggest(value, DECAY_CLASSES))
    return DECAY_CLASSES[value] if isinstance(value, str) else value


class DeadWood(SheetKeys):
    diameter: m.LengthColumn = key('Of each piece: `"diameter:cm"`.')
    hollow: m.HollowColumn | None = key(
        "A hollow's diameter, or with `%` its share of the section. A blank is none.", None
    )
    decay: str | None = key("The column of decay classes.", None)
    densities: Annotated[dict[str, m.FixedDensity], BeforeValidator(_published_classes)] = key(
        'By class: `{ sound = "0.6 g/cm3" }`. Or Roxburgh 2006\'s classes 1 to 3: `"eucalypt"`, '
        '`"rainforest"`.',
        {},
    )
    density: m.Density | None = key("Or a density, with no classes.", None)
    carbon_fraction: CarbonFraction | None = key("Default: `plots.carbon_fraction`.", None)

    @model_validator(mode="after")
    def _one_density(self) -> Self:
        _one_of(self, "the wood's density", "densities", "density")
        _needs(self, "densities", "decay")
        _needs(self, "decay", "densities")
        return self


class Transect(SizeClass):
    """The transects for one size class of debris."""

    length: m.Length = key("Of all of them in a plot, on the level.")


class DebrisSection(DeadWood):
    """Coarse woody debris: a row for each piece that a transect crosses."""

    length: m.Length | None = key('Of all transects in a plot, on the level: `"160 m"`.', None)
    nests: Annotated[list[Transect], OneOrMore, AfterValidator(_apart)] = key(
        "Or a length for each size class.", []
    )

    @model_validator(mode="after")
    def _one_design(self) -> Self:
        _one_of(self, "the transects' length", "length", "nests")
        return self


class StumpsSection(Ground, DeadWood):
    """A row for each stump, which is taken to be a cylinder."""

    height: m.Length = key("Of each stump.")

    @model_validator(mode="after")
    def _one_design(self) -> Self:
        _one_of(self, "the area sampled", "area", "radius")
        return self


class LitterSection(SheetKeys):
    """A row for each quadrat or depth point. A plot with none has no value."""

    mass: m.DryMassColumn | None = key('Oven-dry, in a quadrat: `"dry:g"`.', None)
    area: m.Area | None = key('Of one quadrat: `"0.25 m2"`.', None)
    depth: m.LengthColumn | None = key("At a point.", None)
    density: m.Density | None = key("In bulk. Default: from rows with mass and depth.", None)
    carbon_fraction: CarbonFraction | None = key("Default: `plots.carbon_fraction`.", None)

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if not (self.mass or self.depth):
            raise fault("nothing gives the litter", "Give mass and area, or depth")
        for name, *others in (("mass", "area"), ("area", "mass"), ("density", "depth")):
            _needs(self, name, *others)
        _needs(self, "depth", "density", "mass")
        return self


class ConditionsSection(TableKeys):
    """Parts of plots. The largest serves `plots.columns`. A plot with none is not fitted to."""

    path: FilePath = key("The table.")
    plot: str = key("Its column that holds `plots.id`.")
    where: dict[str, Classes] = key("Keep only these parts, such as the forest.", {})
    share: str = key("The column of each part's share of its plot, from 0 to 1.")
    restrict_by: str | None = key(
        "A column that names the part here and in the trees. Trees then count per hectare of the "
        "kept parts, not of the whole plot.",
        None,
    )


class ErrorsSection(Section):
    """Relative standard deviations. Every default is an assumption."""

    equation: Deviation = key("Shared: the bias of the equations or masses in this forest.", 0.1)
    carbon_fraction: Deviation = key("Shared.", 0.03)
    root_shoot: Deviation = key("Shared.", 0.2)
    dead_density: Deviation = key("Shared: of debris, stumps, and litter measured by depth.", 0.15)
    tree: Deviation = key("Of one tree or log about its equation, if that gives none.", 0.25)
    diameter: Deviation = key("Of one measurement.", 0.02)
    height: Deviation = key("Of one measurement.", 0.1)
    density: Deviation = key("Of one tree's wood.", 0.1)


class SummarySection(Section):
    """How the plots are summarised."""

    age: str | None = key("The column of stand ages. Default: `plots.columns.age`.", None)
    age_classes: Annotated[list[Positive], OneOrMore, Field(max_length=30)] = key(
        "The ages at which a new class starts.", [20, 50, 100, 200]
    )
    diameter_step: m.FixedLength = key("The width of a diameter class.", "10 cm")
    large_tree: m.FixedLength = key("The least diameter of a large tree.", "100 cm")
