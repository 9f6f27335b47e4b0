"""Ledgers let a new group reuse the unchanged chunks of the previous run's groups.

A piece is a set of chunks of one tile that are made together. It is named by a hash of all its
inputs, and a group's ledger lists its pieces. Each group still holds its own chunks. If a ledger or
an earlier group is lost, the pieces are only computed again.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any, NamedTuple

from quietzone.catalog import keys
from quietzone.catalog.arrays import Array, Index, is_intact, read_checksummed, write_checksummed
from quietzone.catalog.links import link
from quietzone.catalog.store import Store

Chunks = Sequence[tuple[Array, Index]]
Pieces = dict[str, tuple[list[str], Any]]
"""By hash: the chunks' keys, and any JSON values that were worked out with them."""


@dataclass
class LedgerPage:
    """One tile of a ledger."""

    pieces: Pieces = field(default_factory=dict)
    content: str = ""  # a hash of the tile's values, for maps that are made from this one
    sites: list[str] | None = None  # those that count anywhere in it, if it has planes by site


Ledger = dict[tuple[int, int], LedgerPage]  # by a tile's row and column


def write_ledger(store: Store, group: str, ledger: Ledger) -> None:
    pages = [(*tile, vars(page)) for tile, page in sorted(ledger.items())]
    write_checksummed(store, keys.beside(group, ".ledger"), pages)


def read_ledger(store: Store, group: str) -> Ledger:
    pages = read_checksummed(store, keys.beside(group, ".ledger")) or ()
    return {(row, col): LedgerPage(**page) for row, col, page in pages}


def earlier_pieces(store: Store, groups: Iterable[str]) -> dict[tuple[int, int], Pieces]:
    """The pieces of these groups, by tile."""
    found: dict[tuple[int, int], Pieces] = defaultdict(dict)
    for ledger in store.each(lambda group: read_ledger(store, group), dict.fromkeys(groups)):
        for tile, page in ledger.items():
            found[tile] |= page.pieces
    return found


class Reuse(NamedTuple):
    """An earlier chunk, and the key that it is wanted under."""

    source: str
    key: str
    is_due: bool  # for a check


def reuse_of(source: str, array: Array, index: Index) -> Reuse:
    return Reuse(source, key := array.key(index), array.is_due(key))


def reused(store: Store, chunks: Sequence[Reuse]) -> list[str]:
    """Link the chunks that exist and are intact. Returns their new keys."""

    def put(each: Reuse) -> bool:
        passes = not each.is_due or is_intact(store, each.source)
        return passes and link(store, each.source, each.key)

    return [each.key for each in compress(chunks, store.each(put, chunks))]


class LedgerWriter:
    """Reuses or records the pieces of one tile."""

    def __init__(self, store: Store, earlier: Mapping[str, tuple[list[str], Any]]) -> None:
        self._store, self._earlier = store, earlier
        self.page = LedgerPage()
        self.made = False  # whether any piece had to be made

    def take(self, digest: str, chunks: Chunks) -> bool:
        """Link an earlier piece into place. Returns False if there is no intact one."""
        if not (piece := self._earlier.get(digest)):
            return False
        moves = [reuse_of(key, *chunk) for key, chunk in zip(piece[0], chunks, strict=True)]
        if is_taken := len(places := reused(self._store, moves)) == len(moves):
            self.page.pieces[digest] = places, piece[1]
        return is_taken

    def take_all(self, pieces: Mapping[str, Chunks]) -> set[str]:
        """`take` for several pieces at once. Returns the hashes of those that were reused."""
        known = [digest for digest in pieces if digest in self._earlier]
        found = self._store.each(lambda digest: self.take(digest, pieces[digest]), known)
        return set(compress(known, found))

    def keep(self, digest: str, chunks: Chunks, facts: Any = None) -> None:
        """Note a piece that has just been written."""
        self.page.pieces[digest] = [array.key(index) for array, index in chunks], facts
        self.made = True

    def facts(self, digest: str) -> Any:
        return self.page.pieces[digest][1]
