"""A run's findings as sentences, for the terminal and for Prefect's pages."""

from typing import Any

# By the kind of `range_km`: what a map that leaves sites out does not say.
RANGE_NOTES = {
    "fixed": "No loss was computed beyond a site's range_km, and that ground counts as allowed for "
    "the site. So a zone may be incomplete, and a positive margin may be too high. An infinite "
    "margin means that nothing was computed.",
    "night": "No loss was computed beyond a site's range_km. That ground is allowed only where a "
    "transmitter could not exceed the site's limit over any terrain. A zone may be incomplete, and "
    "a positive margin may be too high.",
    "auto": 'With range_km = "auto", a site is skipped where it is too far away to exclude '
    "anything. The zones are complete, but a positive margin may be too high. An infinite margin "
    "is positive, but was not computed.",
}


def area(km2: float) -> str:
    return f"{km2:,.0f}" if km2 >= 100 else f"{km2:.3g}"


def cases_table(cases: list[dict[str, Any]]) -> tuple[list[str], list[list[str]], str]:
    """The header, rows and alignment of the table of a map's cases."""

    def row(case: dict[str, Any]) -> list[str]:
        far = case["furthest"]
        return [
            *(case["site"], case["transmitter"]),
            *(f"{case[key]:g}" for key in ("frequency_ghz", "time_percent")),
            area(case["excluded_km2"]),
            f"{far['distance_km']:.1f}" if far else "none",
            *(f"{far[key]:.4f}" if far else "" for key in ("lon", "lat")),
        ]

    header = "Site,Transmitter,GHz,Time %,Excluded km²,Furthest excluded km,At lon,At lat"
    return header.split(","), list(map(row, cases)), "<<>>>>>>"


def _change(change: dict[str, Any]) -> list[str]:
    since = f" since {change['since']}" if "since" in change else ""
    gained, lost, largest = area(change["gained_km2"]), area(change["lost_km2"]), change["largest"]
    sentence = f"The exclusion zone gained {gained} km² and lost {lost} km²{since}."
    if largest:
        form = "Largest change of margin: {change_db:+.2f} dB, at {lon:.4f}, {lat:.4f}."
        return [sentence, form.format(**largest)]
    # A zone can also change where one of the two maps has no finite margin.
    moved = change["gained_km2"] or change["lost_km2"]
    return [sentence] if moved else [sentence, "No margin changed."]


def _channels(name: str, km2: list[float]) -> str:
    """`km2` is the area that has each number of usable channels, from none to all."""
    most, whole = len(km2) - 1, sum(km2) or 1
    mean = sum(count * each for count, each in enumerate(km2)) / whole
    return (
        f"Usable channels for {name}: {mean:.1f} of {most} on average. All are usable in "
        f"{100 * km2[-1] / whole:.1f} % of the area, and none in {area(km2[0])} km²."
    )


def describe(summary: dict[str, Any]) -> list[str]:
    """The sentences that sum up a map, a merged map or a comparison."""
    if "gained_km2" in summary:
        return _change(summary)
    excluded, whole = summary["excluded_km2"], summary["area_km2"]
    lines = [f"Excluded: {_share(excluded, whole)}"]
    for name, km2 in summary.get("km2_by_usable_channels", {}).items():
        lines.append(_channels(name, km2))
    return lines + (_change(summary["change"]) if summary.get("change") else [])


def _share(excluded_km2: float, whole_km2: float) -> str:
    if not whole_km2:
        return "none, but no ground was studied for every site"
    percent = 100 * excluded_km2 / whole_km2
    return f"{area(excluded_km2)} km² of {area(whole_km2)} km² ({percent:.1f} %)"


def describe_transmitters(kinds: list[dict[str, Any]]) -> list[str]:
    """The excluded area for each transmitter of a night, if it has several."""
    if len(kinds) < 2:
        return []
    lines = [f"Excluded for {k['name']}: {_share(k['excluded_km2'], k['area_km2'])}" for k in kinds]
    areas_km2 = [kind["area_km2"] for kind in kinds]
    if min(areas_km2) < 0.99 * max(areas_km2):
        lines.append(
            "These transmitters were studied over different areas. The total counts only ground "
            "that is excluded for at least one of them, or that was studied for all of them."
        )
    return lines
