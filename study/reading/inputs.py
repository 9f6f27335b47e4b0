"""The files whose values were taken into a study."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path

from quietzone.study.reading.text import decode, read_bytes

SHAPEFILE_PARTS = ".shx", ".prj", ".dbf", ".cpg"
# SQLite keeps a GeoPackage's latest edits in the first two. GDAL does not list those.
_BESIDE = {".gpkg": ("-wal", "-journal", ".aux.xml"), ".shp": (".xml",)}


def files_of(path: Path) -> list[Path]:
    """A file and, if it holds vectors, those beside it from which GDAL also reads."""
    suffix = path.suffix.lower()
    parts = SHAPEFILE_PARTS if suffix == ".shp" else ()
    others = [path.with_suffix(each) for part in parts for each in (part, part.upper())]
    real = path.resolve() if path.is_symlink() else path  # SQLite follows a link
    others += [Path(f"{each}{end}") for each in (path, real) for end in _BESIDE.get(suffix, ())]
    return [
        path,
        *(each for each in dict.fromkeys(others) if each.is_file() and each.stat().st_size),
    ]


@dataclass
class Inputs:
    """The files that a study was read from. They do not count when studies are compared."""

    _hashes: dict[Path, str] = field(default_factory=dict, compare=False)
    warnings: list[str] = field(default_factory=list, compare=False)  # from reading them
    generation: str = field(default="", compare=False)  # `--recompute` starts a new one

    @property
    def paths(self) -> list[Path]:
        return list(self._hashes)

    def note(self, path: Path, max_mb: int) -> bytes:
        """Record a file, with any that belong to it, and return its content."""
        content = read_bytes(path, max_mb)
        self._hashes[path] = hashlib.sha256(content).hexdigest()
        for each in files_of(path)[1:]:
            self._hashes[each] = hashlib.sha256(read_bytes(each, 10 * max_mb)).hexdigest()
        return content

    def text(self, path: Path, max_mb: int, *, only_ascii: bool = False) -> str:
        return decode(self.note(path, max_mb), path, only_ascii=only_ascii)

    def beside(self, others: dict[str, str]) -> dict[str, str]:
        """`others`, and each file's SHA-256 by name. Files of the same name are numbered."""
        named = dict(others)
        for path, digest in self._hashes.items():
            name, count = path.name, 1
            while name in named:
                count += 1
                name = f"{path.name} ({count})"
            named[name] = digest
        return named
