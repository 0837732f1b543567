"""Looking through the grid for one cell of some kind, to tell "rare" from "absent"."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from landcarbon.geo.grid import Window
from landcarbon.geo.layers import Layer, LayerReader
from landcarbon.geo.study_area import StudyArea
from landcarbon.geo.vectors.overlay import Edges, overlay

SIDE = 256
MOST_SEARCHED_CELLS = 25_000_000

CellTest = Callable[[LayerReader, Window], NDArray]


def absent(
    study_area: StudyArea,
    layers: Mapping[str, Layer],
    *tests: CellTest,
    within: Edges | None = None,
) -> bool:
    """Whether no ground in the region, and `within`, passes every test.

    False as well if there is too much ground to look through.
    """
    sets = {k: v for k, v in {"region": study_area.region, "within": within}.items() if v}
    left = MOST_SEARCHED_CELLS
    for window in study_area.grid.tiles(SIDE):
        if not all(outlines.reaches(window) for outlines in sets.values()):
            continue
        left -= window.height * window.width
        if left < 0:
            return False
        parts, reader = overlay(sets, window), LayerReader(layers)
        found = np.ones(len(parts.cell), bool)
        for name in sets:
            found &= parts.covered_by(name)[parts.cover]
        for test in tests:
            if found.any():
                found &= test(reader, window).ravel()[parts.cell]
        if found.any():
            return False
    return True


def classes_present(
    study_area: StudyArea, layers: Mapping[str, Layer], name: str
) -> NDArray | None:
    """The classes that a layer has in the region. None if there is too much to look through."""
    region = study_area.region
    windows = [w for w in study_area.grid.tiles(SIDE) if not region or region.reaches(w)]
    if sum(window.height * window.width for window in windows) > MOST_SEARCHED_CELLS:
        return None
    classes = np.empty(0)
    for window in windows:
        values = LayerReader(layers).read(name, window).ravel()
        if region:
            parts = overlay({"region": region}, window)
            values = values[parts.cell[parts.covered_by("region")[parts.cover]]]
        classes = np.union1d(classes, values[~np.isnan(values)])
    return classes


def in_classes(name: str, codes: NDArray) -> CellTest:
    return lambda reader, window: np.isin(reader.read(name, window), codes)


def has_value(name: str) -> CellTest:
    return lambda reader, window: ~np.isnan(reader.read(name, window))
