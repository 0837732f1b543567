"""Reading events from rasters, such as years of forest loss or dates of burning."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from landcarbon.geo.grid import Window
from landcarbon.geo.layers import RasterLayer
from landcarbon.geo.rasters.files import find_tiles
from landcarbon.geo.rasters.raster import Raster
from landcarbon.geo.rasters.resample import Resampler
from landcarbon.inputs.file_years import years_from_names
from landcarbon.inputs.remote.addresses import is_url
from landcarbon.inputs.vectors.paths import name_within
from landcarbon.problems import some
from landcarbon.study.emission_keys import LossSection
from landcarbon.study.future_keys import ScenarioEvents
from landcarbon.study.keys import RasterKeys, VectorKeys
from landcarbon.study.mapping_keys import HistorySection
from landcarbon.study.parameters import Parameters
from landcarbon.study.reader import StudyReader, only_in
from landcarbon.topics.history.events import IGNORED, coded_kinds
from landcarbon.topics.history.raster_events import LAST_DAY, RasterEvents, stored_values

EventSource = HistorySection | ScenarioEvents | LossSection

SAMPLE_SIDE = 256  # pixels
UNMAPPED_AND_WATER = {-1, -2}  # in MODIS MCD64A1 and ESA Fire CCI
# Fill values, and -1 and -2 as they read once a file is saved without its sign.
HIGH_FILLS = {9998, 9999, 10_000, 32_767, 65_534, 65_535}
BYTE_FILLS = {254, 255}
MOST_CLASSES = 50  # assumed: codes that stop below this are classes or years, not days


def read_event_rasters(
    reader: StudyReader,
    section: HistorySection | ScenarioEvents,
    field: str,
    parameters: Parameters,
) -> list[RasterEvents]:
    """Open a section's raster of events, or one for each file if names give the years."""
    columns = {*only_in(VectorKeys, RasterKeys), "type_column", "year_column"}
    reader.refuse_keys(section, field, columns, "a raster")
    dated = section.year or section.year_from_name
    if bool(section.type) == bool(section.types) or (section.types and not dated):
        remedy = "Give type, for a raster of years; or year, with type or types"
        reader.refuse(field, "it is not clear what the raster's values mean", remedy)
    kind = parameters.kind(section.type, reader.file, f"{field}.type") if section.type else IGNORED
    try:
        kinds = {float(k): v for k, v in coded_kinds(reader, section, field, parameters).items()}
    except ValueError:
        reader.refuse(f"{field}.types", "a raster's codes are numbers", "Use them as the keys")
    events = []
    named = section.path or ""
    files = _dated_files(reader, named, field) if section.year_from_name else {named: section.year}
    for path, year in files.items():
        raster = reader.raster(section.model_copy(update={"path": path}), field, categorical=True)
        layer = RasterLayer(Resampler(raster, reader.study_area.grid, "nearest", True, False), True)
        sample = _sample_values(raster)
        stored = stored_values(sample, raster.packing)
        fills = _fill_codes(stored)
        highest = float(max(set(stored) - fills, default=0))
        codes = kind, kinds, raster.packing, fills, highest, len(parameters.types)
        events.append(RasterEvents(layer, path, field, year, *codes))
        unlisted = stored[~np.isin(sample, list(kinds))]
        _report_no_events(reader, named, field, events[-1], set(unlisted))
    return events


def same_pixels(*sections: EventSource) -> bool:
    """Whether these sections read one raster, and all take their dates from it."""
    places = {(one.path, one.band, one.variable) for one in sections}
    own_date = any(getattr(one, key, None) for one in sections for key in ("year", "year_span"))
    return len(places) == 1 and not own_date


def _dated_files(reader: StudyReader, named: str, field: str) -> dict[str, int | None]:
    files, path = find_tiles(named, field, reader.findings), Path(named)
    if is_url(named):
        reader.refuse(f"{field}.year_from_name", "a URL names only one file", "Give year instead")
    names = [name_within(path, Path(file)) for file in files]
    years = years_from_names(names, path, f"{field}.year_from_name", reader.findings)
    return dict(zip(files, years.tolist(), strict=True))


def _sample_values(raster: Raster) -> NDArray:
    """The distinct values in nine windows, which cover the whole of a small raster."""
    height, width = min(raster.grid.height, SAMPLE_SIDE), min(raster.grid.width, SAMPLE_SIDE)
    rows = set(np.linspace(0, raster.grid.height - height, 3, dtype=int).tolist())
    cols = set(np.linspace(0, raster.grid.width - width, 3, dtype=int).tolist())
    values = np.unique([raster.read(Window(r, c, height, width)) for r in rows for c in cols])
    return values[~np.isnan(values)]


def _fill_codes(stored: NDArray) -> frozenset[float]:
    """The usual fill values that stand far above this raster's other codes.

    255 may be a day of the year, or the mark in a mask of 0 and 255, and 9999 a fire's number.
    """
    highest = max(set(stored) - HIGH_FILLS - BYTE_FILLS, default=0)
    fills = set(HIGH_FILLS) if highest <= LAST_DAY or 1000 <= highest <= 2200 else set()
    return frozenset(fills | BYTE_FILLS if 0 < highest <= MOST_CLASSES else fills)


def _report_no_events(
    reader: StudyReader, path: str, field: str, events: RasterEvents, stored: set[float]
) -> None:
    """Say which codes, besides a plain 0, were taken for no event."""
    codes = {code for code in stored if code < 0 or code in events.fills}
    if 0 in stored and events.packing[1]:
        codes.add(0)
    if not codes:
        return
    fact = f"cells that store {some(f'{code:zg}' for code in sorted(codes))} have no event"
    # A map of change may mark loss with -1, and years may be counted back from the offset.
    if min(codes) < min(UNMAPPED_AND_WATER) or (codes == {-1} and events.highest <= 1):
        remedy = "If they are events, list them under types, or store the years in full"
        reader.findings.warn(path, field, fact, f"{remedy}; if not, add them to nodata")
    else:
        reader.findings.note(path, field, fact)
