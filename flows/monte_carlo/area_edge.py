"""Whether an exclusion zone comes so near the edge of the area that the area decides its size."""

from typing import Any

import numpy as np
import shapely

from quietzone.study.keys.study import Study
from quietzone.study.messages import table_warnings
from quietzone.study.scenarios import aggregate_of, scenarios
from quietzone.tasks.losses.geodesy import bearing_and_range
from quietzone.views.text.simulation import label

NEAR = 2 / 3  # of the distance from a site to the edge
_WARNING = (
    "The exclusion zone comes near the edge of the area. No random transmitter is placed beyond "
    "that edge, so the zone may be much too small to protect the sites. Enlarge the area, and "
    "keep the same density of transmitters."
)


def _edges_km(study: Study) -> np.ndarray:
    """Each site's distance to the edge: 0 from outside, and infinite if a border is meant."""
    area = study.map_area
    if not area.bounds:
        return np.full(len(study.sites), area.radius_km or np.inf)
    box = shapely.box(*area.bounds)
    lon, lat = shapely.get_coordinates(shapely.segmentize(box, box.length / 4000)).T.copy()
    places = [(site.lon, site.lat) for site in study.sites]
    nearest_km = [bearing_and_range(place, lon, lat)[1].min() for place in places]
    return np.where(shapely.contains_xy(box, places), nearest_km, 0)


def mark_near_edge(study: Study, entries: list[Any], shapes_km: np.ndarray | None) -> list[str]:
    """Sets `near_edge` in the summary of each scenario, and returns the warnings.

    `shapes_km` is how far each terrain-shaped zone reaches, as (scenario, site).
    """
    rows = []
    for number, (entry, each) in enumerate(zip(entries, scenarios(study), strict=True)):
        solved = entry.get("solved_exclusion_km", {}).values()
        radius_km = max([aggregate_of(each).exclusion_km, *filter(None, solved)])
        zones_km = np.maximum(
            np.full(len(each.sites), radius_km), 0 if shapes_km is None else shapes_km[number]
        )
        near = [
            ({"Scenario": label(entry["values"])} if entry["values"] else {})
            | {"Site": site.name, "Zone km": f"{zone_km:.1f}", "Edge km": f"{edge_km:.1f}"}
            for site, zone_km, edge_km in zip(each.sites, zones_km, _edges_km(each), strict=True)
            if zone_km > NEAR * edge_km
        ]
        entry["near_edge"] = bool(near)
        rows += near
    return table_warnings(_WARNING, rows)
