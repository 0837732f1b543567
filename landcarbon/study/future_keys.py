"""The sections that say what happens next."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from landcarbon.forest.events import FATES
from landcarbon.forest.growth import OLDEST_YEARS, Pools
from landcarbon.problems import suggest
from landcarbon.study.gap_keys import MOST_VOLUME, LoggingKeys
from landcarbon.study.keys import (
    Classes,
    FilePath,
    Number,
    OneOrMore,
    PolygonsOrPath,
    Positive,
    RasterKeys,
    Section,
    Share,
    TableKeys,
    VectorKeys,
    Whole,
    Year,
    fault,
    key,
    short_for,
)
from landcarbon.study.mapping_keys import EventKeys, PlotsSection

GAP_CURVE = "dipterocarp"
IPCC_CURVE = "ipcc"  # that of the ecological zone in [forest]
EACH_CLASS = "{class}"  # in the keys of a yield table, it stands for each class of a layer
REMEASURED = "remeasured"  # the curve that is fitted to repeat visits
OBSERVED = "observed"  # in place of a rate of clearing
# In the source of such a curve, by which the report knows that protection has events in it.
INCLUDES_EVENTS = "It includes any harvests and fires that the plots met"

# These act on the summed results, or on how they are worked out.
FOR_THE_WHOLE_STUDY = (
    *("dead_pools", "landfill_methane", "methane_gwp", "disposal_to_energy", "plantation_yields"),
    *("energy_displacement", "disposal_displacement", "product_displacement"),
)

Years = Annotated[Whole, Field(ge=1, le=OLDEST_YEARS)]
Rate = Annotated[Number, Field(ge=0)]


def _factor_or_name(value: Any) -> Any:
    if not (isinstance(value, str) or (type(value) in (int, float) and 0.1 <= value <= 12)):
        remedy = "Give tonnes of dry biomass per m³, from 0.1 to 12, or name a forest of Table 4.5"
        raise fault(f"{value!r:.40} is out of range", remedy)
    return value


class CurveSection(TableKeys):
    """A growth curve: a name, three Chapman-Richards numbers, or a yield table."""

    name: str | None = key(
        'A published curve, `"ipcc"`, `"fit"`, `"remeasured"`, or `"dipterocarp"` for the gap '
        "model. A bare string will do.",
        None,
    )
    visits: PlotsSection | None = key(
        'For `"remeasured"`: a table of visits, which needs no coordinates. Default: `[plots]`.',
        None,
    )
    undisturbed: bool | None = key(
        'For `"remeasured"`: leave out the intervals in which `disturbed` or the history has a '
        "harvest or fire. Default: true if the plots have `disturbed`.",
        None,
    )
    asymptote: Positive | None = key("`A` in `A × (1 − exp(−rate × age))^shape`.", None)
    rate: Positive | None = key("Per year.", None)
    shape: Positive | None = key("The exponent.", None)
    path: FilePath | None = key("A table of carbon, biomass or volume by age.", None)
    where: dict[str, Classes] = key(
        'Keep only rows with these values: `{ species = "beech", yield_class = 1 }`. Here and in '
        'the name of a column, `"{class}"` stands for each class of `projection.by`.',
        {},
    )
    age_column: str = key("Its column of ages in years.", "age")
    carbon_column: str = key("Its column of carbon or biomass.", "carbon")
    volume_column: str | None = key("Or else its column of standing volume.", None)
    bcef: Annotated[float | str, BeforeValidator(_factor_or_name)] | None = key(
        "Required for volume: tonnes of dry biomass per m³, or a forest of IPCC 2006, Table 4.5, "
        'such as `"temperate_hardwoods"`.',
        None,
    )
    units: str | None = key(
        "As for plots. Required for a table of carbon or biomass; else t C/ha. Volume is in "
        '`"m3/ha"` unless this is `"ft3/acre"`.',
        None,
    )
    pools: Pools | None = key(
        "What your own curve covers. Required, but for volume, which gives `above_ground`.", None
    )

    @property
    def value_column(self) -> str:
        """A table's column of carbon, biomass or volume."""
        return self.volume_column or self.carbon_column

    @property
    def is_for_each_class(self) -> bool:
        """Whether it stands for a curve for each class in a yield table."""
        return EACH_CLASS in self.value_column or [EACH_CLASS] in self.where.values()

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        numbers = self.given("asymptote", "rate", "shape")
        if bool(self.name) + bool(numbers) + bool(self.path) != 1 or len(numbers) in (1, 2):
            remedy = "Give a name, or asymptote, rate and shape, or the path of a table"
            raise fault("the curve is incomplete, or given in two ways", remedy)
        of_visits = self.given("visits", "undisturbed")
        if of_visits and self.name != REMEASURED:
            raise fault(f"{of_visits[0]} is for a remeasured curve", f'Set name = "{REMEASURED}"')
        if self.visits and not (self.visits.year_column and (self.visits.id or self.visits.site)):
            raise fault("the visits lack a site or a year", "Give visits an id and a year_column")
        if self.visits and not self.visits.given("pools"):
            remedy = 'Set visits.pools to "above_ground", "living" or "total"'
            raise fault("the visits do not say what their carbon covers", remedy)
        if self.name and len(self.given(*CurveSection.model_fields)) > 1 + len(of_visits):
            raise fault("a named curve takes no other keys", "Remove them")
        if not self.path and (stray := self.given("where", "volume_column", "bcef")):
            raise fault(f"{stray[0]} is only for a table", "Give path, or remove it")
        if self.volume_column and self.given("carbon_column"):
            raise fault(
                "the table has two columns of values", "Give volume_column or carbon_column"
            )
        if not (self.name or self.pools or self.volume_column or self.bcef):
            remedy = 'Set pools to "above_ground", "living" or "total"'
            raise fault("the curve does not say what it covers", remedy)
        return self


