"""The study file's [monte_carlo] table, for kind = "network"."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from quietzone.study.errors import InputError
from quietzone.study.keys.aggregate import Aggregate
from quietzone.study.keys.monte_carlo import whole
from quietzone.study.keys.sweep import LISTED
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.reading import fields
from quietzone.study.reading.quantities import between
from quietzone.study.reading.text import shown

Unknown = Literal["exclusion_km", "power_cut_db", "stations"]


class Network(Aggregate):
    """A simulation of how often the total power of a network's stations exceeds a limit."""

    EFFORT: ClassVar[tuple[str, ...]] = "seed", "trials"
    MOST_ENTRIES: ClassVar[int] = 50  # sites, and transmitters
    # A sum is steep in the time percentage. Between these it is within 0.05 dB of P.452's own.
    PERCENTS: ClassVar[tuple[float, ...]] = (
        *(0.001, 0.002, 0.004, 0.008, 0.015, 0.03, 0.05, 0.08, 0.12, 0.18, 0.25, 0.35, 0.5, 0.63),
        *(0.8, 1, 1.25, 1.6, 2, 2.5, 3, 3.6, 4.2, 5, 5.7, 6.6, 8, 10, 13, 18, 24, 30, 36, 43),
        *(47, 49, 50),
    )
    SWEPT: ClassVar[tuple[str, ...]] = *Aggregate.SWEPT, "time", "extra_filter_db"

    kind: Literal["network"] = Field(description="The kind of simulation.")
    trials: Annotated[int, whole(1000, 10**8)] = Field(
        default=100_000,
        description="The number of trials.",
    )
    time: Annotated[Literal["shared", "independent"], fields.ANY_CASE] = Field(
        default="shared",
        description="Whether all stations share a trial's time percentage. That is usual, because "
        "ducting covers whole regions.",
    )
    solve: Annotated[tuple[Unknown, ...], LISTED] = Field(
        default=(),
        description="The mitigations to solve for.",
    )
    extra_filter_db: Annotated[float, between(0.1, 300, "dB")] | None = Field(
        default=None,
        description="The attenuation of a filter added to the chosen stations. If left out, they "
        "are switched off.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.extra_filter_db and "stations" not in self.solve:
            raise InputError('extra_filter_db needs "stations" in solve')
        return self

    def misfit(self, transmitters: Sequence[Transmitter], has_area: bool) -> str | None:
        """The first conflict between a network and the study's other tables."""
        has_list = any(each.stations for each in transmitters)
        for index, each in enumerate(transmitters):
            # Without either, it can still be a model that the rows of another's list name.
            if (each.stations and each.per_km2) or not (each.per_km2 or has_list):
                return (
                    f"transmitters[{index}] ({shown(each.name)}): a network needs either "
                    'stations = { file = "…" } or per_km2' + ", not both" * bool(each.stations)
                )
        is_placed = any(each.per_km2 for each in transmitters)
        faults = {
            "area: missing. A transmitter with per_km2 needs an [area] table": is_placed
            and not has_area,
            "monte_carlo.density needs a transmitter with per_km2": (
                self.density != "area" and not is_placed
            ),
            'monte_carlo.solve: "stations" chooses among listed stations, and there are none': (
                "stations" in self.solve and not has_list
            ),
        }
        return next((fault for fault, found in faults.items() if found), None)
