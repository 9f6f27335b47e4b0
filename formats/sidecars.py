"""Every file from which GDAL reads a raster, so that a change to any of them is seen."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

_DISPLAY_TAGS = "Histograms", "ColorInterp"


def _decides_values(element: ElementTree.Element) -> bool:
    if element.tag in _DISPLAY_TAGS or element.get("key", "").startswith("STATISTICS_"):
        return False
    is_holder = element.tag in ("PAMDataset", "PAMRasterBand", "Metadata")
    return not is_holder or any(map(_decides_values, element))


def _is_for_display(path: Path) -> bool:
    """A GIS writes statistics beside a file that it merely shows."""
    if path.name.lower().endswith(".aux.xml"):
        with suppress(OSError, ElementTree.ParseError):
            return not _decides_values(ElementTree.parse(path).getroot())
    return False


def files_that_affect_data(listed: Iterable[str | Path], *, overviews: bool = False) -> list[Path]:
    """The files, among those that GDAL lists for a raster, that can change its data.

    `overviews` count if the raster may be read at a coarser step than its own, as a VRT's member.
    """
    files = dict.fromkeys(map(Path, listed))
    return [
        each
        for each in files
        if each.is_file()
        and not _is_for_display(each)
        and (overviews or ".ovr" not in map(str.lower, each.suffixes[-3:]))
    ]
