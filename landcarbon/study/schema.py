"""The study file as a whole."""

from typing import Annotated, Literal

from pydantic import Field

from landcarbon.study.capacity_keys import CapacitySection
from landcarbon.study.emission_keys import EmissionsSection, LossSection
from landcarbon.study.forest_keys import ForestSection
from landcarbon.study.future_keys import (
    GAP_CURVE,
    REMEASURED,
    EventTypeSection,
    ParametersSection,
    ProjectionSection,
    ScenarioSection,
)
from landcarbon.study.gap_keys import GapSection
from landcarbon.study.keys import (
    FORMAT_VERSION,
    Name,
    OneOrMore,
    Section,
    Whole,
    Year,
    key,
    short_for,
)
from landcarbon.study.land_cover_keys import LandCoverSection
from landcarbon.study.mapping_keys import (
    AgeSection,
    GridSection,
    HistorySection,
    LayerSection,
    ModelSection,
    PlotsSection,
    StockSection,
    ZoneSection,
)
from landcarbon.study.soil_keys import SoilSection
from landcarbon.study.tier1.tables import zone_named

MapKind = Literal[
    "current",
    "projection",
    "change",
    "difference",
    "age",
    "disturbance",
    "uncertainty",
    "applicability",
    "capacity",
    "land_cover",
    "loss",
    "layers",
]


class StudySection(Section):
    """What the study is."""

    name: str = key("Its title.")
    year: Year = key("The year of the current stock.")
    synthetic: bool = key("Label every result as made from synthetic data.", False)
    seed: Annotated[Whole, Field(ge=0, lt=2**32)] = key("Fixes all that is random.", 0)
    format_version: Whole = key("The version of this file's format.", FORMAT_VERSION)


class OutputSection(Section):
    """What to write, beyond the tables."""

    maps: Annotated[list[MapKind], OneOrMore] | None = key(
        "The kinds of map. Default: all that the study can make, but `layers`.", None
    )
    series: Annotated[list[str], OneOrMore] | None = key(
        "Zone sets to give yearly series and accounts for. Default: those of up to 100 zones.", None
    )
    intervals: bool = key("Work out intervals and the extrapolated share.", True)
    report: bool = key("Write `report.html`.", True)
    export: Annotated[list[Literal["netcdf", "xlsx"]], OneOrMore] = key(
        "Also write the stock maps as `cube.nc`, or the tables as `tables.xlsx`.", []
    )


class Study(Section):
    study: StudySection
    grid: GridSection
    forest: ForestSection | None = None
    layers: dict[Name, Annotated[LayerSection, short_for("path")]] = {}
    age: AgeSection = AgeSection.model_construct()
    history: Annotated[list[HistorySection], OneOrMore] = []
    plots: PlotsSection | None = None
    model: ModelSection | None = None
    stock: StockSection | None = None
    land_cover: LandCoverSection | None = None
    loss: LossSection | None = None
    soil: SoilSection | None = None
    emissions: EmissionsSection | None = None
    capacity: CapacitySection | None = None
    projection: ProjectionSection | None = None
    scenarios: Annotated[dict[Name, ScenarioSection], Field(max_length=50)] = {}
    parameters: ParametersSection = ParametersSection.model_construct()
    gap: GapSection | None = None
    event_types: dict[Name, EventTypeSection] = {}
    zones: dict[Name, Annotated[ZoneSection, short_for("path")]] = {}
    output: OutputSection = OutputSection.model_construct()

    @property
    def curve_names(self) -> list[str | None]:
        """Of the projection's curves, whatever their order in the file; None if unnamed."""
        if not (projection := self.projection):
            return []
        curves = [projection.curve, *(curve for _, curve in sorted(projection.curves.items()))]
        return [curve.name for curve in curves if curve]

    @property
    def has_stock(self) -> bool:
        """Whether anything is meant to give today's stock."""
        return bool(self.plots or self.stock or self.model or self.land_cover)

    @property
    def needs_stock(self) -> bool:
        """Only the area of [loss] can be counted without one."""
        return not self.loss or self.is_projected or bool(self.given("age", "history", "capacity"))

    @property
    def is_projected(self) -> bool:
        """Whether growth is needed: by [projection], by scenarios, or to infer ages."""
        return bool(self.projection or self.scenarios or self.age.default == "infer")

    @property
    def keeps_site(self) -> bool:
        """Whether each stand's curve is scaled to its own productivity."""
        return bool(self.projection and self.projection.site)

    @property
    def infers_ages(self) -> bool:
        """Whether a stand with no age takes the one at which its curve reaches its stock."""
        needs_none = bool(self.forest and self.is_projected) or REMEASURED in self.curve_names
        return self.age.default == "infer" or (needs_none and self.age.default is None)

    @property
    def capacity_rule(self) -> Literal["limit", "scale"] | None:
        """How growth is tied to [capacity], which is a better guide to a site than its stock."""
        rule = self.projection.capacity if self.projection else None
        return rule or ("scale" if self.capacity and self.keeps_site else None)

    @property
    def uses_gap_model(self) -> bool:
        return GAP_CURVE in self.curve_names

    @property
    def zone_layer(self) -> str | None:
        """The layer that gives the ecological zones of [forest], if one does."""
        if not self.forest:
            return None
        if not isinstance(zone := self.forest.zone, str):
            return zone.layer
        return zone if zone in self.layers and not zone_named(zone) else None

    @property
    def age_layer(self) -> str | None:
        return self.age.layer or ("age" if "age" in self.layers else None)
