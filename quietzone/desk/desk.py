"""What all routes share: the study, the queues of work, and the reading of a request's rows."""

import gc
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends, Request

from quietzone.desk import limits
from quietzone.desk.limits import Queue, RefusalError, Result
from quietzone.formats.lists.records import records_table
from quietzone.formats.lists.station import StationList
from quietzone.formats.lists.stations import read_stations
from quietzone.local.available import availability
from quietzone.study.errors import InputError
from quietzone.study.keys.study import Study
from quietzone.study.reading.text import shown
from quietzone.tasks.stations.emitters import transmitter_named
from quietzone.tasks.stations.ends import count_ends
from quietzone.tasks.stations.ready import PreloadedTerrain

_LABEL = Path("The request")  # what messages call the list


class Desk:
    def __init__(self, study: Study) -> None:
        study.require_no_simulation("The desk")
        self.study, self._ready = study, PreloadedTerrain.hold(study)
        self._small = Queue(limits.MOST_SMALL_REQUESTS)
        self._large = Queue(limits.MOST_LARGE_REQUESTS)

    def warm_up(self) -> None:
        """One enquiry for each transmitter loads the kernels, and works out its spectra."""
        site = self.study.sites[0]
        for each in self.study.transmitters:
            with suppress(InputError):  # a request would get the same error
                availability(self.study, site.lon, site.lat - 0.001, each.name)
        gc.freeze()  # or the collector would go through all of that during requests

    async def run(self, work: Callable[[], Result], positions: int = 1) -> Result:
        """Queue the work for another thread. An `InputError` becomes a 422."""
        return await (self._small if positions <= limits.SMALL_POSITIONS else self._large).run(work)

    async def run_on_rows(
        self, rows: Sequence[dict[str, Any]], work: Callable[[StationList], Result]
    ) -> Result:
        """As `run`, for work on a request's rows. Only this way of reading them refuses files."""
        listed = await self.run(lambda: self._read(rows), len(rows))
        if (positions := count_ends(listed)) > limits.MOST_POSITIONS:
            why = (
                f"The rows need {positions:,} positions to be checked, and the limit is "
                f"{limits.MOST_POSITIONS:,}. Far ends of links, position_uncertainty_m and "
                "height_uncertainty_m all add positions. Send fewer rows at a time."
            )
            raise RefusalError(413, (("body",), why))
        return await self.run(lambda: work(listed), positions)

    def require_transmitter(self, name: str | None) -> None:
        try:
            if name:
                transmitter_named(self.study, name)
        except InputError as error:
            raise RefusalError(422, (("query", "transmitter"), str(error))) from None

    def _read(self, rows: Sequence[dict[str, Any]]) -> StationList:
        """Read the rows, and refuse any that names a file. Only an antenna can do so."""
        if len({key for row in rows for key in row}) > limits.MOST_COLUMNS:
            why = f"The rows have over {limits.MOST_COLUMNS} different keys."
            raise RefusalError(413, (("body",), why))
        listed = read_stations(records_table(_LABEL, rows, "row"))
        names = {each.name for each in self.study.transmitters}
        for station in listed.stations:
            name = unicodedata.normalize("NFC", station.antenna or "omni")
            if name not in names and name.lower() != "omni":
                why = (
                    f'antenna: {shown(name)} is not a transmitter of the study, or "omni". '
                    "A request cannot name a file."
                )
                raise RefusalError(422, (("body", station.line - 1, "antenna"), why))
        return listed


async def _desk_of(request: Request) -> Desk:
    return request.app.state.desk


TheDesk = Annotated[Desk, Depends(_desk_of)]
"""A route's parameter of this type receives the desk."""
