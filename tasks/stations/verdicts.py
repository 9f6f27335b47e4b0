"""From the findings at one site: each station's worst case, its cures, and their power sum."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from quietzone.formats.exports.verdicts import HEIGHT_COLUMNS, Record
from quietzone.study.radio import budget
from quietzone.study.radio.emission import watts
from quietzone.study.radio.spectrum import Spectrum
from quietzone.study.radio.victim import Receiver
from quietzone.tasks.stations.assessment import Finding
from quietzone.tasks.stations.budget_lines import BUDGET_LINES, budget_lines, budget_sources
from quietzone.tasks.stations.cures import Refused
from quietzone.tasks.stations.emitters import Emitters
from quietzone.tasks.stations.ends import DIRECTIONS
from quietzone.tasks.stations.on_ground import OnGround

CURES = "power_cut_db", "extra_filter_db", "off_axis_deg"
_DECIMALS = {
    "level_dbw": 2,
    "limit_dbw": 2,
    "loss_db": 3,
    "distance_km": 3,
    "bearing_deg": 2,
    "frequency_ghz": 9,
    "time_percent": 9,
    "loss_frequency_ghz": 9,
}


class Sum(NamedTuple):
    """What tells apart the powers that add."""

    criterion: str
    limit_dbw: float
    frequency_ghz: float
    band: str
    lon: float
    lat: float


class SiteVerdicts(NamedTuple):
    """One site's verdict on each row that can affect it."""

    rows: np.ndarray
    ends: np.ndarray  # the one of its ends that rules
    records: list[Record]
    far_keys: list[str | None]  # for a refusal that rests on far emissions: the key that is lacking
    shares: dict[Sum, float]  # of the limit, over all these rows
    warnings: list[str]


class _Worst:
    """The worst finding so far for each emitter, and the cures that all of its findings ask for."""

    def __init__(self, count: int, has_budgets: bool) -> None:
        self._has_budgets = has_budgets
        self.margin_db, self.ruling = np.full(count, np.inf), np.full(count, -1)
        self.facts: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(count))
        self.cures = np.zeros((len(CURES), count))  # infinite where there is none
        self.labels: list[tuple[Spectrum, str, Receiver]] = []  # by `ruling`

    def add(self, finding: Finding) -> None:
        at, least_db = finding.stations, finding.margin_db.min(axis=0)
        if (is_worse := (least_db < self.margin_db[at]) | (self.ruling[at] < 0)).any():
            worse = at[is_worse]
            self.margin_db[worse], self.ruling[worse] = least_db[is_worse], len(self.labels)
            self.labels.append((finding.spectrum, finding.criterion.name, finding.receiver))
            facts = _facts(finding) | (budget_lines(finding) if self._has_budgets else {})
            for key, values in facts.items():
                self.facts[key][worse] = values[is_worse] if np.ndim(values) else values
        if (fails := least_db < 0).any():
            self.cures[:, at[fails]] = np.maximum(
                self.cures[:, at[fails]], _cures(finding)[:, fails]
            )


def judge(ground: OnGround, number: int, chosen: np.ndarray, has_budgets: bool) -> SiteVerdicts:
    """The verdicts of one site on the chosen emitters.

    A row's verdict is the worst over its ends, and the site's antennas, bands and criteria.
    """
    site, worst, warnings = ground.sites[number], _Worst(len(ground.ends), has_budgets), []
    shares: dict[Sum, float] = defaultdict(float)
    # In a sum, each direction of a row counts once: at its worst position and range of frequency.
    direction = np.unique(2 * ground.rows + ground.is_return, return_inverse=True)[1]
    for receiver, findings, of_antenna in ground.assessment.at_site(site, ground.emitters, chosen):
        warnings += of_antenna
        own_shares: dict[Sum, np.ndarray] = defaultdict(lambda: np.zeros(len(direction)))
        for finding in findings:
            worst.add(finding)
            victim, (name, limit_dbw, *_) = finding.spectrum.victim, finding.criterion
            key = Sum(name, limit_dbw, victim.frequency_ghz, victim.band_name, *receiver[:2])
            share = watts(-finding.margin_db.min(axis=0))
            np.maximum.at(own_shares[key], direction[finding.stations], share)
        for key, each in own_shares.items():
            shares[key] += float(each.sum())
    if (worst.ruling[chosen] < 0).any():
        raise ValueError("a station that can affect a site was not assessed")  # it must never pass
    chosen = chosen[np.lexsort((ground.ends[chosen], worst.margin_db[chosen], ground.rows[chosen]))]
    rows, starts = np.unique(ground.rows[chosen], return_index=True)
    cures, ruling = np.maximum.reduceat(worst.cures[:, chosen], starts, axis=1), chosen[starts]
    records = _records(ground, site.name, worst, ruling, cures)
    keys = [spectrum.far_key(name) for spectrum, name, _ in worst.labels]
    pairs = zip(worst.ruling[ruling].tolist(), (worst.margin_db[ruling] < 0).tolist(), strict=True)
    far_keys = [keys[label] if fails else None for label, fails in pairs]
    return SiteVerdicts(rows, ground.ends[ruling], records, far_keys, shares, warnings)


