"""The summary of a simulation of many transmitters: its headline, its table and its CSV."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from quietzone.formats.destination import csv_bytes

Entry = dict[str, Any]
Rows = tuple[list[str], list[list[str]]]
"""A table's header and rows."""

_VERDICTS = {
    "pass": "within the {:g} % tolerated",
    "fail": "over the {:g} % tolerated",
    "undecided": "too close to the {:g} % tolerated for a verdict",
}
NEAR_EDGE = (
    "The zone comes near the edge of the area, so this does not show that the sites are protected."
)


def label(values: Entry) -> str:
    """A scenario's swept values."""
    return ", ".join(f"{key} {_value(value)}" for key, value in values.items())


def _value(value: float | str | None, form: str = "g") -> str:
    return "none" if value is None else value if isinstance(value, str) else f"{value:{form}}"


def interval(figure: Entry, form: str = "g", unit: str = "") -> str:
    if all(figure[key] is None for key in ("estimate", "low", "high")):
        return "none"
    estimate, low, high = (_value(figure[key], form) for key in ("estimate", "low", "high"))
    return f"{estimate}{unit if figure['estimate'] is not None else ''} ({low} to {high})"


def _records(summary: Entry) -> list[Entry]:
    return [
        {key: value for key, value in scenario.items() if key != "sites"} | site
        for scenario in summary["scenarios"]
        for site in scenario["sites"]
    ]


def verdict_of(lost_percent: Entry, tolerated_percent: float) -> str:
    unsure = "fail" if lost_percent["low"] > tolerated_percent else "undecided"
    return "pass" if lost_percent["high"] <= tolerated_percent else unsure


def severity(record: Entry) -> tuple[float, float]:
    lost = record["data_loss_percent"]["estimate"] / record["tolerated_percent"]
    if (level_dbw := record["level_dbw"]["estimate"]) is None:  # beyond an end of the axis
        return lost, math.inf if lost > 1 else -math.inf
    return lost, level_dbw - record["limit_dbw"]


def worst_case(summary: Entry) -> Entry:
    """The scenario and site that lose most; of several that lose all, the furthest over."""
    return max(_records(summary), key=severity)


def scenario_of(summary: Entry, case: Entry) -> Entry:
    return next(each for each in summary["scenarios"] if each["values"] == case["values"])


def worst_scenario(summary: Entry) -> Entry:
    return scenario_of(summary, worst_case(summary))


def swept_cells(case: Entry) -> list[str]:
    return list(map(_value, case["values"].values()))


def _with(case: Entry) -> str:
    return f" with {label(case['values'])}" if case["values"] else ""


def loss_sentence(subject: str, case: Entry, doubt: str = "") -> str:
    """The data loss at one site in one scenario, and its verdict. `doubt` is why none can pass."""
    verdict = "which is " + _VERDICTS[case["verdict"]].format(case["tolerated_percent"])
    if doubt and case["verdict"] != "fail":
        verdict = f"but the verdict is undecided, because {doubt}"
    lost = interval(case["data_loss_percent"], ".2f", " %")
    return f"{subject} is {lost} at {case['site']}{_with(case)}, {verdict}."


def headline(summary: Entry, doubt: str = "") -> str:
    subject = "The worst data loss" if len(_records(summary)) > 1 else "The data loss"
    return loss_sentence(subject, worst_case(summary), doubt)


def intervals_sentence(samples: str) -> str:
    return f"The ranges in brackets are 95 % confidence intervals, from {samples}."


def table_of(summary: Entry, titles: dict[str, str]) -> Rows:
    """A header, and a row for each scenario and site. `titles` names further intervals."""
    records = _records(summary)
    solved = [name for name in titles if name in records[0]]
    header = [
        *records[0]["values"],
        "Site",
        "Data loss %",
        "Verdict",
        *map(titles.__getitem__, solved),
    ]
    return header, [
        [
            *swept_cells(each),
            each["site"],
            interval(each["data_loss_percent"], ".2f"),
            each["verdict"],
            *(interval(each[name]) for name in solved),
        ]
        for each in records
    ]


