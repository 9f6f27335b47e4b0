"""P.1812 against the ITU's examples. The tests also compare four values that no result shows."""

from pathlib import Path

import test_p1812_cases as itu


def section(shared: Path) -> str:
    found = [itu.errors(*case) for case in itu.cases(shared)]
    worst_db = max(abs(errors["Lb (dB)"]) for errors in found)
    worst = max(abs(error) for errors in found for error in errors.values())
    return f"""
## P.1812

The ITU has {len(found)} cases for edition 8, all for 50 % of locations. The largest error is
{worst_db:.1g} dB in the loss, and {worst:.1g} in the {len(found[0])} values compared for each case.
The ITU's Lbd repeats Lbda, so we compare Lbd with Lb0p + Ldp.
"""
