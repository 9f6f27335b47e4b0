"""A decision as tables, and the page that holds them."""

from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any, NamedTuple

from pydantic import BaseModel

from quietzone.formats.exports.verdicts import Record
from quietzone.study.keys.site import Site
from quietzone.study.keys.transmitter import Transmitter
from quietzone.views.record import sentences
from quietzone.views.record.charts import profile_chart, spectrum_chart
from quietzone.views.record.decision import Application, Decision
from quietzone.views.report.assumptions import text
from quietzone.views.report.page import ReportTable, rendered

_CRITERIA = {
    "in_band": "power in the band",
    "line": "power in a narrow channel",
    "selectivity": "the carrier, through the receiver's selectivity",
    "blocking": "blocking by the carrier",
}
_VERDICTS = {"pass": "pass", "fail": "fail", "error": "not checked"}
_AS_READ = {
    "transmitter": "Transmitter",
    "lon": "Longitude (°)",
    "lat": "Latitude (°)",
    "position_uncertainty_m": "Position uncertainty (m)",
    "height_m": "Height (m)",
    "altitude_m": "Altitude (m)",
    "height_uncertainty_m": "Height uncertainty (m)",
    "eirp_dbm": "EIRP (dBm)",
    "frequency_mhz": "Frequency (MHz)",
    "bandwidth_mhz": "Bandwidth (MHz)",
    "filter_db": "Filter (dB)",
    "antenna": "Antenna",
    "gain_dbi": "Gain (dBi)",
    "diameter_m": "Diameter (m)",
    "azimuth_deg": "Azimuth (°)",
    "tilt_deg": "Downtilt (°)",
    "to_lon": "Far end's longitude (°)",
    "to_lat": "Far end's latitude (°)",
    "to_height_m": "Far end's height (m)",
    "to_altitude_m": "Far end's altitude (m)",
    "return_frequency_mhz": "Return frequency (MHz)",
    "terrain_m": "Terrain height (m)",
    "line": "Row of the list",
}
_OF_MAPS = {"method", "settle", "range_km"}
_LEAST_SUMS = 3
_LONGEST_VALUE = 300  # a measured pattern has hundreds of numbers, and its file has a hash


class BudgetLine(NamedTuple):
    key: str
    name: str
    value: str
    unit: str
    note: str = ""


def figure(value: float | None, form: str = ".2f") -> str:
    if value is None:
        return ""
    return format(value, form).replace("-", "−") if round(value, 2) else "0.00"


def budget_lines(result: Record) -> Iterator[BudgetLine]:
    """The lines of a link budget. The signed terms add up to the received level."""
    terms = result["budget"]
    loss = f"mainly {terms['mechanism']}; {terms['model']} at {result['loss_frequency_ghz']:g} GHz"
    if terms["time_percent"] is not None:
        loss += f", for {terms['time_percent']:g}\u00a0% of the time"
    mask = "with the site's selectivity, if it has one"
    in_dbm = f"{figure(terms['eirp_dbw'] + 30)} dBm"
    for key, sign, name, unit, note in (
        ("eirp_dbw", 1, "Power (peak EIRP)", "dBW", in_dbm),
        ("mask_db", -1, "Mask and bandwidth", "dB", mask),
        ("filter_db", -1, "Filter", "dB", ""),
        ("building_db", -1, "Building entry loss", "dB", ""),
        ("discrimination_db", -1, "Transmitter's gain", "dB", "toward the site, below the peak"),
        ("loss_db", -1, "Propagation loss", "dB", loss),
        ("site_gain_dbi", 1, "Site's gain", "dBi", "toward the transmitter, minus feeder loss"),
        ("other_frequency_db", 1, "Power at a second frequency", "dB", ""),
    ):
        if abs(terms[key] or 0) >= 0.005 or key not in ("building_db", "other_frequency_db"):
            value = None if terms[key] is None else sign * terms[key]
            yield BudgetLine(key, name, figure(value, "+.2f"), unit, note)
    yield BudgetLine("level_dbw", "Level received", figure(result["level_dbw"]), "dBW")
    yield BudgetLine("limit_dbw", "Limit", figure(terms["limit_dbw"]), "dBW", terms["limit_source"])
    margin = figure(result["margin_db"], "+.2f")
    yield BudgetLine("margin_db", "Margin", margin, "dB", "limit minus level, rounded down")


