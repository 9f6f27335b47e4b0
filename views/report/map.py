"""All that the page's script needs to draw a map."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from quietzone.views.report import views
from quietzone.views.report.canvas import Canvas
from quietzone.views.report.page import data_url
from quietzone.views.report.relief import ShadedRelief
from quietzone.views.report.views import View

Places = Sequence[Mapping[str, Any]]  # each with a lon and lat
_VERDICT = {
    "title": "Exclusion zone",
    "labels": ["Excluded", "Allowed"],
    "colours": ["#e8823a", "#92c5de"],
}


def _placed(canvas: Canvas, places: Places, *keys: str) -> list[dict[str, Any]]:
    """The places as map cells, without any that lie outside the projection's range."""
    with np.errstate(invalid="ignore"):
        cells = canvas.place([each["lon"] for each in places], [each["lat"] for each in places])
    return [
        {"at": cell.tolist()} | {key: each[key] for key in keys}
        for each, cell in zip(places, cells, strict=True)
        if np.isfinite(cell).all()
    ]


def _notes(canvas: Canvas, shown: Sequence[View]) -> list[str]:
    if not shown:
        return ["The map shows the sites, and the terrain that the run used."]
    grid, stride, (across_m, down_m) = canvas.grid, canvas.stride, canvas.cell_m
    size = f"about {across_m:,.0f} × {down_m:,.0f} m"
    cells = (
        f"The map holds every one of the run's {grid.width:,} × {grid.height:,} pixels ({size})."
    )
    if stride > 1:
        cells = (
            f"The run has {grid.width:,} × {grid.height:,} pixels. To keep this file small, each "
            f"cell ({size}) shows the worst of {stride} × {stride} pixels. No excluded pixel is "
            "lost, but zones look larger than they are. Areas in km² come from the run's own "
            "pixels."
        )
    return [
        cells,
        "When you zoom out, each dot on the screen shows the worst of the cells under it. The "
        "pointer reads the value of one cell, rounded to 0.1 on the cautious side.",
    ]


def _legends(shown: Sequence[View]) -> dict[str, Any]:
    """Every layer of the views. The exclusion zone is drawn from the sign of the margin."""
    legends = {}
    for layer in dict.fromkeys(view.layer for view in shown):
        legends[layer] = views.legend(layer, [each for each in shown if each.layer == layer])
        if layer == "margin_db":
            legends["verdict"] = _VERDICT | {"signOf": layer}
    return legends


def map_data(
    canvas: Canvas,
    shown: list[View],
    relief: ShadedRelief,
    sites: Places,
    stations: Places,
    circle_km: float | None = None,
) -> dict[str, Any]:
    """The data for the page's script. With `circle_km`, that circle replaces the range rings."""
    ringed = [
        {**site, "rings": canvas.rings(site["lon"], site["lat"], circle_km)} for site in sites
    ]
    return {
        "rows": canvas.shape[0],
        "columns": canvas.shape[1],
        "stride": canvas.stride,
        "aspect": canvas.cell_m[0] / canvas.cell_m[1],
        "knots": canvas.knots(),
        "outside": views.OUTSIDE,
        "endless": views.ENDLESS,
        "partlyStudied": views.PARTLY_STUDIED,
        "rangeTooShort": False,  # whether ground beyond every site's range is not studied
        "legends": _legends(shown),
        "transmitters": [],
        "cases": list(dict.fromkeys(view.case for view in shown)),
        "views": [
            {
                "layer": view.layer,
                "case": view.case,
                "transmitter": view.transmitter,
                "packed": views.packed(view.ranks),
            }
            for view in shown
        ],
        "relief": data_url(relief.jpeg, "image/jpeg"),
        "coast": relief.coast,
        "sites": _placed(canvas, ringed, "name", "rings"),
        "stations": _placed(canvas, stations, "id", "verdict", "margin_db"),
        "notes": _notes(canvas, shown),
    }
