"""A timeline's summary as sentences, and as a table."""

from quietzone.views.text import simulation
from quietzone.views.text.maps import area
from quietzone.views.text.simulation import Entry, Rows, interval

_SOLVED = {
    "solved_exclusion_km": "Radius km",
    "solved_channels": "Channels",
    "solved_exclusion_loss_db": "Zone loss dB",
}


def conclusion(summary: Entry) -> str:
    worst = simulation.worst_case(summary)
    sentences = [simulation.headline(summary)]
    if radius := worst.get("solved_exclusion_km"):
        sentences.append(
            "No radius that was tried protects every site."
            if radius["estimate"] is None
            else f"Every site is protected by a radius of {interval(radius, 'g', ' km')}."
        )
    if count := worst.get("solved_channels"):
        sentences.append(f"The number of usable channels is {interval(count)}.")
    if worst.get("freed_km2") is not None:
        sentences.append(
            f"A terrain-shaped zone covers {area(worst['zone_km2'])} km², and circles cover "
            f"{area(worst['circles_km2'])} km²."
        )
    sentences.append(simulation.intervals_sentence(f"{summary['periods']:,} periods"))
    if (radius and radius["high"]) or count:
        sentences.append("In a permit, use the cautious end of an interval.")
    return " ".join(sentences)


def table_of(summary: Entry) -> Rows:
    return simulation.table_of(summary, _SOLVED)
