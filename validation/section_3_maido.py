"""Fixed links near Maïdo."""

from pathlib import Path

import numpy as np
import shapely
from common import EXAMPLES, NO_ALTITUDE, Keys, example, mapped, table

from quietzone.formats.areas.polygon import read_polygon
from quietzone.formats.lists.sites import read_study
from quietzone.local.check import check_stations, read_list

PUBLISHED = "-130", "-130", "< -200", "-160", "-160", "-170", "< -200"
PIXEL_KM2 = 0.00798  # 3″ at 21°S
SITE_LON = 55.3836
F699 = {"pattern": "f699", "gain_dbi": 35}
LINK_CHANGES = {
    "Quietzone (P.452-14, 40 dBm, 10 m high, site at 2,205 m)": {},
    "55 dBm": {"transmitters": {"eirp": "55 dBm/250kHz"}},
    "Links at 3 m": {"transmitters": {"height_m": 3}},
    "Links at 15 m": {"transmitters": {"height_m": 15}},
    "Site at 2,185 m": {"sites": {"altitude_m": 2185}},
    "Site altitude ignored": NO_ALTITUDE,
    "F.699's pattern": {"transmitters": {"antenna": F699}},
    "P.452-18": {"propagation": {"model": "p452-18"}},
    "Free space": {"propagation": {"model": "free-space", "time_percent": None}},
}
ZONE_CHANGES = {
    "None": {},
    "Site at 2,185 m": {"sites": {"altitude_m": 2185}},
    "Site altitude ignored": NO_ALTITUDE,
    "Site's gain 0 dBi": {"sites": {"gain_dbi": 0}},
    "Links at 5 m": {"transmitters": {"height_m": 5}},
}


def _levels_dbm(changes: Keys, terrain: Path) -> list[float]:
    """Each link's whole power at a 0 dBi antenna: the continuum band holds all of it."""
    site = changes.get("sites", {}) | {"gain_dbi": 0, "limit": "-195 dBW/290MHz"}
    study = read_study(example("maido_fixed_links", **changes | {"sites": site}), terrain)
    results = check_stations(study, read_list(EXAMPLES / "maido_links.csv", False, []))
    return [station["sites"][0]["level_dbw"] + 30 for station in results.stations]


def _zones(changes: Keys, terrain: Path, land: shapely.Geometry) -> list[str]:
    zone = mapped(example("maido_fixed_links", **changes), [terrain]).zone
    lon, lat = np.meshgrid(zone.x, zone.y)
    codes = zone.values * shapely.contains_xy(land, lon, lat)
    cells = [f"{(c == code).sum() * PIXEL_KM2:.1f}" for c in codes for code in (1, 2)]
    return [*cells, f"{100 * (lon[np.isin(codes[1], (1, 2))] < SITE_LON).mean():.0f}"]


def section(shared: Path) -> str:
    terrain = shared / "terrain/reunion_250m.tif"
    links = [
        (name, *(round(dbm) for dbm in _levels_dbm(changes, terrain)))
        for name, changes in LINK_CHANGES.items()
    ]
    land = read_polygon(shared / "terrain/reunion_border.geojson")
    zones = [(name, *_zones(changes, terrain, land)) for name, changes in ZONE_CHANGES.items()]
    emissions = "40 dBm", "55 dBm", "Spurious"
    header = [f"{emission}, {zone}" for emission in emissions for zone in ("forbidden", "off-axis")]
    return f"""
## Fixed links near Maïdo (2013)

The report gives the level of seven links at the site, to the nearest 10 dB, without their power,
height or tilt. `maido_fixed_links.toml` gives these levels, in dBm at 0 dBi:

{table(["", *(f"FH{n}" for n in range(1, 8))], [("Published", *PUBLISHED), *links])}

Five links agree within 10 dB. **FH7 is at least 11 dB stronger than published.** Like FH3, it is
behind a ridge, where the model matters. The coarse terrain lowers the summit to 2,122 m, so the
site needs the report's altitude, "a little over 2,200 m", to see the slope.

A link is forbidden, or must point off-axis, on this much land in km²:

{table(["Change", *header, "Share to the west at 55 dBm, %"], zones)}

The columns "Spurious" are for
a 55 dBm link. As published, most of this land is on the western slope. The
report's forbidden band down that slope appears only if the site has its altitude.
"""
