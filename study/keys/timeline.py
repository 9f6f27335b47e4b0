"""The study file's [monte_carlo] table, for kind = "timeline"."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from quietzone.study.keys.aggregate import Aggregate
from quietzone.study.keys.monte_carlo import whole
from quietzone.study.keys.site import Site
from quietzone.study.keys.sweep import LISTED
from quietzone.study.reading.quantities import between

MAX_ZONE_LOSS_DB = 350

Unknown = Literal["exclusion_km", "channels", "exclusion_loss_db"]


_ZoneLossDb = Annotated[float, between(0, MAX_ZONE_LOSS_DB, "dB")]


class Timeline(Aggregate):
    """A simulation of the share of integration periods that a site loses to terminals' calls."""

    EFFORT: ClassVar[tuple[str, ...]] = "seed", "periods", "precision_percent"
    MOST_ENTRIES: ClassVar[int] = 20  # sites, and transmitters
    SWEPT: ClassVar[tuple[str, ...]] = *Aggregate.SWEPT, "exclusion_loss_db", "period_s", "step_s"

    kind: Literal["timeline"] = Field(description="The kind of simulation.")
    periods: Annotated[int, whole(1000, 10**9)] = Field(
        default=100_000,
        description="The number of periods, rounded up to a multiple of 50. With "
        "precision_percent, the maximum.",
    )
    precision_percent: Annotated[float, between(1e-4, 10, "%")] | None = Field(
        default=None,
        description="The run stops when every data loss is known to within this: 0.1 gives 2 ± "
        "0.1 %.",
    )
    period_s: Annotated[float, between(1, 86_400, "s")] = Field(
        default=2000.0,
        description="The time over which power is averaged. It does not change a site's limit.",
    )
    step_s: Annotated[float, between(0.1, 3600, "s")] | None = Field(
        default=None,
        description="The longest time between two positions of a moving terminal. If left out, "
        "the spacing is automatic.",
    )
    exclusion_loss_db: Annotated[tuple[_ZoneLossDb, ...], LISTED] = Field(
        default=(),
        description="Terminals are silent where the path loss at 2 % of the time, minus the "
        "site's gain, is below this. Give one value, or one for each site.",
    )
    solve: Annotated[tuple[Unknown, ...], LISTED] = Field(
        default=(),
        description="The mitigations to solve for.",
    )

    def misfit(self, sites: Sequence[Site]) -> str | None:
        """The first conflict between a timeline and the study's sites."""
        if any(site.positions for site in sites):
            return "sites: a timeline takes no positions. Make each antenna a site of its own"
        if len(self.exclusion_loss_db) not in (0, 1, len(sites)):
            return (
                f"monte_carlo.exclusion_loss_db: give one value, or {len(sites)}: one for each site"
            )
        return None
