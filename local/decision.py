"""One applicant's decision: their rows checked alone, with all that the record shows.

The record cannot reveal another applicant's station, since none is in that check.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import numpy as np

from quietzone.formats.exports.verdicts import CheckResults, Record
from quietzone.formats.lists.station import StationList
from quietzone.formats.terrain.source import sha256
from quietzone.kernels.p452.radio import effective_radius_km
from quietzone.kernels.version import source_digest
from quietzone.local.check import CheckExtras, check_stations
from quietzone.local.one_path import sampled_profile
from quietzone.study.errors import InputError
from quietzone.study.keys.study import Study
from quietzone.study.radio.spectrum import Spectrum
from quietzone.study.radio.victim import Receiver
from quietzone.tasks.losses import geodesy
from quietzone.tasks.losses.clutter import kernel_clutter
from quietzone.tasks.stations.emitters import emitters_of
from quietzone.tasks.stations.on_ground import OnGround
from quietzone.views.record.decision import (
    Application,
    AsChecked,
    Decision,
    PathProfile,
    RulingCase,
)
from quietzone.views.record.page import portable

MOST_ON_A_PAGE = 1000
NEAR_DB = 20.0  # a site that passes by less is shown in full
MOST_NEAR = 3
_SMOOTH_POINTS = 100


def check_page_size(title: str, count: int) -> None:
    if count > MOST_ON_A_PAGE:
        raise InputError(
            f"{title} would have {count:,} applications on one record; the limit is "
            f"{MOST_ON_A_PAGE:,}. Split them, or make a record for each."
        )


def decide(
    study: Study,
    listed: StationList,
    title: str,
    transmitter: str | None = None,
    files: Mapping[str, str] | None = None,
) -> Decision:
    """`listed` holds one applicant's rows. `files` are further hashes to show, by name."""
    check_page_size(title, len(listed.stations))
    grounds: list[OnGround] = []
    wanted = CheckExtras(budgets=True, visit=grounds.append)
    results = _without_folders(
        study, listed, check_stations(study, listed, transmitter, None, wanted)
    )
    applications = [
        Application(
            entry, checked, [_at_site(grounds, row, each) for each in _sites_to_show(entry)]
        )
        for row, (entry, checked) in enumerate(
            zip(results.stations, _as_checked(study, listed, transmitter, results), strict=True)
        )
    ]
    facts = {
        "Checked": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        "Quietzone": f"{version('quietzone')}, kernels {source_digest()}",
    }
    hashes = {"The study's values": _digest(portable(study.model_dump(mode="json")))}
    hashes |= study.inputs.beside(dict(files or {})) | _antenna_hashes(listed, applications)
    for ground in grounds:
        hashes |= ground.staged.planned.terrain.inputs()
    return Decision(title, study, applications, results, facts, hashes)


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _antenna_hashes(listed: StationList, applications: list[Application]) -> dict[str, str]:
    """The hashes of the antenna pattern files that the rows name."""
    names = (each.entry.get("antenna") for each in applications if each.checked)
    paths = {name: listed.path.parent / name for name in names if name}
    return {name: sha256(path) for name, path in paths.items() if path.suffix and path.is_file()}


def _without_folders(study: Study, listed: StationList, results: CheckResults) -> CheckResults:
    """A record leaves the office, so its messages name files without their folders."""
    terrain = study.terrain
    sources = () if terrain.sources == "flat" else terrain.sources
    known = (
        listed.path,
        *study.inputs.paths,
        *sources,
        terrain.land_sea,
        study.propagation.land_cover,
    )
    parents = [each.parent for each in known if isinstance(each, Path) and each.parent.name]
    folders = {str(folder / "_")[:-1] for each in parents for folder in (each, each.resolve())}

    def shortened(text: str) -> str:
        for folder in sorted(folders, key=len, reverse=True):
            text = text.replace(folder, "")
        return text

    stations = [
        each | {"error": each["error"] and shortened(each["error"])} for each in results.stations
    ]
    return results._replace(stations=stations, warnings=list(map(shortened, results.warnings)))


