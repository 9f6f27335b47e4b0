"""The bound behind range_km = "auto", against the least loss of every pixel in random patches.

A patch has up to 48 × 48 pixels, on France at 15″ or the Riviera at 3″. Half of the sites and
patches are on summits. Frequencies, time percentages, antenna heights of 1 to 1,000 m,
refractivity, clutter, profile steps and methods are random too.
"""

from collections import defaultdict
from pathlib import Path

import bounds
import numpy as np
from common import table

CASES = 1000  # on each terrain


def section(shared: Path) -> str:
    slacks = defaultdict(list)
    for land in bounds.france(shared), bounds.riviera(shared):
        for seed in range(1000, 1000 + CASES):
            spec, grid = bounds.random_case(land, seed)
            slacks[spec.propagation.model].append(bounds.slack_db(spec, land.ground, grid).min())
    rows = []
    for model, values in sorted(slacks.items()):
        finite = [each for each in values if np.isfinite(each)]
        rows.append([f"`{model}`", len(finite), min(finite), *np.percentile(finite, (5, 50))])
    return f"""
## The bound behind `range_km = "auto"`

The true loss must never be below [this bound](sites.md#the-bound-behind-auto). Each case has a
random site, random settings and a patch of terrain 40 to 900 km away. The patch's smallest loss
exceeds the bound by this many dB:

{table(["Model", "Cases", "Smallest", "5th percentile", "Median"], rows)}
"""
