"""The section that gives carbon by class of land cover."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from landcarbon.study.keys import (
    CarbonFraction,
    FilePath,
    OneOrMore,
    RasterKeys,
    Section,
    TableKeys,
    Whole,
    Year,
    fault,
    key,
    short_for,
)
from landcarbon.study.sample_keys import SampleOrPath


class CoverMapSection(RasterKeys):
    """The land-cover map of one year, which is its NAME. A bare path will do."""

    path: FilePath = key("The file, a folder or glob of tiles, or the URL of a COG.")


class ClassTableSection(TableKeys):
    """Carbon by class. For InVEST's pools table, a bare path will do."""

    path: FilePath = key("A table with a row for each class.")
    code: str = key("The column of the maps' codes.", "lucode")
    name: str | None = key("The column of the classes' names. Default: the first of text.", None)
    above_ground: str | None = key(
        "The column of living carbon above ground. Default: `c_above`, with `c_below`, `c_dead` "
        "and `c_soil` as the next three.",
        None,
    )
    roots: str | None = key("The column of roots.", None)
    dead: str | None = key("The column of dead wood and litter.", None)
    soil: str | None = key(
        "The column of soil carbon, which changes as soon as a class does.", None
    )
    land_use: str | None = key(
        "With `[soil]`: the column of land uses or stock change factors, as for `soil.after_loss`.",
        None,
    )
    error: str | None = key("The column of the standard error of each mean, without soil.", None)
    units: str | None = key('As for `[stock]`. Required, but `"tC/ha"` for `c_above`.', None)
    carbon_fraction: CarbonFraction = key("Of dry biomass. With `[forest]`, 0.47.", 0.5)

    @model_validator(mode="after")
    def _one_soil(self) -> Self:
        if self.soil and self.land_use:
            raise fault("soil and land_use each give the soil's carbon", "Keep one")
        return self


class LandCoverSection(Section):
    """[Maps of land cover](land-cover.md), in place of `[plots]` or `[stock]`."""

    maps: Annotated[
        dict[Year, Annotated[CoverMapSection, short_for("path")]], Field(min_length=1)
    ] = key('By year: `{ 1990 = "cover_1990.tif" }`. One must be of `study.year`.')
    table: Annotated[ClassTableSection, short_for("path")] = key("The carbon of each class.")
    forest: Annotated[list[Whole], OneOrMore] = key(
        "The classes that hold the dead wood and litter of `[forest]`, if the table has none.", []
    )
    sample: SampleOrPath | None = key("A reference sample, to correct the areas of change.", None)
