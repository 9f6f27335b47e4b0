"""`quietzone plan`."""

from pathlib import Path
from typing import Any

from quietzone.cli import options
from quietzone.cli.output import print_json, printable, warn
from quietzone.study.reading.text import counted


def plan(
    study: options.StudyFile,
    store: options.StoreLocation = None,
    terrain: options.TerrainSources = None,
    workers: options.Workers = None,
    as_json: options.AsJson = False,
) -> None:
    """Check a study without running it.

    The command lists any missing terrain, and estimates the time and the disk space.
    """
    from quietzone.catalog.store import Store
    from quietzone.flows.estimate import forecast
    from quietzone.formats.lists.sites import read_study
    from quietzone.study.machine import core_count

    loaded = read_study(study, options.terrain_override(terrain))
    facts = forecast(loaded, Store.at(store), workers or core_count())
    warn(facts["warnings"])
    if as_json:
        print_json(facts)
    else:
        for label, text in _lines(facts, study):
            print(f"{label:<9}{printable(text)}")


def _lines(facts: dict[str, Any], study: Path) -> list[tuple[str, str]]:
    lines = [("Study", "{name} ({kind})".format(**facts))]
    if facts["tiles"]:
        tiles = "{tiles:,}, of which {tiles_cached:,} are already in the store"
        lines += [
            ("Pixels", f"{facts['pixels']:,}"),
            ("Grids", counted(facts["grids"], "map") + " of propagation loss"),
            ("Tiles", tiles.format(**facts)),
        ]
    lines += [("Terrain", f"nothing yet in {folder}") for folder in facts["empty_folders"]]
    if missing := facts["missing_terrain"]:
        lines.append(("Terrain", f"missing over land: {', '.join(missing)}"))
    elif facts["ready"] and facts["tiles"]:
        lines.append(("Terrain", "none missing"))
    store, cache = _size(facts["store_mb"]), _size(facts["cache_mb"])
    lines += [
        ("Time", f"roughly {_duration(facts['seconds'])}, with --workers {facts['cores']}"),
        ("Disk", f"roughly {store} more in the store, and {cache} in each machine's cache"),
    ]
    if not facts["ready"]:
        lines.append(("Next", f"quietzone terrain fetch {options.as_argument(study)}"))
    return lines


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.0f} h"


def _size(mb: float) -> str:
    return f"{max(mb, 1):.0f} MB" if mb < 1000 else f"{mb / 1000:,.1f} GB"
