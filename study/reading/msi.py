"""Antenna patterns in the MSI (Planet) format."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from quietzone.study.errors import InputError
from quietzone.study.reading.conversions import DIPOLE_DBI
from quietzone.study.reading.quantities import MAX_POINTS
from quietzone.study.reading.text import decode, plain, read_bytes, shown

MAX_MSI_MB = 2
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:E[-+]?\d\d?)?"
_GAIN = re.compile(rf"GAIN *(?:\((DB[DI])\))?[ :=]*({_NUMBER}) *(DB[DI]?)?")
_CUT = re.compile(r"(HORIZONTAL|VERTICAL)(?: +(\d{1,9}))?")
_POINT = re.compile(rf"({_NUMBER})(?: +|, +)({_NUMBER})")


def is_msi(path: Path) -> bool:
    """Whether a file has the heading of a cut. Makers also name theirs .pln, .txt, .ant or .001."""
    try:
        if not path.is_file():
            return False
        text = decode(read_bytes(path, MAX_MSI_MB), path, only_ascii=True)
    except (InputError, OSError):
        return False
    return any(_CUT.fullmatch(_tidied(raw)) for raw in text.split("\n"))


def _tidied(line: str) -> str:
    return re.sub(r"[\s;]+", " ", plain(line[:500])).strip().upper()


def parse_msi(text: str, path: Path) -> dict[str, Any]:
    """The keys of an antenna with the file's gain and its two cuts."""
    gains: list[float] = []
    cuts: dict[str, list[tuple[float, float]]] = {}
    counts, cut = {}, None
    for number, raw in enumerate(text.split("\n"), start=1):
        line, place = _tidied(raw), f"{path}, line {number}"
        if heading := _CUT.fullmatch(line):
            if heading[1] in cuts:
                raise InputError(f"{place}: a second {heading[1]} cut. Keep one pattern to a file.")
            cut = cuts[heading[1]] = []
            counts[heading[1]] = int(heading[2] or 360)
        elif re.match(r"GAIN\b", line):
            if not (gain := _GAIN.fullmatch(line)):
                raise InputError(f"{place}: {shown(raw)} is not a gain, as in GAIN 15.0 dBd")
            gains.append(_decimal(gain[2]) + (0 if "DBI" in (gain[1], gain[3]) else DIPOLE_DBI))
        elif cut is not None and re.match(r"[-+.,\d]", line):
            if not (point := _POINT.fullmatch(line)):
                raise InputError(f"{place}: {shown(raw)} is not an angle and an attenuation")
            # Rounding leaves some files a hair above their own peak.
            if not -0.1 <= (loss_db := _decimal(point[2])) <= 300:
                raise InputError(f"{place}: {loss_db:g} is not an attenuation of 0 to 300 dB")
            cut.append((_decimal(point[1]) % 360, max(loss_db, 0)))
    if len(gains) != 1:
        raise InputError(f"{path}: an MSI file must have one GAIN line, and this has {len(gains)}")
    keys: dict[str, Any] = {"pattern": "msi", "gain_dbi": round(gains[0], 6)}
    for name in "HORIZONTAL", "VERTICAL":
        if name not in cuts:
            raise InputError(f"{path}: no {name} cut. Is the file cut short?")
        if len(cuts[name]) != counts[name]:
            raise InputError(
                f"{path}: {name} has {len(cuts[name])} values, not {counts[name]} as its heading "
                "says"
            )
        keys[f"{name.lower()}_db"] = _round_the_circle(cuts[name], f"{path}: {name}")
    return keys


def _decimal(text: str) -> float:
    return float(text.replace(",", "."))


def _round_the_circle(cut: list[tuple[float, float]], place: str) -> list[float]:
    if len(cut) > 2 and cut[-1][0] == cut[0][0]:
        cut = cut[:-1]  # 360° after 0°
    if not 4 <= len(cut) <= MAX_POINTS:
        raise InputError(f"{place} must have from 4 to {MAX_POINTS} values")
    angle_deg, loss_db = np.array(sorted(cut)).T
    if not np.allclose(angle_deg, np.arange(len(cut)) * 360 / len(cut), rtol=0, atol=0.051):
        raise InputError(f"{place} must go round the circle from 0° in even steps")
    return loss_db.tolist()
