"""P.452 above 50 GHz: gas against the ITU's values, and paths against pycraf."""

from pathlib import Path

import numpy as np
import test_millimetre as millimetre
from common import area_km2, example, france, mapped, table

_AIRS = {
    "P.452's: sea level, 7.5 g/m³": {"air": "uniform"},
    "`water_vapour_g_m3 = 3`": {"air": "uniform", "water_vapour_g_m3": 3},
    '`air = "altitude"`': {},
    "Both": {"water_vapour_g_m3": 3},
}


def section(shared: Path) -> str:
    gas, cases = millimetre.gas_errors(shared), list(millimetre.beside_pycraf())
    worst_db = np.abs([millimetre.errors_without_gas_db(*each) for each in cases]).max()
    rows = []
    for case, path in cases:
        if case["vapour_g_m3"] == 7.5 and case["row"] == 100:
            by_lines_db = case["diffracted_db"] + case["lines_db_km"] * path.distance_km
            losses_db = path.loss_db, by_lines_db, case["loss_db"]
            rows.append((f"{case['frequency_ghz']:g}", *losses_db))
    header = "GHz", "Quietzone", "pycraf, line by line", "pycraf, approximate"
    areas = []
    for name, air in _AIRS.items():
        study = example("bure_car_radars", propagation=air, area={"resolution": "250 m"})
        areas.append((name, area_km2(mapped(study, france(shared)).excluded)))
    return f"""
## P.452 above 50 GHz

Gas absorption matches the ITU's {len(gas)} values for P.676, with a relative error of at most
{np.abs(gas).max():.1g}. Without gas, {len(cases)} paths agree with pycraf within {worst_db:.3f} dB.
With gas, an 11 km path has these losses in dB:

{table(header, rows)}

pycraf normally uses P.676's approximate method. Its line-by-line method has a different table of
water lines, which absorbs 13.6 % more than the ITU's from 60 to 100 GHz. With that table, Quietzone
gives pycraf's values.

The assumed air changes the zone of `bure_car_radars.toml`, within 100 km:

{table(["Air", "Excluded, km²"], areas)}
"""
