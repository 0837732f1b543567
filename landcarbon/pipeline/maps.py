"""Which of the maps that the topics offer a run writes."""

from typing import get_args

from landcarbon.storage.contents import is_portable
from landcarbon.study.reader import StudyReader
from landcarbon.study.schema import MapKind
from landcarbon.tiling.maps import MapsByKind, MapSpec
from landcarbon.topics.layers.maps import report_unused_layers

_NEEDS = {
    "current": "a stock",
    "projection": "[projection]",
    "change": "[projection]",
    "difference": "a scenario with events",
    "age": "[age] or [[history]]",
    "disturbance": "[[history]]",
    "uncertainty": "a model, or stock.error",
    "applicability": "a model",
    "capacity": "[capacity]",
    "land_cover": "two maps in [land_cover]",
    "loss": "[loss]",
    "layers": "[layers]",
}


def choose_maps(reader: StudyReader, offered: MapsByKind) -> dict[str, MapSpec]:
    output, maps = reader.study.output, dict[str, MapSpec]()
    left_out = ("layers",) if output.intervals else ("layers", "uncertainty", "applicability")
    default = [kind for kind in get_args(MapKind) if kind not in left_out]
    for kind in default if output.maps is None else dict.fromkeys(output.maps):
        if output.maps and not offered.get(kind):
            problem = f"no {kind} maps are written, since they need {_NEEDS[kind]}"
            reader.findings.warn(reader.file, "output.maps", problem)
        for spec in offered.get(kind, ()):
            if spec.name.casefold() in map(str.casefold, maps):
                problem = f"two maps would be named {spec.name}"
                reader.refuse("output.maps", problem, "Rename the scenario or layer")
            if not is_portable(f"{spec.name}.tif"):
                problem = f"'{spec.name}.tif' is not a file name that every system accepts"
                reader.refuse("output.maps", problem, "Rename the scenario or layer")
            maps[spec.name] = spec
    report_unused_layers(reader, maps)
    return maps
