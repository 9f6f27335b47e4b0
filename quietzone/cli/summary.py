"""What is printed of a finished run."""

from typing import TYPE_CHECKING, Any

from quietzone.cli.output import print_json, printable, table, warn

if TYPE_CHECKING:
    from quietzone.catalog.runs import Run


def brief(run: "Run") -> dict[str, Any]:
    return {
        "run_id": run.id,
        "name": run.name,
        "kind": run["kind"],
        "finished": run.finished,
        "tiles_computed": run["tiles_computed"],
        "tiles_reused": run["tiles_reused"],
    }


def _area(km2: float) -> str:
    return f"{km2:,.0f}" if km2 >= 100 else f"{km2:.3g}"


def _case_row(case: dict[str, Any]) -> list[str]:
    far = case["furthest"]
    return [
        case["site"],
        case["transmitter"],
        f"{case['frequency_ghz']:g}",
        f"{case['time_percent']:g}",
        _area(case["excluded_km2"]),
        f"{far['distance_km']:.1f} km, at {far['lon']:.4f}, {far['lat']:.4f}" if far else "none",
    ]


def _map_summary(run: "Run") -> str:
    summary = run["summary"]
    excluded, area = summary["excluded_km2"], summary["area_km2"]
    header = "Site", "Transmitter", "GHz", "Time %", "Excluded km²", "Furthest excluded (lon, lat)"
    return (
        f"Excluded: {_area(excluded)} km² of {_area(area)} km² ({100 * excluded / area:.1f} %)\n\n"
        + table(header, map(_case_row, summary["cases"]), "<<>>><")
    )


def show_run(run: "Run", as_json: bool) -> None:
    warn(run["warnings"])
    places = {name: run.location(name) for name in ("layers", "map")}
    if as_json:
        details = ("summary", "warnings", "seconds", "study", "inputs", "terrain", "versions")
        print_json(brief(run) | places | {name: run[name] for name in details})
        return
    print(f"Run {run.id} of {printable(run.name)}")
    print(_map_summary(run))
    print(f"\nTiles:  {run['tiles_computed']:,} computed, {run['tiles_reused']:,} reused")
    print(f"Layers: {places['layers']}\nMap:    {places['map']}")
