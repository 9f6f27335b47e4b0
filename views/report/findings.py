"""A run's summary, and a check of stations, as a report's sentences, tables and charts."""

import io
import math
import re
from collections import Counter
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from quietzone.formats.exports.verdicts import HEIGHT_COLUMNS, CheckResults, Record
from quietzone.study.reading.text import counted
from quietzone.views.report.page import ReportPicture, ReportTable, Section
from quietzone.views.report.views import ENDLESS, STEPS_PER_UNIT
from quietzone.views.text import network as network_text
from quietzone.views.text import satellites as satellite_text
from quietzone.views.text import sweep as sweep_text
from quietzone.views.text import timeline as timeline_text
from quietzone.views.text.maps import area, describe

MOST_LISTED = 2000
MOST_MARKED = 50_000
_MOST_UNFOLDED = 40
_SHIFTS_DB = -20, -10, -3, 0, 3, 10, 20
_CHART_SPAN_DB = 60
CENTRES_NOTE = (
    "Only the centre of each pixel was tested. Another place in an allowed pixel can exceed the "
    "limit, so check each station at its own position."
)
_RANGE_ADVICE = "To find the zone for a stricter limit, run a new study."


def _number(value: float | None, form: str) -> str:
    return "" if value is None else f"{value:{form}}"


def map_conclusion(summary: dict[str, Any]) -> list[str]:
    sentences, cases = describe(summary), summary.get("cases", [])
    if reaching := [case for case in cases if case["furthest"]]:
        case = max(reaching, key=lambda case: case["furthest"]["distance_km"])
        sentences.append(
            "The zone reaches {distance_km:.1f} km from {site}, at longitude {lon:.4f}, latitude "
            "{lat:.4f}, for {transmitter} at {frequency_ghz:g} GHz and {time_percent:g} % of the "
            "time.".format(**case, **case["furthest"])
        )
    if "excluded_km2" in summary:
        anywhere = "" if len(cases) == 1 else ", in any of the cases studied"
        sentences.append(f"Excluded means that the margin to a site's limit is negative{anywhere}.")
        sentences.append(CENTRES_NOTE)
    return sentences


def margin_section(km2_by_rank: np.ndarray, range_note: str | None) -> Section:
    """`km2_by_rank` is the area at each rank of the worst margin, from −ENDLESS to ENDLESS."""
    under_km2 = np.cumsum(km2_by_rank)
    whole_km2 = under_km2[-1]

    def below_km2(margin_db: Any) -> Any:
        return under_km2[np.rint(margin_db * STEPS_PER_UNIT).astype(int) + ENDLESS - 1]

    figure = Figure(figsize=(9, 3.2), layout="constrained")
    axes = figure.subplots()
    for side, colour in (-1, "#c9480a"), (1, "#2166ac"):
        margin_db = np.linspace(0, side * _CHART_SPAN_DB, 241)
        percent = 100 * below_km2(margin_db) / whole_km2
        axes.plot(margin_db, percent, color=colour, clip_on=False)
        axes.fill_between(margin_db, percent, color=colour, alpha=0.12, linewidth=0)
    axes.set(xlim=(-_CHART_SPAN_DB, _CHART_SPAN_DB), ylim=(0, 100))
    axes.set(xlabel="Worst margin (dB): excluded below 0", ylabel="Area below this margin (%)")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e3e6ea")
    content = io.BytesIO()
    figure.savefig(content, format="svg", metadata=dict.fromkeys(("Date", "Creator")))
    note = "Every pixel of the run is counted, weighted by its area."
    chart = ReportPicture("Distribution of the margin", "image/svg+xml", content.getvalue(), note)
    areas_km2 = below_km2(np.array(_SHIFTS_DB))
    floors = ["at least " * bool(range_note and shift > 0) for shift in _SHIFTS_DB]
    cells = list(zip(floors, areas_km2, strict=True))
    shifts = ReportTable(
        "If the limits were stricter by",
        ["", *(f"{shift:+d} dB" if shift else "0 dB" for shift in _SHIFTS_DB)],
        [
            ["Excluded km²", *(floor + area(km2) for floor, km2 in cells)],
            [
                "Share of the area",
                *(f"{floor}{100 * km2 / whole_km2:.1f} %" for floor, km2 in cells),
            ],
        ],
        "<" + ">" * len(_SHIFTS_DB),
    )
    notes = [f"{range_note} {_RANGE_ADVICE}"] if range_note else []
    return Section("Results", notes, [chart], [shifts])


