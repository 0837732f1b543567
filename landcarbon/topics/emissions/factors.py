"""Emission factors: what turns a loss of mapped carbon into all pools and gases."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.growth import Pools
from landcarbon.problems import InputError
from landcarbon.study.parameters import OWN, Parameters
from landcarbon.study.reader import StudyReader
from landcarbon.study.tier1.defaults import ZoneDefaults, carbon_fraction, fire_of
from landcarbon.study.tier1.growth import mature_stock
from landcarbon.study.tier1.tables import PLOTS_IN_A_LANDSCAPE, Figure, data_file
from landcarbon.tiling.cohorts import Cohorts
from landcarbon.tiling.tile import Tile
from landcarbon.topics.ecological_zones import EcologicalZones

UNITS = {
    "root_shoot": "ratio",
    "dead_wood": "t C/ha",
    "litter": "t C/ha",
    "dead_share": "share of a total stock",
    "combustion": "share of fuel",
    "ch4": "g/kg of dry matter burnt",
    "n2o": "g/kg of dry matter burnt",
}


class Factor(NamedTuple):
    """A factor, with 95% limits for its mean over the study's forest."""

    value: float
    lower: float
    upper: float
    source: str

    @classmethod
    def exact(cls, value: float, source: str) -> "Factor":
        return cls(value, value, value, source)

    @classmethod
    def of(cls, figure: Figure, most: float = np.inf) -> "Factor":
        """A table's SD or range is the spread among plots, which a mean of many has less of."""
        narrowed = figure
        if figure.kind == "range":
            ends = figure.value + (np.array(figure.size) - figure.value) / PLOTS_IN_A_LANDSCAPE**0.5
            narrowed = figure._replace(size=tuple(ends))
        lower, upper = (figure.value * narrowed.likely_factors).tolist()
        return cls(figure.value, lower, min(upper, most), figure.cited)


@dataclass(frozen=True, eq=False)
class EmissionFactors:
    """Without [forest] nothing is added to the stock, and there is one ecological zone."""

    file: str  # the study file, for messages
    pools: Pools | None  # those that the stock holds; None if the study does not say
    by_zone: list[dict[str, Factor]]  # for each ecological zone, by the names of UNITS
    zones: EcologicalZones | None
    burnt: float  # the share of cleared ground
    gwp: str
    splits_stock: bool = True  # False where a split by factors would contradict the user's pools

    @property
    def zone_count(self) -> int:
        return len(self.by_zone)

    @property
    def warming_potentials(self) -> Mapping[str, float]:
        return data_file("general")["warming_potentials"][self.gwp]

    @property
    def have_errors(self) -> bool:
        """Whether any uncertain factor adds to the stock. One that only splits it does not."""
        return bool(self.zones and (self.pools != "total" or self.burnt))

    def counted(self) -> list[str]:
        """Sentences on which pools and gases are counted."""
        pools = {
            None: "The pools that the stock holds are counted, and no others.",
            "above_ground": "Above-ground carbon is counted, but not roots, dead wood or litter.",
            "living": "Living trees and their roots are counted, but not dead wood or litter.",
            "total": "Trees, roots, dead wood and litter are counted, as the stock holds them.",
        }[self.pools]
        if self.pools == "above_ground" and "root_shoot" in self.by_zone[0]:
            pools = "Roots are added to above-ground carbon, but not dead wood or litter."
        if self.zones and self.pools != "total":
            added = "Roots, dead wood" if self.pools == "above_ground" else "Dead wood"
            pools = f"{added} and litter are added to the stock by emission factors."
        gases = "No gases from burning are counted."
        if self.burnt:
            gases = (
                f"Burning on {self.burnt:.0%} of the ground adds CH₄ and N₂O, "
                f"at the 100-year warming potentials of {self.gwp}."
            )
        return [pools, gases, "Peat is not counted."]

    def zone_of(self, tile: Tile, cohorts: Cohorts) -> NDArray:
        """The number of each cohort's ecological zone."""
        if not (self.zones and self.zones.layer):
            return np.zeros(len(cohorts), np.int32)
        zones, classes = self.zones, tile.read(self.zones.layer, cohorts)
        numbers = np.full(len(cohorts), -1 if zones.rest is None else zones.rest, np.int32)
        for code, number in zones.choices.items():
            numbers[classes == code] = number
        if (numbers < 0).any():
            code, layer = classes[numbers < 0][0], tile.layers[self.zones.layer]
            which = "no class" if np.isnan(code) else f"class {layer.label(code)}"
            problem = f"there is no ecological zone for forest with {which} in '{zones.layer}'"
            raise InputError(self.file, "forest.zone", problem, zones.remedy)
        return numbers

    def values(self) -> dict[str, NDArray]:
        """Each factor's value in each ecological zone. One that does not apply is 0."""
        return {name: self.limits(name)[0] for name in UNITS}

    def limits(self, name: str) -> NDArray:
        """(value, lower, upper) × ecological zones."""
        return np.array([zone[name][:3] if name in zone else (0, 0, 0) for zone in self.by_zone]).T

    def record(self) -> dict[str, Any]:
        """For run.json."""
        names = [zone.name for zone in self.zones.defaults] if self.zones else ["all"]
        factors = {
            zone: {name: one._asdict() | {"units": UNITS[name]} for name, one in factors.items()}
            for zone, factors in zip(names, self.by_zone, strict=True)
        }
        gwp = {"set": self.gwp, "years": 100, **self.warming_potentials}
        return {"stock_pools": self.pools, "factors": factors, "burnt": self.burnt} | (
            {"warming_potentials": gwp} if self.burnt else {}
        )


