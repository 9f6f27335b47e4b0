"""The filters of `quietzone runs list`."""

from dataclasses import dataclass
from datetime import datetime

from quietzone.catalog.runs import Run


@dataclass(frozen=True)
class Query:
    """A run matches if it meets every condition that is given."""

    name: str | None = None
    kind: str | None = None
    site: str | None = None
    band_ghz: tuple[float, float] | None = None
    since: datetime | None = None
    before: datetime | None = None
    place: tuple[float, float] | None = None  # lon, lat

    def matches(self, run: Run) -> bool:
        finished = datetime.fromisoformat(run.finished)
        west, south, east, north = run.item["bbox"]
        site, band, place = self.site and self.site.casefold(), self.band_ghz, self.place
        return (
            self.name in (None, run.name)
            and self.kind in (None, run["kind"])
            and (not site or any(each["name"].casefold() == site for each in run.sites))
            and (not band or any(band[0] <= each <= band[1] for each in run.frequencies_ghz))
            and (not self.since or finished >= self.since)
            and (not self.before or finished < self.before)
            and (not place or (west <= place[0] <= east and south <= place[1] <= north))
        )
