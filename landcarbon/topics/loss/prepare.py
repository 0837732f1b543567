"""Reading and checking [loss]."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from landcarbon.geo.area import CellAreas
from landcarbon.geo.grid import Grid
from landcarbon.geo.layers import RasterLayer
from landcarbon.geo.mesh import Reprojection
from landcarbon.geo.rasters.placement import lattice_offset, nearest_turn, pixels_per_cell
from landcarbon.geo.rasters.raster import Raster
from landcarbon.geo.rasters.resample import Resampler
from landcarbon.geo.vectors.overlay import Outlines
from landcarbon.geo.vectors.projection import project_polygons
from landcarbon.problems import InputError, some
from landcarbon.study.emission_keys import EARLIEST_LOSS, CanopySection, LossSection
from landcarbon.study.keys import RasterKeys
from landcarbon.study.mapping_keys import LayerSection
from landcarbon.study.parameters import Parameters
from landcarbon.study.reader import StudyReader
from landcarbon.study.tier1.defaults import carbon_fraction
from landcarbon.tiling.zones import Zones
from landcarbon.topics.ecological_zones import EcologicalZones
from landcarbon.topics.emissions.factors import EmissionFactors, Factor, read_factors
from landcarbon.topics.loss.coding import Coding
from landcarbon.topics.loss.inputs import DefaultStock, Lattice, Loss
from landcarbon.topics.loss.loss_map import AlignedCanopy, LossMap
from landcarbon.topics.loss.sample import LossSample, read_loss_sample
from landcarbon.topics.region.inputs import Mask
from landcarbon.topics.soil import read_soil
from landcarbon.topics.stock.inputs import MappedStock
from landcarbon.topics.stock.prepare import CheckedStock

HANSEN_NAME = re.compile(r"GFC[-_]?(20\d\d)")  # with the last year that the tile covers
OTHER_HANSEN_LAYER = re.compile(r"GFC[-_]?20\d\d[-_v.\d]*_(treecover2000|gain|datamask)_\w+\.tif$")


class CheckedLoss(NamedTuple):
    loss: Loss
    sample: LossSample | None  # which tiles do not need


def read_loss(
    reader: StudyReader,
    zones: Zones | None,
    mask: Mask | None,
    stock: CheckedStock,
    ecological_zones: EcologicalZones | None,
    parameters: Parameters,
) -> CheckedLoss | None:
    """None for a study with no [loss]."""
    study = reader.study
    if not (section := study.loss):
        return None
    if section.canopy:
        reader.attempt(StudyReader.layer, section.canopy.layer, "loss.canopy.layer", False)
        if 0 < (over := section.canopy.over) < 1:
            problem = f"is in per cent, so {over:g} counts nearly all ground as forest"
            remedy = f"Give {100 * over:g}, and scale = 100 to a layer that runs from 0 to 1"
            reader.findings.warn(reader.file, "loss.canopy.over", problem, remedy)
    factors = reader.attempt(_factors, stock, ecological_zones, parameters)
    if (soil := reader.attempt(read_soil)) and not soil.after_loss:
        remedy = 'Give what the lost forest becomes, such as after_loss = "cropland"'
        reader.findings.error(reader.file, "soil.after_loss", "is needed with [loss]", remedy)
    raster = _open(reader, section)
    coding = _coding(reader, section, raster)
    sample = reader.attempt(read_loss_sample, section.sample, coding) if section.sample else None
    lattice, turn = _lattice(reader, raster, zones or reader.give_up())

    source = stock.source
    names = [source.layer, source.error_layer] if isinstance(source, MappedStock) else []
    names += [mask.layer] if mask else []
    rasters = {
        name: layer.resampler.raster
        for name in filter(None, names)
        if isinstance(layer := reader.layers.get(name), RasterLayer)
    }
    aligned = None
    if section.canopy and isinstance(layer := reader.layers.get(section.canopy.layer), RasterLayer):
        cover = layer.resampler.raster.with_zeros()
        if not (aligned := _aligned(cover, raster.grid, section.canopy)):
            rasters[section.canopy.layer] = cover
    loss = Loss(
        file=str(reader.file),
        map=LossMap(raster, coding, aligned, *raster.blocks(), turn),
        lattice=lattice,
        rasters={n: Resampler(one, lattice.grid, None, False, False) for n, one in rasters.items()},
        canopy=section.canopy,
        mask=mask,
        factors=factors,
        default_stock=None if study.has_stock else _default_stock(reader, ecological_zones),
        soil=soil,
        intervals=study.output.intervals,
    )
    return CheckedLoss(replace(loss, earlier=_earlier(reader, section, loss.map)), sample)


def _earlier(reader: StudyReader, section: LossSection, counted: LossMap) -> LossMap | None:
    """The map of the years before those that count, if a rule continues their rate."""
    rules = [rule for one in reader.study.scenarios.values() for rule in one.deforestation]
    first, past = max(section.offset + 1, EARLIEST_LOSS), counted.coding.first_year
    if not any(rule.observed_years and first <= rule.observed_years[0] < past for rule in rules):
        return None
    coding = Coding(section.offset, section.periods, first - 1, first, past - 1)
    if not coding.periods:
        return None
    # Opened again, since decoded blocks are kept for each opening, with their codes.
    return replace(counted, raster=_open(reader, section), coding=coding)


def _factors(
    reader: StudyReader, stock: CheckedStock, zones: EcologicalZones | None, parameters: Parameters
) -> EmissionFactors | None:
    study = reader.study
    if not study.has_stock:
        reader.unless_broken("stock", "plots", "model", "land_cover")
        if study.forest or study.emissions:
            return read_factors(reader, zones, parameters, "above_ground")
        fact = "nothing gives a stock, so areas are counted and carbon is left blank"
        reader.findings.note(reader.file, "stock", f"{fact}. Add [stock] or [forest]")
        return None
    if study.land_cover and stock.pools != "above_ground":
        fact = "[loss] charges its pools as one sum, without soil, so their own columns are blank"
        reader.findings.note(reader.file, "land_cover.table", fact)
        return replace(read_factors(reader, zones, parameters, stock.pools), splits_stock=False)
    section = study.stock or study.plots
    if section and not (section.given("pools") or study.forest):
        problem = "is not given, so all the stock is reported as above_ground_t_c"
        remedy = 'Say "above_ground", "living" (with roots) or "total"'
        field = "stock.pools" if study.stock else "plots.pools"
        reader.findings.warn(reader.file, field, problem, remedy)
        return read_factors(reader, zones, parameters, None)
    return read_factors(reader, zones, parameters, stock.pools)


def _default_stock(reader: StudyReader, zones: EcologicalZones | None) -> DefaultStock | None:
    """Lost forest may be primary or secondary, so the limits span both of Table 4.7's classes."""
    if not zones:
        return None
    means, margins = [], []
    for zone in zones.defaults:
        classes = [Factor.of(figure) for figure in zone.figures["stock"].values()]
        means.append(mean := np.mean([one.value for one in classes]))
        margins.append(max(max(one.upper - mean, mean - one.lower) for one in classes))
    stock = DefaultStock(*np.array([means, margins]) * carbon_fraction())
    problem = (
        f"nothing gives one, so lost forest is charged the IPCC's Tier 1 default of "
        f"{some(f'{t_c_ha:.0f}' for t_c_ha in stock.t_c_ha)} t C/ha above ground"
    )
    reader.findings.warn(reader.file, "stock", problem, "A biomass map, as [stock], is far better")
    return stock


