"""The study file as a whole: its tables, and the checks between them."""

import dataclasses
import math
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from quietzone.study.area.crs import WGS84, Bounds, crs_misfit, looks_swapped
from quietzone.study.errors import InputError
from quietzone.study.keys.aggregate import TIME_PERCENTS, Aggregate
from quietzone.study.keys.area import Area
from quietzone.study.keys.base import Table
from quietzone.study.keys.network import Network
from quietzone.study.keys.propagation import Propagation, varies_with_time
from quietzone.study.keys.satellites import Satellites, with_default_tables
from quietzone.study.keys.simulation_rules import check_simulation
from quietzone.study.keys.site import Band, Site
from quietzone.study.keys.snapshot import FIXED_TABLES, Snapshot
from quietzone.study.keys.sweep import Sweep
from quietzone.study.keys.terrain import Terrain
from quietzone.study.keys.timeline import Timeline
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.radio import indoors
from quietzone.study.radio.bands import known_bands
from quietzone.study.radio.spectrum import Spectrum
from quietzone.study.radio.victim import Victim
from quietzone.study.reading import fields
from quietzone.study.reading.inputs import Inputs
from quietzone.study.reading.ranges import least_percent
from quietzone.study.reading.text import shown

MAX_ENTRIES = 1000
TIMELINE_PIXELS = 100_000  # at least, where the study gives no resolution

LevelLayer = Literal["received_dbm", "flux_dbw_m2", "field_dbuv_m"]
Layer = Literal["max_eirp_dbm", "channel", "zone", "criterion", "usable_channels", LevelLayer]
LEVEL_LAYERS = get_args(LevelLayer)
"""The layers of the level around a transmitter, in which each pixel is a receiver."""
_KEY_NEEDED_BY_LAYER = {"channel": "mask", "zone": "antenna"} | dict.fromkeys(LEVEL_LAYERS, "lon")
_ONE_OR_MORE = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])


def _timeline_resolution(area: Mapping[str, Any]) -> str:
    """A minute of arc, halved or doubled until the area has just enough pixels."""
    extent = Area.model_validate({**area, "resolution": "1 deg", "crs": WGS84})
    west, south, east, north = extent.bounds or (0, 0, 0, 0)
    square_deg = (east - west) * (north - south) or (2 * (extent.radius_km or 0) / 111) ** 2
    doublings = math.floor(math.log2(60 * math.sqrt(square_deg / TIMELINE_PIXELS)))
    return f"{60 * 2.0 ** max(doublings, -8):.12g} arcsec"