CurveOrName = Annotated[CurveSection, short_for("name")]
Rivals = Annotated[list[CurveOrName], OneOrMore, Field(max_length=20)]


def number_or_column(most: float) -> BeforeValidator:
    def check(value: Any) -> Any:
        if not (isinstance(value, str) or (type(value) in (int, float) and 0 <= value <= most)):
            raise fault(f"{value!r:.40} is out of range", f"Give 0 to {most:,}, or name a column")
        return value

    return BeforeValidator(check)


ShareOrColumn = Annotated[float | str, number_or_column(1)]


class ScenarioEvents(EventKeys, RasterKeys):
    """Dated events. A map of a year shows the stock after that year's events."""

    path: FilePath | None = key(
        "Polygons, or a raster as in `[[history]]`. Default: the whole region.", None
    )
    year_span: tuple[Year, Year] | None = key(
        "First and last year: an equal share of each polygon is treated in each.", None
    )
    repeat_every: Years | None = key("Repeat after this many years, to the end.", None)
    volume: Annotated[float | str, number_or_column(MOST_VOLUME)] | None = key(
        "For the gap model: m³/ha extracted, or its column. Default: the type's.", None
    )
    fatal_damage: ShareOrColumn | None = key("Likewise, the share of other trees killed.", None)
    nonfatal_damage: ShareOrColumn | None = key("Likewise, the share that lose crown.", None)
    soil_disturbance: ShareOrColumn | None = key("Likewise, the share under trails.", None)

    @model_validator(mode="after")
    def _one_date(self) -> Self:
        has_year = bool(self.year or self.year_column or self.year_from_name)
        if bool(self.year_span) == has_year and (has_year or not self.path):  # a raster has its own
            raise fault("events need one kind of date", "Give year, year_column or year_span")
        if self.year_span and not 0 <= self.year_span[1] - self.year_span[0] < 300:
            raise fault("year_span is not a span", "Give [first, last], under 300 years apart")
        if self.year_from_name and not self.path:
            raise fault("there is no file to take the year from", "Give path")
        named = any(isinstance(getattr(self, name), str) for name in LoggingKeys.model_fields)
        if not self.path and (self.type_column or self.year_column or self.where or named):
            raise fault("there is no file to take columns from", "Give path")
        return self


