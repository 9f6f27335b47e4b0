"""The paths that a network needs from its listed stations to one site."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from quietzone.catalog import keys
from quietzone.catalog.arrays import Array, Variable
from quietzone.catalog.store import Store
from quietzone.flows.network.stations import NetworkStations, digest_of
from quietzone.study.band_warnings import spectrum_warnings
from quietzone.study.keys.propagation import Propagation
from quietzone.study.keys.site import Site
from quietzone.study.keys.study import Study
from quietzone.study.messages import TableWarning
from quietzone.study.radio.spectrum import Spectrum
from quietzone.study.radio.victim import Receiver
from quietzone.study.reading.fields import MAX_PATH_KM
from quietzone.study.reading.text import shown
from quietzone.tasks.code import code_digest
from quietzone.tasks.losses.geodesy import bearing_and_range
from quietzone.tasks.losses.models import range_warnings
from quietzone.tasks.losses.spec import make_spec, refractivity_of
from quietzone.tasks.network.drawn import fixed_part
from quietzone.tasks.network.scenario import EXTRA_PLANES, PATHS_PER_TASK, Link, Route


class SitesOnTerrain(NamedTuple):
    """The sites that use one staged terrain, by their numbers in the study."""

    sites: dict[int, Site]
    spacing_m: float
    terrain_key: str


def chunked(store: Store, path: str, shape: tuple[int, ...], dtype: str) -> Array:
    chunks = shape[0], min(shape[1], PATHS_PER_TASK)
    return Array(store, path, Variable(("plane", "station"), shape, chunks, dtype, 0))


def _frequencies_ghz(own_ghz: float, spectra: list[list[Spectrum]]) -> np.ndarray:
    """The value of `Link.frequencies_ghz`. A group that cannot affect the site has only NaN."""
    lists = [[ghz for each in group for ghz in each.frequencies_ghz] for group in spectra]
    lists = [list(dict.fromkeys([own_ghz, *each])) if each else [] for each in lists]
    most = max(1, *map(len, lists))
    return np.array([each + [np.nan] * (most - len(each)) for each in lists])


def site_links(
    study: Study, number: int, grounds: list[SitesOnTerrain], stations: NetworkStations, rows: Array
) -> tuple[list[Link], list[str]]:
    """Returns a link for each of the site's antennas, and the warnings."""
    site, listed = study.sites[number], stations.rows
    victim = study.victim_of(site)
    spectra = [[Spectrum(victim, kind) for kind in group] for group in stations.groups]
    frequencies_ghz = _frequencies_ghz(victim.frequency_ghz, spectra)
    needed_ghz = np.r_[victim.frequency_ghz, frequencies_ghz[np.isfinite(frequencies_ghz)]]
    climate, warnings = refractivity_of(site.with_climate(study.propagation))
    warnings += spectrum_warnings(each for group in spectra for each in group)
    percents = {"time_percent": tuple(sorted(study.propagation.time_percent))}
    models: dict[tuple[Propagation, bool], list[int]] = defaultdict(list)
    for group, (kind, *_) in enumerate(stations.groups):
        models[study.propagation_for(site, kind), bool(kind.airborne)].append(group)
    links = []
    for antenna in site.mountings:
        place, routes = (antenna.lon, antenna.lat), []
        distance_km = bearing_and_range(place, listed.lon, listed.lat)[1]
        if far := int((distance_km > MAX_PATH_KM).sum()):
            line = f"Stations over {MAX_PATH_KM:,} km from a site are left out of its sum."
            row = {"Site": shown(site.name), "Stations left out": f"{far:,}"}
            warnings.append(TableWarning(line, [row]))
        for ground, (sites, spacing_m, terrain_key) in enumerate(grounds):
            if not (placed_site := sites.get(number)):
                continue
            for (model, _), groups in models.items():
                victim_there = study.victim_of(placed_site).toward(stations.groups[groups[0]][0])
                heights_m = {
                    placed_site.above_terrain_m(antenna, s) for s in victim_there.sectors or (None,)
                }
                for receiver in (Receiver(*place, each) for each in sorted(heights_m)):
                    lengths = (
                        distance_km.clip(max=MAX_PATH_KM),
                        listed.height_m,
                        receiver.height_m,
                    )
                    warnings += range_warnings(model, needed_ghz, *lengths)
                    fixed = fixed_part(model).model_copy(update=percents)
                    spec = make_spec(fixed, climate, spacing_m, receiver, 0, victim.frequency_ghz)
                    own = victim_there, receiver, spec, ground, terrain_key, tuple(groups)
                    routes.append(Route(*own))
        identities = [
            (each.spec.identity(), bool(each.victim.sectors), *each[3:]) for each in routes
        ]
        ends = digest_of(*listed[:3], listed.group, listed.ground, frequencies_ghz)
        key = keys.grid(code_digest(), ends, place, identities, repr(victim.sectors))
        losses = len(percents["time_percent"]) * frequencies_ghz.shape[1]
        shape = losses + EXTRA_PLANES, len(listed.lon)
        planes = chunked(rows.store, f"{key}/planes", shape, "float32")
        links.append(Link(victim, place, routes, frequencies_ghz, rows, planes))
    return links, warnings
