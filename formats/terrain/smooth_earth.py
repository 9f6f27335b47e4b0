"""Where the terrain makes P.528's smooth Earth lenient."""

from contextlib import suppress

import numpy as np
import shapely

from quietzone.formats.terrain.plan import plan_terrain
from quietzone.kernels.empirical.horizon import radio_horizon_km
from quietzone.study.area.pixels import GEOD
from quietzone.study.errors import InputError
from quietzone.study.keys.propagation import P528
from quietzone.study.keys.site import Site
from quietzone.study.keys.study import Study
from quietzone.study.messages import position_cells

LONGER_SIGHT = 0.05  # the share by which relief may lengthen a line of sight without a warning
HIGH_GROUND_M = 500  # above which the air is more than a tenth less absorbing
_RINGS_KM, _BEARINGS_DEG = (3, 10, 30, 100), np.arange(0.0, 360, 45)

RELIEF_IGNORED = (
    "p528-5 takes the ground as a smooth Earth at sea level, so its losses may be too high over "
    "this land. Add to each antenna's height the rise of its ground above the path's lowest land."
)
TERRAIN_UNREAD = (
    "p528-5 takes the ground as a smooth Earth at sea level, and no terrain could be read at these "
    "sites. If an antenna stands on high ground, its losses are too high."
)


def relief_figures(
    rx_m: float, tx_m: float, rx_ground_m: float, tx_ground_m: float, lowest_m: float
) -> dict[str, str] | None:
    """The figures for `RELIEF_IGNORED`, if it applies. The last three arguments are altitudes."""
    raised_m = tx_m + max(tx_ground_m - lowest_m, 0), rx_m + max(rx_ground_m - lowest_m, 0)
    sight_km = radio_horizon_km(tx_m, rx_m)
    more_km = radio_horizon_km(*raised_m) - sight_km
    if more_km <= LONGER_SIGHT * sight_km and max(rx_ground_m, tx_ground_m) <= HIGH_GROUND_M:
        return None
    highest_m = max(rx_ground_m, tx_ground_m)
    return {
        "Lowest land m": f"{lowest_m:.0f}",
        "Highest land m": f"{highest_m:.0f}",
        "Extra line of sight km": f"{more_km:.0f}",
    }


def _ground_m(study: Study, lon: np.ndarray, lat: np.ndarray) -> list[float]:
    """The terrain's height at each place, or [] if any is missing. P.528 runs without it."""
    with suppress(InputError):
        keys, spots = study.terrain, shapely.multipoints(np.c_[lon, lat]).buffer(1e-4, quad_segs=1)
        plan = plan_terrain(
            keys.sources, keys.land_sea, spots, None, keys.height_unit, keys.lake_code
        )
        return [
            float(plan.patch(*place, 0).nearest(*place)) for place in zip(lon, lat, strict=True)
        ]
    return []


def site_warnings(study: Study, site: Site) -> dict[str, dict[str, str]]:
    """A warning and its figures, from the terrain at the site and on rings round it."""
    tx_heights_m = [
        each.height_m for each in study.transmitters if study.model_for(each).model == P528
    ]
    if not tx_heights_m or study.terrain.sources == "flat":
        return {}
    lon, lat = (np.full(len(_BEARINGS_DEG), each) for each in (site.lon, site.lat))
    if not (found_m := _ground_m(study, lon[:1], lat[:1])):
        return {TERRAIN_UNREAD: position_cells(site.lon, site.lat)}
    for km in _RINGS_KM:
        found_m += _ground_m(study, *GEOD.fwd(lon, lat, _BEARINGS_DEG, 0 * lon + 1000 * km)[:2])
    rx_m = min(each.above(None) for each in site.mountings)
    figures = relief_figures(rx_m, min(tx_heights_m), found_m[0], max(found_m), min(found_m))
    return {RELIEF_IGNORED: figures} if figures else {}
