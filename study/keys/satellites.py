"""The study file's [monte_carlo] table, for kind = "satellites"."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, date, datetime, time
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, StrictBool

from quietzone.kernels.antennas.pointing import clockwise_deg
from quietzone.study.errors import InputError
from quietzone.study.keys.aggregate import Swept
from quietzone.study.keys.monte_carlo import whole
from quietzone.study.keys.propagation import Propagation
from quietzone.study.keys.site import Site
from quietzone.study.keys.sweep import LISTED
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.radio.limits import INTEGRATION_S
from quietzone.study.reading import fields
from quietzone.study.reading.quantities import between
from quietzone.study.reading.text import shown

MOST_AVOIDANCE_DEG = 90
_YEARS = 1957, 2100
_PROPAGATION_KEYS = "model", "frequency_ghz", "extrapolate", "out_of_range"
_GROUND_KEYS = (
    *("lon", "lat", "azimuth_deg", "tilt_deg"),
    *("building", "tx_clutter", "airborne", "channel_plan_mhz"),
)


Unknown = Literal["power_cut_db", "avoidance_deg"]


def _start(value: object) -> datetime:
    try:
        found = value if isinstance(value, date) else datetime.fromisoformat(str(value))
    except ValueError:
        raise InputError(f"{shown(value)} is not a date, as in 2026-04-22T12:00:00Z") from None
    if not _YEARS[0] <= found.year <= _YEARS[1]:
        raise InputError("the year must be from {} to {}".format(*_YEARS))
    found = found if isinstance(found, datetime) else datetime.combine(found, time())
    return found.astimezone(UTC) if found.tzinfo else found.replace(tzinfo=UTC)


class Satellites(Swept):
    """A simulation of a telescope's data loss to satellite constellations, by ITU-R M.1583."""

    EFFORT: ClassVar[tuple[str, ...]] = "seed", "trials"
    MOST_ENTRIES: ClassVar[int] = 20  # sites, and transmitters
    SWEPT: ClassVar[tuple[str, ...]] = (
        *("tolerated_percent", "total_tolerated_percent"),
        *("min_elevation_deg", "avoidance_deg", "period_s", "water_vapour_g_m3"),
    )

    kind: Literal["satellites"] = Field(description="The kind of simulation.")
    trials: Annotated[int, whole(2, 100_000)] = Field(
        default=100,
        description="The number of trials.",
    )
    tolerated_percent: Annotated[float, between(0.001, 99, "%")] = Field(
        default=2.0, description="The data loss that one system may cause."
    )
    total_tolerated_percent: Annotated[float, between(0.001, 99, "%")] = Field(
        default=5.0, description="The data loss that all systems may cause together."
    )
    min_elevation_deg: Annotated[float, between(0, 89, "degrees")] = Field(
        default=0.0,
        description="The lowest elevation at which the telescope points. Satellites below it "
        "still count.",
    )
    avoidance_deg: Annotated[float, between(0, MOST_AVOIDANCE_DEG, "degrees")] = Field(
        default=0.0, description="Satellites are silent within this angle of the telescope's axis."
    )
    period_s: Annotated[float, between(1, 86_400, "s")] | None = Field(
        default=None,
        description="The time over which power is averaged. It does not change a limit. If left "
        "out, the sites' integration_s, or 2000 s.",
    )
    horizon_km: Annotated[float, between(1, 300, "km")] = Field(
        default=50.0,
        description="The distance from a site within which the terrain forms its horizon. A "
        "shorter distance can only lower the horizon.",
    )
    gas: StrictBool = Field(
        default=False,
        description="Whether the mean atmosphere of ITU-R P.835 absorbs (by P.676) and refracts.",
    )
    water_vapour_g_m3: Annotated[float, fields.ranged("water_vapour_g_m3")] | None = Field(
        default=None,
        description="The water vapour density at sea level, for gas. If left out, 7.5 g/m³.",
    )
    start: Annotated[datetime, BeforeValidator(_start)] | None = Field(
        default=None,
        description="The earliest start of a trial, as in 2026-04-22T12:00:00Z. If left out, each "
        "file's median epoch.",
    )
    window_days: Annotated[float, between(0, 30, "days")] = Field(
        default=1.0,
        description="Each trial starts at a random time within this many days after start.",
    )
    solve: Annotated[tuple[Unknown, ...], LISTED] = Field(
        default=(),
        description="The mitigations to solve for.",
    )

    def averaging_s(self, sites: Sequence[Site]) -> float:
        return self.period_s or sites[0].integration_s or INTEGRATION_S

    def misfit(
        self, model: Propagation, sites: Sequence[Site], transmitters: Sequence[Transmitter]
    ) -> str | None:
        """The first conflict between a satellite simulation and the study's other tables."""
        if max(len(sites), len(transmitters)) > self.MOST_ENTRIES:
            return (
                f"a satellite study takes at most {self.MOST_ENTRIES} sites and "
                f"{self.MOST_ENTRIES} transmitters. Each band of a site counts as a site"
            )
        if self.water_vapour_g_m3 is not None and not self.gas:
            return "monte_carlo.water_vapour_g_m3 needs gas = true"
        if not self.period_s and len({site.integration_s or INTEGRATION_S for site in sites}) > 1:
            return (
                "sites: they have different values of integration_s. Make a study for each, or "
                "give monte_carlo.period_s"
            )
        faults = *_model_faults(model), *_site_faults(sites), *_transmitter_faults(transmitters)
        return next(iter(faults), None)