def headline_first(conclusion: str) -> list[str]:
    """A simulation's conclusion as its first sentence, then the rest."""
    return re.split(r"(?<=\.) (?=[A-Z])", conclusion, maxsplit=1)


def timeline_tables(summary: dict[str, Any]) -> list[ReportTable]:
    return [ReportTable("Cases, with 95 % intervals", *timeline_text.table_of(summary))]


def sweep_tables(summary: dict[str, Any]) -> list[ReportTable]:
    return [ReportTable("Scenarios", *sweep_text.table_of(summary))]


def network_tables(summary: dict[str, Any]) -> list[ReportTable]:
    is_partial = summary["left_out"] or any(each.get("near_edge") for each in summary["scenarios"])
    title, enough = "What protects every site", "Any one of these measures is enough."
    if is_partial:
        title = "Mitigations for the simulated stations only"
        enough = "These measures may not protect the sites: see the warnings."
    note = (
        f"{enough} The answer is the cautious end of its interval. It was tested again with fresh "
        "random numbers, and the table gives the data loss of that test at the worst site."
    )
    tables = (
        ReportTable("Cases, with 95 % intervals", *network_text.table_of(summary)),
        ReportTable(title, *network_text.measures_table(summary), note=note),
        ReportTable("The strongest stations", *network_text.shares_table(summary)),
    )
    return [table for table in tables if table.rows]


def satellite_tables(summary: dict[str, Any]) -> list[ReportTable]:
    of_cases = (
        "The level is the received power that is exceeded in exactly the tolerated percentage of "
        "pointings. The EPFD is that level as a flux density on the telescope's axis, in the "
        "limit's bandwidth."
    )
    of_measures = (
        "Either measure is enough. The answer is the cautious end of its interval. It was tested "
        "again with fresh random numbers, and the table gives the data loss of that test in the "
        "case that is nearest to failing."
    )
    tables = (
        ReportTable("Cases, with 95 % intervals", *satellite_text.table_of(summary), note=of_cases),
        ReportTable(
            "What protects every site", *satellite_text.measures_table(summary), note=of_measures
        ),
        ReportTable("Each transmitter's share", *satellite_text.shares_table(summary)),
        ReportTable("Orbits", *satellite_text.orbits_table(summary)),
    )
    return [table for table in tables if table.rows]


def snapshot_tables(summary: dict[str, Any]) -> list[ReportTable]:
    nearest_km, furthest_km = summary["distance_km"]
    beyond = {None: f"over {furthest_km:g}", nearest_km: f"up to {nearest_km:g}"}

    def row(case: dict[str, Any]) -> list[str]:
        separations = (case[f"separation{bound}_km"] for bound in ("", "_low", "_high"))
        return [
            *(case["site"], case["transmitter"], f"{case['worst_failure_percent']:.3g}"),
            *(beyond.get(km) or f"{km:.3g}" for km in separations),
        ]

    header = "Site,Transmitter,Worst failure %,Separation km,95 % interval: from,to"
    title = f"Separation at which at most {summary['tolerated_percent']:g} % of trials fail"
    return [ReportTable(title, header.split(","), list(map(row, summary["cases"])), "<<>>>>")]


def scaling_findings(summary: dict[str, Any]) -> tuple[list[str], list[ReportTable]]:
    def table(title: str, rows: list[dict[str, Any]]) -> ReportTable:
        cells = [
            [f"{each:.2f}" if isinstance(each, float) else str(each) for each in row.values()]
            for row in rows
        ]
        return ReportTable(title, list(rows[0]), cells, ">" * len(rows[0]))

    most = summary["measured"][-1]
    speed_up = f"{most['speed_up']:.2f}, {most['efficiency']:.0%} efficient"
    return [f"With {counted(most['workers'], 'worker')} the speed-up is {speed_up}."], [
        table("Measured", summary["measured"]),
        table("Projected from the task times, not measured", summary["projection"]),
    ]


