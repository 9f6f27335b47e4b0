"""A file out of a zip archive, within a limit of size."""

import zipfile
import zlib
from pathlib import Path

from quietzone.study.errors import InputError

ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)


def read_member(path: Path, archive: zipfile.ZipFile, name: str, max_mb: int) -> bytes:
    """No more is unpacked than the archive declares, and that is held to the limit."""
    info = archive.getinfo(name)
    if info.file_size > max_mb * 10**6:
        raise too_large(path, max_mb)
    # Python unpacks the other methods in pieces of any size, which no limit can stop.
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(
            f"{path}: this zip uses a compression method other than deflate. Unpack it first."
        )
    with archive.open(info) as member:
        return member.read(info.file_size + 1)


def too_large(path: Path, max_mb: int) -> InputError:
    return InputError(f"{path}: unpacks to more than the limit of {max_mb} MB")
