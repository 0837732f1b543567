"""The sections that say what the forest is like today."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from landcarbon.forest.growth import OLDEST_YEARS, Pools
from landcarbon.study import field_keys as sheets
from landcarbon.study.keys import (
    CarbonFraction,
    Classes,
    Crs,
    FilePath,
    Number,
    OneOrMore,
    Polygons,
    PolygonsOrPath,
    Positive,
    RasterFile,
    RasterKeys,
    Section,
    TableKeys,
    VectorKeys,
    Whole,
    Year,
    fault,
    key,
    short_for,
)

Method = Literal["linear", "forest", "boosting"]
Derivation = Literal[
    "slope",
    "aspect",
    "northness",
    "eastness",
    "tpi",
    "topographic_position",
    "water_availability",
    "water_availability_positive",
    "soil_carbon",
    "gpp",
    "radiation",
    "wetness",
    "npp",
]


class Mask(Section):
    """Only cells of these classes are mapped and counted."""

    layer: str = key("A layer of classes.")
    values: Classes = key("The classes that are forest.")


class GridSection(Section):
    """The cells that everything is brought onto."""

    region: PolygonsOrPath | None = key("Polygons that bound the study.", None)
    like: Annotated[RasterFile, short_for("path")] | None = key(
        "A raster whose grid is taken as it is. `region` may still bound the study.", None
    )
    crs: Crs | None = key("Default: equal-area, centred on the region.", None)
    resolution: Positive = key("The side of a cell in metres, in any CRS.", 250)
    mask: Mask | None = key("Which cells are forest. Default: all.", None)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if not (self.region or self.like):
            raise fault(
                "nothing says where the grid is", "Give region (polygons) or like (a raster)"
            )
        if self.like and (extra := self.given("crs", "resolution")):
            raise fault(f"like fixes the grid, so {extra[0]} has no effect", "Remove one of them")
        return self


class LayerSection(RasterKeys, VectorKeys):
    """A raster, a polygon attribute or a derived layer. A bare path will do for a raster."""

    path: FilePath | None = key("The file, a folder or glob of tiles, or the URL of a COG.", None)
    kind: Literal["continuous", "categorical", "angle"] | None = key(
        "Default: continuous, but categorical for masks, forest types and text. Angles: degrees.",
        None,
    )
    resampling: Literal["bilinear", "average", "nearest", "mode"] | None = key(
        "Default: mode for classes; else average if finer than the grid, bilinear if not.", None
    )
    column: str | None = key("The attribute of a polygon file.", None)
    derive: Derivation | None = key("What to work out from other layers.", None)
    sources: Annotated[list[str], OneOrMore] = key(
        "The layers to derive it from, in order. Terrain: elevation. Water: rain, radiation. "
        "Soil carbon: depth, bulk density, concentration, for each horizon. GPP: NDVI, radiation. "
        "NPP: GPP; or elevation, wetness. Radiation and NPP from terrain may end with radiation "
        "on level ground.",
        [],
        alias="from",
    )
    options: dict[str, Any] = key("Units and assumptions: see docs/derived-layers.md.", {})

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.path) == bool(self.derive):
            raise fault("a layer comes from a file or from other layers", "Give path or derive")
        of_derived = {"derive", "sources", "options"}
        stray = self.model_fields_set - of_derived if self.derive else self.given(*of_derived)
        if stray:
            names = ", ".join(sorted(stray)).replace("sources", "from")
            raise fault(
                f"{names} cannot go with {'derive' if self.derive else 'path'}", "Remove it"
            )
        if self.kind == "categorical" and self.resampling in ("bilinear", "average"):
            raise fault("class codes cannot be blended", 'Use resampling = "mode" or "nearest"')
        return self


def _age_or_infer(value: Any) -> Any:
    number = isinstance(value, int | float) and not isinstance(value, bool)
    if value != "infer" and not (number and 0 <= value <= OLDEST_YEARS):
        raise fault(f"{value!r} is not an age", f'Give years from 0 to {OLDEST_YEARS}, or "infer"')
    return value


class AgeSection(Section):
    """Stand age in `study.year`, where history has no stand-replacing event."""

    layer: str | None = key("A layer of ages in years. Default: the layer named `age`.", None)
    default: Annotated[float | Literal["infer"], BeforeValidator(_age_or_infer)] | None = key(
        'The age where the layer has none. `"infer"` inverts the growth curve, and is the '
        "default with `[forest]`.",
        None,
    )


class EventKeys(VectorKeys):
    """What happened, and when."""

    type: str | None = key("The event type of every feature.", None)
    type_column: str | None = key("The column that holds each feature's type.", None)
    types: dict[str, str] = key('From the file\'s codes to event types, or to `"ignore"`.', {})
    year: Year | None = key("The year of every feature, or of those with a blank date.", None)
    year_column: str | None = key("The column that holds each feature's year or date.", None)
    year_from_name: bool = key(
        "Take each file's year from its name, as in `fires_2009.shp`.", False
    )

    @model_validator(mode="after")
    def _one_source_of_years(self) -> Self:
        if self.year_from_name and (self.year or self.year_column):
            raise fault("year_from_name dates every event", "Remove it, or year and year_column")
        return self


class HistorySection(EventKeys, RasterKeys):
    """Events up to `study.year`, which the current stock already reflects."""

    path: FilePath = key(
        "Polygons, or a raster: of years (with `type`), of codes (with `year` and `types`), "
        "or of positive cells (with `year` and `type`)."
    )


class CarbonKeys(Section):
    """What carbon values mean."""

    units: str | None = key(
        'Required. Carbon: `"tC/ha"`, `"kgC/ha"`, `"kgC/m2"`, `"lbC/acre"`. Dry biomass: '
        '`"t/ha"`, `"kg/ha"`, `"kg/m2"`, `"lb/acre"`. `Mg` may stand for `t`. '
        'Also `"tCO2e/ha"`, and for a raster `"tC/pixel"`; see [units](rasters.md#units).',
        None,
    )
    pools: Pools = key(
        "Living above ground; living with roots; or total, with dead wood and litter.", "total"
    )
    carbon_fraction: CarbonFraction = key("Of dry biomass. With `[forest]`, 0.47.", 0.5)


class DesignSection(TableKeys):
    """A table that holds the columns of `weight` and `stratum`, where the plots' own does not."""

    path: FilePath = key("The table. A plot that it does not list is not in the sample.")
    plot: str = key("Its column that holds `plots.id`.")
    where: dict[str, Classes] = key("Keep only these rows, such as one evaluation.", {})


