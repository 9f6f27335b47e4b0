"""LTE base stations near Nançay."""

from pathlib import Path

from common import area_km2, example, france, mapped, table

from quietzone.formats.lists.sites import read_study
from quietzone.study.radio.victim import Victim

SECTORS = (  # a bearing in the sector, and the published height and level in dBW
    (0, 22, -216.0),
    (15, 22, -205.0),
    (90, 22, -203.5),
    (135, 22, -205.0),
    (180, 4, -218.5),
    (270, 22, -203.5),
)
CHANGES = {
    "None (P.452-18, 2 %, 30 m high, 5° tilt)": {},
    "50 % of the time": {"propagation": {"time_percent": 50}},
    "P.452-14": {"propagation": {"model": "p452-14"}},
    "45 m high": {"transmitters": {"height_m": 45}},
    "2.5° tilt": {"transmitters": {"tilt_deg": 2.5}},
    "Tilt ignored": {"transmitters": {"tilt_deg": None}},
    "30 dB filter": {"transmitters": {"filter_db": 30}},
}


def section(shared: Path) -> str:
    victim = Victim(read_study(example("nancay_lte")).sites[0], 2.695)
    errors_db, errors_m = [], []
    for bearing_deg, height_m, level_dbw in SECTORS:
        receiver = next(each for each in victim.receivers if victim.applies(each, bearing_deg))
        ours_dbw = float(victim.limit.dbw - victim.gain_dbi(bearing_deg))
        errors_db.append(abs(ours_dbw - level_dbw))
        errors_m.append(abs(receiver.height_m - height_m))
    by_formula = example("nancay_lte", sites={"limit": "ra769", "system_temperature_k": 35})
    formula_dbw = Victim(read_study(by_formula).sites[0], 2.695).limit.dbw
    areas = []
    for name, changes in CHANGES.items():
        study = example("nancay_lte", area={"resolution": "1 km"}, **changes)
        excluded = mapped(study, france(shared)[1:]).excluded
        areas.append((name, f"{area_km2(excluded):,.0f}"))
    return f"""
## LTE base stations near Nançay (2013)

The report sets a level and an antenna height for each sector. The preset reproduces them with
errors of {max(errors_db):.1f} dB and {max(errors_m):g} m. RA.769's formula gives
−{-formula_dbw:.2f} dBW, which the report rounds to −205. The report has no map. `nancay_lte.toml`
excludes these areas within 250 km, for a station that faces the telescope:

{table(["Change", "Excluded, km²"], areas)}
"""
