"""Where a run came from: the runs behind it, and whom its sources ask to be credited."""

from importlib.metadata import version

from quietzone.catalog.runs import Run, intact_runs
from quietzone.formats.terrain import copernicus
from quietzone.views.text.maps import RANGE_NOTES


def lineage_of(run: Run) -> tuple[list[Run], list[str]]:
    """The run and all that it was made from, and the ids of those no longer in the store."""
    found, gone, seen = [run], [], {run.id}
    for each in found:
        new = [run_id for run_id in dict.fromkeys(each.get("sources", ())) if run_id not in seen]
        seen.update(new)
        sources = intact_runs(run.store, new)
        found += [sources[run_id] for run_id in new if run_id in sources]
        gone += [run_id for run_id in new if run_id not in sources]
    return found, gone


def terrain_keys(run: Run) -> list[str]:
    """The staged terrain of the run, and of all that it was made from."""
    keys = (key for each in lineage_of(run)[0] for key in each.keys)
    return list(dict.fromkeys(key for key in keys if key.startswith("terrain/")))


def credits_of(run: Run) -> list[str]:
    """A record from before credits were kept still names its terrain files."""
    lineage = lineage_of(run)[0]
    files = (name for each in lineage for name in each.get("inputs") or ())
    recorded = (credit for each in lineage for credit in each.get("credits", ()))
    return list(dict.fromkeys((*recorded, *copernicus.credits_for(files))))


def range_note(run: Run) -> str | None:
    """What a reader must know of margins, if a range leaves sites out of some of the map."""
    maps = [each for each in lineage_of(run)[0] if each["kind"] == "map"]
    ranges = [(each, km) for each in maps for site in each.sites if (km := site.get("range_km"))]
    if any(km != "auto" for _, km in ranges):
        return RANGE_NOTES["night" if run.get("transmitters") else "fixed"]
    skips = any("max_eirp_dbm" not in each["study"]["layers"] for each, _ in ranges)
    return RANGE_NOTES["auto"] if skips else None


def title_of(run: Run) -> str:
    """A night's `--title`, or else the run's name."""
    return run.get("title") or run.name


def origin_of(run: Run) -> dict[str, str]:
    """What an exported file says of itself."""
    facts = {
        "title": title_of(run),
        "run_id": run.id,
        "source": f"Quietzone {version('quietzone')}",
    }
    notices = {"credit": "\n".join(credits_of(run)), "range_note": range_note(run)}
    return facts | {name: text for name, text in notices.items() if text}
