"""Reading and checking [land_cover]."""

from dataclasses import replace

import numpy as np

from landcarbon.geo.layers import RasterLayer
from landcarbon.geo.pixel_pieces import PixelPieces
from landcarbon.geo.rasters.raster import Raster
from landcarbon.geo.rasters.resample import Resampler
from landcarbon.problems import InputError, some
from landcarbon.study.land_cover_keys import CoverMapSection, LandCoverSection
from landcarbon.study.parameters import Parameters
from landcarbon.study.reader import StudyReader
from landcarbon.study.reference_sample import ReferenceSample, read_sample
from landcarbon.tiling.zones import Zones
from landcarbon.topics.ecological_zones import EcologicalZones
from landcarbon.topics.emissions.factors import EmissionFactors, read_factors
from landcarbon.topics.land_cover.classes import FIELD, Classes, read_classes
from landcarbon.topics.land_cover.inputs import LandCover, SoilByClass
from landcarbon.topics.land_cover.sample import sampled_classes
from landcarbon.topics.soil import read_soil, soil_factor
from landcarbon.topics.stock.inputs import MappedStock
from landcarbon.topics.stock.prepare import CheckedStock


def read_land_cover(
    reader: StudyReader,
    zones: Zones | None,
    ecological_zones: EcologicalZones | None,
    parameters: Parameters,
) -> LandCover | None:
    """None for a study with no [land_cover]. Also adds the layer of today's stock."""
    study = reader.study
    _refuse_idle_sections(reader)
    if not (section := study.land_cover):
        return None
    reader.unless_broken("land_cover")
    years = sorted(section.maps)
    reader.attempt(_check_years, section)
    rasters = [reader.attempt(_open_map, year, section.maps[year]) for year in years]
    classes = read_classes(reader, section.table)
    factors = None
    if len(years) > 1:
        factors = reader.attempt(_read_factors, section, classes, ecological_zones, parameters)
    soil = None if study.loss else reader.attempt(_read_soil, classes)
    sample = reader.attempt(_read_sample, section, classes)
    if not (zones and all(rasters) and study.study.year in years):
        reader.give_up()
    grid = reader.study_area.grid
    maps = [Resampler(raster, grid, None, True, False) for raster in rasters if raster]
    mask = reader.layers.get(study.grid.mask.layer) if study.grid.mask else None
    masks = [mask.resampler] if isinstance(mask, RasterLayer) else []
    polygons = {one.name: (one.shapes, one.crs) for one in zones.sets if one.outlines}
    cover = LandCover(
        file=str(reader.file),
        years=years,
        study_year=study.study.year,
        stock_layer=_add_stock_layer(reader, maps[years.index(study.study.year)].raster, classes),
        pieces=PixelPieces(grid, maps + masks, polygons),
        zone_sets=[one.name for one in zones.sets[1:]],
        classes=classes,
        is_forest=np.isin(classes.codes, section.forest),
        factors=factors,
        soil=soil,
        sample=sample,
        intervals=study.output.intervals,
    )
    _report_limits(reader, cover)
    return cover


def _report_limits(reader: StudyReader, cover: LandCover) -> None:
    study, findings = reader.study, reader.findings
    if cover.soil and not cover.factors:  # whose note says so otherwise
        findings.note(reader.file, "soil", "is mineral soil alone, and peat is not counted")
    if cover.factors and not cover.sample:
        fact = "is not given, so areas are as mapped and the area's error is not counted"
        findings.note(reader.file, "land_cover.sample", fact)
    if cover.errors_counted and "stock" not in cover.errors_counted:
        problem = "the classes' error is not counted, so the intervals of emissions are too narrow"
        findings.warn(reader.file, f"{FIELD}.error", problem, "Give a column of standard errors")
    if study.is_projected and not study.grid.mask:
        problem = "there is none, so every class of land cover grows as forest, even water"
        remedy = "Add the map as a layer, and mask its forest classes in a study of their own"
        findings.warn(reader.file, "grid.mask", problem, remedy)


def with_land_cover(stock: CheckedStock, cover: LandCover | None) -> CheckedStock:
    """Make the map of the study year the source of today's stock."""
    if not cover:
        return stock
    source = MappedStock(cover.stock_layer, cover.classes.path, 1.0)
    return replace(stock, source=source, pools=cover.classes.pools)


def _refuse_idle_sections(reader: StudyReader) -> None:
    study = reader.study
    if study.land_cover or study.loss or {"land_cover", "loss"} & reader.broken:
        return
    for name in study.given("soil", "emissions"):
        problem = "has no effect without [loss] or [land_cover]"
        reader.findings.error(reader.file, name, problem, "Remove it")