class Rule(VectorKeys):
    """Where and when a rule holds."""

    path: FilePath | None = key("Polygons that it holds in. Default: the whole region.", None)
    spare: Annotated[list[PolygonsOrPath], OneOrMore] = key("Polygons that it leaves alone.", [])
    start: Year | None = key("Its first year. Default: the year after `study.year`.", None)
    end: Year | None = key("Its last year. Default: the last of the projection.", None)


class RotationRule(Rule):
    """Cut each stand whenever it reaches an age; older stands are cut at the start."""

    age: Years = key("The age in years.")
    type: str = key("An event type that replaces the stand.", "clearcut")


class QuotaRule(Rule):
    """Cut so many hectares a year, oldest first, but not where a rotation is in force."""

    ha_per_year: Positive = key("The area, on top of any dated events.")
    min_age: Years = key("Younger stands are never cut.", 1)
    type: str = key("An event type that replaces the stand.", "clearcut")


def _area_or_observed(value: Any) -> Any:
    if value != OBSERVED and not (type(value) in (int, float) and 0 < value < 1e10):
        raise fault(f"{value!r:.40} is not an area", f'Give hectares above 0, or "{OBSERVED}"')
    return value


class DeforestationRule(Rule):
    """Clear so many hectares of today's forest a year, whatever its age."""

    ha_per_year: Annotated[float | str, BeforeValidator(_area_or_observed)] = key(
        'The area, on top of any dated events. `"observed"` is the region\'s mean rate in '
        "`[loss]`, or else that of deforestation in `[[history]]`."
    )
    observed_years: tuple[Year, Year] | None = key(
        "First and last year of that mean. Default: those of the record.", None
    )
    risk: str | None = key(
        "A layer. Its highest values are cleared first, and 0 or no data never. Default: all "
        "forest gives the same share.",
        None,
    )
    type: str = key("`deforestation`, or a type that is like it.", "deforestation")

    @model_validator(mode="after")
    def _observed(self) -> Self:
        if self.observed_years and self.ha_per_year != OBSERVED:
            raise fault("observed_years has no effect", f'Set ha_per_year = "{OBSERVED}"')
        if self.observed_years and self.observed_years[0] > self.observed_years[1]:
            raise fault("observed_years is not a span", "Give [first, last]")
        if self.path and self.ha_per_year == OBSERVED:
            remedy = (
                "Give these polygons a number of hectares, or steer the rate with risk or spare"
            )
            raise fault("the observed rate is that of the whole region", remedy)
        return self


class WildfireRule(Rule):
    """Random fires. Scenarios with the same settings get the same fires."""

    return_interval: Annotated[Number, Field(ge=1)] = key("Mean years between fires at a place.")
    types: dict[str, Share] = key("Fire types and their chances.", {"wildfire_high": 1.0})
    patch_ha: Positive = key("The square that burns as one (an assumption).", 400)
    seed: Annotated[Whole, Field(ge=0)] | None = key("Default: `study.seed`.", None)

    @model_validator(mode="after")
    def _chances(self) -> Self:
        _add_to_one("types", self.types)
        return self


class ScenarioSection(Section):
    """One future. `protection`, which has no events, is always present."""

    events: Annotated[list[ScenarioEvents], OneOrMore] = key("Dated events.", [])
    rotations: Annotated[list[RotationRule], OneOrMore] = key("Cutting at an age.", [])
    quotas: Annotated[list[QuotaRule], OneOrMore] = key("Cutting an area a year.", [])
    deforestation: Annotated[list[DeforestationRule], OneOrMore] = key(
        "Clearing an area a year.", []
    )
    wildfire: WildfireRule | None = key("A fire regime.", None)
    compare_with: str = key("The scenario that differences are taken from.", "protection")


