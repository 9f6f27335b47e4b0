"""Checking a list of stations, on this process's threads, with no server, cluster or store."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from quietzone.formats.destination import check_destination
from quietzone.formats.exports.verdicts import (
    WRITERS,
    CheckResults,
    Record,
    own_keys,
    write_results,
)
from quietzone.formats.lists.band import ListedBand
from quietzone.formats.lists.listing import read_list
from quietzone.formats.lists.rows import Source, name_of
from quietzone.formats.lists.station import StationList
from quietzone.formats.terrain.for_study import credits_for
from quietzone.study.errors import InputError
from quietzone.study.keys.layout import PLAIN, Layout
from quietzone.study.keys.study import Study
from quietzone.study.machine import core_count
from quietzone.study.messages import merged
from quietzone.study.reading.fields import MAX_PATH_KM
from quietzone.study.reading.text import counted
from quietzone.study.warnings import study_warnings
from quietzone.tasks.progress import Progress
from quietzone.tasks.stations.assessment import affected_on_other_channels, affected_sites
from quietzone.tasks.stations.cures import Cures
from quietzone.tasks.stations.emitters import Emitters, emitters_of
from quietzone.tasks.stations.ends import StationEnds, count_ends, ends_of
from quietzone.tasks.stations.entries import entries, verdict_of, worst_at_each_site
from quietzone.tasks.stations.heights import Heights, height_warnings
from quietzone.tasks.stations.memo import SpectrumCache
from quietzone.tasks.stations.notes import notes_of
from quietzone.tasks.stations.on_ground import OnGround
from quietzone.tasks.stations.reach import within_reach
from quietzone.tasks.stations.terrain import StationPlaces, StationTerrain, staged_terrain
from quietzone.tasks.stations.verdicts import (
    SiteVerdicts,
    judge,
    listed_values,
    power_sum,
    refused_among,
)
from quietzone.tasks.stations.worst import judge_worst

MOST_PAIRS = 2_000_000  # of a station and a site; each takes about 1.5 kB
_MOST_LISTED_PER_CHECKED = 5  # a list may have more pairs, if most are out of range


class StationListOptions(NamedTuple):
    """Stations as a command's options give them."""

    source: Source | None
    transmitter: str | None = None
    systems: Sequence[str] = ()
    ddmmss: bool = False
    layout: Layout = PLAIN
    band: ListedBand | None = None

    @property
    def has_options(self) -> bool:
        return any((self.transmitter, self.systems, self.ddmmss, self.layout.is_given, self.band))

    def read(self) -> StationList:
        assert self.source is not None
        return read_list(self.source, self.ddmmss, self.systems, self.layout, self.band)


class CheckExtras(NamedTuple):
    """What a check gives beside its verdicts."""

    cures: bool = True
    budgets: bool = False  # each site's budget line by line, and its path's ends
    visit: Callable[[OnGround], None] | None = None  # called while each terrain is in memory
    # For an enquiry: only each row's worst site is judged, and this is given their headrooms.
    headroom: Callable[[OnGround, np.ndarray], None] | None = None


VERDICTS_AND_CURES = CheckExtras()


def check_list(
    study: Study,
    listing: StationListOptions,
    out: Path | None = None,
    progress: Progress | None = None,
    wanted: CheckExtras = VERDICTS_AND_CURES,
    listed: StationList | None = None,
) -> CheckResults:
    """Check the stations, which are read unless `listed`. Every result also goes to `out`."""
    assert listing.source is not None
    if out:
        check_destination(out, WRITERS, (name_of(listing.source), *study.inputs.paths))
    listed = listed or listing.read()
    if out and out.suffix.lower() != ".csv":
        wanted = wanted._replace(budgets=True)
    results = check_stations(study, listed, listing.transmitter, progress, wanted)
    if out:
        write_results(out, results)
    return results


