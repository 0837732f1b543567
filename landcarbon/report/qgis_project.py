"""One QGIS project that opens every map and zone set, by paths relative to itself."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyproj import CRS

from landcarbon.geo.grid import Grid
from landcarbon.report import scales
from landcarbon.report.qgis_style import (
    DOCTYPE,
    VERSION,
    bars_style,
    escaped,
    outline_style,
    raster_style,
)
from landcarbon.report.scales import MapStyle
from landcarbon.report.zone_layers import yearly_columns

MOST_SHOWN_ZONES = 2_000  # more would hide the map, and be slow to draw
MOST_CHARTED_ZONES = 30
_MARGIN = 0.03
_TABLES = {  # each with its title, and what it is sorted by, from the largest down
    "emission_totals": ("Totals by zone", "emitted_t_co2e"),
    "emissions": ("By zone and year", ""),
    "transitions": ("Transitions, the largest first", "abs(emitted_t_co2e)"),
}
_AFTER_SCENARIOS = (
    scales.CAPACITY,
    scales.HISTORY,
    scales.RELIABILITY,
    scales.LAYERS,
    scales.OTHER,
)


@dataclass(frozen=True)
class ZoneLayer:
    name: str
    layer: str  # in zones.gpkg
    crs: CRS
    count: int


def project_file(
    title: str,
    grid: Grid,
    maps: Sequence[MapStyle],
    zones: Sequence[ZoneLayer],
    tables: Mapping[str, pd.DataFrame],
) -> str:
    """The text of a .qgs. `zones` has the region first."""
    crs = _crs(grid.crs)
    ids = {style.name: f"landcarbon_map_{k}" for k, style in enumerate(maps)}
    layers = [_raster(ids[style.name], style, crs) for style in maps]
    first = next((z for z in zones[1:] if z.count <= MOST_SHOWN_ZONES), None)
    outlines = []
    for k, zone in [*list(enumerate(zones))[1:], (0, zones[0])]:
        zone_crs = crs if zone.crs is grid.crs else _crs(zone.crs)
        layers.append(_vector(f"landcarbon_zones_{k}", zone, zone_crs, labelled=k > 0))
        outlines.append(_leaf(f"landcarbon_zones_{k}", zone.name, k == 0 or zone is first))
    tree = [_group("Zones", outlines, True), *([_map_tree(maps, ids)] if maps else [])]
    if "emissions" in tables:
        leaves, emission_layers = zip(*_emission_layers(zones, tables), strict=True)
        tree.insert(0, _group("Emissions", leaves, True))
        layers += emission_layers
    corners = _corners(grid)
    view = " ".join(f'{name}="{value}"' for name, value in corners.items())
    extent = "".join(f"<{name}>{value}</{name}>" for name, value in corners.items())
    lines = [
        DOCTYPE,
        f'<qgis version="{VERSION}" projectname="{escaped(title)}">',
        f"<title>{escaped(title)}</title>",
        f"<projectCrs>{crs}</projectCrs>",
        "<layer-tree-group>",
        *tree,
        "</layer-tree-group>",
        f'<mapcanvas name="theMapCanvas"><extent>{extent}</extent>',
        f"<rotation>0</rotation><destinationsrs>{crs}</destinationsrs></mapcanvas>",
        "<projectlayers>",
        *layers,
        "</projectlayers>",
        "<properties>",
        '<Paths><Absolute type="bool">false</Absolute></Paths>',
        '<SpatialRefSys><ProjectionsEnabled type="int">1</ProjectionsEnabled></SpatialRefSys>',
        f'<Measure><Ellipsoid type="QString">{_ellipsoid(grid.crs)}</Ellipsoid></Measure>',
        '<Measurement><DistanceUnits type="QString">meters</DistanceUnits>',
        '<AreaUnits type="QString">ha</AreaUnits></Measurement>',
        "</properties>",
        f"<ProjectViewSettings><DefaultViewExtent {view}>{crs}</DefaultViewExtent>",
        "</ProjectViewSettings>",
        "</qgis>\n",
    ]
    return "\n".join(lines)


def _emission_layers(
    zones: Sequence[ZoneLayer], tables: Mapping[str, pd.DataFrame]
) -> Iterator[tuple[str, str]]:
    """Yearly bars on the zones, and the tables. Each is a node of the tree, and its layer."""
    zone = next((z for z in zones[1:] if z.count <= MOST_CHARTED_ZONES), zones[0])
    columns, is_charted = yearly_columns(tables), tables["zones"]["zone_set"] == zone.name
    largest = max(np.nan_to_num(np.abs(values[is_charted])).max() for values in columns.values())
    (unit, _, first), last = next(iter(columns)).rpartition("_"), list(columns)[-1][-4:]
    unit = unit.replace("t_co2e", "t CO2e")
    name = f"{zone.name}, {first} to {last}: the longest bar is {largest:,.0f} {unit} a year"
    source = _source(
        "landcarbon_bars", name, f"./zones.gpkg|layername={zone.layer}", _crs(zone.crs)
    )
    yield (
        _leaf("landcarbon_bars", name, True),
        f'<maplayer type="vector" geometry="Polygon" readOnly="1">\n{source}'
        f'<provider encoding="UTF-8">ogr</provider>\n{bars_style(columns, largest)}</maplayer>',
    )
    for table, (name, order) in _TABLES.items():
        if table in tables:
            uri = f"file:./tables/{table}.csv?type=csv&detectTypes=yes&geomType=none"
            yield (
                _leaf(f"landcarbon_{table}", name, False),
                '<maplayer type="vector" geometry="No geometry" readOnly="1">\n'
                f"{_source(f'landcarbon_{table}', name, uri, '')}"
                '<provider encoding="UTF-8">delimitedtext</provider>\n'
                f'<attributetableconfig sortExpression="{order}" sortOrder="{bool(order):d}"/>'
                "</maplayer>",
            )


def _map_tree(maps: Sequence[MapStyle], ids: dict[str, str]) -> str:
    """The layer tree. One map shows at a time, so that the legend matches the colours."""
    names = [scales.EMISSIONS, scales.CURRENT, scales.LAND_COVER]
    names += [*(s.group for s in maps if s.scenario), *_AFTER_SCENARIOS]
    groups: dict[str, list[MapStyle]] = {name: [] for name in names}
    for style in maps:
        groups[style.group].append(style)
    nodes: list[str] = []
    for name, styles in groups.items():
        if not styles:
            continue
        # A scenario opens on its last year, of the first kind of map that it has.
        alike = [k for k, s in enumerate(styles) if s.scale.kind == styles[0].scale.kind]
        chosen = max(alike, key=lambda k: styles[k].year or 0)
        leaves = [_leaf(ids[s.name], s.title, k == chosen) for k, s in enumerate(styles)]
        nodes.append(_group(name, leaves, not nodes, chosen))
    return _group("Maps", nodes, True, 0)


def _group(name: str, nodes: Iterable[str], shown: bool, only: int | None = None) -> str:
    one = "" if only is None else f' mutually-exclusive="1" mutually-exclusive-child="{only}"'
    return "\n".join(
        [f"<layer-tree-group {_node(name, shown)}{one}>", *nodes, "</layer-tree-group>"]
    )


def _leaf(layer_id: str, name: str, shown: bool) -> str:
    return f'<layer-tree-layer id="{layer_id}" {_node(name, shown)}/>'


def _node(name: str, shown: bool) -> str:
    state = "Qt::Checked" if shown else "Qt::Unchecked"
    return f'name="{escaped(name)}" checked="{state}" expanded="{int(shown)}"'


def _raster(layer_id: str, style: MapStyle, crs: str) -> str:
    source = _source(layer_id, style.title, f"./maps/{style.name}.tif", crs)
    look = raster_style(style.scale)
    return f'<maplayer type="raster">\n{source}<provider>gdal</provider>\n{look}\n</maplayer>'


def _vector(layer_id: str, zone: ZoneLayer, crs: str, labelled: bool) -> str:
    source = _source(layer_id, zone.name, f"./zones.gpkg|layername={zone.layer}", crs)
    return (
        f'<maplayer type="vector" geometry="Polygon" labelsEnabled="{labelled:d}" readOnly="1">\n'
        f'{source}<provider encoding="UTF-8">ogr</provider>\n{outline_style(labelled)}\n'
        '<previewExpression>"zone"</previewExpression></maplayer>'
    )


def _source(layer_id: str, name: str, path: str, crs: str) -> str:
    return (
        f"<id>{layer_id}</id><layername>{escaped(name)}</layername>\n"
        f"<datasource>{escaped(path)}</datasource>\n<srs>{crs}</srs>\n"
    )


def _crs(crs: CRS) -> str:
    # Only a code that the CRS carries: a search for one is slow, and may find a near miss.
    identifier = crs.to_json_dict().get("id")
    code = (
        f"<authid>EPSG:{identifier['code']}</authid>"
        if identifier and identifier["authority"] == "EPSG"
        else ""
    )
    wkt = crs.to_wkt().replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return f"<spatialrefsys><wkt>{wkt}</wkt>{code}</spatialrefsys>"


def _ellipsoid(crs: CRS) -> str:
    """The project's ellipsoid, so that QGIS measures true ground area as the tables do."""
    shape = crs.ellipsoid
    return f"PARAMETER:{shape.semi_major_metre}:{shape.semi_minor_metre}" if shape else "NONE"


def _corners(grid: Grid) -> dict[str, float]:
    x, y = grid.to_xy(np.array([0, 1, 0, 1]) * grid.width, np.array([0, 0, 1, 1]) * grid.height)
    pad = _MARGIN * max(np.ptp(x), np.ptp(y))
    ends = x.min() - pad, y.min() - pad, x.max() + pad, y.max() + pad
    return dict(zip(("xmin", "ymin", "xmax", "ymax"), map(float, ends), strict=True))
