"""The verdict and its conditions, in plain sentences."""

from collections import Counter
from collections.abc import Iterator, Sequence

from quietzone.formats.exports.verdicts import Record
from quietzone.study.reading.text import counted
from quietzone.views.record.decision import Application, AsChecked
from quietzone.views.text.cures import to_file

_CURES = {
    "power_cut_db": "Lower the power by {:g} dB{how}.",
    "extra_filter_db": "Add {:g} dB of filtering outside its own channel{how}.",
    "turn_to_deg": "Turn the antenna to an azimuth of {:g}°.",
    "off_axis_deg": "Point the antenna {:g}° away from {site}.",
    "max_height_m": "Lower the antenna to {:g} m above the ground{how}. A lower height may fail.",
    "nearest_channel_mhz": "Move to the channel at {:.10g} MHz.",
}
_ENDINGS = {"pass": ("passes", "pass"), "fail": ("fails", "fail")}


def _joined(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))


def tally(entries: Sequence[Record]) -> str:
    counts = Counter(each["verdict"] for each in entries)
    parts = [f"{counts[v]:,} {words[counts[v] != 1]}" for v, words in _ENDINGS.items() if counts[v]]
    parts += [f"{counts['error']:,} could not be checked"] * bool(counts["error"])
    return f"Of {counted(len(entries), 'application')}, {_joined(parts)}."


def verdict(entry: Record) -> str:
    name = f"Application {entry['id']}"
    if entry["verdict"] == "error":
        return f"{name} could not be checked, and so does not pass."
    if entry["margin_db"] is None:
        return f"{name} passes: it affects no protected site."
    if entry["verdict"] == "pass":
        return (
            f"{name} passes: it meets the limit of every protected site. Its lowest margin "
            f"is {entry['margin_db']:.2f} dB, at {entry['site']}."
        )
    others = sum(each["verdict"] == "fail" for each in entry["sites"]) - 1
    more = f" It is also over the limit at {counted(others, 'other site')}." * bool(others)
    return (
        f"{name} fails: it is {-entry['margin_db']:.2f} dB over the limit at {entry['site']}.{more}"
    )


def channel(checked: AsChecked) -> str:
    kind = checked.transmitter
    if checked.ranges_mhz:
        return "within " + _joined([f"{a:.10g} to {b:.10g} MHz" for a, b in checked.ranges_mhz])
    if kind.frequency_mhz:
        return (
            f"on {kind.frequency_mhz:.10g} MHz, in a channel {kind.channel_hz / 1e6:.6g} MHz wide"
        )
    return f"at the frequencies that the study assumes for {kind.name}"


def power(checked: AsChecked) -> str:
    kind, level = checked.transmitter, checked.transmitter.power
    width = f"{'per' if level.is_density else 'in'} {level.width_hz / 1e6:.6g} MHz"
    return f"{checked.eirp_dbm:.6g} dBm" + ("" if kind.mask else f" {width} within a site's band")


def _far_end(entry: Record) -> str:
    """The position and height of a link's far end, in words."""
    ways = {"to_height_m": "above the ground there", "to_altitude_m": "above sea level"}
    heights = [f"{entry[key]:.6g} m {way}" for key, way in ways.items() if entry[key] is not None]
    place = f"lon {entry['to_lon']:.5f}, lat {entry['to_lat']:.5f}"
    return place + (f" ({_joined(heights)})" if heights else "")


def _antenna(entry: Record, checked: AsChecked) -> Iterator[str]:
    """What the row gives in place of its transmitter's antenna."""
    antenna, units = checked.transmitter.antenna, {"gain_dbi": "dBi", "diameter_m": "m"}
    if antenna and entry.get("antenna"):
        yield f"has the antenna {entry['antenna']}"
    sizes = [f"{entry[key]:.6g} {unit}" for key, unit in units.items() if entry.get(key)]
    if sizes and antenna and antenna.is_dish:
        yield f"has a dish of {_joined(sizes)}"


def _terms(entry: Record, checked: AsChecked) -> Iterator[str]:
    kind = checked.transmitter
    yield f"stands at lon {entry['lon']:.5f}, lat {entry['lat']:.5f}"
    yield f"has its antenna {checked.height_m:.6g} m above the ground"
    yield from _antenna(entry, checked)
    if "to_lon" in entry:
        yield f"points at its far end at {_far_end(entry)}"
    elif kind.antenna:
        if checked.azimuth_deg is not None:
            yield f"points at an azimuth of {checked.azimuth_deg:.6g}°"
        if checked.tilt_deg is not None:
            way = (
                "up or down" if kind.tilts_either_way else "up" if checked.tilt_deg < 0 else "down"
            )
            yield (
                f"is tilted {abs(checked.tilt_deg):.6g}° {way}" if checked.tilt_deg else "is level"
            )
    yield f"transmits {channel(checked)}"
    if mhz := entry.get("return_frequency_mhz"):
        yield f"has a far end that transmits on {mhz:.10g} MHz with the same power and equipment"
    if kind.filter_db:
        yield f"has a filter of {kind.filter_db:g} dB"
    if kind.building:
        yield f"is inside a {kind.building} building"
    yield f"radiates at most {power(checked)} (EIRP)"


def conditions(application: Application) -> str:
    """The conditions of a pass, the values that failed, or the reason for an error."""
    entry, checked = application.entry, application.checked
    if not checked:
        return str(entry["error"])
    start = (
        "This verdict is valid only if the station"
        if entry["verdict"] == "pass"
        else "According to the application, the station"
    )
    kind = checked.transmitter.name
    return (
        f"{start} {_joined(list(_terms(entry, checked)))}. Values that the application does not "
        f"give, such as its unwanted emissions, are those of the study's transmitter {kind}."
    )


def cures(application: Application) -> list[str]:
    entry, checked = application.entry, application.checked
    how = to_file(entry, checked.transmitter) if checked else {}
    keys = [key for key in _CURES if entry[key] is not None]
    if "turn_to_deg" in keys:  # which says the same, more exactly
        keys = [key for key in keys if key != "off_axis_deg"]
    return [
        _CURES[key].format(entry[key], site=entry["site"], how=how.get(key, "")) for key in keys
    ]