def _check_years(reader: StudyReader, section: LandCoverSection) -> None:
    study = reader.study
    if study.loss and len(section.maps) > 1:
        problem = "[loss] and [land_cover] would each count the same clearing"
        reader.refuse("land_cover", problem, "Keep only the map of study.year, or run two studies")
    if study.loss:
        reader.refuse_keys(section.table, FIELD, {"land_use"}, "[loss], which has soil.after_loss")
    if study.study.year not in section.maps:
        problem = f"is {study.study.year}, but no land-cover map is of that year"
        reader.refuse("study.year", problem, f"Choose from: {some(sorted(section.maps), 40)}")
    if len(section.maps) == 1:
        reader.refuse_keys(section, "land_cover", {"sample", "forest"}, "a single map")
        if study.emissions and not study.loss:
            reader.refuse("emissions", "has no effect on a single map", "Add a map, or remove it")


def _open_map(reader: StudyReader, year: int, section: CoverMapSection) -> Raster:
    return reader.raster(section, f"land_cover.maps.{year}", categorical=True)


def _add_stock_layer(reader: StudyReader, raster: Raster, classes: Classes) -> str:
    name, area = f"land_cover_{reader.study.study.year}", reader.study_area
    while name in reader.study.layers:
        name += "_stock"
    carbon = raster.reclassified(classes.codes, classes.stock_t_c_ha, "t C/ha")
    resampler = Resampler(carbon, area.grid, "average", False, False, area.region)
    reader.layers[name] = RasterLayer(resampler, False)
    reader.used_layers.add(name)
    return name


def _read_factors(
    reader: StudyReader,
    section: LandCoverSection,
    classes: Classes,
    zones: EcologicalZones | None,
    parameters: Parameters,
) -> EmissionFactors:
    """Only those for pools that the table lacks."""
    has_dead = "dead" in classes.t_c_ha
    if has_dead or not reader.study.forest:
        what = "a table with dead carbon" if has_dead else "a study without [forest]"
        reader.refuse_keys(section, "land_cover", {"forest"}, what)
    elif not section.forest:
        fact = "is not given, so dead wood and litter are not counted. List the forest classes"
        reader.findings.note(reader.file, "land_cover.forest", fact)
    if absent := sorted(set(section.forest) - set(classes.codes.tolist())):
        problem = f"the table has no class {some(absent)}"
        reader.refuse("land_cover.forest", problem, "Give codes that it has")
    factors = read_factors(reader, zones, parameters, "total" if has_dead else "above_ground")
    unused = {"dead_share"} | ({"root_shoot"} if "roots" in classes.t_c_ha else set())
    unused |= set() if section.forest else {"dead_wood", "litter"}
    by_zone = [{k: one for k, one in zone.items() if k not in unused} for zone in factors.by_zone]
    return replace(factors, pools="above_ground", by_zone=by_zone)


def _read_soil(reader: StudyReader, classes: Classes) -> SoilByClass | None:
    field, section = f"{FIELD}.land_use", reader.study.soil
    if classes.land_uses is None:
        if section:
            remedy = 'Name a column that holds "forest", "cropland" and the like'
            reader.refuse(field, "[soil] needs the land use of each class", remedy)
        return None
    if not (soil := read_soil(reader)) or not section:
        reader.unless_broken("soil")
        reader.refuse(field, "has no effect without [soil]", "Add [soil], with its type or layer")
    reader.refuse_keys(section, "soil", {"after_loss"}, "land cover")
    of_class = [soil_factor(use, soil.climate, classes.path, field) for use in classes.land_uses]
    uncertain = [use for use in dict.fromkeys(of_class) if use.standard_error]
    errors = [[one.standard_error * (one == use) for one in of_class] for use in uncertain]
    factors = np.array([one.value for one in of_class], float)
    return SoilByClass(soil, factors, np.reshape(errors, (-1, len(classes))))


def _read_sample(
    reader: StudyReader, section: LandCoverSection, classes: Classes
) -> ReferenceSample | None:
    keys, field, count = section.sample, "land_cover.sample", len(section.maps)
    if not keys or count == 1:
        return None
    if len(keys.map) != count:
        problem = f"there are {count} maps, and the sample needs a column for each"
        remedy = 'List them by year, as in map = ["map_2000", "map_2010"], and so for reference'
        reader.refuse(f"{field}.map", problem, remedy)
    if count > 2 and not keys.stratum_size:
        problem = "is needed with more than two maps"
        raise InputError(reader.file, f"{field}.stratum_size", problem, "Name its column")
    sample = read_sample(reader, keys, field)
    for name in ("map", "reference"):
        sampled_classes(sample, classes, name)
    return sample
