"""Clutter, building entry loss and field strengths against values from elsewhere."""

from pathlib import Path

import numpy as np
import test_p2108_p2109 as cases
from common import example, table

from quietzone.formats.lists.sites import read_study
from quietzone.study.radio.spectrum import Spectrum

_MODELS = (
    ("P.2108 §3.1, height gain", "NTIA", cases.height_gain_errors_db),
    ("P.2108 §3.2, statistical", "NTIA", cases.statistical_errors_db),
    ("P.2108 §3.3, slant path", "NTIA", cases.slant_path_errors_db),
    ("P.2109, building entry", "pycraf 2.1.0", cases.entry_loss_errors_db),
)


def section(shared: Path) -> str:
    errors = [(model, source, np.abs(errors_db(shared))) for model, source, errors_db in _MODELS]
    rows = [(model, source, len(each), f"{each.max():.3f}") for model, source, each in errors]
    study = read_study(example("wind_turbines"), "flat")
    (site,), (turbine,) = study.sites, study.transmitters
    required_db = Spectrum(study.victim_of(site), turbine).ruling.required_db
    return f"""
## Clutter, buildings and field strengths

{table(["Model", "Reference", "Cases", "Largest difference, dB"], rows)}

NTIA's values are rounded to 0.1 dB. `wind_turbines.toml` needs {required_db:.1f} dB of loss to meet
RA.769 at 611 MHz, and pycraf's authors publish 150.9 dB.
"""
