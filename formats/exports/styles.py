"""QGIS styles. QGIS applies a .qml that lies beside a file of the same name."""

from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

_DOCTYPE = b"<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>\n"

Classes = Mapping[Any, tuple[str, str]]  # by value: a label, and a colour as #rrggbb


def _document(child: Element) -> bytes:
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    root.append(child)
    indent(root)
    return _DOCTYPE + tostring(root, "utf-8") + b"\n"


def _raster(kind: str, **options: str) -> tuple[Element, Element]:
    pipe = Element("pipe")
    common = {"type": kind, "band": "1", "opacity": "0.8", "alphaBand": "-1"}
    return pipe, SubElement(pipe, "rasterrenderer", common | options)


def ramp_style(stops: Classes) -> bytes:
    """A colour ramp for a raster of numbers. `stops` are in rising order."""
    ends = {"classificationMin": f"{min(stops):g}", "classificationMax": f"{max(stops):g}"}
    pipe, renderer = _raster("singlebandpseudocolor", **ends)
    ramp = {"colorRampType": "INTERPOLATED", "classificationMode": "1", "clip": "0"}
    ramp |= {"minimumValue": f"{min(stops):g}", "maximumValue": f"{max(stops):g}"}
    shader = SubElement(SubElement(renderer, "rastershader"), "colorrampshader", ramp)
    for value, (label, colour) in stops.items():
        SubElement(shader, "item", value=f"{value:g}", color=colour, alpha="255", label=label)
    SubElement(shader, "rampLegendSettings", useContinuousLegend="0")  # so that the labels show
    return _document(pipe)


def palette_style(classes: Classes) -> bytes:
    """A palette for a raster of codes."""
    pipe, renderer = _raster("paletted")
    palette = SubElement(renderer, "colorPalette")
    for code, (label, colour) in classes.items():
        SubElement(palette, "paletteEntry", value=str(code), color=colour, alpha="255", label=label)
    return _document(pipe)


def polygon_style(column: str, classes: Classes, outlined: bool) -> bytes:
    renderer = Element("renderer-v2", type="categorizedSymbol", attr=column)
    categories, symbols = (SubElement(renderer, tag) for tag in ("categories", "symbols"))
    for number, (value, (label, colour)) in enumerate(classes.items()):
        name = str(number)
        SubElement(
            categories, "category", value=str(value), label=label, symbol=name, render="true"
        )
        symbol = SubElement(symbols, "symbol", type="fill", name=name, alpha="0.7")
        fill = SubElement(symbol, "layer", {"class": "SimpleFill", "enabled": "1"})
        settings = {
            "color": ",".join(map(str, (*bytes.fromhex(colour[1:]), 255))),
            "style": "solid",
            "outline_style": "solid" if outlined else "no",
            "outline_color": "86,97,112,255",
            "outline_width": "0.05",
        }
        options = SubElement(fill, "Option", type="Map")
        for key, setting in settings.items():
            SubElement(options, "Option", type="QString", name=key, value=setting)
    return _document(renderer)
