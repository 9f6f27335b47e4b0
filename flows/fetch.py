"""Filling a study's terrain folder with the Copernicus tiles that its paths cross."""

from pathlib import Path
from typing import NamedTuple

import shapely

from quietzone.catalog.store import Store
from quietzone.flows.estimate import footprint_of, missing_tiles, plans_of, with_sources
from quietzone.formats.terrain import copernicus
from quietzone.formats.terrain.bucket import TileDownloader
from quietzone.formats.terrain.discover import awaits_tiles
from quietzone.formats.terrain.missing import by_tile, tile_names
from quietzone.formats.terrain.plan import MOST_POSTS
from quietzone.study.errors import InputError
from quietzone.study.keys.study import Study
from quietzone.tasks.progress import Progress

# A height between a tile's last posts and its edge also needs the next tile's first.
_MARGIN_DEG = 0.01


class Fetched(NamedTuple):
    folder: Path
    in_study: bool  # whether the study's sources name the folder
    downloaded: int
    kept: int
    sea: int
    size_mb: float


def fetch_terrain(study: Study, out: Path | None, resolution_m: int, progress: Progress) -> Fetched:
    if resolution_m not in copernicus.ARCSEC:
        raise InputError(f"--resolution is {resolution_m}, but must be 90 or 30")
    footprint = footprint_of(plans_of(with_sources(study, "flat"), Store.at(".")))
    if footprint.is_empty:
        raise InputError("This study's paths use no terrain, so there is nothing to fetch.")
    _check_size(footprint, resolution_m)
    sources = () if study.terrain.sources == "flat" else study.terrain.sources
    folder = out or _own_folder(sources)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out {folder}: this is a file, not a folder")

    crossed = set(by_tile(footprint.buffer(_MARGIN_DEG)))
    bucket = TileDownloader(folder, resolution_m)
    land = crossed & bucket.land_tiles()
    wanted = [tile for tile in sorted(land) if not bucket.holds(tile)]
    with progress.stage("downloading tiles", len(wanted)):
        size = bucket.download(wanted, progress.advance)

    in_study = folder.resolve() in [source.resolve() for source in sources]
    if lacking := missing_tiles(with_sources(study, sources if in_study else (folder,)), footprint):
        advice = "Add a source that covers it; or, if it is water, give a land_sea mask."
        if resolution_m == 30:
            advice = "Some countries are withheld at 30 m: fetch again with --resolution 90."
        raise InputError(
            f"Copernicus has no tile for {', '.join(tile_names(lacking))}, where the paths cross "
            f"land. The other tiles are in {folder}. {advice}"
        )
    counts = len(wanted), len(land) - len(wanted), len(crossed - land)
    return Fetched(folder, in_study, *counts, size / 1e6)


def _check_size(footprint: shapely.Geometry, resolution_m: int) -> None:
    posts = footprint.envelope.area * (3600 / copernicus.ARCSEC[resolution_m]) ** 2
    if posts > MOST_POSTS:
        raise InputError(
            f"At {resolution_m} m this study's terrain would have {posts:,.0f} posts; the limit is "
            f"{MOST_POSTS:,}. Use a smaller area or coarser terrain."
        )


def _own_folder(sources: tuple[Path, ...]) -> Path:
    """One that was fetched into before, else one that is waiting, else any."""
    for suits in copernicus.saved_lists, awaits_tiles, Path.is_dir:
        if found := [source for source in sources if suits(source)]:
            return found[0]
    raise InputError(
        'The study\'s [terrain] sources name no folder. Add one, such as "terrain", or give --out.'
    )
