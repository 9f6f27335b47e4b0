"""The summary of satellites as sentences, and as tables."""

from collections.abc import Iterator

from quietzone.study.reading.text import counted
from quietzone.views.text import simulation
from quietzone.views.text.simulation import Entry, Rows, interval, swept_cells

# By solved figure: its confirmation, its title, and how a sentence names it and a value of it.
_MEASURES = {
    "solved_power_cut_db": (
        *("confirmed_power_cut_percent", "Power reduction dB"),
        *("power reduction", "a power reduction of {:g} dB at every satellite"),
    ),
    "solved_avoidance_deg": (
        *("confirmed_avoidance_percent", "Avoidance °"),
        *("avoidance angle", "switching satellites off within {:g}° of the telescope's axis"),
    ),
}
_ALL = "all"


def _judged(scenario: Entry) -> Iterator[Entry]:
    """Yields each site's total, and then each of its systems if there are several."""
    for site in scenario["sites"]:
        place = {"values": scenario["values"], "site": site["site"], "limit_dbw": site["limit_dbw"]}
        tolerated, systems = scenario["tolerated_percent"], site["systems"]
        verdict = simulation.verdict_of(site["data_loss_percent"], tolerated)
        name = _ALL if len(systems) > 1 else systems[0]["system"]
        own = {"system": name, "tolerated_percent": tolerated, "verdict": verdict}
        yield site | place | own | {"is_total": len(systems) > 1}
        yield from (each | place | {"is_total": False} for each in systems if len(systems) > 1)


def worst_case(summary: Entry) -> Entry:
    """The scenario, site and system that is furthest from passing."""

    def severity(case: Entry) -> tuple[int, tuple[float, float]]:
        return ("pass", "undecided", "fail").index(case["verdict"]), simulation.severity(case)

    return max((case for each in summary["scenarios"] for case in _judged(each)), key=severity)


def _confirmed(scenario: Entry, name: str) -> Entry:
    """The confirming trials' data loss, for the site and system nearest to its limit."""
    key = _MEASURES[name][0]
    case = max(_judged(scenario), key=lambda c: c[key]["estimate"] / c["tolerated_percent"])
    return case[key] | {"tolerated_percent": case["tolerated_percent"]}


def _measure(scenario: Entry, name: str) -> str:
    *_, noun, form = _MEASURES[name]
    return f"no {noun}" if (value := scenario[name]["high"]) is None else form.format(value)


_SOLVED = simulation.Measures({n: each[1] for n, each in _MEASURES.items()}, _measure, _confirmed)
measures_table = _SOLVED.table


def conclusion(summary: Entry) -> str:
    worst = worst_case(summary)
    scenario = simulation.scenario_of(summary, worst)
    source = "all systems together" if worst["is_total"] else worst["system"]
    is_one = len(summary["scenarios"]) == len(list(_judged(scenario))) == 1
    subject = f"The {'worst ' * (not is_one)}data loss, from {source},"
    sentences = [simulation.loss_sentence(subject, worst), *_SOLVED.sentences(scenario)]
    sentences.append(simulation.intervals_sentence(f"{summary['trials']:,} trials"))
    if decayed := sum(len(each["decayed"]) for each in summary["orbits"]):
        sentences.append(f"The sums leave out {counted(decayed, 'decayed satellite')}.")
    return " ".join(sentences)


def result_warnings(summary: Entry) -> list[str]:
    """Orbits that failed in a trial, and measures that have no value or are not confirmed."""
    found = []
    if failed := summary["failed_orbits"]:
        found.append(
            f"SGP4 gave no position for a satellite {counted(failed, 'time')} during the trials, "
            "so it was left out of those trials. Remove satellites that are about to decay from "
            "the file of orbits."
        )
    return found + _SOLVED.result_warnings(summary)


def table_of(summary: Entry) -> Rows:
    """A row for each scenario, site and system."""
    header = "Site", "System", "Data loss %", "Tolerated %", "Verdict", "Level dBW", "EPFD dB(W/m²)"
    return [*summary["scenarios"][0]["values"], *header], [
        [
            *(*swept_cells(scenario), case["site"], case["system"]),
            *(interval(case["data_loss_percent"], ".2f"), f"{case['tolerated_percent']:g}"),
            *(case["verdict"], interval(case["level_dbw"], ".2f")),
            interval(case["epfd_dbw_m2"], ".2f"),
        ]
        for scenario in summary["scenarios"]
        for case in _judged(scenario)
    ]


def shares_table(summary: Entry) -> Rows:
    """Each transmitter's share of the mean power. It has no rows if there is only one."""
    scenarios = summary["scenarios"]
    return [*scenarios[0]["values"], "Site", "Transmitter", "Share of the mean power %"], [
        [
            *swept_cells(scenario),
            site["site"],
            each["transmitter"],
            interval(each["share_percent"], ".3g"),
        ]
        for scenario in scenarios
        for site in scenario["sites"]
        for each in site["transmitters"]
        if len(site["transmitters"]) > 1
    ]


def orbits_table(summary: Entry) -> Rows:
    return ["Transmitter", "Satellites", "Earliest start", "Decayed, left out", "Stale, kept"], [
        [
            *(each["transmitter"], f"{each['satellites']:,}", each["start"]),
            *(", ".join(each[kind]) or "none" for kind in ("decayed", "stale")),
        ]
        for each in summary["orbits"]
    ]
