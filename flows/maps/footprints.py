"""A region's footprints. Those of an intricate outline are slow, so tasks make and keep them."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import shapely

from quietzone.catalog import keys
from quietzone.catalog.arrays import read_checksummed, write_checksummed
from quietzone.catalog.store import Store, StoreError
from quietzone.kernels.version import cache_folder
from quietzone.study.area.footprint import EDGE_DEG, area_footprint
from quietzone.tasks.code import code_digest
from quietzone.tasks.executor import Executor, Shared, Threads, in_batches
from quietzone.tasks.losses.geodesy import LonLat

# In vertices of the outline, for all places together: from when footprints are kept in the
# machine's cache, and from when they are worth a start of the workers.
_KEPT_FROM, _FOR_WORKERS_FROM = 5000, 200_000
_PLACES_PER_TASK = 4

Shapes = list[shapely.Geometry]


def footprints(
    outline: shapely.Geometry, places: Iterable[LonLat], executor: Executor | None = None
) -> tuple[dict[LonLat, shapely.Geometry], shapely.Geometry]:
    """The convex hull of each place's footprint, and the union of the footprints."""
    places = list(dict.fromkeys(places))
    vertices = len(places) * (shapely.get_num_coordinates(outline) + outline.length / EDGE_DEG)

    def make() -> Shapes:
        workers = executor if executor and vertices >= _FOR_WORKERS_FROM else Threads()
        shared, batches = Shared(outline), in_batches(places, _PLACES_PER_TASK)
        parts = workers.map([(_hulls_and_union, shared, each) for each in batches])
        unions = [part.pop() for part in parts]
        while len(unions) > 1:
            unions = workers.map([(shapely.union_all, each) for each in in_batches(unions, 7)])
        return [hull for part in parts for hull in part] + unions

    *hulls, union = _kept(outline, places, make) if vertices >= _KEPT_FROM else make()
    return dict(zip(places, hulls, strict=True)), union


def _hulls_and_union(outline: shapely.Geometry, places: Sequence[LonLat]) -> Shapes:
    """The task. Each footprint of an intricate outline is kept too, for when another site moves."""

    def of(place: LonLat) -> shapely.Geometry:
        if shapely.get_num_coordinates(outline) < _KEPT_FROM:
            return area_footprint(*place, outline, cut=True)
        return _kept(outline, place, lambda: [area_footprint(*place, outline, cut=True)])[0]

    shapes = list(map(of, places))
    return [*shapely.convex_hull(shapes), shapely.union_all(shapes)]


def _kept(outline: shapely.Geometry, of: object, make: Callable[[], Shapes]) -> Shapes:
    cache = Store(str(cache_folder() / "footprints"))
    code = code_digest("study.area.footprint")
    key = keys.digest("shapes", code, hashlib.sha256(outline.wkb).hexdigest(), of)
    with suppress(StoreError):
        if known := read_checksummed(cache, key):
            return list(shapely.from_wkb(known))
    shapes = make()
    with suppress(StoreError):
        write_checksummed(cache, key, [each.wkb_hex for each in shapes])
    return shapes