def portable(value: Any) -> Any:
    """A study's JSON values, with each file by its name alone."""
    if isinstance(value, Mapping):
        return {key: portable(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(portable, value))
    is_path = isinstance(value, str) and PurePath(value).is_absolute()
    return PurePath(value).name if is_path else value


def _keys(model: BaseModel, *left_out: str, defaults: bool = False) -> str:
    keys = model.model_dump(mode="json", exclude_none=True, exclude_defaults=not defaults)
    shown = ((k, text(v)) for k, v in portable(keys).items() if k not in (*_OF_MAPS, *left_out))
    return "; ".join(
        f"{key} = {value[:_LONGEST_VALUE]}{'…' * (len(value) > _LONGEST_VALUE)}"
        for key, value in shown
        if value
    )


def _site_keys(site: Site) -> str:
    return _keys(site, "name", "bands", "sectors")  # the budget shows what these came to


def _kinds(decision: Decision) -> Iterator[Transmitter]:
    used = {each.checked.transmitter.name for each in decision.applications if each.checked}
    return (each for each in decision.study.transmitters if each.name in used)


def _study_rows(decision: Decision) -> list[tuple[str, str]]:
    study = decision.study
    shown = {at.result["site"] for each in decision.applications for at in each.sites}
    return [
        *((f"Transmitter {each.name}", _keys(each, "name")) for each in _kinds(decision)),
        *((f"Site {each.name}", _site_keys(each)) for each in study.sites if each.name in shown),
        ("Propagation", _keys(study.propagation, defaults=True)),
        ("Terrain", _keys(study.terrain)),
    ]


def _as_read(entry: Record, own_columns: tuple[str, ...]) -> list[tuple[str, str]]:
    names = _AS_READ | {key: key for key in own_columns}
    return [(name, value) for key, name in names.items() if (value := text(entry.get(key)))]


def _other_sites(application: Application) -> list[str]:
    shown = {each.result["site"] for each in application.sites}
    others = [each for each in application.entry["sites"] if each["site"] not in shown]
    others.sort(key=lambda each: (each["margin_db"] is None, each["margin_db"]))
    return [f"{each['site']} {figure(each['margin_db']) or '∞'}" for each in others]


def _overview(decision: Decision) -> ReportTable:
    rows = [
        (each["id"], _VERDICTS[each["verdict"]], figure(each["margin_db"]), each["site"] or "")
        for each in decision.results.stations
    ]
    return ReportTable(
        "Applications", ("Application", "Verdict", "Margin (dB)", "Site"), rows, "<<><"
    )


def _sums(decision: Decision) -> ReportTable:
    ranked = sorted(decision.results.sums, key=lambda each: each["margin_db"])
    levels = "level_dbw", "limit_dbw", "margin_db"
    rows = [
        (each["site"], each["band"], *(figure(each[key]) for key in levels))
        for place, each in enumerate(ranked)
        if each["margin_db"] < 0 or place < _LEAST_SUMS
    ]
    header = "Site", "Band", "Level (dBW)", "Limit (dBW)", "Margin (dB)"
    note = "Only the stations on this page are summed. Each verdict is that of one station alone."
    note += " The other sites have more margin." * (len(rows) < len(ranked))
    return ReportTable("These applications together (power sum)", header, rows, "<<>>>", note)


def record_html(decision: Decision) -> bytes:
    """The page has no script, and fetches nothing."""
    own_columns = decision.results.own_columns
    return rendered(
        __package__,
        "record.html",
        (),
        decision=decision,
        overview=_overview(decision),
        sums=_sums(decision),
        study_rows=_study_rows(decision),
        as_read=[_as_read(each.entry, own_columns) for each in decision.applications],
        criteria=_CRITERIA,
        sentences=sentences,
        budget_lines=budget_lines,
        other_sites=_other_sites,
        profile_chart=profile_chart,
        spectrum_chart=spectrum_chart,
    )
