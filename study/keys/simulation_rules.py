"""Checks that a study's other tables suit its kind of simulation."""

from typing import TYPE_CHECKING

from quietzone.study.area.crs import WGS84
from quietzone.study.errors import InputError
from quietzone.study.keys.aggregate import TIME_PERCENTS, ZONE_PERCENT, Aggregate
from quietzone.study.keys.area import Area
from quietzone.study.keys.network import Network
from quietzone.study.keys.satellites import Satellites
from quietzone.study.keys.snapshot import RECORDED_AREA, Snapshot
from quietzone.study.keys.timeline import Timeline
from quietzone.study.keys.transmitter import SIMULATION_KEYS
from quietzone.study.messages import some_of
from quietzone.study.reading.ranges import least_percent
from quietzone.study.reading.text import shown

if TYPE_CHECKING:
    from quietzone.study.keys.study import Study


def simulation_warnings(study: "Study") -> list[str]:
    """A warning if sites have `range_km`, which only maps use."""
    names = [shown(site.name) for site in study.sites if site.range_km]
    if not (study.monte_carlo and names):
        return []
    return [
        "range_km has no effect in a simulation, where transmitters count at any distance. "
        f"Leave it out for {some_of(names, 3)}."
    ]


def check_simulation(study: "Study") -> None:
    _check_keys(study)
    _check_satellites(study)
    _check_snapshot(study)


def _check_keys(study: "Study") -> None:
    table, ends = study.monte_carlo, study.propagation
    kind = table.kind if table else None
    if table and study.sweep:
        raise InputError("sweep: in a simulation, name this table [monte_carlo.sweep]")
    for index, each in enumerate(study.transmitters):
        key = study.transmitter_key(index)
        if each.tx_clutter and each.tx_clutter.is_drawn and kind != "network":
            raise InputError(f'{key}: location_percent = "drawn" needs kind = "network"')
        for name, kinds in SIMULATION_KEYS.items():
            if getattr(each, name) is not None and kind not in kinds:
                either = " or ".join(f'"{one}"' for one in kinds)
                raise InputError(f"{key}: {name} needs [monte_carlo] with kind = {either}")
        if kind == "timeline" and not (each.activity and each.call_minutes):
            raise InputError(f"{key}: a timeline needs activity and call_minutes")
        if isinstance(table, Aggregate) and each.place:
            how = "draws its places" if kind == "timeline" else "lists or draws its places"
            raise InputError(f"{key}: a {kind} {how}, so leave out lon and lat")
    for name, end in ("tx_clutter", ends.tx_clutter), ("rx_clutter", ends.rx_clutter):
        if end and end.is_drawn and (name, kind) != ("tx_clutter", "network"):
            raise InputError(
                f'propagation.{name}: location_percent = "drawn" is for tx_clutter, under '
                '[monte_carlo] with kind = "network"'
            )
    if isinstance(table, Timeline | Network) and (fault := _misfit(study, table)):
        raise InputError(fault)


def _misfit(study: "Study", table: Timeline | Network) -> str | None:
    """The first conflict between a timeline or network and the study's other tables."""
    propagation, sites, kind = study.propagation, study.sites, table.kind
    if not study.area and isinstance(table, Timeline):
        return "area: missing. A timeline needs an [area] table, in which its calls start"
    least, drawer = least_percent(propagation.model), "call" if kind == "timeline" else "trial"
    knots = {least, ZONE_PERCENT, TIME_PERCENTS[-1]}
    faults = {
        f"layers: a {kind} makes no layers, so leave them out": study.layers,
        f"area.crs: a {kind}'s pixels are always in degrees, so leave it out": study.area
        and study.area.crs != WGS84,
        "propagation.frequency_ghz: give one, and list others under [monte_carlo.sweep]": (
            len(propagation.frequency_ghz or ()) > 1
        ),
        "sites: with satellite_lon, all sites must have the same frequency. Make a study for each "
        "frequency": (
            len(study.frequencies_ghz) > 1 and any(t.satellite_lon for t in study.transmitters)
        ),
        f"propagation.time_percent: a {kind} uses no percentage over 50, so leave those out": (
            max(propagation.time_percent) > 50
        ),
        f"propagation.worst_month: a {kind} covers the year, so omit it": propagation.worst_month,
        f"propagation.time_percent: in a {kind} each {drawer} draws its own. Leave it out, or "
        f"list those to interpolate between, with {least:g}, 2 and 50 among them": (
            propagation.uses_time and not knots <= set(propagation.time_percent)
        ),
        f"a {kind} takes at most {table.MOST_ENTRIES} sites and {table.MOST_ENTRIES} transmitters. "
        "Each band of a site counts as a site": (
            max(len(sites), len(study.transmitters)) > table.MOST_ENTRIES
        ),
    }
    if fault := next((fault for fault, found in faults.items() if found), None):
        return fault
    if isinstance(table, Timeline):
        return table.misfit(sites)
    return table.misfit(study.transmitters, study.area is not None)


def _check_satellites(study: "Study") -> None:
    if not isinstance(study.monte_carlo, Satellites):
        for index in (index for index, site in enumerate(study.sites) if site.horizon):
            raise InputError(
                f'{study.site_key(index)}: horizon needs [monte_carlo] with kind = "satellites"'
            )
        return
    if study.layers or study.area:
        raise InputError("a satellite study makes no map: leave out [area] and layers")
    if fault := study.monte_carlo.misfit(study.propagation, study.sites, study.transmitters):
        raise InputError(fault)


def _check_snapshot(study: "Study") -> None:
    if not isinstance(study.monte_carlo, Snapshot):
        for index in (index for index, site in enumerate(study.sites) if site.wanted):
            raise InputError(
                f'{study.site_key(index)}: wanted needs [monte_carlo] with kind = "snapshot"'
            )
        return
    is_flat = study.terrain.sources == "flat" and study.terrain.land_sea in (None, "inland")
    if study.layers or not is_flat or study.area not in (None, Area.model_validate(RECORDED_AREA)):
        raise InputError(
            "a snapshot is on flat inland ground and makes no map: "
            "leave out [terrain], --terrain, [area] and layers"
        )
    if fault := study.monte_carlo.misfit(study.propagation, study.sites, study.transmitters):
        raise InputError(fault)
