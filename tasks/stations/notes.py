"""What a station's frequencies say about its verdict: notes for its row, and warnings."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from quietzone.formats.exports.verdicts import Record
from quietzone.formats.lists.station import StationList, numbered
from quietzone.study.band_warnings import FAR_ADVICE, CarrierRemarks, Remark
from quietzone.study.keys.study import Study
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.messages import merged
from quietzone.study.radio.curves import Span
from quietzone.study.radio.emission import overlap_hz
from quietzone.study.radio.spectrum import FAR_SHARE
from quietzone.study.reading.text import counted
from quietzone.tasks.stations.emitters import Emitters
from quietzone.tasks.stations.ends import StationEnds
from quietzone.tasks.stations.memo import SpectrumCache

NO_SITE = "can affect no site in the bands assessed, because of emits_mhz or front_end_mhz"
_FAR_NOTES = {
    "emits_mhz": "fails by spurious emissions far from its carrier (see emits_mhz)",
    "front_end_mhz": "fails by a carrier far from the site's band (see front_end_mhz)",
}
_INSIDE = (
    "transmits in the site's band",
    "for {count} inside a site's band, the verdict is pass ({lines}). That is valid only if the "
    "study's eirp is the power of the carrier, not of its unwanted emissions.",
)


class Notes(NamedTuple):
    by_station: dict[int, list[str]]
    warnings: list[str]


def _notes(listed: StationList, marked: Mapping[tuple[str, str], list[int]]) -> Notes:
    """`marked` are the stations of each note and warning. A warning has {count} and {lines}."""
    found = Notes(defaultdict(list), [])
    for (note, warning), stations in marked.items():
        for index in stations:
            found.by_station[index].append(note)
        lines = list(dict.fromkeys(listed.stations[index].line for index in stations))
        text = warning.replace("{count}", counted(len(lines), "emitter"))
        found.warnings.append(
            f"{listed.path}: {text.replace('{lines}', numbered(listed.noun, lines))}"
        )
    return found


def notes_of(
    study: Study,
    ends: StationEnds,
    emitters: Emitters,
    verdicts: Sequence[Record],
    far_keys: Mapping[int, str],
) -> Notes:
    """By row, as `verdicts` are. `far_keys` are by end, at each row's worst site."""
    outcomes = [verdicts[row]["verdict"] for row in ends.row.tolist()]
    by_row = {
        n: {NO_SITE: None}
        for n, v in enumerate(verdicts)
        if (v["verdict"], v["site"]) == ("pass", None)
    }
    found = (
        _verdict_notes(study, ends.listed, emitters, outcomes, far_keys),
        carrier_notes(study, ends.listed, emitters),
    )
    for end, texts in (each for notes in found for each in notes.by_station.items()):
        by_row.setdefault(ends.row.item(end), {}).update(dict.fromkeys(texts))
    warnings = [warning for notes in found for warning in notes.warnings]
    return Notes({row: list(texts) for row, texts in by_row.items()}, warnings)


def carrier_notes(study: Study, listed: StationList, emitters: Emitters) -> Notes:
    """Of carriers in a band that the study does not assess, or in which emissions are banned."""
    memo = SpectrumCache.of(study)
    remarks = memo.get("remarks", lambda: CarrierRemarks(study))
    groups_of = defaultdict[Remark, set[int]](set)

    def remarks_of(kind: Transmitter) -> list[Remark]:
        return memo.get("remarks", lambda: list(remarks.of(kind)), kind)

    of_kinds = list(map(remarks_of, emitters.kinds))
    for number, group in enumerate(emitters.groups):
        for remark in (each for kind in group for each in of_kinds[kind]):
            groups_of[remark].add(number)
    by_station, warnings = defaultdict(list), []
    for remark, groups in groups_of.items():
        stations = np.flatnonzero(np.isin(emitters.group, list(groups))).tolist()
        for index in stations:
            by_station[index].append(remark.note)
        lines = list(dict.fromkeys(listed.stations[index].line for index in stations))
        named = remark._replace(line=f"{listed.path}: {remark.line}")
        warnings.append(named.warning(numbered(listed.noun, lines)))
    return Notes(by_station, merged(warnings))


def _verdict_notes(
    study: Study,
    listed: StationList,
    emitters: Emitters,
    verdicts: list[str],
    far_keys: Mapping[int, str],
) -> Notes:
    """Note the verdicts that depend on an assumption. `far_keys` are those of the worst sites."""
    memo = SpectrumCache.of(study)
    bands_hz = {each.band_hz for site in study.sites for each in memo.victims(site)}
    low_mhz = round(min(low for low, _ in bands_hz) * (1 - FAR_SHARE) / 1e6)
    high_mhz = round(max(high for _, high in bands_hz) * (1 + FAR_SHARE) / 1e6)
    unmasked = (
        "fails, but transmits far from the site's band",
        f"for {{count}} over {FAR_SHARE:.0%} in frequency from the site's band, the verdict is "
        "fail ({lines}). With no mask, the whole EIRP is assumed to fall in the site's band. Give "
        "the transmitter a mask or emits_mhz, or leave such emitters out with "
        f"--band {low_mhz}-{high_mhz}MHz.",
    )
    is_bare = [_is_bare_inside(kind, bands_hz) for kind in emitters.kinds]
    is_doubtful = [any(is_bare[kind] for kind in group) for group in emitters.groups]
    marked = defaultdict(list)
    for index, (group, verdict) in enumerate(zip(emitters.group.tolist(), verdicts, strict=True)):
        if verdict == "pass" and is_doubtful[group] and listed.stations[index].eirp_dbm is None:
            marked[_INSIDE].append(index)
        elif verdict == "fail" and (key := far_keys.get(index)):
            has_mask = emitters.kinds[emitters.groups[group][0]].mask
            far = _FAR_NOTES[key], f"the failure of {{count}} ({{lines}}) {FAR_ADVICE[key]}."
            marked[far if has_mask or key != "emits_mhz" else unmasked].append(index)
    return _notes(listed, marked)


def _is_bare_inside(kind: Transmitter, bands_hz: set[Span]) -> bool:
    """Whether its channel is in a protected band, while the study does not state its carrier."""
    channel_hz = kind.channel_span_hz
    return bool(
        channel_hz and not kind.carrier and any(overlap_hz(channel_hz, b) > 0 for b in bands_hz)
    )
