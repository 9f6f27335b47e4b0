"""The study file's tables and keys."""

from collections import Counter
from typing import Annotated, Literal, Self, get_args

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from quietzone.study import fields
from quietzone.study.budget import Victim
from quietzone.study.crs import WGS84, Bounds, crs_misfit, crs_unit, looks_swapped
from quietzone.study.errors import InputError
from quietzone.study.inputs import Inputs
from quietzone.study.propagation import Propagation
from quietzone.study.site import Site
from quietzone.study.table import Table
from quietzone.study.text import shown
from quietzone.study.transmitter import Transmitter

MAX_ENTRIES = 1000

LevelLayer = Literal["received_dbm", "flux_dbw_m2", "field_dbuv_m"]
Layer = Literal["max_eirp_dbm", "channel", "zone", "criterion", LevelLayer]
LEVEL_LAYERS = get_args(LevelLayer)
"""The layers around a transmitter, whose pixels are receivers."""
_LAYER_NEEDS = {"channel": "mask", "zone": "antenna"} | dict.fromkeys(LEVEL_LAYERS, "lon")
_ONE_OR_MORE = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])


class Terrain(Table):
    """Where ground heights and the coast come from."""

    sources: fields.Sources = Field(
        description='Terrain files or folders, the first with data winning; or "flat".'
    )
    land_sea: fields.LandSea | None = Field(
        default=None,
        description='A raster in which 0 is sea, or "inland". Left out, the built-in mask.',
    )


class Area(Table):
    """The pixels of the map."""

    radius_km: fields.RadiusKm | None = Field(
        default=None, description="Map everything within this distance of any site."
    )
    bounds: fields.Box | None = Field(
        default=None, description="Map this box: west, south, east, north, in degrees."
    )
    polygon: fields.LocalPath | None = Field(
        default=None, description="Map the inside of the polygons in this vector file."
    )
    crs: fields.CrsName = Field(
        default=WGS84, description="The map's coordinate system, in degrees or metres."
    )
    resolution: fields.PixelSize = Field(
        description='The side of a pixel, with its unit: "3 arcsec", "100 m".'
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [
            key for key in ("radius_km", "bounds", "polygon") if getattr(self, key) is not None
        ]
        if len(given) != 1:
            raise InputError(
                "give exactly one of radius_km, bounds and polygon"
                + (f", not {' and '.join(given)}" if given else "")
            )
        if self.resolution.unit != crs_unit(self.crs):
            advice = (
                'is in degrees. Use "3 arcsec" (about 90 m) or the like, or set a projected crs'
                if self.resolution.unit == "m"
                else 'is in metres. Use "100 m" or the like'
            )
            raise InputError(f'resolution is "{self.resolution}", but crs {self.crs} {advice}')
        return self


class Study(Table):
    """Everything that decides a run's results."""

    name: fields.Name = Field(description="The name under which runs are listed.")
    terrain: Terrain = Field(description="Where ground heights and the coast come from.")
    area: Area = Field(description="The pixels of the map.")
    propagation: Propagation = Field(description="The propagation model and its inputs.")
    sites: tuple[Site, ...] = Field(description="The receivers to protect.")
    transmitters: tuple[Transmitter, ...] = Field(description="The transmitters to try.")
    layers: Annotated[tuple[Layer, ...], _ONE_OR_MORE] = Field(
        default=(), description="The layers wanted beside loss_db, margin_db and excluded."
    )
    presets: None = Field(
        default=None, exclude=True, description="A folder of site presets, read on loading."
    )
    _inputs: Inputs = PrivateAttr(default_factory=Inputs)

    @property
    def inputs(self) -> Inputs:
        """The presets, antenna files and lists whose values it holds."""
        return self._inputs

    @property
    def level_layers(self) -> list[str]:
        return [name for name in LEVEL_LAYERS if name in self.layers]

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
        try:
            for frequency_ghz in self.propagation.frequency_ghz:
                for index, site in enumerate(self.sites):
                    key = self.site_key(index)
                    Victim(site, frequency_ghz)
                for index, transmitter in enumerate(self.transmitters):
                    key = f"transmitters[{index}] ({shown(transmitter.name)})"
                    self._check_transmitter(transmitter, frequency_ghz)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        return self

    def _check_transmitter(self, transmitter: Transmitter, frequency_ghz: float) -> None:
        if transmitter.antenna:
            transmitter.antenna.peak_dbi(frequency_ghz)
        for layer in self.layers:
            if (key := _LAYER_NEEDS.get(layer)) and getattr(transmitter, key) is None:
                raise InputError(f"the layer {layer} needs {key} on every transmitter")

    @model_validator(mode="after")
    def _check_places(self) -> Self:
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
        """Refuse an area, given by `key`, that does not go with the sites or the CRS."""
        for index, site in enumerate(self.sites):
            if looks_swapped(site.lon, site.lat, bounds):
                raise InputError(
                    f"{self.site_key(index)}: lon {site.lon:g}, lat {site.lat:g} is far outside "
                    f"{key}. Are lat and lon swapped, here or in {key}?"
                )
        for lon, lat in (bounds[:2], bounds[2:]):
            if misfit := crs_misfit(self.area.crs, lon, lat):
                raise InputError(f"{key}: {misfit}. Choose a local crs.")

    def site_key(self, index: int) -> str:
        """How messages refer to a site."""
        return f"sites[{index}] ({shown(self.sites[index].name)})"


def carrier_warnings(study: Study) -> list[str]:
    """A warning for each transmitter that a site's selectivity or blocking cannot fully test."""
    if not any(site.blocking or site.selectivity_db is not None for site in study.sites):
        return []
    return [
        f"Transmitter {shown(each.name)} has no carrier, so selectivity and blocking "
        "take its eirp for all that it emits."
        for each in study.transmitters
        if not each.carrier
    ]