class EventTypeSection(LoggingKeys):
    """A new event type, or changes to a published one. Each pool's shares add up to one.

    The first four keys and `timber_share` are for a type that is like a logging of the gap model.
    """

    like: str | None = key(
        "The type to start from, with all its shares. Default: the one of this name, but without "
        "its shares for dead pools if you give `living`.",
        None,
    )
    cause: Literal["logging", "fire"] | None = key("Required for a new type.", None)
    resets_age: bool | None = key("Whether it replaces the stand. Required for a new type.", None)
    living: dict[str, Share] | None = key(f"Shares by fate: `{'`, `'.join(FATES)}`.", None)
    standing_dead: dict[str, Share] | None = key("The same. Default: unchanged; see `like`.", None)
    debris: dict[str, Share] | None = key("The same. Default: unchanged; see `like`.", None)
    litter_burnt: Share | None = key(
        "With dynamic dead pools, where `debris` is of logs. Default: all, if any debris "
        "burns, or a fire burns any trees.",
        None,
    )
    shares_of: Literal["all", "above_ground"] | None = key(
        "With `above_ground`, the roots of felled trees become debris. Default: as in the type "
        "that this starts from; else `all`.",
        None,
    )
    new_stock: Annotated[Number, Field(ge=0, le=1000)] | None = key(
        "For deforestation: the t C/ha that the new use holds, in the stock's pools. Default: 0.",
        None,
    )
    past_emission: Rate | None = key("t C/ha that such a fire in the history emitted.", None)
    timber_share: Share | None = key("Of the gap model's logs; the rest is mill waste.", None)
    source: str | None = key("Where the figures come from.", None)

    @model_validator(mode="after")
    def _shares(self) -> Self:
        for pool in ("living", "standing_dead", "debris"):
            shares = getattr(self, pool)
            if shares is None:
                continue
            for name in shares:
                if name not in FATES:
                    raise fault(f"{pool} has no fate '{name}'", suggest(name, FATES))
            if pool != "living" and shares.get("survivors"):
                raise fault(f"{pool} cannot have survivors", "Use unchanged")
            _add_to_one(pool, shares)
        return self


class ParametersSection(Section):
    """The published set to use, and any values of your own in place of its."""

    set: str | None = key(
        "A published set. Default: the one that goes with the curve, or with `[forest]`.", None
    )
    products: Literal["ipcc"] | None = key("Take product lifetimes from this source.", None)
    dead_pools: Literal["level", "dynamic"] | None = key(
        "Whether undisturbed dead carbon stays level, or is fed by the trees and decays. Default: "
        '`"dynamic"` with `[forest]`; else `"level"`.',
        None,
    )
    root_shoot: Annotated[Number, Field(ge=0, le=3)] | None = key("Roots over above-ground.", None)
    dead_shares: Annotated[list[tuple[Rate, Share, Share]], Field(min_length=1)] | None = key(
        "Rows of `[age, standing dead, debris]`: shares of a total stock that are dead.", None
    )
    debris_decay: Rate | None = key("Per year.", None)
    branch_fall: Share | None = key("Of trees, to debris each year; if level, of regrowth.", None)
    mortality: Share | None = key("If dynamic: of trees, to standing dead each year.", None)
    litterfall: Share | None = key("If dynamic: of trees, to litter each year.", None)
    litter_decay: Rate | None = key("If dynamic: per year.", None)
    snag_fall: Rate | None = key("If dynamic: the fall of dead trees, per year.", None)
    snag_decay: Rate | None = key("If dynamic: their decay while they stand, per year.", None)
    survivor_mortality: Rate | None = key("Of trees that survive a severe event, per year.", None)
    collapse_rate: Rate | None = key("If level: steepness of the fall of dead trees.", None)
    collapse_midpoint: Rate | None = key("If level: years until half have fallen.", None)
    timber_decay: Rate | None = key("Retirement of sawn timber, per year.", None)
    paper_decay: Rate | None = key("Retirement of paper, per year.", None)
    timber_recycled: Share | None = key("Of retired timber, back in use.", None)
    paper_recycled: Share | None = key("Of retired paper, back in use.", None)
    timber_to_landfill: Share | None = key("Of discarded timber; the rest is emitted.", None)
    paper_to_landfill: Share | None = key("Of discarded paper; the rest is emitted.", None)
    landfill_wood_decomposable: Share | None = key("Of wood in landfill.", None)
    landfill_paper_decomposable: Share | None = key("Of paper in landfill.", None)
    landfill_wood_decay: Rate | None = key("Of its decomposable part, per year.", None)
    landfill_paper_decay: Rate | None = key("Of its decomposable part, per year.", None)
    landfill_inert_decay: Rate | None = key("Of the rest, per year.", None)
    landfill_methane: Share | None = key("Of carbon that leaves landfill, as methane.", None)
    methane_gwp: Positive | None = key("t CO2-e per tonne of methane.", None)
    slash_to_energy: Share | None = key("Of logging slash, burnt for power.", None)
    waste_to_energy: Share | None = key("Of mill waste, burnt for power.", None)
    pulp_to_energy: Share | None = key("Of what would be paper, burnt for power.", None)
    disposal_to_energy: Share | None = key("Of discards not in landfill, burnt for power.", None)
    energy_displacement: Rate | None = key("t C avoided per t C of fresh wood burnt.", None)
    disposal_displacement: Rate | None = key("t C avoided per t C of discards burnt.", None)
    product_displacement: Number | None = key("t C avoided per t C of timber made.", None)
    plantation_yields: tuple[Positive, Rate, Positive] | None = key(
        "Pine timber, pine paper and eucalypt paper, in t C/ha a year.", None
    )
    ranges: dict[str, tuple[Number, Number]] = key(
        "`[low, high]` for intervals and sensitivity, in place of the published ranges.", {}
    )

    @model_validator(mode="after")
    def _dead_shares(self) -> Self:
        rows: list[Any] = self.dead_shares or []
        if any(a + b > 1 for _, a, b in rows) or sorted(rows) != rows:
            raise fault("dead_shares is not usable", "Sort it by age, and keep each sum under one")
        return self