def _open(reader: StudyReader, section: LossSection) -> Raster:
    reader.unless_broken("loss.offset", "loss.periods", "loss.years")
    names = {"path", *RasterKeys.model_fields} & set(LossSection.model_fields) - {"offset"}
    layer = LayerSection.model_construct(**{name: getattr(section, name) for name in names})
    raster = reader.raster(layer, "loss", categorical=True)
    if other := next(filter(None, map(OTHER_HANSEN_LAYER.search, raster.files)), None):
        problem = f"is Hansen's {other[1]}, whose values are not years"
        raise InputError(section.path, "loss.path", problem, "Name only the tiles of lossyear")
    if raster.grid.unswapped() != raster.grid:
        remedy = "Save it with x along the rows (gdalwarp)"
        raise InputError(section.path, "loss.path", "has its rows running north to south", remedy)
    return raster.with_zeros()


def _coding(reader: StudyReader, section: LossSection, raster: Raster) -> Coding:
    stock_year = reader.study.study.year
    first, last = max(stock_year + 1, section.offset + 1, EARLIEST_LOSS), None
    named = [
        HANSEN_NAME.search(file.replace("\\", "/").rpartition("/")[2]) for file in raster.files
    ]
    if releases := {int(match[1]) for match in named if match}:
        if len(releases) > 1:
            problem = f"the tiles end in different years, {min(releases)} and {max(releases)}"
            raise InputError(section.path, "loss.path", problem, "Use tiles of one release")
        last = releases.pop()
    if section.years:
        if section.years[0] < first:
            problem = f"starts in {section.years[0]}, but loss can be counted only from {first}"
            reader.refuse("loss.years", problem, "Start later, or use an earlier stock and year")
        if last and section.years[1] > last:
            reader.refuse("loss.years", f"the map ends in {last}", "End there, or sooner")
        first, last = section.years
    if section.periods:
        ends = [("study.year", stock_year)]
        ends += [("loss.years", year) for year in (first - 1, last) if section.years and year]
        for field, year in ends:
            if cut := [p for p in section.periods.values() if p[0] <= year < p[1]]:
                problem = f"it divides the period {cut[0][0]} to {cut[0][1]}, which the map cannot"
                remedy = f"That period counts whole, from a stock of {cut[0][0] - 1}, or not at all"
                reader.refuse(field, problem, remedy)
        counted = [p for p in section.periods.values() if first <= p[0] <= (last or p[0])]
        first, last = (min(counted)[0], max(counted)[1]) if counted else (first, stock_year)
    if last and last < first:
        raise too_late_error(str(reader.file), stock_year)
    return Coding(section.offset, section.periods, stock_year, first, last)


