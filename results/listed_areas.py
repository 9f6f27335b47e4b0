"""The areas of a vector file, read by a worker. Their outlines stay with the workers."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from quietzone.formats.areas.density import raster_files
from quietzone.formats.areas.named import Areas, read_areas
from quietzone.formats.areas.population import column_named, counts_in, open_counts
from quietzone.formats.terrain.source import sha256
from quietzone.results.workers import Payload, PayloadSender, Workers
from quietzone.study.errors import InputError
from quietzone.study.machine import no_garbage_collection
from quietzone.study.reading.inputs import files_of


@dataclass(frozen=True)
class ListedAreas:
    """With `--population`, it has either a column and its counts, or a raster."""

    name: str  # of the file
    table: pd.DataFrame
    labels: list[str]
    km2: np.ndarray
    warnings: list[str]
    whole: Payload[Areas]
    column: str | None
    counts: np.ndarray | None
    raster: Payload[Path] | None
    raster_name: str | None
    inputs: dict[str, str]  # the SHA-256 of each file, by name


def list_areas(path: Path, population: str | None, workers: Workers) -> ListedAreas:
    """`population` is a column of the areas, or a raster's path."""
    if not path.is_file():
        read_areas(path)  # which says what is wrong
    sender, raster = workers.sender, None
    try:
        if population is not None and Path(population).is_file():
            raster = sender.send_files(raster_files(Path(population)))
        file = sender.send_files(files_of(path))
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror})") from None
    return workers.one(_read, path, file, population, raster, sender)


def _read(
    path: Path,
    file: Payload[Path],
    population: str | None,
    raster: Payload[Path] | None,
    sender: PayloadSender,
) -> ListedAreas:
    column = counts = None
    with _named(path, file.get()), no_garbage_collection():
        areas = read_areas(file.get())
        if population is not None and (column := column_named(areas, population, bool(raster))):
            counts, raster = counts_in(areas, column), None
    if raster:
        with _named(Path(str(population)), raster.get()), open_counts(raster.get()):
            pass
    own = path.name, areas.table, areas.labels(), areas.km2, areas.warnings, sender.send(areas)
    files = files_of(file.get()) + (raster_files(raster.get()) if raster else [])
    inputs = {each.name: sha256(each) for each in files}
    return ListedAreas(*own, column, counts, raster, raster.get().name if raster else None, inputs)


@contextmanager
def _named(path: Path, copy: Path) -> Iterator[None]:
    """Errors name the user's file, not a worker's copy."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error).replace(str(copy), str(path))) from None
