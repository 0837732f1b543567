"""The maps that the page holds: as numbers for its script, and as pictures for print."""

import base64
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landcarbon.report.scales import CURRENT, EMISSIONS, MapStyle, Scale, map_styles
from landcarbon.report.web.amounts import places_for
from landcarbon.report.web.blocks import left_out, listed
from landcarbon.report.web.outlines import ZoneSet, outlines_of
from landcarbon.report.web.run import Run
from landcarbon.report.web.view import View, read_coarse

MOST_OTHERS = 30  # maps that are of no scenario
FUTURE_CELLS, OTHER_CELLS = 3_000_000, 1_000_000  # with a value, in all maps of each sort
MOST_BYTES = 10_000_000  # of all maps, as text


class Atlas:
    def __init__(self, run: Run, paths: Mapping[str, Path], zone_sets: Sequence[ZoneSet]) -> None:
        self.run, self.paths, self.view = run, paths, View(run.record["grid"])
        self.styles = map_styles(paths)
        self.outlines, self.undrawn = outlines_of(zone_sets, self.view)

    def future(self, scenario: str, year: int, kind: str = "stock") -> MapStyle | None:
        key = scenario, year, kind
        return next(
            (s for s in self.styles.values() if (s.scenario, s.year, s.scale.kind) == key), None
        )

    def cells(self, style: MapStyle, step: int) -> tuple[NDArray, int]:
        return read_coarse(self.paths[style.name], step, style.scale.units == "class")

    def data(self) -> tuple[dict[str, Any], str]:
        """What the page's script draws, and a note of what it lacks."""
        run, view, styles = self.run, self.view, list(self.styles.values())
        current = [s for s in styles if s.group == EMISSIONS][:1]  # the page opens on the first
        current += [s for s in styles if s.group == CURRENT]
        projected = [s for s in styles if s.scenario and s.year in run.shown_years]
        others = [s for s in styles if not s.scenario and s not in current][:MOST_OTHERS]
        step = view.step_for()
        filled = np.count_nonzero(~np.isnan(self.cells(styles[0], step)[0]))
        maps, room = [], MOST_BYTES
        for group, cells in ((current, math.inf), (projected, FUTURE_CELLS), (others, OTHER_CELLS)):
            coarser = 1
            while len(group) * filled > cells * coarser**2:
                coarser *= 2
            for style in group:
                packed = _packed(style, *self.cells(style, step * coarser))
                if len(packed["cells"]) <= room:
                    room -= len(packed["cells"])
                    maps.append(packed)
        data = {
            "maps": maps,
            "year": run.year,
            "grid": [view.grid.width, view.grid.height],
            "transform": list(view.grid.transform)[:6],
            "degrees": view.grid.crs.is_geographic,
            "matrix": view.matrix.T.ravel().tolist(),
            "size": [view.width, view.height],
            "outlines": [
                {"name": zone_set.name, "zones": zone_set.paths()} for zone_set in self.outlines
            ],
        }
        note = view.scale_note() + left_out(len(maps), len(styles), "maps", "the folder maps/")
        if self.undrawn:
            note += f"Too many or too intricate to outline: {listed(self.undrawn)}; see zones.gpkg."
        return data, note


def _packed(style: MapStyle, values: NDArray, step: int) -> dict[str, Any]:
    """Cell n holds `table[n - 1]` if there is a table, else `(n - 1 + least) / 10^places`.

    0 is no value. The four bytes of all cells lie in planes, which deflate better.
    """
    known = ~np.isnan(values)
    packed: dict[str, Any] = asdict(style) | {"step": step, "shape": values.shape}
    if style.scale.units == "class":
        table, numbers = np.unique(values[known], return_inverse=True)
        packed |= {"table": table.tolist(), "places": 0}
    else:
        places = _places(style.scale, float(np.abs(values[known]).max(initial=0)))
        numbers = np.rint(values[known].astype(float) * 10.0**places).astype(np.int64)
        packed |= {"least": int(numbers.min(initial=0)), "places": places}
        numbers -= packed["least"]
    cells = np.zeros(values.shape, "<u4")
    cells[known] = numbers + 1
    planes = cells.reshape(-1, 1).view(np.uint8).T.tobytes()
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)  # as small as the default here, and far faster
    return packed | {"cells": base64.b64encode(deflate.compress(planes) + deflate.flush()).decode()}


def _places(scale: Scale, largest: float) -> int:
    """The same for all maps on a scale, unless a cell would then not fit in four bytes."""
    places = max(places_for(scale.stops[-1] - scale.stops[0]), 1)
    return min(places, places_for(largest, 9)) if largest else places
