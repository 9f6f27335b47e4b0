"""P.452 itself, against the ITU's examples and another implementation."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import test_itu_cases as itu
from common import mapped, table
from studies import at_points
from test_other_programs import edition_14_errors_db
from test_sweep_accuracy import exact_at

import quietzone


def _errors_18(shared: Path) -> Iterator[float]:
    for results in (shared / "reference/p452-18/results").iterdir():
        profile = results.parents[1] / "profiles" / results.name.replace("result", "profile")
        d, h, clutter, zone = np.loadtxt(profile, delimiter=",", skiprows=1, usecols=(0, 1, 2, 4)).T
        for case in itu.read_cases(results):
            inputs = itu.arguments(case) | {"latitude_deg": itu.midpoint_latitude(case, d[-1])}
            inputs["polarization"] = "horizontal" if case["pol"] == "1" else "vertical"
            found = quietzone.path_loss(d, h, zone=zone, clutter_m=clutter, **inputs)
            yield found.loss_db - float(case["Lb"])


def _errors_17(shared: Path) -> Iterator[float]:
    for results in (shared / "reference/p452-17/results").iterdir():
        for case in itu.read_cases(results):
            path = results.name.replace("result", "profile"), float(case["phi_path"])
            found = itu.older_edition(shared, case, "p452-17", *path, case["pol"] == "1")
            yield found.loss_db - float(case["Lb"])


def _errors_16(shared: Path) -> Iterator[float]:
    for case in itu.read_cases(shared / "reference/p452-16/results.csv"):
        path = case["profile"], (float(case["phi_t"]) + float(case["phi_r"])) / 2
        found = itu.older_edition(shared, case, "p452-16", *path, case["polarization"] == "h")
        yield found.loss_db - float(case["Lb"])


def section(shared: Path) -> str:
    sets = (
        (18, "ITU-R WP 3M", list(_errors_18(shared))),
        (17, "ITU-R WP 3M", list(_errors_17(shared))),
        (16, "ITU-R WP 3M", list(_errors_16(shared))),
        (14, "pycraf 2.1.0", edition_14_errors_db()),
    )
    editions = [(*name, len(errors), f"{np.abs(errors).max():.1g}") for *name, errors in sets]
    points = np.loadtxt(shared / "reference/eifel_points.csv", delimiter=",", skiprows=1)
    lon, lat, expected_db = np.ascontiguousarray(points.T)
    study = shared / "studies/eifel.toml"
    methods = {
        "exact": exact_at(study, lon, lat),
        "sweep": at_points(mapped(study).loss_db, lon, lat),
    }
    eifel = [
        (name, *(f"{db:.3f}" for db in np.percentile(abs(found - expected_db), [50, 95, 99, 100])))
        for name, found in methods.items()
    ]
    return f"""
## P.452

{table(["Edition", "Reference", "Cases", "Largest error, dB"], editions)}

The ITU has no examples for edition 14. That comparison is made at 50 % of the time and below 3 GHz,
because pycraf approximates gas absorption.

Station checks use the exact method. Maps normally use the sweep, and are rounded to 1/128 dB. On 3″
terrain in the Eifel, the two methods differ from Py452 as follows, at {len(lon):,} points:

{table(["Method", "Median, dB", "95th percentile", "99th", "Largest"], eifel)}
"""
