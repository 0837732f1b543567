"""The keys of a reference sample, by which mapped areas are corrected."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from landcarbon.study.keys import FilePath, OneOrMore, TableKeys, fault, key, short_for

Columns = Annotated[list[str], OneOrMore, Field(min_length=1)]


class SampleSection(TableKeys):
    """A random sample of places at which the truth was checked. A bare path will do."""

    path: FilePath = key("A table with a row for each place.")
    map: Columns = key(
        "The column of what the map says. For land cover, two: the earlier class and the later.",
        ["map"],
    )
    reference: Columns = key("The same, of what was really there.", ["reference"])
    count: str | None = key("The column of the number of places, if a row stands for many.", None)
    stratum: str | None = key("The column of strata. Default: the map's classes.", None)
    stratum_size: str | None = key("The column of each stratum's size, in any unit of area.", None)

    @model_validator(mode="after")
    def _columns_agree(self) -> Self:
        if len(self.map) != len(self.reference):
            raise fault("map and reference name different numbers of columns", "Give both alike")
        if self.stratum and not self.stratum_size:
            raise fault("strata of your own need their sizes", "Add stratum_size")
        return self


SampleOrPath = Annotated[SampleSection, short_for("path")]