class _Part(NamedTuple):
    """The results for the stations that stand on one staged terrain."""

    heights: Heights
    at_sites: dict[int, SiteVerdicts]  # by the site's number
    cures: dict[int, Record]  # by row
    files: list[str]  # of heights
    warnings: list[str]


class _Stations(NamedTuple):
    """All that is known of a list before any terrain is read."""

    listed: StationList
    ends: StationEnds
    emitters: Emitters
    reach: np.ndarray  # [site, end]
    affects: np.ndarray  # likewise, within reach


def check_stations(
    study: Study,
    listed: StationList,
    transmitter: str | None = None,
    progress: Progress | None = None,
    wanted: CheckExtras = VERDICTS_AND_CURES,
) -> CheckResults:
    """Check each station. The study's `transmitter` supplies the values that a row lacks."""
    study.require_no_simulation("A check of stations")
    stations, progress = _stations(study, listed, transmitter), progress or Progress()
    ends, emitters, needs = stations.ends, stations.emitters, stations.affects
    if wanted.cures:  # another channel may affect other sites
        needs = needs | (
            stations.reach & affected_on_other_channels(study, emitters) & needs.any(axis=0)
        )
    parts, faults = [], dict(emitters.faults)
    pairs = int(stations.affects.sum())
    with ThreadPoolExecutor(core_count()) as pool, progress.stage("stations", pairs):
        for staged in staged_terrain(study, StationPlaces.of(ends.listed), stations.reach, needs):
            if isinstance(staged, StationTerrain):
                ground = OnGround(study, ends, emitters, staged, pool.map)
                parts.append(_assessed(stations, ground, wanted, progress))
                faults |= ground.heights.faults
                del ground  # a country's terrain takes a gigabyte
            else:
                faults |= {
                    n: ends.listed.fault_of(ends.listed.stations[n], why)
                    for n, why in staged.items()
                }
            del staged
    return _results(study, stations, parts, {ends.row.item(n): why for n, why in faults.items()})


def _stations(study: Study, listed: StationList, transmitter: str | None) -> _Stations:
    _check_size(count_ends(listed) * len(study.sites), _MOST_LISTED_PER_CHECKED * MOST_PAIRS)
    listed, reach = within_reach(study, listed)
    ends = ends_of(listed)
    emitters, reach = emitters_of(study, ends.listed, transmitter), reach[:, ends.row]
    is_valid = ~np.isin(ends.row, ends.row[list(emitters.faults)])
    affects = reach & affected_sites(study, emitters) & is_valid
    _check_size(int(affects.sum()), MOST_PAIRS)
    return _Stations(listed, ends, emitters, reach, affects)


def _check_size(pairs: int, most: int) -> None:
    if pairs > most:
        raise InputError(
            f"The check has {pairs:,} pairs of a station and a site; the limit is {MOST_PAIRS:,}. "
            "A station with an uncertain position counts several times. Split the list, or narrow "
            "it with --where, --system or --band."
        )


def _assessed(
    stations: _Stations, ground: OnGround, wanted: CheckExtras, progress: Progress
) -> _Part:
    at_sites: dict[int, SiteVerdicts] = {}
    warnings = list(ground.warnings)
    if wanted.headroom:
        at_sites, rise_db = judge_worst(ground, stations.affects[:, ground.ends])
        warnings += [text for each in at_sites.values() for text in each.warnings]
        wanted.headroom(ground, rise_db)
    for number in () if wanted.headroom else ground.sites:
        if len(chosen := np.flatnonzero(stations.affects[number, ground.ends])):
            at_sites[number] = judge(ground, number, chosen, wanted.budgets)
            warnings += at_sites[number].warnings
            progress.advance(len(chosen))
    cures = _cures(stations, ground, at_sites) if wanted.cures else {}
    if wanted.visit:
        wanted.visit(ground)
    files = [path.name for path in ground.staged.planned.terrain.height_files]
    return _Part(ground.heights, at_sites, cures, files, warnings)


