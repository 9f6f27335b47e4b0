"""A network's summary as sentences, and as tables."""

from quietzone.study.reading.text import counted
from quietzone.views.text import simulation
from quietzone.views.text.simulation import Entry, Rows, interval, worst_scenario

# By solved figure: its confirmation, and its title.
_MEASURES = {
    "solved_exclusion_km": ("confirmed_exclusion_percent", "Radius km"),
    "solved_power_cut_db": ("confirmed_power_cut_percent", "Power reduction dB"),
    "solved_stations": ("confirmed_stations_percent", "Stations"),
}


def _confirmed(scenario: Entry, name: str) -> Entry:
    """The data loss in the confirming trials, at the site that loses most."""
    figures = (site[_MEASURES[name][0]] for site in scenario["sites"])
    return max(figures, key=lambda each: each["estimate"])


def action_on_chosen(scenario: Entry) -> str:
    """What is done to the chosen stations."""
    more_db = scenario["extra_filter_db"]
    return f"filtering by {more_db:g} dB" if more_db else "switching off"


def _measure(scenario: Entry, name: str) -> str:
    value = scenario[name]["high"]
    if name == "solved_exclusion_km":
        if value is None:
            return "no radius"
        closed = scenario.get("circle_stations")
        closing = "" if closed is None else f" ({counted(int(closed), 'station')} off)"
        return f"a radius of {value:g} km{closing}"
    if name == "solved_power_cut_db":
        if value is None:
            return "no power reduction"
        return f"a power reduction of {value:g} dB at every station"
    if value is None:
        return f"no set of stations for {action_on_chosen(scenario)}"
    verb, _, by = action_on_chosen(scenario).partition(" by")
    return f"{verb} {counted(int(value), 'chosen station')}{' by' + by if by else ''}"


_SOLVED = simulation.Measures(
    {n: title for n, (_, title) in _MEASURES.items()}, _measure, _confirmed
)
result_warnings, measures_table = _SOLVED.result_warnings, _SOLVED.table


def conclusion(summary: Entry) -> str:
    scenario, left_out = worst_scenario(summary), summary["left_out"]
    doubt = f"the sums leave out {counted(left_out, 'faulty row')}" if left_out else ""
    only_for = "the valid rows" if left_out else ""
    if near_edge := scenario.get("near_edge"):
        only_for = only_for or "the simulated stations"
    sentences = [simulation.headline(summary, doubt), *_SOLVED.sentences(scenario, only_for)]
    if near_edge:
        sentences.append(simulation.NEAR_EDGE)
    if doubt and simulation.worst_case(summary)["verdict"] == "fail":
        sentences.append(f"The true loss may be higher, because {doubt}.")
    listed = f" of {counted(summary['stations'], 'listed station')}" * bool(summary["stations"])
    sentences.append(simulation.intervals_sentence(f"{summary['trials']:,} trials{listed}"))
    return " ".join(sentences)


def table_of(summary: Entry) -> Rows:
    return simulation.table_of(summary, {"level_dbw": "Level dBW"})


def shares_table(summary: Entry) -> Rows:
    """The strongest stations at each site, in the case that loses most."""
    return ["Site", "Station", "Transmitter", "Share of the mean power %"], [
        [site["site"], each["id"], each["transmitter"], interval(each["share_percent"], ".3g")]
        for site in worst_scenario(summary)["sites"]
        for each in site["strongest"]
    ]