def _as_checked(
    study: Study, listed: StationList, transmitter: str | None, results: CheckResults
) -> Iterator[AsChecked | None]:
    emitters = emitters_of(study, listed, transmitter)
    for row, entry in enumerate(results.stations):
        if entry["error"]:
            yield None
            continue
        kind = emitters.kinds[emitters.groups[emitters.group[row]][0]]
        eirp_dbm = round(kind.power.dbm + emitters.change_db.item(row), 6)
        aim = (
            None if np.isnan(a[row]) else a.item(row)
            for a in (emitters.azimuth_deg, emitters.tilt_deg)
        )
        azimuth_deg, tilt_deg = aim
        height_m = emitters.height_m.item(row)
        if entry["altitude_m"] is not None:
            height_m = entry["above_terrain_m"] or height_m
        ranges_mhz = [(low, high) for low, high in listed.stations[row].ranges]
        yield AsChecked(kind, eirp_dbm, height_m, azimuth_deg, tilt_deg, ranges_mhz)


def _sites_to_show(entry: Record) -> list[Record]:
    """Every site that fails, the worst site, and a few that come near to their limit."""
    counted = (each for each in entry["sites"] if each["margin_db"] is not None)
    ranked = sorted(counted, key=lambda each: each["margin_db"])
    return [
        each
        for place, each in enumerate(ranked)
        if not place or each["margin_db"] < (NEAR_DB if place < MOST_NEAR else 0)
    ]


def _at_site(grounds: list[OnGround], row: int, result: Record) -> RulingCase:
    path, is_return = result["path"], result["direction"] == "return"
    for ground in grounds:
        emitters = ground.emitters
        is_there = np.hypot(emitters.lon - path["lon"], emitters.lat - path["lat"]) < 1e-6
        if len(
            ends := np.flatnonzero(
                (ground.rows == row) & (ground.is_return == is_return) & is_there
            )
        ):
            break
    site = next(each for each in ground.sites.values() if each.name == result["site"])
    victim = next(v for v in ground.study.victims_of(site) if v.band_name == result["band"])
    kinds = (emitters.kinds[kind] for kind in emitters.groups[emitters.group[ends[0]]])
    spectra = [each for kind in kinds if (each := Spectrum(victim, kind)).frequencies_ghz]
    spectrum = max(spectra, key=lambda each: each.ruling.required_db)  # of its ranges
    receiver = Receiver(path["site_lon"], path["site_lat"], path["site_height_m"])
    profile = _profile(ground, spectrum, receiver, path)
    return RulingCase(result, spectrum, emitters.change_db.item(ends[0]), profile)


def _profile(ground: OnGround, spectrum: Spectrum, receiver: Receiver, path: Record) -> PathProfile:
    """The samples that the loss was computed from."""
    spec = ground.spec_of(spectrum, receiver)
    lon, lat = np.array([[path["lon"]], [path["lat"]]])
    distance_km = geodesy.bearing_and_range(spec.site, lon, lat)[1]
    delta_n = spec.refractivity_at(*geodesy.midpoint(spec.site, lon, lat, distance_km))[0].item()
    others = path["height_m"], receiver.height_m, effective_radius_km(delta_n)
    if not spec.propagation.uses_terrain:
        along_km = np.linspace(0, max(distance_km.item(), 0.001), _SMOOTH_POINTS)
        return PathProfile(along_km, 0 * along_km, 0 * along_km, *others, has_terrain=False)
    posts, tx = ground.staged.ground, (path["lon"], path["lat"])
    found = sampled_profile(posts, kernel_clutter(spec, posts), tx, spec.site, spec.step_m)
    return PathProfile(
        found.distance_km, found.height_m, found.clutter_m, *others, has_terrain=True
    )
