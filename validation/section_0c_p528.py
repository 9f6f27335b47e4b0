"""P.528 against every value of the ITU's tables."""

from pathlib import Path

import numpy as np
import test_p528_tables as itu

from quietzone.kernels.p528.predict import make_height_pairs
from quietzone.kernels.p528.two_rays import at_distance


def _errors_db(shared: Path, mhz: int) -> np.ndarray:
    paths, expected_db = itu.itu_table(shared, mhz)
    errors_db = abs(itu.errors_db(mhz, paths, expected_db))
    off = (errors_db > 0.1).any(axis=0)
    if itu.unexplained(mhz, paths[:, off], expected_db[:, off]).any():
        raise SystemExit(f"P.528 misses the ITU's tables at {mhz} MHz")
    terminals = make_height_pairs(mhz / 1000, *paths[1:, off], False).terminals
    is_beyond = paths[0, off] >= terminals.sight_km
    if not (is_beyond | (at_distance(terminals, paths[0, off]).elevation_rad < 0)).all():
        raise SystemExit(f"P.528 misses the ITU's tables at {mhz} MHz, on a rising ray")
    return errors_db


def section(shared: Path) -> str:
    errors_db = np.array([_errors_db(shared, mhz).ravel() for mhz in itu.FREQUENCIES_MHZ])
    exceptions = (errors_db > 0.1).sum(axis=1)
    worst_ghz = itu.FREQUENCIES_MHZ[exceptions.argmax()] / 1000
    return f"""
## P.528

The ITU's tables for edition 5 cover 18 pairs of heights, five time percentages and up to 1,000 km.
They are for horizontal polarization, and are rounded to 0.1 dB. We omit 150 values whose antennas
coincide. Of the other {errors_db.size:,}, **{exceptions.sum()} differ by more than 0.1 dB**, and
{exceptions.max()} of those are at {worst_ghz:g} GHz. The largest difference is
{errors_db.max():.2f} dB.

Each P.528 value that differs depends on a nearly level ray that dips below the lower antenna.
A change of 1
m in that ray's lowest height changes its length by kilometres. Quietzone solves for that height
exactly. Moving that height by at most 1.5 m removes every difference, so the tables probably come
from a less precise search.
"""
