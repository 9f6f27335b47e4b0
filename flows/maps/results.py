"""What finishes a stored map: its picture, then its summary, which marks it as done."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from quietzone.catalog import keys
from quietzone.catalog.arrays import open_arrays
from quietzone.catalog.store import Store, StoreError
from quietzone.catalog.verify import is_png
from quietzone.flows.chunks import are_whole
from quietzone.flows.job import Services
from quietzone.study.area.pixels import PixelGrid
from quietzone.tasks.maps import summary


def finished_summary(services: Services, key: str) -> dict[str, Any] | None:
    """The map's summary, if the store holds all of the map whole."""
    store = services.store
    try:
        found = store.read_json(keys.beside(key, ".json"))
        if not (found and is_png(store.read(keys.beside(key, ".png")))):
            return None
        arrays = open_arrays(store, key).values()
    except (StoreError, KeyError):
        return None
    return found if are_whole(services, arrays) else None


class MapPicture(NamedTuple):
    name: str
    sites: Sequence[dict[str, Any]]
    grid: PixelGrid
    credits: Sequence[str]

    def store(self, store: Store, key: str, previews: dict[str, np.ndarray]) -> None:
        """The task."""
        from quietzone.views.plots.map import map_png  # Matplotlib is slow to import

        stride = summary.preview_stride(self.grid)
        store.write(key, map_png(self.name, self.sites, self.grid, previews, stride, self.credits))


def finish(
    services: Services, key: str, picture: MapPicture, parts: Sequence[Any], facts: dict[str, Any]
) -> None:
    """`parts` are the tiles' summaries, and `facts` is the map's."""
    store, cluster, progress = services
    with progress.stage("picture"):
        previews = summary.previews(picture.grid, parts)
        cluster.map([(picture.store, store, keys.beside(key, ".png"), previews)])
    store.write_json(keys.beside(key, ".json"), facts)
