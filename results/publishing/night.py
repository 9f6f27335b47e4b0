"""From a finished night to its publication, whole or not at all."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from quietzone.catalog.publication import CATALOGUE, NIGHTS, Item, Publication
from quietzone.catalog.runs import Run
from quietzone.catalog.store import LostLeaseError, Store, StoreError
from quietzone.results.origin import credits_of, range_note, title_of
from quietzone.results.publishing import maps
from quietzone.results.publishing.areas import INPUTS, AreaInputs
from quietzone.results.publishing.files import NightFiles, Steps
from quietzone.results.publishing.pointers import point_to
from quietzone.results.publishing.private import without_folders
from quietzone.results.workers import Workers, workers_of
from quietzone.study.errors import QuietzoneWarning
from quietzone.tasks.executor import Executor

_EXTENSIONS = [
    "https://stac-extensions.github.io/projection/v2.0.0/schema.json",
    "https://stac-extensions.github.io/file/v2.1.0/schema.json",
]
_FACTS = "summary", "frequencies_ghz", "versions"


class Publisher:
    """Making one checks its options, so that no night is computed in vain, and writes nothing."""

    def __init__(
        self,
        publication: Publication,
        name: str,
        areas: Path | None,
        population: str | None,
        losses: bool,
        keep: int | None,
    ) -> None:
        self.publication, self._name, self._losses, self._keep = publication, name, losses, keep
        self.affected: dict[str, Any] | None = None
        """The totals and warnings of the table of areas, once a night has one."""
        self._areas = AreaInputs(areas, population) if areas else None
        self._at_start = before = self._last(publication.nights(name))
        used = before["assets"].get("areas", {}).get(INPUTS) if before else None
        self._has_new_areas = bool(self._areas and self._areas.digest != used)
        self._workers = Workers()

    def check_areas(self) -> None:
        """Read the areas now, unless the last night did. Publishing then uses what was read."""
        if self._areas and self._has_new_areas:
            self._areas.listed(self._workers)

    @contextmanager
    def using(self, executor: Executor, store: Store) -> Iterator[None]:
        """Inside, these workers make the files. Entering checks the areas."""
        with workers_of(executor, store) as self._workers:
            self.check_areas()
            yield

    def _last(self, ids: list[str]) -> Item | None:
        return self.publication.item(ids[0]) if ids else None

    @contextmanager
    def _alone(self, night: Run) -> Iterator[Publication]:
        """Inside, `self.publication` takes no write from a night that was replaced."""
        unfenced = self.publication
        with unfenced.locked() as self.publication:
            try:
                night.store.confirm()  # it may have stalled before it came here
                yield self.publication
            finally:
                self.publication = unfenced

    def _require_newest(self, night: Run, before: Item | None) -> None:
        """A night of another store has no turn to lose, and may have stalled all the same."""
        if (
            before
            and before != self._at_start
            and before["properties"]["datetime"] > night.finished
        ):
            raise LostLeaseError(f"A later night, {before['id']}, was published while this ran.")

    @contextmanager
    def publishing(self, night: Run, steps: Steps = iter) -> Iterator[None]:
        """Inside, the night is published. A failure there puts the last one back."""
        name = self._name
        night = replace(night, store=night.store.with_metadata_cache())
        with self._alone(night) as publication:
            earlier = publication.nights(name)
            if not earlier:
                publication.list_nights(name, [])  # claims the place
            before = self._last(earlier)
            self._require_newest(night, before)
            with self._workers.again() as workers:
                files = NightFiles(night, publication, before, self._areas, workers)
                assets, self.affected = files.add(self._losses, steps), files.totals()
                item = _item(night, assets, self.affected, files.transmitters())
            ids = [night.id, *earlier][: self._keep]
            night.store.confirm()
            publication.write_json(f"{NIGHTS}/{night.id}.json", item, durable=True)
            try:
                self._show(item, [before, *publication.unlisted(earlier, night.id)])
                publication.list_nights(name, ids)
                yield
            except BaseException:
                with suppress(StoreError):
                    publication.list_nights(name, earlier)
                with suppress(StoreError):
                    self._show(before, [item])
                raise
            try:
                publication.remove_unused(item, ids, prune=self._keep is not None)
            except StoreError as error:
                warnings.warn(
                    f"Old nights could not be removed from the publication. {error}",
                    QuietzoneWarning,
                    1,
                )

    def _show(self, item: Item | None, others: list[Item | None]) -> None:
        if not self.publication.link_latest(item):
            point_to(self.publication, item, list(filter(None, others)))


def _item(
    night: Run, assets: dict[str, Any], affected: dict[str, Any] | None, kinds: list[Any]
) -> Item:
    facts = {fact: night[fact] for fact in _FACTS} | {
        "sites": night.sites,
        "warnings": list(map(without_folders, night["warnings"])),
        "credits": credits_of(night),
        "range_note": range_note(night),
        "affected": affected,
        "transmitters": kinds,
        "set": night.name,
    }
    properties = {"title": title_of(night), "datetime": night.finished}
    properties |= maps.projection(night["grid"]["crs"])
    return {key: night.item[key] for key in ("type", "stac_version", "id", "geometry", "bbox")} | {
        "stac_extensions": _EXTENSIONS,
        "properties": properties | {f"quietzone:{fact}": each for fact, each in facts.items()},
        "links": [
            {"rel": rel, "href": f"../{CATALOGUE}", "type": "application/json"}
            for rel in ("root", "parent")
        ],
        "assets": assets,
    }
