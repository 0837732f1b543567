"""Opening the study's layers."""

from pathlib import Path

import numpy as np

from landcarbon.geo.layers import Layer, PolygonLayer, RasterLayer
from landcarbon.geo.rasters.resample import BY_AREA, Resampler
from landcarbon.geo.vectors.features import is_vector
from landcarbon.inputs.names import fold
from landcarbon.problems import InputError, some
from landcarbon.study.keys import RasterKeys, VectorKeys
from landcarbon.study.mapping_keys import LayerSection
from landcarbon.study.reader import StudyReader, only_in
from landcarbon.study.schema import Study
from landcarbon.study.units import is_per_pixel
from landcarbon.topics.layers.derived import derive_layer

MOST_PIXELS_PER_CELL = 100_000_000  # they are read at once


def open_layers(reader: StudyReader) -> None:
    """Open every layer into `reader.layers`, each derived layer after those that it needs."""
    sections = reader.study.layers
    waiting = dict(sections)
    while ready := [n for n, s in waiting.items() if not set(s.sources) & set(waiting)]:
        for name in ready:
            section, field = waiting.pop(name), f"layers.{name}"
            with reader.findings.collecting():
                if section.derive:
                    reader.layers[name] = derive_layer(reader, section.derive, section, field)
                else:
                    reader.layers[name] = _from_file(reader, name, section, field)
    if waiting:
        problem = f"{some(waiting)} are derived from each other in a circle"
        reader.findings.error(reader.file, "layers", problem, "Start the chain from a file")


def _from_file(reader: StudyReader, name: str, section: LayerSection, field: str) -> Layer:
    study = reader.study
    used_as_classes = name in (
        study.grid.mask and study.grid.mask.layer,
        study.projection and study.projection.by,
        study.model and study.model.stratify,
        study.zone_layer,
    )
    by_class = used_as_classes or section.resampling == "mode"
    kind = section.kind or ("categorical" if by_class else None)
    assert section.path
    names_raster_table = section.variable and section.path.lower().endswith(".gpkg")
    if is_vector(Path(section.path)) and not names_raster_table:
        reader.refuse_keys(
            section, field, {*only_in(RasterKeys, VectorKeys), "resampling"}, "polygons"
        )
        return _polygon_layer(reader, section, field, kind)
    reader.refuse_keys(section, field, {*only_in(VectorKeys, RasterKeys), "column"}, "a raster")
    categorical = kind == "categorical"
    if categorical and section.resampling in ("bilinear", "average"):
        reader.refuse(field, "class codes cannot be blended", 'Use resampling = "mode"')
    raster = reader.raster(section, field, categorical)
    if per_pixel_units := _per_pixel_units(reader, name):
        raster = raster.per_hectare()
    study_area = reader.study_area
    # Only in these does the share of a cell that has data decide how much ground counts.
    region = (
        study_area.region if categorical or (study.stock and study.stock.layer == name) else None
    )
    method = section.resampling
    if not (method or kind in ("categorical", "angle")) and _meets_pixels_of_events(study, name):
        method = "average"  # interpolation would smooth the stock off the pixels that are marked
    resampler = Resampler(raster, study_area.grid, method, categorical, kind == "angle", region)
    if resampler.method in BY_AREA and resampler.pixels_per_cell > MOST_PIXELS_PER_CELL:
        problem = f"each cell would hold {resampler.pixels_per_cell:,.0f} of its pixels"
        remedy = (
            f"The limit is {MOST_PIXELS_PER_CELL:,}; use a finer grid, or check the layer's CRS"
        )
        raise InputError(section.path, field, problem, remedy)
    layer = RasterLayer(resampler, categorical)
    if per_pixel_units:
        layer.units = f"{per_pixel_units}, divided by the pixel's hectares"
    return layer


def _meets_pixels_of_events(study: Study, name: str) -> bool:
    """Whether this is the stock of a study with a raster of events."""
    if not (study.stock and study.stock.layer == name):
        return False
    paths: list[str | None] = [one.path for one in study.history]
    paths += [one.path for scenario in study.scenarios.values() for one in scenario.events]
    return any(path and not is_vector(Path(path)) for path in paths)


def _per_pixel_units(reader: StudyReader, name: str) -> str | None:
    """The units of a carbon map or its error, if the study gives them as an amount per pixel."""
    for section in (reader.study.stock, reader.study.capacity):
        if section and name in (section.layer, section.error) and is_per_pixel(section.units):
            return section.units
    return None


def _polygon_layer(
    reader: StudyReader, section: LayerSection, field: str, kind: str | None
) -> Layer:
    features = reader.polygons(section, field)
    table, column, where = features.table, section.column, f"{field}.column"
    if column is None or kind == "angle":
        remedy = f"Set column to one of: {some(table.columns)}. Angles must come as a raster"
        raise InputError(table.path, where, "a polygon layer needs a column of values", remedy)
    texts = table.names(column, where)
    legend: dict[int, str] = {}
    try:
        values = table.numbers(column, where)
    except InputError:
        if kind == "continuous":
            raise
        names = {fold(text): text for text in texts[::-1] if text is not None}
        codes = {key: code for code, key in enumerate(sorted(names), start=1)}
        legend = {code: names[key] for key, code in codes.items()}
        values = np.array([np.nan if text is None else codes[fold(text)] for text in texts])
    known = ~np.isnan(values)
    if not known.any():
        raise InputError(table.path, where, f"column '{column}' is empty", "Name another")
    if not known.all():
        problem = f"there is no value at {table.name_rows(~known)}, so that ground is missing"
        reader.findings.warn(table.path, where, problem, "Fill it in, if it matters")
    distinct, labels = np.unique(values[known], return_inverse=True)
    study_area = reader.study_area
    shapes = study_area.place(features.take(known), far=reader.study.plots is not None)
    outlines = study_area.outlines(shapes, labels, len(distinct))
    categorical = kind == "categorical" or bool(legend)
    return PolygonLayer(outlines, distinct, categorical, legend, study_area.region)
