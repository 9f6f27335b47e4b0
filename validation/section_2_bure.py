"""Fixed links near the Plateau de Bure."""

from pathlib import Path

from common import NO_ALTITUDE, area_km2, example, france, mapped, table

from quietzone.formats.lists.sites import read_study
from quietzone.study.radio.spectrum import Spectrum
from quietzone.study.radio.victim import Victim

WORKED = (
    (23.8, "56MHz", "in_band", 235.6),
    (22.355, "56MHz", "in_band", 234.7),
    (22.355, "56MHz", "line", 226.5),
    (22.355, "3.5MHz", "line", 238.5),
)
LEVELS_DBM = -25, 5, 35, 65
CHANGES = {
    "None (P.452-14, 22.355 GHz, one antenna at 2,561 m)": {},
    "Site altitude ignored": NO_ALTITUDE,
    "23.8 GHz": {"propagation": {"frequency_ghz": 23.8}},
    "Air at 740 hPa and 0 °C": {"propagation": {"pressure_hpa": 740, "temperature_c": 0}},
    "All twelve antennas": {"sites": {"positions": None}},
    "P.452-18": {"propagation": {"model": "p452-18"}},
}


def _worked_db(frequency_ghz: float, width: str, criterion: str) -> float:
    study = read_study(
        example("bure_fixed_links", sites={"limit": None}, transmitters={"eirp": f"70 dBm/{width}"})
    )
    criteria = Spectrum(Victim(study.sites[0], frequency_ghz), study.transmitters[0]).criteria()
    return next(float(each.required_db) for each in criteria if each.name == criterion)


def section(shared: Path) -> str:
    error_db = max(abs(_worked_db(*case) - published_db) for *case, published_db in WORKED)
    cases = [(name, changes, france(shared)) for name, changes in CHANGES.items()]
    cases.append(("15″ terrain only", {}, france(shared)[1:]))
    cases.append(("15″ terrain only, site altitude ignored", NO_ALTITUDE, france(shared)[1:]))
    areas = []
    for name, changes, terrain in cases:
        study = example("bure_fixed_links", area={"resolution": "500 m"}, **changes)
        allowed_dbm = mapped(study, terrain).max_eirp_dbm
        areas.append((name, *(f"{area_km2(allowed_dbm < dbm):,.0f}" for dbm in LEVELS_DBM)))
    return f"""
## Fixed links near Bure (2020)

`bure_fixed_links.toml` reproduces the report's four required losses. The largest difference is
{error_db:.2f} dB. The report's map has no figures to compare, but it says that 70 dBm links may be
excluded beyond its edge. Of the 31,400 km² within 100 km, this area in km² is excluded at each
EIRP:

{table(["Change", *(f"{dbm} dBm/MHz" for dbm in LEVELS_DBM)], areas)}

The first row has air at 1013 hPa and 15 °C. The terrain matters most. The report used 1″ terrain.
Ours is 3″ to the west and south, and 15″ from 7 km east of the site. Behind mountains, edition 14's
Deygout method gives much more loss than edition 18's Bullington method.
"""