def _cures(
    stations: _Stations, ground: OnGround, at_sites: dict[int, SiteVerdicts]
) -> dict[int, Record]:
    """The cures of each failing row whose positions all lie on this terrain."""
    elsewhere = np.delete(np.arange(len(stations.ends.row)), ground.heights.stations)
    split = stations.ends.row[elsewhere[stations.affects[:, elsewhere].any(axis=0)]]
    refused = refused_among(at_sites, len(stations.reach), split)
    if not len(refused.rows):
        return {}
    found = {key: listed_values(each) for key, each in Cures(ground, refused).all().items()}
    rows = zip(refused.rows.tolist(), zip(*found.values(), strict=True), strict=True)
    return {row: dict(zip(found, values, strict=True)) for row, values in rows}


def _study_warnings(study: Study, emitters: Emitters) -> list[str]:
    """They leave out a transmitter if no row uses it or its antenna."""
    names, antennas = {k.name for k in emitters.kinds}, {id(k.antenna) for k in emitters.kinds}
    used = tuple(
        each.name
        for each in study.transmitters
        if each.name in names or (each.antenna and id(each.antenna) in antennas)
    )
    return SpectrumCache.of(study).get(("study", used), lambda: study_warnings(study, used=used))


def _results(
    study: Study, stations: _Stations, parts: list[_Part], faults: dict[int, str]
) -> CheckResults:
    """Join the parts. `faults` holds the error of each row that could not be checked."""
    listed, ends, emitters = stations[:3]
    sites_of: list[list[Record]] = [[] for _ in listed.stations]
    heights_m, far_keys = np.full((len(sites_of), 2), np.nan), {}
    cures: dict[int, Record] = {}
    for part in parts:
        is_own = (ends.is_stated & ~ends.is_return)[at := part.heights.stations]
        heights_m[ends.row[at[is_own]]] = np.c_[part.heights.terrain_m, part.heights.above_m][
            is_own
        ]
        cures |= part.cures
        for found in part.at_sites.values():
            for row, end, record, key in zip(
                found.rows.tolist(), found.ends.tolist(), found.records, found.far_keys, strict=True
            ):
                if row not in faults:
                    sites_of[row].append(record)
                if key:
                    far_keys[row, record["site"]] = end, key
    if len(parts) > 1 and len(ends.row) > len(sites_of):
        sites_of = list(map(worst_at_each_site, sites_of))
    verdicts = [verdict_of(sites, faults.get(row)) for row, sites in enumerate(sites_of)]
    for row, verdict in enumerate(verdicts):
        if verdict["verdict"] == "fail":  # a turn that could not be tried is not offered
            verdict |= cures.get(row, {"off_axis_deg": None})
    far = dict(far_keys[row, site] for row, site in far_keys if site == verdicts[row]["site"])
    notes, noted = notes_of(study, ends, emitters, verdicts, far)
    records = entries(listed, verdicts, sites_of, faults, notes, heights_m.tolist())

    shares = (
        [p.at_sites[n].shares for p in parts if n in p.at_sites] for n in range(len(study.sites))
    )
    sums = list(filter(None, map(power_sum, (site.name for site in study.sites), shares)))
    warnings = emitters.warnings + _study_warnings(study, emitters)
    warnings += [text for part in parts for text in part.warnings] + noted
    if sums and faults:
        warnings.append("The power sums leave out the stations that could not be checked.")
    if partly := len(set(ends.row[~stations.reach.all(axis=0)].tolist()) - set(faults)):
        warnings.append(
            f"Some sites are over {MAX_PATH_KM:,} km from {counted(partly, 'station')}. "
            "A station is checked only against the sites within that distance."
        )
    warnings += height_warnings(part.heights for part in parts)
    credit = "\n".join(credits_for(study, {name for part in parts for name in part.files}))
    own = own_keys(listed.own_columns)
    return CheckResults(records, sums, merged(warnings), credit, listed.read_as, own)
