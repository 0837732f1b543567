"""The sections on observed forest loss, and on what cleared forest emits."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from landcarbon.study.keys import (
    Classes,
    Crs,
    FilePath,
    Fill,
    Number,
    OneOrMore,
    Section,
    Share,
    Whole,
    fault,
    key,
    short_for,
)
from landcarbon.study.sample_keys import SampleSection

EARLIEST_LOSS, LATEST_LOSS = 1900, 2100


def _in_order(years: tuple[int, int]) -> tuple[int, int]:
    if years[0] > years[1]:
        raise fault(f"{years[0]} is after {years[1]}", "Give the first year, then the last")
    return years


def _one_or_two(value: Any) -> Any:
    return (value, value) if isinstance(value, int) else value


LossYear = Annotated[Whole, Field(ge=EARLIEST_LOSS, le=LATEST_LOSS)]
Span = Annotated[tuple[LossYear, LossYear], BeforeValidator(_one_or_two), AfterValidator(_in_order)]


class CanopySection(Section):
    """Loss counts only where the canopy was dense enough to be forest."""

    layer: str = key("A layer of canopy cover in per cent, from before the loss.")
    over: Annotated[Number, Field(ge=0, lt=100)] = key("Cover must be more than this.")


class LossSampleSection(SampleSection):
    """A random sample of places at which the loss was checked. A bare path will do."""

    lost: Classes | None = key(
        'The classes that are loss. Default: `"loss"`, against `"no loss"`; or 1, against 0; or '
        "years, or the map's own values.",
        None,
    )


class LossSection(Section):
    """[Observed forest loss](loss.md). `study.year` is the year of the stock before it."""

    path: FilePath = key(
        "A raster of the year of loss, or a folder or glob of tiles. 0 is no loss."
    )
    offset: Whole = key("Is added to a value to give its year: 2000 for Hansen's maps.", 0)
    periods: Annotated[dict[Annotated[int, Field(gt=0)], Span], Field(min_length=1)] | None = key(
        "For a map coded by period, each value's first and last year: `{ 1 = [2001, 2010] }`. "
        "Other values are no loss.",
        None,
    )
    years: Span | None = key(
        "The first and last year to count. Default: all that the map has after `study.year`.", None
    )
    canopy: CanopySection | None = key("A threshold of canopy cover.", None)
    sample: Annotated[LossSampleSection, short_for("path")] | None = key(
        "A reference sample, which corrects the area and gives its error.", None
    )
    band: Annotated[Whole, Field(ge=1)] | None = key("The band, from 1, if it has several.", None)
    variable: str | None = key("The variable of a NetCDF file.", None)
    nodata: Annotated[list[Fill], OneOrMore] = key("More values that mean not observed.", [])
    crs: Crs | None = key("The CRS, if the file has none or a wrong one.", None)

    @model_validator(mode="after")
    def _one_coding(self) -> Self:
        if self.periods and self.given("offset"):
            raise fault("periods gives the years, so offset has no effect", "Remove one of them")
        for earlier, later in pairwise(sorted(set((self.periods or {}).values()))):
            if later[0] <= earlier[1]:
                remedy = "Loss between maps of 2000 and 2010 is that of the years [2001, 2010]"
                raise fault(f"{later[0]} is in two periods", remedy)
        return self


class EmissionsSection(Section):
    """Gases from burning, for `[loss]` and `[land_cover]`. It needs `[forest]`."""

    burnt: Share = key("The share of cleared ground that is burnt, which adds CH₄ and N₂O.")
    gwp: Literal["SAR", "AR4", "AR5", "AR6"] = key(
        "The IPCC report whose 100-year warming potentials are used.", "AR5"
    )
