"""The study file's [area] table."""

from typing import Self

from pydantic import Field, model_validator

from quietzone.study.area.crs import WGS84, crs_unit
from quietzone.study.errors import InputError
from quietzone.study.keys.base import Table
from quietzone.study.reading import fields


class Area(Table):
    """The area to map. Give one of radius_km, bounds and polygon."""

    radius_km: fields.RadiusKm | None = Field(
        default=None, description="The distance to map around each site."
    )
    bounds: fields.Box | None = Field(
        default=None, description="[west, south, east, north], always in WGS84 degrees."
    )
    polygon: fields.LocalPath | None = Field(
        default=None,
        description="A GeoJSON, GeoPackage, shapefile, FlatGeobuf, KML or KMZ file, zipped or "
        "not, with one layer in any CRS. Its polygons are merged, keeping holes.",
    )
    crs: fields.CrsName = Field(
        default=WGS84,
        description="The map's coordinate system, in degrees or metres. It must have no westing "
        "or southing axis, and be valid within 10° of the area.",
    )
    resolution: fields.PixelSize = Field(
        description="The pixel size, from 1 m to 200 km: in arcsec, arcmin or deg for a "
        "geographic crs, otherwise in m or km. A map requires it."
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
                'is in degrees. Give an angle, such as "3 arcsec" (about 90 m), or a projected crs'
                if self.resolution.unit == "m"
                else 'is in metres. Give a length, such as "100 m"'
            )
            raise InputError(f'resolution is "{self.resolution}", but crs {self.crs} {advice}')
        return self
