"""The mineral soil of [soil]: its reference stock, and the factor of each land use."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landcarbon.inputs.names import fold
from landcarbon.inputs.numbers import parse_number
from landcarbon.problems import InputError, Place, suggest
from landcarbon.study.reader import StudyReader
from landcarbon.study.tier1.tables import data_file, zone_named
from landcarbon.tiling.cohorts import Cohorts
from landcarbon.tiling.tile import Tile

Z95 = 1.959964
LARGEST_FACTOR = 3  # Table 5.5's three factors multiply to 2.2 at most
MOST_T_C_HA = 1000  # in 30 cm; solid peat holds less


class SoilFactor(NamedTuple):
    """A land use's equilibrium stock, as a share of the reference stock."""

    value: float
    standard_error: float  # 0 for a user's own factor


@dataclass(frozen=True)
class Soil:
    file: str  # the study file, for messages
    layer: str | None
    default_t_c_ha: float  # NaN with a layer
    relative_error: float  # one standard error of the default; 0 with a layer
    climate: str | None  # None if the study does not say
    after_loss: SoilFactor | None  # None without [loss]

    def reference(self, tile: Tile, cohorts: Cohorts) -> NDArray:
        """Each cohort's stock under native vegetation, in t C/ha; NaN in a layer's gaps."""
        if not self.layer:
            return np.full(len(cohorts), self.default_t_c_ha)
        values = tile.read(self.layer, cohorts).astype(float)
        if (wrong := (values < 0) | (values > MOST_T_C_HA)).any():
            problem = f"{values[wrong][0]:g} cannot be the t C/ha in 30 cm of soil"
            remedy = "Convert it with the layer's scale, or add it to nodata"
            raise InputError(self.file, f"layers.{self.layer}", problem, remedy)
        return values


def read_soil(reader: StudyReader) -> Soil | None:
    """None for a study with no [soil]."""
    study, tables = reader.study, data_file("soil")
    if not (section := study.soil):
        return None
    reader.unless_broken("soil", "forest")
    zone = zone_named(study.forest.zone) if study.forest and not study.zone_layer else None
    climate = section.climate or tables["climates"].get(zone)
    stock, percent = np.nan, 0
    if section.layer:
        reader.layer(section.layer, "soil.layer", categorical=False)
    else:
        stocks = tables["reference"][_require_climate(climate, reader.file)]
        if section.type not in stocks:
            problem = f"the IPCC gives no stock for {section.type} soil in a {climate} climate"
            reader.refuse("soil.type", problem, f"Give a layer. {suggest('', stocks)}")
        stock, percent = stocks[section.type]
    after_loss = None
    if section.after_loss:
        after_loss = soil_factor(section.after_loss, climate, reader.file, "soil.after_loss")
    return Soil(str(reader.file), section.layer, stock, percent / 100 / Z95, climate, after_loss)


def soil_factor(use: str, climate: str | None, file: Place, field: str) -> SoilFactor:
    """From the name of a land use, or from a number written as text."""
    if (number := parse_number(use, "," if "," in use else ".")) is not None:
        if not 0 <= number <= LARGEST_FACTOR:
            remedy = "Give the share of the reference stock that the use keeps, such as 0.8"
            raise InputError(file, field, f"{use} is not a stock change factor", remedy)
        return SoilFactor(number, 0.0)
    tables, name = data_file("soil"), fold(use).replace(" ", "_").replace("-", "_")
    uses = [*tables["any_climate"], *tables["factors"]["tropical_wet"]]
    if name not in uses:
        raise InputError(file, field, f"'{use}' is not a known land use", suggest(name, uses))
    value, percent = (
        tables["any_climate"].get(name) or tables["factors"][_require_climate(climate, file)][name]
    )
    return SoilFactor(value, value * percent / 100 / Z95)


def _require_climate(climate: str | None, file: Place) -> str:
    if not climate:
        problem = "is needed for the IPCC's defaults, and no single forest.zone implies it"
        raise InputError(file, "soil.climate", problem, suggest("", data_file("soil")["factors"]))
    return climate