class PlotsSection(CarbonKeys, VectorKeys, TableKeys):
    """Field plots to fit the model to."""

    path: FilePath = key("A table, or a file of points.")
    x: str | None = key("The column of eastings or longitudes, in a table.", None)
    y: str | None = key("The column of northings or latitudes, in a table.", None)
    carbon: str | None = key(
        "The column of carbon or biomass per area. With `trees`, it serves plots that have none, "
        "and neither it nor `units` is required.",
        None,
    )
    columns: dict[str, str] = key(
        'Predictors measured at the plot: `{ age = "STDAGE" }`. A blank takes the mapped value.', {}
    )
    id: str | None = key(
        "The column that names each plot. Rows of one name are one site, and with `year_column` "
        "they are its [visits](remeasured.md).",
        None,
    )
    site: Annotated[list[str], OneOrMore] = key(
        'The columns that name a site, where each visit has its own id: `["COUNTYCD", "PLOT"]`.', []
    )
    cluster: str | None = key("The column that names clusters, kept whole in validation.", None)
    year_column: str | None = key(
        "The year of measurement. The stock takes each site's visit nearest to `study.year`.", None
    )
    disturbed: dict[str, Classes] = key(
        "Values, in any of these columns, that mark a harvest or fire since the visit before: "
        "`{ TRTCD1 = [10] }`.",
        {},
    )
    basal_area: str | None = key("The column of basal area in m²/ha, to check carbon by.", None)
    probability_sample: bool = key(
        "Whether every place had the same chance of a plot. It adds the "
        "[design-based and model-assisted totals](inventories.md), as `weight` and `stratum` do.",
        False,
    )
    weight: str | None = key("The column of the area that each plot stands for, in any unit.", None)
    stratum: str | None = key("The column of the strata that the plots were drawn within.", None)
    design: DesignSection | None = key("Another table that holds those two columns.", None)
    trees: sheets.TreesSection | None = key("A tree list to work carbon out from.", None)
    debris: sheets.DebrisSection | None = key("Transects of fallen wood.", None)
    stumps: sheets.StumpsSection | None = key("Stumps.", None)
    litter: sheets.LitterSection | None = key("Quadrats or depths of litter.", None)
    conditions: sheets.ConditionsSection | None = key("A table of the parts of each plot.", None)
    errors: sheets.ErrorsSection | None = key("Sizes of measurement and equation error.", None)
    summary: sheets.SummarySection | None = key("Age and diameter classes.", None)

    @model_validator(mode="after")
    def _visits_have_years(self) -> Self:
        if not self.year_column and (stray := self.given("site", "disturbed")):
            raise fault(f"{stray[0]} is for dated visits", "Add year_column, or remove it")
        return self

    @model_validator(mode="after")
    def _design_has_columns(self) -> Self:
        if self.design and not (self.id and (self.weight or self.stratum)):
            raise fault(
                "design needs id, and weight or stratum", "Name those columns, or remove it"
            )
        return self

    @property
    def is_probability_sample(self) -> bool:
        """Weights and strata imply one, unless the study says that it is none."""
        implied = bool(self.weight or self.stratum)
        return self.probability_sample if self.given("probability_sample") else implied


