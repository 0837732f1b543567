"""QGIS styles, as XML text. Only what differs from QGIS's defaults is written."""

import re
from collections.abc import Collection, Iterator
from functools import lru_cache

from landcarbon.report.scales import Scale

DOCTYPE = "<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>"
VERSION = "3.22.0"  # later versions read it as it is
_ESCAPES = {ord(letter): f"&#{ord(letter)};" for letter in '&<>"\t\n\r'}
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def escaped(text: str) -> str:
    """Text made safe for an XML element, or for an attribute in double quotes."""
    return _NOT_XML.sub(" ", text).translate(_ESCAPES)


def style_file(scale: Scale) -> str:
    """The .qml that QGIS applies to a map of the same name beside it."""
    head = f'<qgis version="{VERSION}" styleCategories="Symbology">'
    return f"{DOCTYPE}\n{head}\n{raster_style(scale)}\n</qgis>\n"


@lru_cache(maxsize=16)  # most maps share a few scales
def raster_style(scale: Scale) -> str:
    """The XML that colours a raster by this scale."""
    lines = _palette(scale) if scale.kind == "classes" else _ramp(scale)
    return "\n".join(["<pipe>", *lines, "</rasterrenderer>", "</pipe>"])


def _palette(scale: Scale) -> Iterator[str]:
    yield '<rasterrenderer type="paletted" band="1" opacity="1" alphaBand="-1">'
    yield "<colorPalette>"
    for code, colour, label in zip(scale.stops, scale.colours, scale.labels, strict=True):
        yield f'<paletteEntry value="{code:.17g}" {_look(colour, label)}/>'
    yield "</colorPalette>"


def _ramp(scale: Scale) -> Iterator[str]:
    units = "" if scale.units in ("", "share", "index", "class") else f" {scale.units}"
    labels = [f"{stop:.12g}{units}" for stop in scale.stops]
    labels[0], labels[-1] = "≤ " * scale.below + labels[0], "≥ " * scale.above + labels[-1]
    low, high = scale.stops[0], scale.stops[-1]
    yield (
        '<rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1"'
        f' classificationMin="{low}" classificationMax="{high}">'
    )
    yield "<minMaxOrigin><limits>None</limits></minMaxOrigin>"  # or QGIS may stretch it anew
    yield (
        '<rastershader><colorrampshader colorRampType="INTERPOLATED" classificationMode="1"'
        f' clip="0" minimumValue="{low}" maximumValue="{high}">'
    )
    for stop, colour, label in zip(scale.stops, scale.colours, labels, strict=True):
        yield f'<item value="{stop}" {_look(colour, label)}/>'
    yield (
        '<rampLegendSettings useContinuousLegend="1" orientation="2" direction="0"'
        f' minimumLabel="{escaped(labels[0])}" maximumLabel="{escaped(labels[-1])}"/>'
    )
    yield "</colorrampshader></rastershader>"


def _look(colour: str, label: str) -> str:
    return f'color="{colour}" alpha="255" label="{escaped(label)}"'


def outline_style(labelled: bool) -> str:
    """Dark lines on white ones, which show on any colour, and each zone's name if `labelled`."""
    strokes = "".join(
        f'<layer class="SimpleLine" enabled="1" pass="{k}"><Option type="Map">'
        f'<Option type="QString" name="line_color" value="{colour}"/>'
        f'<Option type="QString" name="line_width" value="{width_mm}"/>'
        '<Option type="QString" name="line_width_unit" value="MM"/>'
        '<Option type="QString" name="joinstyle" value="round"/></Option></layer>'
        for k, (colour, width_mm) in enumerate([("255,255,255,255", 0.6), ("35,35,35,255", 0.26)])
    )
    outlines = (
        '<renderer-v2 type="singleSymbol" symbollevels="1"><symbols>'
        f'<symbol type="fill" name="0" alpha="1">{strokes}</symbol></symbols></renderer-v2>'
    )
    labels = (
        '<labeling type="simple"><settings>'
        '<text-style fieldName="zone" isExpression="0" fontSize="9" fontSizeUnit="Point"'
        ' fontWeight="50" textColor="0,0,0,255" textOpacity="1">'
        '<text-buffer bufferDraw="1" bufferSize="0.8" bufferSizeUnits="MM"'
        ' bufferColor="255,255,255,255" bufferOpacity="1"/></text-style>'
        '<placement placement="4"/><rendering drawLabels="1"/></settings></labeling>'
    )
    return outlines + labels * labelled


def bars_style(columns: Collection[str], largest: float) -> str:
    """A bar for each column on each polygon, with `largest` 18 mm high. Polygons are not drawn."""
    bars = "".join(
        f'<attribute field="coalesce(&quot;{name}&quot;, 0)" color="#0072b2" label="{name[-4:]}"/>'
        for name in columns
    )
    # A zone's centroid may lie in another zone.
    inside = "".join(
        f'<Option name="position{axis}" type="Map"><Option name="active" type="bool" value="true"/>'
        '<Option name="type" type="int" value="3"/><Option name="expression" type="QString"'
        f' value="{axis.lower()}(point_on_surface($geometry))"/></Option>'
        for axis in "XY"
    )
    return (
        '<renderer-v2 type="nullSymbol"/>'
        '<LinearlyInterpolatedDiagramRenderer diagramType="Histogram" attributeLegend="0"'
        f' lowerValue="0" lowerWidth="0" lowerHeight="0" upperValue="{largest or 1}"'
        ' upperWidth="18" upperHeight="18" classificationAttributeExpression="1">'
        '<DiagramCategory enabled="1" opacity="1" sizeType="MM" diagramOrientation="Up"'
        f' barWidth="{min(3, 24 / len(columns)):.3g}" penColor="#ffffff" penAlpha="255"'
        ' penWidth="0.1" lineSizeType="MM" scaleBasedVisibility="0" showAxis="0">'
        f"{bars}</DiagramCategory></LinearlyInterpolatedDiagramRenderer>"
        '<DiagramLayerSettings placement="1" priority="10" showAll="1" zIndex="-1"><properties>'
        f'<Option type="Map"><Option name="properties" type="Map">{inside}</Option></Option>'
        "</properties></DiagramLayerSettings>"
    )
