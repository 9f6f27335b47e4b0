"""Converting the API's arguments for the code behind the commands, and its results back."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from quietzone.catalog.datasets import open_group
from quietzone.catalog.runs import Run, find_run
from quietzone.catalog.store import Store
from quietzone.formats.lists.rows import InMemory, Source
from quietzone.results.origin import credits_of
from quietzone.study.errors import InputError, QuietzoneWarning
from quietzone.study.reading.text import shown

FilePath = str | os.PathLike[str]
StudyLike = str | Path | Mapping[str, Any]
Sources = str | Path | Sequence[str | Path] | None
RunLike = str | xr.Dataset
ListLike = FilePath | pd.DataFrame
Place = str | Sequence[float | str]
Selection = str | Sequence[str] | Mapping[str, Any] | None


def warn(messages: Iterable[str]) -> None:
    """Call from a public function, so that each warning points at its caller's line."""
    for message in dict.fromkeys(messages):
        warnings.warn(str(message), QuietzoneWarning, stacklevel=3)


def several(value: Any) -> list[Any]:
    """The argument as a list. It may be None, one value or several."""
    is_one = isinstance(value, str | xr.Dataset) or not isinstance(value, Iterable)
    return [] if value is None else [value] if is_one else list(value)


def selections(select: Selection) -> list[str]:
    """The argument `select`, as the values of `--select`."""
    if not isinstance(select, Mapping):
        return [str(each) for each in several(select)]
    return [f"{axis}={each}" for axis, labels in select.items() for each in several(labels)]


def path_of(value: object, name: str) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be a file's path, not {shown(value)}")
    return Path(value).expanduser()


def optional_path(value: object, name: str) -> Path | None:
    return None if value is None else path_of(value, name)


def text_or_path(value: object, name: str) -> str | None:
    """Text stays as it is, since it may be a URL or the name of a column."""
    return value if value is None or isinstance(value, str) else str(path_of(value, name))


def source_of(value: object, name: str) -> Source:
    """A list's file, or a DataFrame as the same rows of text."""
    if not isinstance(value, pd.DataFrame):
        return path_of(value, name)
    table = value.reset_index() if value.index.name not in (None, *value.columns) else value
    columns = (_texts(table.iloc[:, place]) for place in range(table.shape[1]))
    return InMemory(list(map(str, table.columns)), list(zip(*columns, strict=True)))


def _texts(column: pd.Series) -> list[str]:
    """The cells as text. Whole numbers lose the ".0" that pandas adds if a cell is empty."""
    return [
        "" if gap else str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
        for cell, gap in zip(column.tolist(), column.isna(), strict=True)
    ]


def run_of(run: object, store: FilePath | None) -> Run:
    """Find the stored run. A run's dataset records which store it is in."""
    if isinstance(run, xr.Dataset):
        if "run_id" not in run.attrs:
            raise InputError("This dataset is not a stored run. Store it with quietzone.run.")
        run, store = run.attrs["run_id"], store or run.encoding.get("store")
    if not isinstance(run, str):
        raise InputError(f"run must be an id, a study's name or a run's dataset, not {shown(run)}")
    return find_run(Store.at(store), run)


def dataset_of(run: Run) -> xr.Dataset:
    dataset = open_group(run.store, run.asset("layers")).assign_attrs(run_id=run.id)
    if credits := credits_of(run):
        dataset.attrs["credit"] = "\n".join(credits)
    dataset.encoding["store"] = run.store.url
    return dataset
