"""Zarr v3 groups, written and read one whole chunk at a time.

Zarr writes the metadata. Chunks go straight to the store through the same codecs, so that a write
is one atomic request, and a missing chunk is an error instead of a fill value. Only the chunks that
a group lists as omitted (`omitted.py`) may be absent.
"""

import itertools
import json
import math
import warnings
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import Blosc, Zstd

from quietzone.catalog import buffer, omitted
from quietzone.catalog.links import link
from quietzone.catalog.memory import is_in_memory, whole_array
from quietzone.catalog.omitted import Omitted
from quietzone.catalog.store import DamagedError, Store, StoreError

# Blosc does the compressing. Zstd adds a checksum in a form that GDAL reads, unlike crc32c.
_BLOSC = Blosc(cname="zstd", clevel=1, shuffle=Blosc.BITSHUFFLE, blocksize=2**20)
_ZSTD = Zstd(level=-5, checksum=True)

CHECK_CYCLE = 7  # nights take this many runs to check all the chunks that they do not read
_ALWAYS_CHECKED = 64  # chunks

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

    @cached_property
    def counts(self) -> tuple[int, ...]:
        """The number of chunks along each dimension."""
        return tuple(-(-size // side) for size, side in zip(self.shape, self.chunks, strict=True))

    @property
    def count(self) -> int:
        """The number of chunks."""
        return math.prod(self.counts)

    def indices(self) -> Iterator[Index]:
        return itertools.product(*map(range, self.counts))

    def region(self, index: Index) -> tuple[slice, ...]:
        spans = zip(index, self.chunks, self.shape, strict=True)
        return tuple(slice(i * chunk, min((i + 1) * chunk, size)) for i, chunk, size in spans)


@dataclass(frozen=True)
class Omissions:
    """A stored group's list of omitted chunks. A worker reads it from the store, once."""

    store: Store
    group: str
    content: Omitted = field(compare=False, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return _remembered_omissions, (self.store, self.group)


def read_omissions(store: Store, group: str) -> Omissions:
    if (content := read_checksummed(store, key := f"{group}/{omitted.FILE}")) is None:
        raise damaged(store, key)
    return Omissions(store, group, Omitted.from_json(content))


@lru_cache(maxsize=16)
def _remembered_omissions(store: Store, group: str) -> Omissions:
    return read_omissions(store, group)


@dataclass(frozen=True)
class Array:
    """One stored array."""

    store: Store
    path: str
    variable: Variable
    omissions: Omissions | None = None

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    def omits(self, index: Index) -> bool:
        """Whether the chunk is not stored, because its values are known without it."""
        return bool(self.omissions and self.omissions.content.lists(self.name, index))

    def blank(self, index: Index) -> bool:
        """Whether the chunk is known to lie wholly outside the area, without reading it."""
        return bool(self.omissions and index[-2:] not in self.omissions.content.covers)

    def stored_keys(self, indices: Iterable[Index] | None = None) -> list[str]:
        """The keys of these chunks, or of all chunks, without the omitted ones."""
        if indices is not None:
            return [self.key(index) for index in indices if not self.omits(index)]
        if self.omissions and (blanks := self.omissions.content.arrays.get(self.name)):
            return [self.key(tuple(index)) for index in np.argwhere(~blanks.is_omitted).tolist()]
        return list(map(self.key, self.variable.indices()))

    def in_memory(self) -> np.ndarray:
        """The whole array, if it is in a `memory_store`."""
        return whole_array(self.store, self.path, self.variable.shape, self.variable.dtype)

    def blank_chunk(self, blanks: Omitted, index: Index) -> np.ndarray:
        variable = self.variable
        shape = tuple(span.stop - span.start for span in variable.region(index))
        return blanks.values(self.name, index, shape, variable.dtype, variable.outside)

    def keys_in(self, groups: Iterable[str], index: Index) -> list[str]:
        """The same chunk's keys in other groups."""
        return [group + self.key(index).rpartition(".zarr")[2] for group in groups]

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

    def write(self, index: Index, values: np.ndarray | bytes, twins: Sequence[str] = ()) -> None:
        """Write a chunk. `twins` are keys of chunks that may be equal, to share a file with."""
        store, key = self.store, self.key(index)
        if is_in_memory(store):
            target = self.in_memory()[self.variable.region(index)]
            target[...] = np.reshape(values, target.shape)
            return
        content = values if isinstance(values, bytes) else self.encode(values)
        for twin in twins if store.is_local else ():
            # In an array of other dimensions, the key is a folder or lies under a file.
            is_file = Path(store.url, twin).is_file()
            if is_file and store.read(twin) == content and link(store, twin, key):
                return
        buffer.write(store, key, content)

    def is_due(self, key: str) -> bool:
        """Whether this run checks the chunk's checksum. Small arrays are always checked."""
        if (share := self.store.share) is None or self.variable.count <= _ALWAYS_CHECKED:
            return True
        return (zlib.crc32(key.partition(".zarr")[2].encode()) + share) % CHECK_CYCLE == 0

    def has(self, index: Index) -> bool:
        """Whether the chunk exists and, if it is due for a check, is intact."""
        if self.omits(index):
            return True
        key = self.key(index)
        return is_intact(self.store, key) if self.is_due(key) else self.store.holds(key)

    def due_keys(self) -> list[str]:
        """The stored chunks that are due for a check."""
        return list(filter(self.is_due, self.stored_keys()))

    def content(self, index: Index) -> bytes:
        """A chunk's checked bytes, as `encode` gives them."""
        if self.omits(index):
            return self.encode(self.read(index))
        if not (content := self.store.read(self.key(index))) or verified_content(content) is None:
            raise damaged(self.store, self.key(index))
        return content

    def read(self, index: Index) -> np.ndarray:
        variable, region = self.variable, self.variable.region(index)
        if self.omissions and self.omits(index):
            return self.blank_chunk(self.omissions.content, index)
        if is_in_memory(self.store):
            return self.in_memory()[region].copy()
        if (packed := verified_content(buffer.read(self.store, self.key(index)))) is None:
            raise damaged(self.store, self.key(index))
        values = np.empty(variable.chunks, variable.dtype)
        _BLOSC.decode(packed, values)
        return values[tuple(slice(span.stop - span.start) for span in region)]


def open_arrays(store: Store, path: str) -> dict[str, Array]:
    """The arrays of a stored group, by name."""
    root = store.read_json(f"{path}/zarr.json")
    if root is None:
        raise damaged(store, f"{path}/zarr.json")
    arrays = {}
    omissions = read_omissions(store, path) if omitted.ATTRIBUTE in root["attributes"] else None
    for name, entry in root["consolidated_metadata"]["metadata"].items():
        variable = Variable(
            tuple(entry.get("dimension_names") or ()),
            tuple(entry["shape"]),
            tuple(entry["chunk_grid"]["configuration"]["chunk_shape"]),
            entry["data_type"],
            math.nan if entry["fill_value"] == "NaN" else entry["fill_value"],
            entry["attributes"],
        )
        arrays[name] = Array(store, f"{path}/{name}", variable, omissions)
    return arrays


def is_intact_group(store: Store, path: str) -> bool:
    """Whether a group's metadata and coordinates are intact."""
    try:
        arrays = open_arrays(store, path).values()
    except (StoreError, KeyError):
        return False
    small = (each for each in arrays if len(each.variable.dims) < 2)
    return not damaged_keys(store, [key for each in small for key in each.stored_keys()])


def intact_groups(store: Store, paths: Sequence[str]) -> list[str]:
    return list(itertools.compress(paths, store.each(partial(is_intact_group, store), paths)))


def verified_content(content: bytes | None) -> bytes | None:
    """The content inside a chunk's checksum, or None if the chunk is missing or damaged."""
    try:
        return _ZSTD.decode(content) if content else None
    except (RuntimeError, ValueError, MemoryError):
        return None


def is_intact(store: Store, key: str) -> bool:
    return verified_content(store.read(key)) is not None


def damaged_keys(store: Store, keys: Sequence[str]) -> list[str]:
    """The keys of the chunks that are missing or fail their checksums."""
    found = store.each(partial(is_intact, store), keys)
    return [key for key, passes in zip(keys, found, strict=True) if not passes]


def write_checksummed(store: Store, key: str, value: Any) -> None:
    """Write JSON with a checksum. Use it for values that results depend on."""
    store.write(key, Zstd(checksum=True).encode(json.dumps(value).encode()))


def read_checksummed(store: Store, key: str) -> Any:
    """The value that `write_checksummed` wrote, or None if it is missing or damaged."""
    return json.loads(verified_content(store.read(key)) or b"null")


def damaged(store: Store, key: str) -> DamagedError:
    return DamagedError(f"{store}/{key} is missing or damaged. Run the study again to repair it.")


def create_group(
    store: Store,
    path: str,
    variables: Mapping[str, Variable],
    attrs: Mapping[str, Any],
    leaving_out: Omitted | None = None,
) -> None:
    """Write a group's metadata and coordinates, the root last. Concurrent calls are safe."""
    if leaving_out and any(each.is_omitted.any() for each in leaving_out.arrays.values()):
        write_checksummed(store, f"{path}/{omitted.FILE}", leaving_out.as_json())
        attrs = {**attrs, omitted.ATTRIBUTE: omitted.FILE}
    create_groups(store, variables, [(path, attrs)])


def create_groups(
    store: Store, variables: Mapping[str, Variable], groups: Sequence[tuple[str, Mapping[str, Any]]]
) -> list[str]:
    """`create_group` for groups that differ only in path and attributes. Returns the paths."""
    if not is_in_memory(store):
        files = _metadata(variables)
        root = json.loads(files.pop("zarr.json"))
        store.write_many({f"{path}/{k}": each for path, _ in groups for k, each in files.items()})
        roots = {f"{path}/zarr.json": root | {"attributes": dict(attrs)} for path, attrs in groups}
        store.write_many({key: json.dumps(each, indent=1).encode() for key, each in roots.items()})
    return [path for path, _ in groups]


def _metadata(variables: Mapping[str, Variable]) -> dict[str, bytes]:
    """The files of a group that has no attributes, and no chunks but its coordinates."""
    import zarr
    from zarr.codecs import BloscCodec, ZstdCodec

    files: dict[str, Any] = {}
    group = zarr.create_group(zarr.storage.MemoryStore(files))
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
    return {key: content.to_bytes() for key, content in files.items()}
