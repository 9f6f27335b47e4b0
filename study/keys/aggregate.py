"""The keys of [monte_carlo] that simulations of many transmitters share."""

from pathlib import Path
from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, Field, ValidationInfo

from quietzone.study.keys.monte_carlo import Simulation
from quietzone.study.keys.propagation import Propagation
from quietzone.study.keys.sweep import Sweep
from quietzone.study.reading import fields
from quietzone.study.reading.quantities import between

TIME_PERCENTS = (0.001, 0.004, 0.015, 0.05, 0.12, 0.25, 0.5, 1, 2, 3.5, 6, 10, 18, 30, 42, 50)
"""The time percentages of the loss grids, between which a drawn one is interpolated."""
ZONE_PERCENT = 2
"""The time percentage of the loss that defines a terrain-shaped zone."""


def _density(value: object, info: ValidationInfo) -> object:
    return value if value in ("area", "degrees") else fields.local_path(value, info)


class Swept(Simulation):
    """A kind of simulation that takes a sweep."""

    SWEPT: ClassVar[tuple[str, ...]] = ()
    """The keys of the table that a sweep may change."""

    sweep: Sweep = Field(
        default={},
        description="Keys of the study, each with a list of values. Every combination is "
        "simulated.",
    )


class Aggregate(Swept):
    """A timeline or a network."""

    SWEPT: ClassVar[tuple[str, ...]] = "exclusion_km", "tolerated_percent"
    PERCENTS: ClassVar[tuple[float, ...]] = TIME_PERCENTS

    tolerated_percent: Annotated[float, between(0.001, 99, "%")] = Field(
        default=2.0,
        description="The share of periods or trials that a site may lose.",
    )
    density: Annotated[Literal["area", "degrees"] | Path, BeforeValidator(_density)] = Field(
        default="area",
        description='How random transmitters are spread: uniformly by "area" or by "degrees", or '
        "as a GeoTIFF of density in any CRS, where no data means 0.",
    )
    exclusion_km: Annotated[float, between(0, fields.MAX_PATH_KM, "km")] = Field(
        default=0.0, description="Transmitters are silent within this distance of any site."
    )

    def time_warnings(self, propagation: Propagation) -> list[str]:
        """A warning if the study interpolates between fewer time percentages than the default."""
        given = set(propagation.time_percent)
        if not propagation.uses_time or len(given) >= sum(p >= min(given) for p in self.PERCENTS):
            return []
        return [
            f"propagation.time_percent: losses are interpolated between only {len(given)} "
            "percentages, which can make levels too low. Leave it out for a final answer."
        ]