class TypeSection(CurveSection):
    """The curve of one forest type, with any rivals and parameters of its own."""

    alternatives: Rivals | None = key("Its rival curves. Default: the published rival.", None)
    parameters: ParametersSection | None = key("Keys of `[parameters]`, for this type alone.", None)

    @model_validator(mode="after")
    def _keys_of_a_type(self) -> Self:
        if self.parameters and (shared := self.parameters.given(*FOR_THE_WHOLE_STUDY)):
            raise fault(f"{shared[0]} holds for the whole study", "Move it to [parameters]")
        return self


class ProjectionSection(Section):
    """Growth from `study.year` on."""

    years: Annotated[list[Year], OneOrMore, Field(min_length=1, max_length=200)] = key(
        "The years to map and total.", [2030, 2060, 2110, 2160]
    )
    curve: CurveOrName | None = key(
        'The curve. Default: `"ipcc"` with `[forest]`; else `"mountain_ash"`, with a warning.', None
    )
    by: str | None = key("A layer of forest types that have curves of their own.", None)
    curves: dict[str, Annotated[TypeSection, short_for("name")]] = key(
        "From those types to curves; others take `curve`.", {}
    )
    alternatives: Rivals | None = key(
        "Other plausible curves, which widen the intervals. With several forest types, each goes "
        "to the type that it is most like. Default: the published rival.",
        None,
    )
    capacity: Literal["limit", "scale"] | None = key(
        "Stop growth at each cell's `[capacity]`, or scale the curve so that it levels off there. "
        'Default: `"scale"` with `site`; else neither, as in Keith et al. 2014.',
        None,
    )
    site: bool | None = key(
        "Each stand keeps its own productivity, judged by its stock and age. Default: true with "
        "`[forest]`; else false.",
        None,
    )

    @model_validator(mode="after")
    def _types_with_layer(self) -> Self:
        by_table = bool(self.curve and self.curve.is_for_each_class)
        if by_table and not self.by:
            raise fault(f"no layer gives the curve's {EACH_CLASS}", "Name the layer in by")
        if bool(self.by) != bool(self.curves or by_table):
            raise fault(
                "by and curves go together", "Name the layer in by, and its types in curves"
            )
        return self


def _add_to_one(name: str, shares: dict[str, float]) -> None:
    total = sum(shares.values())
    if abs(total - 1) > 1e-6:
        raise fault(f"the shares of {name} add up to {total:.6g}", "Make them add up to 1")
