"""The applicant's page: a form, and the report's map with no layers."""

from typing import Any

from quietzone.study.keys.study import Study
from quietzone.study.keys.transmitter import Transmitter
from quietzone.views.report.page import MAP_SCRIPTS, rendered


def _kind(transmitter: Transmitter) -> dict[str, Any]:
    return {
        "name": transmitter.name,
        "description": transmitter.description or "",
        "height_m": transmitter.height_m,
        "eirp_dbm": round(transmitter.power.dbm, 2),
        "is_directional": transmitter.antenna is not None,
    }


def desk_html(study: Study, map_data: dict[str, Any], credits: list[str]) -> bytes:
    """The page's policy lets it ask only the server that it came from.

    Transmitters that have a channel plan come first.
    """
    kinds = sorted(study.transmitters, key=lambda each: not each.channel_plan_mhz)
    return rendered(
        __package__,
        "desk.html",
        (*MAP_SCRIPTS, "desk.js"),
        report={"name": study.name, "map": map_data, "credits": credits},
        kinds=list(map(_kind, kinds)),
    )
