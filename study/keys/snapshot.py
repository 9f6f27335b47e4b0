"""The study file's [monte_carlo] table, for kind = "snapshot"."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from quietzone.study.keys.monte_carlo import Simulation, whole
from quietzone.study.keys.propagation import Propagation
from quietzone.study.keys.site import Site
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.reading import fields
from quietzone.study.reading.quantities import Bearings, FadingDb, between, span

MAX_PAIRS = 36
NEAREST_KM = 0.001
FIXED_TABLES = {"terrain": {"sources": "flat", "land_sea": "inland"}}
RECORDED_AREA = {"radius_km": 1, "resolution": "1 arcsec"}
"""A snapshot has no area, but the records of earlier releases hold this one."""


class Snapshot(Simulation):
    """A simulation of the probability that one transmitter interferes, against its distance."""

    EFFORT: ClassVar[tuple[str, ...]] = ("seed", "trials")

    kind: Literal["snapshot"] = Field(description="The kind of simulation.")
    trials: Annotated[int, whole(100, 10**8)] = Field(
        default=100_000, description="The number of trials at each distance."
    )
    distance_km: Annotated[tuple[float, float], span(NEAREST_KM, 1000, "km")] = Field(
        description="The nearest and furthest distance to try, or one distance."
    )
    steps: Annotated[int, whole(2, 500)] = Field(
        default=61,
        description="The number of distances, evenly spaced on a logarithmic scale.",
    )
    position: Annotated[Literal["at", "within"], fields.ANY_CASE] = Field(
        default="at",
        description='The transmitter is "at" the distance, or anywhere "within" it, '
        "uniformly by area.",
    )
    bearing_deg: Bearings = Field(
        default=(0.0, 0.0),
        description="The transmitter's bearing from the site, or a clockwise range to draw from. "
        "Losses are those of the middle bearing.",
    )
    aim_deg: Annotated[tuple[float, float], span(-180, 180, "degrees")] | None = Field(
        default=None,
        description="How far the transmitter's antenna is turned from the site, or a range to "
        "draw from. If left out, it uses azimuth_deg, or faces the site.",
    )
    fading_db: FadingDb = Field(
        default=0.0,
        description="The standard deviation of log-normal fading on the interfering path.",
    )
    tolerated_percent: Annotated[float, between(1e-6, 99, "%")] = Field(
        default=1.0,
        description="The share of trials that may fail at the separation distance.",
    )

    def misfit(
        self, model: Propagation, sites: tuple[Site, ...], transmitters: tuple[Transmitter, ...]
    ) -> str | None:
        """The first conflict between a snapshot and the study's other tables."""
        faults = {
            "propagation: a snapshot takes one frequency_ghz and one time_percent": (
                len(model.frequency_ghz or [None]) * len(model.time_percent) > 1
            ),
            "propagation.land_cover: a snapshot has no map, so leave it out and give the "
            "clutter's category": (model.land_cover),
            f"a snapshot takes at most {MAX_PAIRS} pairs of a site and a transmitter": (
                len(sites) * len(transmitters) > MAX_PAIRS
            ),
            "sites: a snapshot takes one antenna for each site, so set positions = []": (
                any(site.positions for site in sites)
            ),
            "transmitters: a snapshot draws its places, so leave out lon and lat": (
                any(each.place for each in transmitters)
            ),
            "monte_carlo.aim_deg cannot go with a transmitter's azimuth_deg: give only one": (
                self.aim_deg and any(each.azimuth_deg is not None for each in transmitters)
            ),
        }
        return next((fault for fault, found in faults.items() if found), None)