def read_factors(
    reader: StudyReader, zones: EcologicalZones | None, parameters: Parameters, pools: Pools | None
) -> EmissionFactors:
    """The factors for a stock that holds `pools`. Notes say what is not counted."""
    study, section = reader.study, reader.study.emissions
    if section and not zones:
        reader.unless_broken("forest")
        if study.forest:
            reader.give_up()
        remedy = "Add [forest], with the zone and continent"
        reader.refuse("emissions", "what burning emits depends on the kind of forest", remedy)
    burnt, gwp = (section.burnt, section.gwp) if section else (0, "AR5")
    own_roots = study.parameters.root_shoot
    by_zone: list[dict[str, Factor]] = [{}]
    if zones:
        pools = pools or "total"
        by_zone = [_zone_factors(zone, pools, bool(burnt)) for zone in zones.defaults]
    if own_roots is not None and (zones or pools):
        by_zone = [zone | {"root_shoot": Factor.exact(own_roots, OWN)} for zone in by_zone]
    elif pools == "living" and not zones:
        ratio, source = parameters.values["root_shoot"], parameters.sources["root_shoot"]
        by_zone = [{"root_shoot": Factor.exact(ratio, source)}]
        fact = f"{ratio:g} splits the stock into its two columns, and does not change the emission"
        if not study.land_cover:
            reader.findings.note(reader.file, "parameters.root_shoot", fact)
    fact = "peat is not counted, though drained or burnt peat can emit more than its forest"
    if zones and not burnt:
        fact += "; nor are gases from burning, for which give emissions.burnt"
    elif not zones and pools != "total":
        fact = f"[forest] would add the pools that the stock lacks; {fact}"
    reader.findings.note(reader.file, "emissions", fact)
    return EmissionFactors(str(reader.file), pools, by_zone, zones, burnt, gwp)


def _zone_factors(zone: ZoneDefaults, pools: Pools, burns: bool) -> dict[str, Factor]:
    roots, wood, litter = (zone.figures[name]["all"] for name in ("roots", "dead_wood", "litter"))
    factors = {"root_shoot": Factor.of(roots)}
    if pools == "total":
        living = mature_stock(zone.figures["stock"]).value * carbon_fraction() * (1 + roots.value)
        dead = wood.value + litter.value
        source = "IPCC 2019, Tables 2.2, 4.4 and 4.7: the share in the zone's mature forest"
        factors["dead_share"] = Factor.exact(dead / (dead + living), source)
    else:
        factors |= {"dead_wood": Factor.of(wood), "litter": Factor.of(litter)}
    if burns:
        fire = fire_of(zone.zone, zone.continent)["severe"]
        share = Figure.read(fire["share"], f"IPCC 2019, Table 2.6, {fire['of']}")
        factors["combustion"] = Factor.of(share, most=1)
        forest = "tropical forest" if zone.zone.startswith("tropical") else "extra-tropical forest"
        for gas, entry in data_file("general")["gases"][forest].items():
            factors[gas] = Factor.of(Figure.read(entry, f"IPCC 2019, Table 2.5, {forest}"))
    return factors
