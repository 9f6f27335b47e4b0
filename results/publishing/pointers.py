"""Fixed names for the latest night where there are no links, as on S3.

GDAL reads a GeoTIFF or a GeoPackage in many requests, so one that was replaced under it would give
pieces of two nights. These get a small VRT that points to the night's own file. Others are copied.
"""

import json
from pathlib import PurePosixPath
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from affine import Affine

from quietzone.catalog.publication import Item, Publication, key_of, link_name

_TYPES = {"float32": "Float32", "uint8": "Byte", "uint16": "UInt16"}
_LAYERS = {"zones": "excluded", "areas": "areas"}


def point_to(publication: Publication, item: Item | None, others: list[Item]) -> None:
    """`others` are the nights whose names may be there now. Those that this one lacks go first."""
    files = fixed_names(publication, item) if item else {}
    old = {"item.json", *(_name(asset) for each in others for asset in each["assets"].values())}
    publication.remove(*(old - set(files)))
    there = zip(files, publication.read_many(files), strict=True)
    changed = {name: files[name] for name, content in there if content != files[name]}
    publication.write_many(changed, durable=True)


def _name(asset: dict[str, Any]) -> str:
    path = PurePosixPath(link_name(asset))
    return f"{path.stem}.vrt" if path.suffix in (".tif", ".gpkg") else path.name


def fixed_names(publication: Publication, item: Item) -> dict[str, bytes]:
    """What each must hold to give this night."""

    def content(name: str) -> bytes:
        key = key_of(asset := item["assets"][name])
        if not key.endswith((".tif", ".gpkg")):
            return publication.read(key) or b""
        root = (
            _raster(asset, item)
            if key.endswith(".tif")
            else _vector(key, _LAYERS[name.partition(".")[0]])
        )
        return tostring(root, "utf-8")

    names = map(_name, item["assets"].values())
    files = dict(zip(names, publication.each(content, item["assets"]), strict=True))
    at_top = {name: each | {"href": f"./{key_of(each)}"} for name, each in item["assets"].items()}
    links = [each | {"href": f"./{key_of(each)}"} for each in item["links"]]
    text = json.dumps(item | {"assets": at_top, "links": links}, indent=1)
    return files | {"item.json": text.encode()}


def _raster(asset: dict[str, Any], item: Item) -> Element:
    height, width = map(str, asset["proj:shape"])
    root = Element("VRTDataset", rasterXSize=width, rasterYSize=height)
    SubElement(root, "SRS").text = asset["proj:code"] or asset["proj:wkt2"]
    metadata, facts = SubElement(root, "Metadata"), item["properties"]  # GDAL hides the file's own
    notices = "\n".join(facts["quietzone:credits"]), facts.get("quietzone:range_note")
    for key, text in zip(("credit", "range_note"), notices, strict=True):
        if text:
            SubElement(metadata, "MDI", key=key).text = text
    place = Affine(*asset["proj:transform"]).to_gdal()
    SubElement(root, "GeoTransform").text = ", ".join(map(repr, place))
    for number, each in enumerate(asset["bands"], 1):
        band = SubElement(
            root, "VRTRasterBand", dataType=_TYPES[asset["data_type"]], band=str(number)
        )
        SubElement(band, "Description").text = each["name"]
        SubElement(band, "NoDataValue").text = str(asset["nodata"])
        source = SubElement(band, "SimpleSource")
        SubElement(source, "SourceFilename", relativeToVRT="1").text = key_of(asset)
        SubElement(source, "SourceBand").text = str(number)
        for side in "SrcRect", "DstRect":
            SubElement(source, side, xOff="0", yOff="0", xSize=width, ySize=height)
    return root


def _vector(key: str, layer: str) -> Element:
    root = Element("OGRVRTDataSource")
    source = SubElement(SubElement(root, "OGRVRTLayer", name=layer), "SrcDataSource")
    source.attrib, source.text = {"relativeToVRT": "1"}, key
    return root
