"""Reading the grid, the region, the mask and the zones."""

from dataclasses import replace

import numpy as np
import shapely
from numpy.typing import NDArray

from landcarbon.geo.crs import parse_crs, unit_metres
from landcarbon.geo.grid import Grid
from landcarbon.geo.rasters.files import RASTER_SUFFIXES
from landcarbon.geo.study_area import StudyArea, centred_crs
from landcarbon.geo.vectors.features import Features
from landcarbon.geo.vectors.from_raster import class_polygons
from landcarbon.inputs.names import fold
from landcarbon.problems import Findings, some
from landcarbon.spelling import has_argument, spelt
from landcarbon.study.keys import RasterKeys, VectorKeys
from landcarbon.study.mapping_keys import LayerSection
from landcarbon.study.reader import StudyReader, only_in
from landcarbon.tiling.zones import REGION, Zones, ZoneSet
from landcarbon.topics.region.inputs import Mask

MANY_CELLS = 2_000_000_000


def read_region(reader: StudyReader) -> ZoneSet:
    """Also settles the grid, as `reader.study_area`."""
    section, file = reader.study.grid, reader.file
    reader.unless_broken("grid.crs", "grid.resolution", "grid.region", "grid.like")
    crs = parse_crs(section.crs, file, "grid.crs") if section.crs else None
    features = reader.polygons(section.region, "grid.region") if section.region else None
    if section.like:
        grid = reader.grid(section.like, "grid.like").unswapped()
        study_area = StudyArea(grid, section.like.path, "grid.like")
    else:
        assert features
        crs = crs or centred_crs(features)
        bounds = tuple(shapely.total_bounds(features.to_crs(crs).geometry))
        grid = Grid.covering(bounds, crs, section.resolution / unit_metres(crs))
        study_area = StudyArea(grid, file, "grid.resolution")
    reader.known_area = study_area
    if (count := grid.height * grid.width) > MANY_CELLS:
        problem = f"the grid has {count:,} cells, and each map may take {4 * count / 1e9:,.0f} GB"
        remedy = "If that is not meant, note that resolution is in metres"
        reader.findings.warn(file, "grid", problem, remedy)
    if features:
        reader.check_datum(features.crs, features.table.path, "grid.region")
    box = shapely.Polygon(study_area.corners)
    if features is None:
        shapes = np.array([box])
        return ZoneSet(REGION, ["all"], shapes, grid.crs, shapes, np.array([np.nan]), None)
    region = zone_set(REGION, features, np.full(len(features), "all"), study_area)
    study_area.region = region.outlines
    if section.like:
        inside = shapely.intersection(region.placed[0], box).area
        if not inside:
            problem = f"the region lies wholly off the grid of {spelt('grid.like')}"
            reader.refuse("grid.region", problem, "Check the CRS of both")
        if inside < 0.999 * region.placed[0].area:
            problem = (
                f"part of the region lies off the grid of {spelt('grid.like')}, and is not counted"
            )
            remedy = "Drop like to cover it all"
            if has_argument("grid.like"):
                remedy = "Pass a grid from make_grid to cover it all"
            reader.findings.warn(file, "grid.region", problem, remedy)
    return region


def read_mask(reader: StudyReader) -> Mask | None:
    if (section := reader.study.grid.mask) is None:
        return None
    reader.layer(section.layer, "grid.mask.layer", categorical=True)
    codes = [reader.class_code(section.layer, code, "grid.mask.values") for code in section.values]
    return Mask(section.layer, np.array(codes))


def read_zones(reader: StudyReader, region: ZoneSet | None) -> Zones:
    """`region` is None if it could not be read. The zones are checked all the same."""
    sets = [region, *(reader.attempt(_read_zones, name) for name in reader.study.zones)]
    return Zones([zone_set or reader.give_up() for zone_set in sets])


def _read_zones(reader: StudyReader, name: str) -> ZoneSet:
    section, field = reader.study.zones[name], f"zones.{name}"
    others = [REGION, *(other for other in reader.study.zones if other != name)]
    if name.casefold() in map(str.casefold, others):
        reader.refuse(field, "the name is taken, whatever its case", "Rename the zone set")
    if section.path.lower().endswith(RASTER_SUFFIXES):
        reader.refuse_keys(section, field, {"name", *only_in(VectorKeys, RasterKeys)}, "a raster")
        layer = LayerSection.model_construct(path=section.path, crs=section.crs)
        features = class_polygons(reader.raster(layer, field, categorical=True))
    else:
        features = reader.polygons(section, field)
    names = zone_names(features, section.name, f"{field}.name", reader.findings)
    return zone_set(name, features, names, reader.study_area)


def zone_names(features: Features, column: str | None, field: str, findings: Findings) -> NDArray:
    table = features.table
    numbers, by = table.rows.astype(str).astype(object), "feature number"
    if table.parts:
        numbers, by = table.places(), "file and feature number"
    if column is None and not table.has("name"):
        columns = f"; the columns are {some(table.columns)}" if table.columns else ""
        findings.note(table.path, field, f"zones are named by {by}{columns}")
        return numbers
    names = table.names(column or "name", field)
    if (blank := np.equal(names, np.array(None))).any():
        problem = f"there is no name at {table.name_rows(blank)}, so the number is used"
        findings.warn(table.path, field, problem, "Fill the names in")
        names = np.where(blank, numbers if table.parts else "feature " + numbers, names)
    return names


def zone_set(name: str, features: Features, names: NDArray, study_area: StudyArea) -> ZoneSet:
    """Features whose names differ only in case or spacing are one zone."""
    numbers: dict[str, int] = {}
    # Not `fold` for digits: zones "01" and "1", or "1.1" and "1.10", may well be two.
    keys = (text if text[:1].isdigit() else fold(text) for text in map(str, names))
    labels = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    first = np.unique(labels, return_index=True)[1]
    shapes = features.geometry[first]
    if len(first) < len(labels):
        order = np.argsort(labels, kind="stable")
        for zone, parts in enumerate(np.split(order, np.cumsum(np.bincount(labels))[:-1])):
            if len(parts) > 1:
                shapes[zone] = shapely.union_all(features.geometry[parts])
    whole = replace(features.take(first), geometry=shapes)
    placed = study_area.place(whole)
    outlines = study_area.outlines(placed, np.arange(len(first)), len(first))
    return ZoneSet(
        name,
        list(map(str, names[first])),
        shapes,
        whole.crs,
        placed,
        study_area.hectares(whole),
        outlines,
    )