def worst_first(stations: list[Record]) -> list[Record]:
    """The stations that could not be checked, and then the others by rising margin."""

    def rank(station: Record) -> tuple[bool, float]:
        margin_db = station["margin_db"]
        return station["verdict"] != "error", math.inf if margin_db is None else margin_db

    return sorted(stations, key=rank)


def stations_conclusion(results: CheckResults) -> list[str]:
    counts = Counter(each["verdict"] for each in results.stations)
    tally = f"{counts['pass']:,} pass, {counts['fail']:,} fail, {counts['error']:,} not checked"
    sentences = [f"Stations: {tally}."]
    if results.sums:
        worst = min(results.sums, key=lambda each: each["margin_db"])
        sentences.append(
            f"If all transmit at once, the lowest margin is {worst['margin_db']:+.2f} dB, at "
            f"{worst['site']}."
        )
    return sentences


def _station_row(station: Record) -> list[str]:
    site: Record = next((each for each in station["sites"] if each["site"] == station["site"]), {})
    return [
        station["id"] + (f" ({station['note']})" if station["note"] else ""),
        *(str(station["line"]), station["verdict"], _number(station["margin_db"], "+.2f")),
        *(site.get("site", ""), site.get("criterion", "")),
        *(_number(site.get(key), ".1f") for key in ("distance_km", "loss_db", "level_dbw")),
        *(
            _number(station[key], "g")
            for key in ("power_cut_db", "extra_filter_db", "off_axis_deg")
        ),
    ]


def antennas_table(title: str, antennas: list[Record]) -> ReportTable:
    rows = [
        [each["site"], *(_number(each[key], ",.1f") for key in HEIGHT_COLUMNS)] for each in antennas
    ]
    header = "Site", "Stated height m", "Stated altitude m", "Terrain m", "Above the terrain m"
    note = (
        "Losses are computed with the height above the terrain. An array has a row for each "
        "antenna."
    )
    return ReportTable(title, header, rows, "<>>>>", note, folded=len(rows) > _MOST_UNFOLDED)


def stations_section(results: CheckResults) -> Section:
    section = Section("Stations")
    section.notes.append(
        "Each station is checked on its own path, with its own height, power and antenna, so its "
        "verdict can differ from the colour of the map under it. A station that fails needs only "
        "one of three changes: the power cut, the extra filter, or the angle away from the site."
    )
    if len(results.stations) > MOST_LISTED:
        section.notes.append(
            f"A table lists at most the worst {MOST_LISTED:,} of the {len(results.stations):,} "
            f"stations, and the map marks at most {MOST_MARKED:,}."
        )
    ranked = worst_first(results.stations)
    errors = [[each["id"], each["error"]] for each in ranked if each["error"]]
    checked = [_station_row(each) for each in ranked[len(errors) :][:MOST_LISTED]]
    sums = [
        [each["site"], each["criterion"]]
        + [f"{each[key]:.2f}" for key in ("level_dbw", "limit_dbw", "margin_db")]
        for each in results.sums
    ]
    header = (
        "Station,Line,Verdict,Margin dB,Site,Criterion,Distance km,Loss dB,Level dBW,"
        "Power cut dB,Filter dB,Off axis °"
    )
    sum_header = "Site", "Criterion", "Level dBW", "Limit dBW", "Margin dB"
    tables = (
        ReportTable("Not checked", ("Station", "Cause"), errors[:MOST_LISTED]),
        ReportTable("Verdicts, the worst first", header.split(","), checked, "<><><<>>>>>>"),
        ReportTable("Power sum of all stations", sum_header, sums, "<<>>>"),
    )
    section.tables += [table for table in tables if table.rows]
    return section
