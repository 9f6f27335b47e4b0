"""What is printed of a finished run."""

from typing import TYPE_CHECKING, Any

from quietzone.cli.output import print_json, printable, table, warn
from quietzone.study.reading.text import counted
from quietzone.views.text import network as network_text
from quietzone.views.text import satellites as satellite_text
from quietzone.views.text import sweep as sweep_text
from quietzone.views.text import timeline as timeline_text
from quietzone.views.text.maps import cases_table, describe, describe_transmitters

if TYPE_CHECKING:
    from quietzone.catalog.runs import Run


def _map_summary(summary: dict[str, Any]) -> str:
    return f"{_sentences(summary)}\n\n{table(*cases_table(summary['cases']))}"


def _scaling_summary(summary: dict[str, Any]) -> str:
    def cells(row: dict[str, Any], seconds: str) -> list[str]:
        speed = f"{row['speed_up']:.2f}", f"{row['efficiency']:.0%}"
        return [str(row["workers"]), f"{row[seconds]:.2f}", *speed]

    def checks(row: dict[str, Any]) -> list[str]:
        predicted = f"{row['predicted_s']:.2f}" if "predicted_s" in row else ""
        return [f"{row['weak_efficiency']:.0%}", predicted]

    # Runs from before a whole night was timed have no latency, and timed the losses alone.
    is_night, times = "latency_s" in summary, summary["task_s"]
    header = "Workers", "Night (s)" if is_night else "Losses (s)", "Speed-up", "Efficiency"
    measured = ([*cells(row, "strong_s"), *checks(row)] for row in summary["measured"])
    projected = (
        [*cells(row, "run_s" if is_night else "compute_s"), row["limit"]]
        for row in summary["projection"]
    )
    return "\n\n".join(
        (
            table((*header, "Weak efficiency", "Predicted (s)"), measured, ">>>>>>"),
            f"The run has {counted(summary['tasks'], 'task')}. The median task takes "
            f"{times['median']:.3f} s, and the longest {times['longest']:.3f} s. Sending a task to "
            f"a worker takes {summary['dispatch_s'] * 1e3:.1f} ms. "
            f"The client works alone for {summary['serial_s']:.1f} s.",
            "The next table is a projection from these task times, not a measurement:",
            table((*header, "Limited by"), projected, ">>>><"),
        )
    )


def _sentences(summary: dict[str, Any]) -> str:
    return "\n".join(map(printable, describe(summary)))


def _timeline_summary(summary: dict[str, Any]) -> str:
    return _conclusion_and_tables(summary, timeline_text.table_of(summary))


def _network_summary(summary: dict[str, Any]) -> str:
    return _conclusion_and_tables(
        summary, network_text.table_of(summary), network_text.measures_table(summary)
    )


def _satellite_summary(summary: dict[str, Any]) -> str:
    tables = satellite_text.table_of, satellite_text.measures_table, satellite_text.shares_table
    return _conclusion_and_tables(summary, *(each(summary) for each in tables))


def _sweep_summary(summary: dict[str, Any]) -> str:
    return _conclusion_and_tables(summary, sweep_text.table_of(summary))


def _conclusion_and_tables(
    summary: dict[str, Any], *tables: tuple[list[str], list[list[str]]]
) -> str:
    shown = (table(header, rows, "<" * len(header)) for header, rows in tables if rows)
    return "\n\n".join((printable(summary["conclusion"]), *shown))


def _snapshot_summary(summary: dict[str, Any]) -> str:
    def km(value: float | None) -> str:
        nearest, furthest = summary["distance_km"]
        return f">{furthest:g}" if value is None else f"{'≤' * (value == nearest)}{value:.3g}"

    rows = (
        (
            *(case["site"], case["transmitter"], f"{case['worst_failure_percent']:.3g}"),
            "{} ({} to {})".format(*(km(case[f"separation{n}_km"]) for n in ("", "_low", "_high"))),
        )
        for case in summary["cases"]
    )
    header = "Site", "Transmitter", "Worst failure %", f"km for {summary['tolerated_percent']:g} %"
    return f"{printable(summary['conclusion'])}\n\n{table(header, rows, '<<><')}"


_SUMMARIES = {
    "snapshot": _snapshot_summary,
    "timeline": _timeline_summary,
    "network": _network_summary,
    "satellites": _satellite_summary,
    "map": _map_summary,
    "sweep": _sweep_summary,
    "aggregate": _sentences,
    "nightly": _sentences,
    "diff": _sentences,
    "scaling": _scaling_summary,
}
# The kinds whose picture is no map.
_PLOTTED = "snapshot", "timeline", "network", "satellites", "sweep", "scaling"
_PLACES = "layers", "map", "table", "stations", "geojson", "change", "change-map"
_DETAILS = "summary", "warnings", "seconds", "sources", "study", "inputs", "terrain", "versions"
_OF_A_NIGHT = "title", "transmitters"


def _places(run: "Run") -> dict[str, str]:
    return {name: run.location(name) for name in _PLACES if name in run.item["assets"]}


def run_json(run: "Run") -> dict[str, Any]:
    details = {name: run[name] for name in (*_DETAILS, *_OF_A_NIGHT) if run.get(name) is not None}
    return run.brief() | _places(run) | details


def show_run(run: "Run", as_json: bool) -> None:
    warn(run["warnings"])
    if as_json:
        print_json(run_json(run))
        return
    print(f"Run {run.id} of {printable(run.name)}")
    print(_SUMMARIES[run["kind"]](run["summary"]))
    for sentence in describe_transmitters(run.get("transmitters", [])):
        print(printable(sentence))
    print()
    # A night's own tiles are those of its merge, and would be taken for its studies' losses.
    if run["kind"] != "nightly" and (run["tiles_computed"] or run["tiles_reused"]):
        print(f"Tiles:  {run['tiles_computed']:,} computed, {run['tiles_reused']:,} reused")
    if settled := run["summary"].get("pixels_settled"):
        print(f"Exact:  {settled:,} values near a limit were computed again on exact paths")
    for name, place in _places(run).items():
        label = "plot" if name == "map" and run["kind"] in _PLOTTED else name
        print(f"{label.capitalize() + ':':7} {place}")
