"""What GDAL does not say about a virtual raster: all that it draws on, and where it is blank."""

from pathlib import Path
from xml.etree import ElementTree

from quietzone.formats.terrain.lattice import Window
from quietzone.study.errors import InputError


def referenced_files(path: Path, seen: set[Path]) -> list[Path]:
    """A file and, for a VRT, all that it draws on. Checked before GDAL can fetch any of them."""
    path = path.resolve()
    if path in seen:
        return []
    seen.add(path)
    files = [path]
    root = _parse(path)
    for element in [] if root is None else root.iter():
        if element.tag.lower() in ("sourcefilename", "sourcedataset"):
            flags = {key.lower(): value for key, value in element.attrib.items()}
            folder = path.parent if flags.get("relativetovrt", "0") != "0" else Path()
            member = folder / (element.text or "")
            if not member.is_file():
                raise InputError(
                    f"{path} refers to {element.text}, which is not a local file. Download that "
                    "file, and refer to the copy."
                )
            files += referenced_files(member, seen)
    return files


def painted_pixels(path: Path) -> list[Window]:
    """Where a VRT mosaic's tiles lie; empty for any other file.

    Unless it declares a nodata value, a mosaic reads 0 between them, as if it were sea.
    """
    root = _parse(path)
    windows = []
    for source in [] if root is None else root.iterfind("VRTRasterBand[1]/*[SourceFilename]"):
        if source.tag == "Overview":
            continue
        if (rect := source.find("DstRect")) is None:
            return []
        x, y, cols, rows = (float(rect.get(key, 0)) for key in ("xOff", "yOff", "xSize", "ySize"))
        windows.append(Window(round(y), round(y + rows), round(x), round(x + cols)))
    return windows


def _parse(path: Path) -> ElementTree.Element | None:
    try:
        with path.open("rb") as file:
            start = file.read(1024)
        if b"<VRTDataset" in start:
            return ElementTree.parse(path).getroot()
    except (OSError, ElementTree.ParseError) as error:
        raise InputError(f"{path} cannot be read: {error}") from error
    if is_markup(start):
        raise InputError(f"{path} is a web page or describes a service, not a raster.")
    return None


def is_markup(start: bytes) -> bool:
    """Whether a file's first kilobyte is XML or HTML, which may send GDAL to other files."""
    is_text = start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<") and b"\0" not in start
    return is_text or b"<VRTDataset" in start
