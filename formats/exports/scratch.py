"""A place to build a large file, from which it moves to its destination only when whole."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from quietzone.study.errors import InputError


@contextmanager
def built_aside(out: Path) -> Iterator[Path]:
    """The path to write to, in a folder that may also take working files.

    Its name is fixed, since GDAL would find addresses and options in some names.
    """
    try:
        with TemporaryDirectory(".part", ".quietzone-", out.parent) as folder:
            path = Path(folder).absolute() / f"export{out.suffix.lower()}"
            yield path
            path.replace(out)
    except OSError as error:
        raise InputError(f"--out {out}: cannot be written ({error.strerror or error})") from None