def _yes_no_or_auto(value: Any) -> Any:
    if value != "auto" and not isinstance(value, bool):
        raise fault(f"{value!r} is not a choice", 'Give "auto", or true or false without quotes')
    return value


class ModelSection(Section):
    """The regression from layers to carbon."""

    method: Method = key("The kind of model.", "linear")
    predictors: Annotated[list[str], OneOrMore] | None = key(
        "Layers, and any of `age`, `last_disturbance`, `second_last_disturbance`, "
        "`time_since_last`, `time_since_second_last`. Default: every layer.",
        None,
    )
    link: Literal["auto", "log", "identity"] = key(
        "Whether a linear model's effects multiply or add. Auto takes the better fit.", "auto"
    )
    stratify: str | None = key("A categorical predictor: one linear model for each class.", None)
    select: bool = key("Drop predictors that do not improve a linear model.", False)
    kriging: Annotated[bool | Literal["auto"], BeforeValidator(_yes_no_or_auto)] = key(
        "Whether to [krige](kriging.md) the residuals. Auto does if it helps held-out plots.",
        "auto",
    )
    compare: Annotated[list[Method], OneOrMore] = key("More methods to validate beside it.", [])
    folds: Annotated[Whole, Field(ge=2, le=50)] = key("Folds of cross-validation.", 5)
    block_km: Positive | None = key("The side of a spatial block. Default: from the data.", None)
    path: FilePath | None = key("A saved `model.json` to apply, in place of `[plots]`.", None)

    @model_validator(mode="after")
    def _fitted_or_saved(self) -> Self:
        if self.path and (extra := sorted(self.model_fields_set - {"path", "kriging"})):
            raise fault(f"a saved model is used as it is, so {extra[0]} has no effect", "Remove it")
        linear = "linear" in (self.method, *self.compare)
        if not linear and (self.stratify or self.select or self.link != "auto"):
            raise fault("link, stratify and select are for the linear method", "Remove them")
        return self


class StockSection(CarbonKeys):
    """An existing map to start from, in place of `[plots]` and `[model]`."""

    layer: str = key("The layer of carbon or biomass.")
    error: str | None = key("A layer of standard errors, in the same units.", None)
    error_range_km: Annotated[Number, Field(ge=0)] | None = key(
        "The distance at which the errors' correlation falls to 5%.", None
    )

    @model_validator(mode="after")
    def _error_with_range(self) -> Self:
        if (self.error is None) != (self.error_range_km is None):
            raise fault("an interval needs both error and error_range_km", "Give both, or neither")
        return self


class ZoneSection(Polygons):
    """A set of zones to total by. Polygons with one name are one zone, as is a raster's code."""

    name: str | None = key("The column of names. Default: `name`, or else feature numbers.", None)