def too_late_error(file: str, stock_year: int) -> InputError:
    problem = f"all the loss is dated {stock_year} or earlier, so the stock no longer holds it"
    return InputError(file, "study.year", problem, "Use a stock from before the loss, and its year")


def _lattice(reader: StudyReader, raster: Raster, zones: Zones) -> tuple[Lattice, int]:
    """With the lattice's columns round the globe."""
    cells = reader.study_area.grid
    from_cells = Reprojection(cells, raster.grid.crs)
    grid, turn = nearest_turn(raster.grid, from_cells)
    spots = np.meshgrid(np.linspace(0, cells.width, 33), np.linspace(0, cells.height, 33))
    x, y = from_cells.exact(*spots)
    if np.isnan(x).all():
        raise InputError(raster.path, "loss.path", "lies far from the region", "Check its CRS")
    near = float(np.nanmin(x)), float(np.nanmin(y)), float(np.nanmax(x)), float(np.nanmax(y))
    shapes, labels = [np.empty(0, object)], [np.empty(0, int)]
    for zone_set, numbers in zones.numbered():
        if zone_set.outlines:
            placed, failed = project_polygons(zone_set.shapes, zone_set.crs, grid.crs, near)
            if failed.any():
                problem = f"'{zone_set.name}' cannot be drawn in the map's CRS, {grid.crs.name}"
                raise InputError(raster.path, "loss.path", problem, "Check the CRS of both")
            shapes.append(placed)
            labels.append(np.arange(numbers.start, numbers.stop))
    areas = CellAreas(grid)
    outlines = Outlines(
        grid, areas.evened(np.concatenate(shapes)), np.concatenate(labels), zones.count
    )
    to_cells, ratio = Reprojection(grid, cells.crs), pixels_per_cell(from_cells, grid)
    return Lattice(grid, areas, from_cells, to_cells, outlines, ratio), turn


def _aligned(cover: Raster, grid: Grid, section: CanopySection) -> AlignedCanopy | None:
    offset = lattice_offset(Reprojection(grid, cover.grid.crs), cover.grid, 0)
    return AlignedCanopy(cover, *offset, section.over) if offset else None
