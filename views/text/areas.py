"""Who is affected, as sentences and rows for the terminal and the report."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from quietzone.study.reading.text import counted
from quietzone.views.text.maps import area

VERDICTS = "excluded", "partly excluded", "allowed", "partly studied", "not studied"
CHANGES = "gained", "lost", "gained and lost"


class TextTable(NamedTuple):
    title: str
    header: Sequence[str]
    rows: list[list[str]]
    align: str


def describe(summary: dict[str, Any]) -> list[str]:
    tally = ", ".join(f"{n:,} {verdict}" for verdict, n in summary["verdicts"].items() if n)
    sentences = [f"Of {counted(summary['areas'], 'area')}: {tally}."]
    if people := summary["population"]:
        sentences.append(
            f"{people['excluded']:,.0f} people live in the exclusion zone, out of "
            f"{people['in_areas']:,.0f} in these areas."
        )
        if (unstudied := people["unstudied"]) >= 0.5:
            sentences.append(f"{unstudied:,.0f} people live on ground that was not studied.")
        if (total := people["in_raster"]) and total - people["in_areas"] >= 0.5:
            outside = total - people["in_areas"]
            sentences.append(
                f"The raster counts {total:,.0f} people, of whom {outside:,.0f} live outside all "
                "the areas."
            )
    return sentences


def population_note(summary: dict[str, Any]) -> list[str]:
    """A sentence on how people were counted, if they were."""
    if not (people := summary["population"]):
        return []
    kind, _, name = people["source"].partition(" ")
    if kind == "raster":
        return [f"The population comes from the raster {name}."]
    return [
        f"The population comes from the column {name.rpartition(', ')[0]}. People are assumed to "
        "be spread evenly over each area."
    ]


def describe_change(summary: dict[str, Any]) -> list[str]:
    if not (changed := summary["changed"]):
        return []
    gained, lost = (counted(changed[name], "area") for name in ("gained", "lost"))
    return [f"The exclusion zone grew in {gained}, and shrank in {lost}."]


def _percent(value: float) -> str:
    """A percentage that is never rounded to 0 or to 100."""
    return "<0.1" if 0 < value < 0.1 else ">99.9" if 99.9 < value < 100 else f"{value:.1f}"


def verdict_texts(figures: pd.DataFrame) -> list[str]:
    """Each area's verdict in words, with the percentage that is excluded or studied."""

    def words(verdict: str, excluded: float, studied: float) -> str:
        if verdict == "partly excluded":
            gap = f", {_percent(100 - studied)} % not studied" * (studied < 100)
            return f"{_percent(excluded)} % excluded{gap}"
        if verdict == "partly studied":
            return f"{_percent(studied)} % studied, none excluded"
        return verdict

    rows = figures[["verdict", "excluded_percent", "studied_percent"]].itertuples(index=False)
    return [words(*row) for row in rows]


def _down(value: float) -> str:
    return f"{math.floor(10 * value) / 10:.1f}" if math.isfinite(value) else f"{value}"


_FORMS: dict[str, tuple[str, Any]] = {
    "label": ("Area", str),
    "verdict": ("Verdict now", str),
    "excluded_population": ("People in the zone", "{:,.0f}".format),
    "excluded_km2": ("Excluded km²", area),
    "excluded_percent": ("Excluded %", _percent),
    "studied_percent": ("Studied %", _percent),
    "worst_margin_db": ("Worst margin dB", _down),
    "max_eirp_dbm": ("Highest EIRP dBm", _down),
    "ruling_site": ("Site", str),
    "gained_km2": ("Gained km²", area),
    "lost_km2": ("Lost km²", area),
    "gained_population": ("People newly in the zone", "{:,.0f}".format),
    "lost_population": ("People no longer in it", "{:,.0f}".format),
}


def _listing(title: str, figures: pd.DataFrame, columns: Sequence[str], most: int) -> TextTable:
    columns, shown = [name for name in columns if name in figures], figures.head(most)
    forms = [_FORMS[name][1] for name in columns]
    rows = [
        ["" if pd.isna(cell) else form(cell) for form, cell in zip(forms, row, strict=True)]
        for row in shown[columns].itertuples(index=False)
    ]
    if len(figures) > most:
        title += f": the first {most:,} of {len(figures):,}"
    align = "".join("<" if form is str else ">" for form in forms)
    return TextTable(title, [_FORMS[name][0] for name in columns], rows, align)


def most_affected(figures: pd.DataFrame, most: int) -> TextTable:
    """The areas with most excluded people, or else most km². `figures` has a `label`."""
    order = [name for name in ("excluded_population", "excluded_km2") if name in figures]
    ranked = figures[figures["excluded_km2"] > 0].sort_values(order, ascending=False, kind="stable")
    names = list(_FORMS)
    return _listing("The most affected areas", ranked, ["label", *names[2:9]], most)


def by_code(figures: pd.DataFrame, layer: dict[str, Any], most: int) -> list[str]:
    """For each code of `--layer`, the worst first: the areas that have it, by their share."""
    sentences = []
    for meaning, totals in layer["codes"].items():
        shares = figures.set_index("label")[f"{meaning}_percent"]
        shares = shares[shares > 0].sort_values(ascending=False, kind="stable")
        names = [f"{label} {_percent(share)} %" for label, share in shares.head(most).items()]
        names += [f"and {len(shares) - most:,} more"] * (len(shares) > most)
        people = f" and {totals['population']:,.0f} people" if "population" in totals else ""
        start = f"{layer['name']} = {meaning}: {area(totals['km2'])} km²{people}"
        sentences.append(
            f"{start}, in {counted(len(shares), 'area')}"
            + ": " * bool(names)
            + ", ".join(names)
            + "."
        )
    return sentences


def most_changed(figures: pd.DataFrame, most: int) -> TextTable:
    sizes = figures.filter(["gained_km2", "lost_km2"]).sum(axis=1)
    ranked = figures.loc[sizes[sizes > 0].sort_values(ascending=False, kind="stable").index]
    names = list(_FORMS)
    return _listing("Areas where the zone grew or shrank", ranked, [*names[:2], *names[9:]], most)