class Study(Table):
    """A whole study. Plain keys go above the first table."""

    name: fields.Name = Field(description="The name under which runs are listed.")
    # This must come before the tables whose defaults depend on it.
    monte_carlo: Timeline | Snapshot | Network | Satellites | None = Field(
        default=None, discriminator="kind", description="A simulation instead of a map."
    )
    terrain: Terrain = Field(description="The terrain data.")
    area: Area | None = Field(
        default=None, description="Maps need it. Checks and separations do not."
    )
    propagation: Propagation = Field(description="The propagation model.")
    sites: tuple[Site, ...] = Field(description="The receivers to protect.")
    transmitters: tuple[Transmitter, ...] = Field(description="The possible interferers.")
    layers: Annotated[tuple[Layer, ...], _ONE_OR_MORE] = Field(
        default=(), description="Map layers to add to loss_db, margin_db and excluded."
    )
    sweep: Sweep = Field(
        default={}, description="Keys, each with the values to try. Each combination gives a map."
    )
    credit: Annotated[tuple[fields.Notice, ...], _ONE_OR_MORE] = Field(
        default=(), description="Notices required by your data's licences."
    )
    presets: None = Field(default=None, exclude=True, description="A folder of your site presets.")
    _inputs: Inputs = PrivateAttr(default_factory=Inputs)

    @property
    def inputs(self) -> Inputs:
        """The presets, antenna files and lists that were read to load this study."""
        return self._inputs

    def in_generation(self, generation: str) -> "Study":
        """A copy whose results are stored apart from those of other generations."""
        copy = self.model_copy()
        copy._inputs = dataclasses.replace(self._inputs, generation=generation)
        return copy

    @property
    def level_layers(self) -> list[str]:
        return [name for name in LEVEL_LAYERS if name in self.layers]

    @property
    def map_area(self) -> Area:
        """The area. Raises InputError if the study has none."""
        if not self.area:
            raise InputError(
                f"area: missing in the study {shown(self.name)}. A map needs an [area] table. "
                "Only checks and separations work without one."
            )
        return self.area

    def names_frequencies(self, site: Site) -> bool:
        """Whether the site or the study gives a frequency. If not, all its bands are protected."""
        return bool(site.frequency_ghz or self.propagation.frequency_ghz)

    def _protected_bands(self, site: Site) -> list[tuple[float, Band | None]]:
        if self.names_frequencies(site):
            named = site.frequencies_ghz or self.propagation.frequency_ghz or ()
            return [(each, None) for each in named]
        low_ghz, high_ghz = self.propagation.covered_ghz
        return [(b.centre_ghz, b) for b in known_bands(site) if low_ghz <= b.centre_ghz <= high_ghz]

    def frequencies_of(self, site: Site) -> tuple[float, ...]:
        """The site's frequencies in GHz: its own, or the study's, or its bands' centres."""
        return tuple(frequency_ghz for frequency_ghz, _ in self._protected_bands(site))

    def victims_of(self, site: Site) -> list[Victim]:
        """One victim for each band in which the site is protected."""
        return [
            Victim(site, *each, self.propagation.covered_ghz)
            for each in self._protected_bands(site)
        ]

    def victim_of(self, site: Site) -> Victim:
        """The site's only victim. Use this in simulations, where each site has one band."""
        (victim,) = self.victims_of(site)
        return victim

    def model_for(self, transmitter: Transmitter) -> Propagation:
        """The propagation settings for a transmitter, with its own clutter or aircraft model."""
        if transmitter.airborne:
            return self.propagation.for_aircraft()
        return self.propagation.with_clutter(transmitter.tx_clutter)

    @property
    def uses_terrain(self) -> bool:
        return self.propagation.uses_terrain and not all(t.airborne for t in self.transmitters)

    def propagation_for(self, site: Site, transmitter: Transmitter) -> Propagation:
        """The propagation settings for a site and a transmitter, with the site's percentage."""
        propagation = self.model_for(transmitter)
        if site.time_percent is None:
            return propagation
        return propagation.model_copy(update={"time_percent": (site.time_percent,)})

    @property
    def frequencies_ghz(self) -> list[float]:
        """Every frequency that some site has."""
        return list(dict.fromkeys(f for site in self.sites for f in self.frequencies_of(site)))

    @property
    def own_frequencies_ghz(self) -> dict[str, list[float]]:
        """The frequencies of each site that does not use [propagation]'s, by the site's name."""
        shared = self.propagation.frequency_ghz
        own = (site for site in self.sites if site.frequency_ghz or not shared)
        return {site.name: list(self.frequencies_of(site)) for site in own}

    def require_no_simulation(self, use: str) -> None:
        """Refuse a simulation, whose powers and percentages a map or a check would misread."""
        if self.monte_carlo:
            raise InputError(
                f"{use} cannot use the study {shown(self.name)}, which has a [monte_carlo] table. "
                "Simulate it with `quietzone run`, or remove its Monte Carlo keys."
            )

    @field_validator("area", "propagation", mode="before")
    @classmethod
    def _add_aggregate_defaults(cls, table: object, info: ValidationInfo) -> object:
        # A faulty [monte_carlo] is left out of the data, and must not cause further faults.
        is_aggregate = "monte_carlo" not in info.data or isinstance(
            info.data["monte_carlo"], Aggregate
        )
        if not (is_aggregate and isinstance(table, Mapping)):
            return table
        if info.field_name == "propagation":
            model = str(table.get("model", "p452")).lower()
            every = getattr(info.data.get("monte_carlo"), "PERCENTS", TIME_PERCENTS)
            percents = [percent for percent in every if percent >= least_percent(model)]
            return {"time_percent": percents, **table} if varies_with_time(model) else table
        if "resolution" in table or table.get("polygon") is not None:
            return table
        return {**table, "resolution": _timeline_resolution(table)}

    @model_validator(mode="after")
    def _check_sites(self) -> Self:
        for index, site in enumerate(self.sites):
            self._check_bands(site, self.site_key(index))
            self._check_percent(site, self.site_key(index))
            if self.level_layers and site.height_m is None:
                raise InputError(
                    f"{self.site_key(index)}: the layer {self.level_layers[0]} needs height_m, "
                    "the height of the receiver at each pixel"
                )
        several = len(self.propagation.frequency_ghz or ()) > 1
        if several and all(site.frequency_ghz for site in self.sites):
            raise InputError(
                "propagation.frequency_ghz lists several frequencies, but every site has its own: "
                "leave it out"
            )
        return self

    def _check_bands(self, site: Site, key: str) -> None:
        for frequency_ghz in site.frequencies_ghz:
            self.propagation.check_frequency(frequency_ghz, f"{key}: frequency_ghz")
        if self.frequencies_of(site):
            return
        if bands := known_bands(site):
            self.propagation.check_frequency(bands[0].centre_ghz, f"{key}: its first band, in GHz")
        raise InputError(
            f"propagation.frequency_ghz: missing, and {key} has no frequency_ghz of its own, "
            'no bands, and no limit = "ra769"'
        )

    def _check_percent(self, site: Site, key: str) -> None:
        propagation = self.propagation
        if site.time_percent is None:
            if propagation.uses_time and "time_percent" not in propagation.model_fields_set:
                raise InputError(
                    f"propagation: time_percent is missing: {propagation.model} needs it"
                )
        elif isinstance(self.monte_carlo, Aggregate):
            raise InputError(
                f"{key}: a {self.monte_carlo.kind} draws time_percent at random, so leave it out"
            )
        else:
            try:
                propagation.check_percent(site.time_percent)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None

    @model_validator(mode="after")
    def _check_clutter(self) -> Self:
        for index, each in enumerate(self.transmitters):
            try:
                self.propagation.with_clutter(each.tx_clutter).check_clutter()
            except InputError as error:
                raise InputError(f"{self.transmitter_key(index)}: {error}") from None
        self.propagation.check_land_cover_is_used(each.tx_clutter for each in self.transmitters)
        return self

    @model_validator(mode="after")
    def _check_simulation(self) -> Self:
        check_simulation(self)
        return self

    @model_validator(mode="before")
    @classmethod
    def _add_unused_tables(cls, content: object) -> object:
        match content:
            case {"monte_carlo": {"kind": "snapshot"}}:
                return {**FIXED_TABLES, **content}  # type: ignore[dict-item]
            case {"monte_carlo": {"kind": "satellites"}}:
                return with_default_tables(content)  # type: ignore[arg-type]
        return content

    @field_validator("sites", "transmitters")
    @classmethod
    def _check_entries(cls, entries: tuple[Site | Transmitter, ...]) -> object:
        if not 1 <= len(entries) <= MAX_ENTRIES:
            raise InputError(f"give from 1 to {MAX_ENTRIES} entries, not {len(entries)}")
        name, count = Counter(entry.name for entry in entries).most_common(1)[0]
        if count > 1:
            raise InputError(f"{count} entries are named {shown(name)}: each needs its own name")
        return entries

    @model_validator(mode="after")
    def _check_budgets(self, info: ValidationInfo) -> Self:
        self._inputs = (info.context or {}).get("inputs", self._inputs)
        if (info.context or {}).get("recorded"):
            return self
        victims: dict[object, Victim] = {}  # one for each band
        try:
            for index, site in enumerate(self.sites):
                key = self.site_key(index)
                victims |= {each.band_hz: each for each in self.victims_of(site)}
            for index, transmitter in enumerate(self.transmitters):
                key = self.transmitter_key(index)
                self._check_transmitter(transmitter, list(victims.values()))
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        return self

    def _check_transmitter(self, transmitter: Transmitter, victims: list[Victim]) -> None:
        transmitter.check_building(is_simulated=self.monte_carlo is not None)
        needed = (ghz for each in victims for ghz in Spectrum(each, transmitter).frequencies_ghz)
        frequencies_ghz, antenna = list(dict.fromkeys(needed)), transmitter.antenna
        for frequency_ghz in frequencies_ghz:
            fault = indoors.range_fault(transmitter, frequency_ghz)
            if fault and self.propagation.out_of_range == "error":
                raise InputError(f'{fault} To continue, set out_of_range = "warn".')
        if antenna and frequencies_ghz and not any(map(antenna.holds_at, frequencies_ghz)):
            own_ghz = transmitter.frequency_mhz and transmitter.frequency_mhz / 1e3
            antenna.peak_dbi(own_ghz or frequencies_ghz[0])  # raises an error that gives the reason
        for layer in self.layers:
            if (key := _KEY_NEEDED_BY_LAYER.get(layer)) and getattr(transmitter, key) is None:
                raise InputError(f"the layer {layer} needs {key} on every transmitter")

    @model_validator(mode="after")
    def _check_plans(self) -> Self:
        has_plan = any(each.channel_plan_mhz for each in self.transmitters)
        if "usable_channels" in self.layers and not has_plan:
            raise InputError("the layer usable_channels needs a transmitter with channel_plan_mhz")
        return self

    @model_validator(mode="after")
    def _check_places(self) -> Self:
        if not self.area:
            return self
        if self.area.bounds:
            self.check_extent(self.area.bounds, "area.bounds")
        elif self.area.radius_km:
            for index, site in enumerate(self.sites):
                if misfit := crs_misfit(self.area.crs, site.lon, site.lat):
                    swapped = not crs_misfit(self.area.crs, site.lat, site.lon)
                    advice = "Are lat and lon swapped?" if swapped else "Choose a local crs."
                    raise InputError(f"{self.site_key(index)}: {misfit}. {advice}")
        return self

    def check_extent(self, bounds: Bounds, key: str) -> None:
        """Refuse an area, given by `key`, that does not match the sites or the CRS."""
        for index, site in enumerate(self.sites):
            if looks_swapped(site.lon, site.lat, bounds):
                raise InputError(
                    f"{self.site_key(index)}: lon {site.lon:g}, lat {site.lat:g} is far outside "
                    f"{key}. Are lat and lon swapped, here or in {key}?"
                )
        for lon, lat in (bounds[:2], bounds[2:]):
            if misfit := crs_misfit(self.map_area.crs, lon, lat):
                raise InputError(f"{key}: {misfit}. Choose a local crs.")

    def site_key(self, index: int) -> str:
        """How messages refer to a site."""
        return f"sites[{index}] ({shown(self.sites[index].name)})"

    def transmitter_key(self, index: int) -> str:
        return f"transmitters[{index}] ({shown(self.transmitters[index].name)})"
