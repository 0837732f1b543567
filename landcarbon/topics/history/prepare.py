"""Reading ages, and what happened before the study year."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.events import EventType
from landcarbon.geo.vectors.features import is_vector
from landcarbon.geo.vectors.overlay import Edges
from landcarbon.spelling import spelt
from landcarbon.study.keys import RasterKeys, VectorKeys
from landcarbon.study.mapping_keys import HistorySection
from landcarbon.study.parameters import Parameters
from landcarbon.study.reader import StudyReader, only_in
from landcarbon.tiling.search import CellTest, absent, has_value, in_classes
from landcarbon.topics.history.at_plots import PlotHistory
from landcarbon.topics.history.event_rasters import EventSource, read_event_rasters, same_pixels
from landcarbon.topics.history.events import (
    IGNORED,
    UNREACHED,
    event_features,
    event_kinds,
    event_years,
    reaches_grid,
    report_doubled,
)
from landcarbon.topics.history.inputs import BUILT_IN, Ages, History
from landcarbon.topics.region.prepare import read_mask


def _read_ages(reader: StudyReader) -> Ages:
    study, name = reader.study, reader.study.age_layer
    for clash in set(BUILT_IN) & set(study.layers) - ({"age"} if name == "age" else set()):
        reader.refuse(f"layers.{clash}", "the name is that of a built-in predictor", "Rename it")
    if name:
        reader.layer(name, "age.layer")
    default = study.age.default
    path = (name and study.layers[name].path) or str(reader.file)
    return Ages(name, path, None if default == "infer" else default, study.infers_ages)


def has_ages(reader: StudyReader) -> bool:
    """Whether the study gives stand ages, by a layer, a default or past events."""
    reader.unless_broken("age", "history")
    study = reader.study
    return bool(study.age_layer or study.history or study.age.default is not None)


def read_history(reader: StudyReader, parameters: Parameters) -> PlotHistory:
    """Read [age] and every [[history]] section, whether of polygons or of a raster."""
    study, ages = reader.study, reader.attempt(_read_ages)
    shapes, codes, rasters = [np.empty(0, object)], [np.empty(0, np.int64)], []
    sources, type_count = {}, len(parameters.types)
    for field, section in reader.numbered("history", study.history):
        with reader.findings.collecting():
            if is_vector(Path(section.path)):
                placed, event_codes = _polygon_events(reader, section, field, parameters)
                shapes.append(placed)
                codes.append(event_codes)
                if reaches_grid(reader, placed, section.path, field):
                    sources[field] = np.unique(event_codes % type_count).tolist()
                    types = [parameters.types[kind] for kind in sources[field]]
                    _report_idle(reader, field, [reader.study_area.outlines(placed)], types)
            else:
                files = read_event_rasters(reader, section, field, parameters)
                rasters += files
                sources[field] = files[0].possible_kinds
                _report_idle(reader, field, files, [parameters.types[k] for k in sources[field]])
    distinct, labels = np.unique(np.concatenate(codes), return_inverse=True)
    polygons = np.concatenate(shapes)
    outlines = reader.study_area.outlines(polygons, labels, len(distinct))
    report_doubled(reader, "history", parameters, polygons, distinct[labels])
    later: list[EventSource] = [one for s in study.scenarios.values() for one in s.events]
    later += [study.loss] if study.loss else []
    history = History(
        file=str(reader.file),
        year=study.study.year,
        ages=ages or reader.give_up(),
        types=parameters.types,
        has_events=bool(study.history),
        outlines=outlines,
        codes=distinct,
        rasters=rasters,
        sources=sources,
        with_own_emission=frozenset(
            name for name, section in study.event_types.items() if section.given("past_emission")
        ),
        continued=frozenset(
            field
            for field, section in reader.numbered("history", study.history)
            if any(same_pixels(section, other) for other in later)
        ),
    )
    return PlotHistory(history, polygons, labels)


def _report_idle(
    reader: StudyReader, field: str, events: Sequence[Edges], types: list[EventType]
) -> None:
    """Warn of a history section that reaches no mapped forest.

    A run's sums are by event type, so there such a section would hide behind another.
    """
    study, tests = reader.study, list[CellTest]()
    if len(study.history) < 2 or reader.findings.errors:
        return
    if not any(kind.cause == "deforestation" for kind in types):  # which counts off the forest too
        if mask := read_mask(reader):
            tests.append(in_classes(*mask))
        if study.stock and study.stock.layer in reader.layers:
            tests.append(has_value(study.stock.layer))
    if all(absent(reader.study_area, reader.layers, *tests, within=one) for one in events):
        reader.findings.warn(reader.file, field, *UNREACHED)


def _polygon_events(
    reader: StudyReader, section: HistorySection, field: str, parameters: Parameters
) -> tuple[NDArray, NDArray]:
    reader.refuse_keys(section, field, only_in(RasterKeys, VectorKeys), "polygons")
    features = event_features(reader, section, field, parameters)
    kinds = event_kinds(reader, section, field, parameters, features)
    counted = kinds != IGNORED
    years, now = event_years(reader, section, field, features, counted), reader.study.study.year
    if (future := counted & (years > now)).any():
        problem = (
            f"left out {future.sum():,} of {counted.sum():,} events, which lie in the future, "
            f"after {spelt('study.year')} {now} "
            f"({features.table.name_rows(future)}; up to {years[future].max()})"
        )
        reader.findings.warn(section.path, field, problem, "Put them in a scenario to apply them")
    counted &= ~future
    codes = years[counted] * len(parameters.types) + kinds[counted]
    return reader.study_area.place(features.take(counted)), codes
