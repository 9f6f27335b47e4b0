"""A timeline's summary as sentences, and as a table."""

from quietzone.views.text import simulation
from quietzone.views.text.maps import area
from quietzone.views.text.simulation import Entry, Rows

_SOLVED = {
    "solved_exclusion_km": "Radius km",
    "solved_channels": "Channels",
    "solved_exclusion_loss_db": "Zone loss dB",
}


def _radius_sentence(radius: Entry, near_edge: bool) -> str:
    if radius["high"] is None:
        return "No radius that was tried surely protects every site."
    if near_edge:
        return f"For the calls in the area alone, a radius of {radius['high']:g} km is enough."
    if not radius["high"]:
        return "No exclusion radius is needed."
    return f"Every site is protected by a radius of {radius['high']:g} km."


def conclusion(summary: Entry) -> str:
    """A solved value is given at the cautious end of its interval."""
    worst = simulation.worst_case(summary)
    sentences, near_edge = [simulation.headline(summary)], worst.get("near_edge", False)
    if radius := worst.get("solved_exclusion_km"):
        sentences.append(_radius_sentence(radius, near_edge))
    if near_edge:
        sentences.append(simulation.NEAR_EDGE)
    if count := worst.get("solved_channels"):
        sentences.append(
            "No number of channels surely protects every site."
            if count["low"] is None
            else f"The number of usable channels in the area is {count['low']:g}."
        )
    if worst.get("freed_km2") is not None:
        sentences.append(
            f"At their estimated sizes, a terrain-shaped zone covers {area(worst['zone_km2'])} "
            f"km², and circles cover {area(worst['circles_km2'])} km²."
        )
    sentences.append(simulation.intervals_sentence(f"{summary['periods']:,} periods"))
    if (radius and radius["high"]) or count:
        sentences.append("In a permit, use the cautious end of an interval.")
    return " ".join(sentences)


def table_of(summary: Entry) -> Rows:
    return simulation.table_of(summary, _SOLVED)
