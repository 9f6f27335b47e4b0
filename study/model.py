"""The study file's tables and keys."""

from collections import Counter
from typing import Self

from pydantic import Field, field_validator, model_validator

from quietzone.study import fields
from quietzone.study.crs import WGS84, Bounds, crs_misfit, crs_unit, looks_swapped
from quietzone.study.errors import InputError
from quietzone.study.propagation import Propagation
from quietzone.study.table import Table
from quietzone.study.text import shown

MAX_ENTRIES = 1000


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


class Site(Table):
    """A receiver to protect."""

    name: fields.Name = Field(description="The site's name in results.")
    lon: fields.Longitude = Field(description="WGS84 longitude: decimal degrees east, or DMS text.")
    lat: fields.Latitude = Field(description="WGS84 latitude: decimal degrees north, or DMS text.")
    height_m: fields.HeightM = Field(description="The antenna's height above the ground.")
    gain_dbi: fields.GainDbi = Field(
        default=0.0, description="The antenna's gain toward the transmitters."
    )
    limit: fields.Limit = Field(
        description='The most interference allowed, with unit and bandwidth: "-205 dBW/10MHz".'
    )


class Transmitter(Table):
    """A kind of transmitter, tried at every pixel."""

    name: fields.Name = Field(description="The transmitter's name in results.")
    height_m: fields.HeightM = Field(description="The antenna's height above the ground.")
    eirp: fields.Eirp = Field(
        description='The EIRP toward the site, with unit and bandwidth: "-41 dBW/10MHz".'
    )


class Study(Table):
    """Everything that decides a run's results."""

    name: fields.Name = Field(description="The name under which runs are listed.")
    terrain: Terrain = Field(description="Where ground heights and the coast come from.")
    area: Area = Field(description="The pixels of the map.")
    propagation: Propagation = Field(description="The propagation model and its inputs.")
    sites: tuple[Site, ...] = Field(description="The receivers to protect.")
    transmitters: tuple[Transmitter, ...] = Field(description="The transmitters to try.")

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