class Measures(NamedTuple):
    """The wording of the mitigations that are solved for. The functions take a scenario."""

    titles: dict[str, str]  # by the name of the solved figure
    phrase: Callable[[Entry, str], str]  # such as "a radius of 5 km", or "no radius"
    # The loss in new trials, with the `tolerated_percent` if that is not the scenario's.
    confirmed: Callable[[Entry, str], Entry]

    def _solved(self, scenario: Entry) -> list[str]:
        return [name for name in self.titles if name in scenario]

    def _is_refuted(self, scenario: Entry, name: str) -> bool:
        lost = self.confirmed(scenario, name)
        return bool(lost["low"] > (scenario | lost)["tolerated_percent"])

    def sentences(self, scenario: Entry, only_for: str = "") -> list[str]:
        """The cautious answers. `only_for` names what was simulated, if that is not everything."""
        if not (solved := self._solved(scenario)):
            return []
        if all(scenario[name]["high"] == 0 for name in solved):
            return [] if only_for else ["No mitigation is needed."]
        measures = [
            self.phrase(scenario, name)
            for name in solved
            if scenario[name]["high"] is not None and not self._is_refuted(scenario, name)
        ]
        if not measures:
            return ["The run found no mitigation that surely protects every site."]
        any_of = ", or by ".join(measures)
        if only_for:
            return [f"For {only_for} alone, the limit is met by {any_of}."]
        return [f"Every site is protected by {any_of}."]

    def result_warnings(self, summary: Entry) -> list[str]:
        """Warnings about mitigations that have no value, or that new trials do not confirm."""
        found = []
        for scenario in summary["scenarios"]:
            case = _with(scenario)
            for name in self._solved(scenario):
                measure = self.phrase(scenario, name)
                if scenario[name]["high"] is None:
                    warning = f"The run found {measure} that surely protects every site{case}."
                    has_estimate = scenario[name]["estimate"] is not None
                    found.append(warning + " Raise monte_carlo.trials to find one." * has_estimate)
                    continue
                if self._is_refuted(scenario, name):
                    lost = self.confirmed(scenario, name)
                    found.append(
                        f"New trials do not confirm {measure}{case}: their data loss is "
                        f"{interval(lost, '.2f', ' %')}. Raise monte_carlo.trials."
                    )
        return found

    def table(self, summary: Entry) -> Rows:
        """A row for each scenario and solver; none if nothing is solved for."""
        scenarios = summary["scenarios"]
        header = "Mitigation", "Estimate", "Cautious answer", "Data loss % in new trials"
        return [*scenarios[0]["values"], *header], [
            [
                *swept_cells(each),
                self.titles[name],
                interval(each[name]),
                *(
                    ("none", "")
                    if each[name]["high"] is None
                    else (f"{each[name]['high']:g}", interval(self.confirmed(each, name), ".2f"))
                ),
            ]
            for each in scenarios
            for name in self._solved(each)
        ]


def bound_names(name: str) -> tuple[str, str, str]:
    """data_loss_percent, data_loss_low_percent and data_loss_high_percent."""
    stem, _, unit = name.rpartition("_")
    if name.endswith("_dbw_m2"):
        stem, unit = name.removesuffix("_dbw_m2"), "dbw_m2"
    if unit in ("channels", "stations"):
        return name, f"{name}_low", f"{name}_high"
    return name, f"{stem}_low_{unit}", f"{stem}_high_{unit}"


def csv_of(summary: Entry, draws: str) -> bytes:
    """`draws` is the key under which the summary counts them."""
    rows = []
    for record in _records(summary):
        row = record.pop("values") | {"site": record.pop("site"), draws: summary[draws]}
        for name, value in record.items():
            is_interval = isinstance(value, dict)
            row |= (
                zip(bound_names(name), value.values(), strict=True)
                if is_interval
                else {name: value}
            )
        rows.append(row)
    return csv_bytes(rows)
