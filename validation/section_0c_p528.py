"""P.528 against every value of the ITU's tables."""

from pathlib import Path

import numpy as np
import test_p528_tables as itu
from common import table

from quietzone.kernels.p528.predict import make_height_pairs
from quietzone.kernels.p528.two_rays import at_distance


def _row(shared: Path, mhz: int) -> tuple[object, ...]:
    paths, expected_db = itu.itu_table(shared, mhz)
    errors_db = abs(itu.errors_db(mhz, paths, expected_db))
    off = (errors_db > 0.1).any(axis=0)
    if itu.unexplained(mhz, paths[:, off], expected_db[:, off]).any():
        raise SystemExit(f"P.528 misses the ITU's tables at {mhz} MHz")
    terminals = make_height_pairs(mhz / 1000, *paths[1:, off], False).terminals
    is_beyond = paths[0, off] >= terminals.sight_km
    if not (is_beyond | (at_distance(terminals, paths[0, off]).elevation_rad < 0)).all():
        raise SystemExit(f"P.528 misses the ITU's tables at {mhz} MHz, on a rising ray")
    usual_db, count = np.percentile(errors_db, 99), (errors_db > 0.1).sum()
    return f"{mhz:,}", errors_db.size, f"{usual_db:.3f}", count, f"{errors_db.max():.2f}"


def section(shared: Path) -> str:
    rows = [_row(shared, mhz) for mhz in itu.FREQUENCIES_MHZ]
    values, exceptions = (sum(row[column] for row in rows) for column in (1, 3))
    header = "MHz", "Values", "99 % are within, dB", "Over 0.1 dB", "Worst, dB"
    return f"""
## P.528

The ITU's tables for edition 5 cover 18 pairs of heights, distances up to 1,000 km and five time
percentages, for horizontal polarization. They are rounded to 0.1 dB. Their 150 values for two
antennas at one point are left out. Of the other {values:,}, all but {exceptions} are met within
0.1 dB.

{table(header, [(mhz, f"{count:,}", *rest) for mhz, count, *rest in rows])}

Every exception is on a path whose ray dips below the lower antenna, or just beyond the horizon,
where the multipath is taken from such a ray. That ray is nearly level, so 1 m in the height of its
lowest point changes its length by kilometres, and with it the gas loss and the fading. Quietzone
solves for that height exactly. Moving it by 1.5 m at most brings every exception within 0.1 dB,
which suggests that the tables were made with a search that stops at about that precision.
"""
