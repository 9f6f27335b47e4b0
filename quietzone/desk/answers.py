"""The routes that answer as the commands do: POST /check and GET /available."""

import json
import re
from collections.abc import Sequence
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from quietzone.desk import schemas
from quietzone.desk.desk import TheDesk
from quietzone.desk.limits import RefusalError
from quietzone.formats.destination import credited
from quietzone.formats.exports.verdicts import Record
from quietzone.formats.lists.station import StationList
from quietzone.local.available import availability
from quietzone.local.check import CheckExtras, check_stations

WARNINGS_HEADER = "Quietzone-Warnings"
_MOST_HEADER_BYTES = 3000  # proxies allow all headers together as little as 4 kB
_MOST_FAULTS = 20

router = APIRouter(responses=schemas.REFUSALS)

Transmitter = Annotated[
    str | None, Query(max_length=200, description="The name of one of the study's transmitters.")
]
WithWarnings = Annotated[
    bool,
    Query(description="Answer with an object that holds the `results` and all `warnings`."),
]


@router.post("/check", response_model=list[schemas.Checked] | schemas.CheckedWithWarnings)
async def check(
    desk: TheDesk,
    rows: schemas.Rows,
    transmitter: Transmitter = None,
    warnings: WithWarnings = False,
) -> Response:
    """Check applications against the study's sites, as `quietzone check --json` does.

    A row that cannot be checked has the verdict `error`. If that is every row, the status is 422.
    """

    def answer(listed: StationList) -> Response:
        found = check_stations(desk.study, listed, transmitter, wanted=CheckExtras(budgets=True))
        require_a_verdict(found.stations, rows)
        first, others = found.stations[:1], found.stations[1:]
        return _response([*credited(first, found.credit), *others], found.warnings, warnings)

    desk.require_transmitter(transmitter)
    return await desk.run_on_rows(rows, answer)


@router.get("/available", response_model=list[schemas.Channel] | schemas.ChannelsWithWarnings)
async def available(
    desk: TheDesk,
    at: Annotated[
        str | None, Query(max_length=100, description="LON,LAT, in place of `lon` and `lat`.")
    ] = None,
    lon: Annotated[str | None, Query(max_length=50, description="WGS84 degrees east.")] = None,
    lat: Annotated[str | None, Query(max_length=50, description="WGS84 degrees north.")] = None,
    transmitter: Transmitter = None,
    height_m: Annotated[
        float | None, Query(description="The antenna's height above the ground.")
    ] = None,
    warnings: WithWarnings = False,
) -> Response:
    """Which channels are free at one place, as `quietzone available --json` says."""
    place = _place(at, lon, lat)

    def answer() -> Response:
        found = availability(desk.study, *place, transmitter, height_m)
        return _response(found.channels, found.warnings, warnings)

    desk.require_transmitter(transmitter)
    return await desk.run(answer)


def _place(at: str | None, lon: str | None, lat: str | None) -> tuple[str, str]:
    if at is None:
        if lon is None or lat is None:
            missing = "lon" if lon is None else "lat"
            raise RefusalError(422, (("query", missing), "Give lon and lat, or at=LON,LAT."))
        return lon, lat
    if (lon, lat) != (None, None):
        raise RefusalError(422, (("query", "at"), "Give either at, or lon and lat."))
    if len(parts := re.split(r" *[,;] *", at.strip())) != 2:
        why = "at must be LON,LAT with decimal points: 2.45,47.15"
        raise RefusalError(422, (("query", "at"), why))
    return parts[0], parts[1]


def require_a_verdict(entries: list[Record], rows: Sequence[dict[str, Any]]) -> None:
    """Refuse a request of which no row could be checked."""
    if all(each["error"] for each in entries):
        raise RefusalError(422, *(_fault(each, rows) for each in entries[:_MOST_FAULTS]))


def _fault(entry: Record, rows: Sequence[dict[str, Any]]) -> tuple[list[str | int], str]:
    """The error's location and message. The location ends with any key that the message names."""
    index, message = entry["line"] - 1, entry["error"]
    words = re.split(r"[:,] (?:column )?", message)[:4]
    return ["body", index, *[word for word in words if word in rows[index]][:1]], message


def _response(results: Sequence[Any], warnings: list[str], with_warnings: bool) -> Response:
    shown = list(warnings)
    while len(header := json.dumps(shown)) > _MOST_HEADER_BYTES:
        kept = warnings[: len(shown) - 2] if len(shown) > 1 else []
        shown = [
            *kept,
            f"{len(warnings) - len(kept)} more warnings. Add warnings=true to the query.",
        ]
    content = {"results": results, "warnings": warnings} if with_warnings else results
    headers = {WARNINGS_HEADER: header.replace("\x7f", "\\u007f"), "Cache-Control": "no-store"}
    return Response(json.dumps(content, allow_nan=False), 200, headers, "application/json")