def with_default_tables(content: Mapping[str, Any]) -> dict[str, Any]:
    """A study of satellites needs no terrain or model to be named."""
    propagation = content.get("propagation", {})
    if isinstance(propagation, Mapping):
        propagation = {"model": "free-space", **propagation}
    return {"terrain": {"sources": "flat"}, **content, "propagation": propagation}


def _model_faults(model: Propagation) -> Iterator[str]:
    if model.model != "free-space":
        yield (
            f'propagation.model: satellites take "free-space", not {model.model}. For the air, '
            "set gas = true under [monte_carlo]"
        )
    if len(model.frequency_ghz or ()) > 1:
        yield "propagation.frequency_ghz: give one, and list others under [monte_carlo.sweep]"
    for key, field in Propagation.model_fields.items():
        if key not in _PROPAGATION_KEYS and getattr(model, key) != field.default:
            yield f"propagation.{key} has no effect on satellites: leave it out"


def _site_faults(sites: Sequence[Site]) -> Iterator[str]:
    for index, site in enumerate(sites):
        key = f"sites[{index}] ({shown(site.name)})"
        if site.sectors or any(band.sectors for band in site.bands):
            yield (
                f"{key}: sectors give the gain toward the ground. For the sky, give an antenna, "
                'as in { pattern = "ra1631", diameter_m = 25 }'
            )
        if site.antenna and not site.antenna.is_round:
            yield f"{key}: satellites need an antenna with a dish's pattern or a table"
        if site.elevation_deg and site.elevation_deg[1] > 90:
            yield f"{key}: {_past_zenith(site.azimuth_deg, *site.elevation_deg)}"


def _past_zenith(azimuths: tuple[float, float] | None, low: float, high: float) -> str:
    """The message that says how to give the same pointings with elevations up to 90°."""
    far_side = f"elevation_deg = [{180 - high:g}, {min(180 - low, 90):g}]"
    if azimuths and clockwise_deg(azimuths) < 360:
        first, last = ((each + 180) % 360 for each in azimuths)
        far_side = f"azimuth_deg = [{first:g}, {last:g}] and {far_side}"
    fault = f"elevation_deg reaches {high:g}°, but a satellite study takes at most 90°."
    if low >= 90:
        return f"{fault} For the same pointings, set {far_side}"
    return (
        f"{fault} Set elevation_deg = [{low:g}, 90]. For the pointings past the zenith, add a "
        f"copy of the site with another name, {far_side}"
    )


def _transmitter_faults(transmitters: Sequence[Transmitter]) -> Iterator[str]:
    for index, each in enumerate(transmitters):
        key = f"transmitters[{index}] ({shown(each.name)})"
        if not each.orbits:
            yield f"{key}: satellites need orbits: a file of element sets, or a list of shells"
        for name in _GROUND_KEYS:
            if getattr(each, name) is not None:
                yield f"{key}: a satellite takes no {name}. Leave it out"
        if each.antenna and not each.antenna.is_round:
            yield (
                f"{key}: a satellite's antenna points at the nadir, so it must be a "
                "dish's pattern or a table"
            )