def _facts(finding: Finding) -> dict[str, Any]:
    """At each station's worst time percentage."""
    criterion, couplings, at_worst = finding.criterion, finding.couplings, finding.at_worst
    return {
        "level_dbw": criterion.limit_dbw - at_worst(finding.margin_db),
        "limit_dbw": criterion.limit_dbw,
        "loss_db": at_worst(budget.strongest(criterion, couplings, lambda f: couplings[f].loss_db)),
        "distance_km": finding.distance_km,
        "bearing_deg": finding.bearing_deg,
        "frequency_ghz": finding.spectrum.victim.frequency_ghz,
        "time_percent": np.take(finding.percents, finding.margin_db.argmin(axis=0)),
        "loss_frequency_ghz": at_worst(budget.strongest(criterion, couplings, float)),
    }


def _cures(finding: Finding) -> np.ndarray:
    """(cure, station): each is enough alone, at every time percentage."""
    criterion, couplings, spectrum = finding.criterion, finding.couplings, finding.spectrum
    facing_db = budget.margin_db(criterion, budget.facing(couplings))
    found = (
        finding.change_db - budget.headroom_db(spectrum, couplings),
        budget.filter_needed_db(criterion, couplings),
        budget.off_axis_needed_deg(criterion, spectrum.transmitter.antenna, facing_db),
    )
    return np.max(found, axis=1)


def _records(
    ground: OnGround, site: str, worst: _Worst, ruling: np.ndarray, cures: np.ndarray
) -> list[Record]:
    """Margins are rounded down and cures up, so that the figures shown hold."""
    margin_db, labels = (
        worst.margin_db[ruling],
        [worst.labels[n] for n in worst.ruling[ruling].tolist()],
    )
    columns = {
        "site": [site] * len(margin_db),
        "verdict": np.where(margin_db < 0, "fail", "pass").tolist(),
        "margin_db": listed_values(rounded_down(margin_db)),
        "criterion": [criterion for _, criterion, _ in labels],
        "band": [spectrum.victim.band_name for spectrum, *_ in labels],
        "direction": [DIRECTIONS[each] for each in ground.is_return[ruling].tolist()],
    }
    for key, decimals in _DECIMALS.items():
        columns[key] = listed_values(worst.facts[key][ruling].round(decimals))
    for key, values in zip(CURES, cures, strict=True):
        columns[key] = listed_values(np.where(margin_db < 0, -rounded_down(-values), np.nan))
    own = next(each for each in ground.antennas if each["site"] == site)
    columns |= {f"site_{key}": [own.get(key)] * len(margin_db) for key in HEIGHT_COLUMNS}
    if BUDGET_LINES[0] in worst.facts:
        lines = {key: worst.facts[key][ruling].round(3) for key in BUDGET_LINES}
        at = (worst.facts[key][ruling] for key in ("loss_frequency_ghz", "time_percent"))
        sources = budget_sources(ground, labels, ruling, *at)
        columns["budget"] = _by_row({k: listed_values(each) for k, each in lines.items()} | sources)
        columns["path"] = _paths(ground.emitters.taken(ruling), [each for *_, each in labels])
    return _by_row(columns)


def _paths(emitters: Emitters, receivers: list[Receiver]) -> list[Record]:
    """The two ends of each path that rules, and where the transmitter points, if that is known."""
    keys = {"lon": 7, "lat": 7, "height_m": 3, "azimuth_deg": 3, "tilt_deg": 3}
    columns = {key: listed_values(getattr(emitters, key).round(n)) for key, n in keys.items()}
    ends = (list(each) for each in zip(*receivers, strict=True))
    return _by_row(
        columns | dict(zip(("site_lon", "site_lat", "site_height_m"), ends, strict=True))
    )


def _by_row(columns: dict[str, list[Any]]) -> list[Record]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def refused_among(at_sites: dict[int, SiteVerdicts], sites: int, left_out: np.ndarray) -> Refused:
    """The rows that fail at any of these sites, of `sites` in all, but for those `left_out`."""
    failed = [
        (row, number, record["margin_db"], *(record[key] for key in CURES))
        for number, found in at_sites.items()
        for row, record in zip(found.rows.tolist(), found.records, strict=True)
        if record["verdict"] == "fail"
    ]
    table = np.array(failed, float).reshape(-1, 3 + len(CURES))
    table = table[~np.isin(table[:, 0], left_out)]
    row, site, _, *cures = table[np.lexsort((table[:, 2], table[:, 0]))].T
    rows, starts, place = np.unique(row.astype(int), return_index=True, return_inverse=True)
    fails = np.zeros((sites, len(rows)), bool)
    fails[site.astype(int), place] = True
    asked = (np.maximum.reduceat(each, starts) if len(rows) else each for each in cures)
    return Refused(rows, fails, site[starts].astype(int), *asked)


def power_sum(site: str, parts: Iterable[dict[Sum, float]]) -> Record | None:
    """All stations at once, at the antenna, band and criterion with the least margin."""
    shares: dict[Sum, float] = defaultdict(float)
    for key, share in (item for part in parts for item in part.items() if item[1]):
        shares[key] += share
    if not shares:
        return None
    worst = max(shares, key=shares.__getitem__)
    over_db = 10 * math.log10(shares[worst])
    return {
        "site": site,
        "margin_db": float(rounded_down(np.array(-over_db))),
        "criterion": worst.criterion,
        "band": worst.band,
        "level_dbw": round(worst.limit_dbw + over_db, 2),
        "limit_dbw": round(worst.limit_dbw, 2),
        "frequency_ghz": worst.frequency_ghz,
    }


def rounded_down(values: np.ndarray) -> np.ndarray:
    return np.floor(values * 100) / 100


def listed_values(values: np.ndarray) -> list[Any]:
    return [value if math.isfinite(value) else None for value in values.tolist()]
