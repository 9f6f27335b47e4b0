"""Zarr v3 groups, written and read one whole chunk at a time.

Zarr writes the metadata. Chunks go straight to the store through the same codecs, so that
writing one is a single atomic put, and a missing one is an error instead of a fill value.
"""

import itertools
import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numcodecs import Blosc, Zstd

from quietzone.catalog.store import Store, StoreError

# Blosc does the compressing. Zstd adds a checksum in a form that GDAL reads, unlike crc32c.
_BLOSC = Blosc(cname="lz4", clevel=3, shuffle=Blosc.BITSHUFFLE)
_ZSTD = Zstd(level=-5, checksum=True)

Index = tuple[int, ...]


@dataclass(frozen=True)
class Variable:
    """An array of a group. One with `values` is small, and is written with the metadata."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: str
    fill: Any  # what other readers see in place of a missing chunk
    attrs: Mapping[str, Any] = field(default_factory=dict)
    values: np.ndarray | None = None

    @classmethod
    def of(cls, dims: tuple[str, ...], values: Any, **attrs: Any) -> "Variable":
        array = np.asarray(values)
        dtype = "str" if array.dtype.kind == "U" else array.dtype.name
        fill = math.nan if array.dtype.kind == "f" else None
        return cls(dims, array.shape, array.shape, dtype, fill, attrs, array)

    @property
    def outside(self) -> Any:
        """The value of a pixel that lies outside the study's area."""
        return math.nan if self.dtype == "float32" else 0

    def indices(self) -> Iterator[Index]:
        counts = (-(-size // chunk) for size, chunk in zip(self.shape, self.chunks, strict=True))
        return itertools.product(*map(range, counts))

    def region(self, index: Index) -> tuple[slice, ...]:
        spans = zip(index, self.chunks, self.shape, strict=True)
        return tuple(slice(i * chunk, min((i + 1) * chunk, size)) for i, chunk, size in spans)


@dataclass(frozen=True)
class Array:
    """One stored array."""

    store: Store
    path: str
    variable: Variable

    def key(self, index: Index) -> str:
        return "/".join((self.path, "c", *map(str, index)))

    def encode(self, values: np.ndarray) -> bytes:
        """A chunk's bytes. Values that stop at the array's edge are padded."""
        variable = self.variable
        values = np.ascontiguousarray(values, variable.dtype)
        if values.size != math.prod(variable.chunks):
            values = values.reshape((1,) * (len(variable.chunks) - values.ndim) + values.shape)
            padding = [(0, a - b) for a, b in zip(variable.chunks, values.shape, strict=True)]
            values = np.pad(values, padding, constant_values=variable.fill)
        return _ZSTD.encode(_BLOSC.encode(values))

    def write(self, index: Index, values: np.ndarray | bytes) -> None:
        content = values if isinstance(values, bytes) else self.encode(values)
        self.store.write(self.key(index), content)

    def has(self, index: Index) -> bool:
        """Whether the chunk is there and whole."""
        return checked(self.store.read(self.key(index))) is not None

    def read(self, index: Index) -> np.ndarray:
        packed = checked(self.store.read(self.key(index)))
        if packed is None:
            raise damaged(self.store, self.key(index))
        values = np.empty(self.variable.chunks, self.variable.dtype)
        _BLOSC.decode(packed, values)
        return values[tuple(slice(s.stop - s.start) for s in self.variable.region(index))]


def open_arrays(store: Store, path: str) -> dict[str, Array]:
    """The arrays of a stored group, by name."""
    root = store.read_json(f"{path}/zarr.json")
    if root is None:
        raise damaged(store, f"{path}/zarr.json")
    arrays = {}
    for name, entry in root["consolidated_metadata"]["metadata"].items():
        variable = Variable(
            tuple(entry.get("dimension_names") or ()),
            tuple(entry["shape"]),
            tuple(entry["chunk_grid"]["configuration"]["chunk_shape"]),
            entry["data_type"],
            math.nan if entry["fill_value"] == "NaN" else entry["fill_value"],
            entry["attributes"],
        )
        arrays[name] = Array(store, f"{path}/{name}", variable)
    return arrays


def checked(content: bytes | None) -> bytes | None:
    """What a chunk's checksum covers, or None if the chunk is missing or fails it."""
    try:
        return _ZSTD.decode(content) if content else None
    except (RuntimeError, ValueError, MemoryError):
        return None


def damaged(store: Store, key: str) -> StoreError:
    return StoreError(f"{store}/{key} is missing or damaged. Run the study again to mend it.")


def create_group(
    store: Store, path: str, variables: Mapping[str, Variable], attrs: Mapping[str, Any]
) -> None:
    """Write a group's metadata and coordinates, the root last. Safe to repeat, also at once."""
    import zarr
    from zarr.codecs import BloscCodec, ZstdCodec

    files: dict[str, Any] = {}
    group = zarr.create_group(zarr.storage.MemoryStore(files), attributes=dict(attrs))
    blosc = BloscCodec(cname=_BLOSC.cname, clevel=_BLOSC.clevel, shuffle="bitshuffle")
    for name, variable in variables.items():
        array = group.create_array(
            name,
            shape=variable.shape,
            chunks=variable.chunks,
            dtype=variable.dtype,
            fill_value=variable.fill,
            compressors=[blosc, ZstdCodec(level=1, checksum=True)],  # GDAL refuses levels below 1
            dimension_names=variable.dims,
            attributes=dict(variable.attrs),
            config={"write_empty_chunks": True},
        )
        if variable.values is not None:
            array[...] = variable.values
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(group.store)
    for key in sorted(files, key=lambda key: key == "zarr.json"):
        store.write(f"{path}/{key}", files[key].to_bytes())
