"""The plan of a timeline study: its loss grids, passes and batches."""

import math
from collections import defaultdict

import numpy as np

from quietzone.catalog import keys
from quietzone.catalog.store import Store
from quietzone.flows.monte_carlo.loss_grids import (
    FINEST_M,
    Deployment,
    TerminalGrids,
    check_size,
    victims_of,
)
from quietzone.flows.monte_carlo.results import experiment
from quietzone.flows.timeline.estimates import Tallies, curve_axes
from quietzone.kernels.timeline.blocks import Rules
from quietzone.kernels.timeline.calls import Traffic
from quietzone.study.errors import InputError
from quietzone.study.keys.study import Study
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.messages import TableWarning
from quietzone.study.radio import indoors
from quietzone.study.radio.spectrum import Spectrum
from quietzone.study.reading.text import shown
from quietzone.study.scenarios import count_curves, scenarios, timeline_of
from quietzone.study.warnings import study_warnings
from quietzone.tasks.monte_carlo.lookups import LN_PER_DB, steering_deg
from quietzone.tasks.timeline.batch import TimelinePass
from quietzone.tasks.timeline.tally import BLOCK, ZONE_STEPS_PER_DB

MOST_LOOK_UPS = 10**7  # in one period
MOST_CURVES = 2000  # scenarios × sites, at 32 kB each
_BUILDINGS = 2048  # equally likely values of a building's loss
_LOOK_UPS_PER_BATCH = 5 * 10**7
_FEWEST_BLOCKS, _MOST_BLOCKS = 20, 400


def _travel_km(transmitter: Transmitter) -> float:
    return (transmitter.speed_kmh or (0, 0))[1] * (transmitter.call_minutes or (0, 0))[1] / 60


class TimelinePlan:
    """The constructor checks the study against its files, and reads no heights."""

    def __init__(self, study: Study, store: Store) -> None:
        self.study, self._store, self.timeline = study, store, timeline_of(study)
        self.scenarios = scenarios(study)
        count_curves(self.scenarios, MOST_CURVES)
        swept = {key.rpartition(".")[2] for key in self.timeline.sweep}
        if "channels" in swept and "channels" in self.timeline.solve:
            raise InputError(
                "monte_carlo: channels cannot be both swept and solved for. Remove it from sweep "
                "or from solve."
            )
        warned = (
            study_warnings(s) + self.timeline.time_warnings(s.propagation) for s in self.scenarios
        )
        self.warnings = list(dict.fromkeys(text for each in warned for text in each))
        self.deployments: dict[str, Deployment] = {}
        self._terminal_grids: dict[str, TerminalGrids] = {}
        # Terminals that differ only in how far they go share the widest grids.
        self._travel_km: dict[str, float] = defaultdict(float)
        for scenario in self.scenarios:
            for each in scenario.transmitters:
                identity = TerminalGrids.identity(scenario, each)
                self._travel_km[identity] = max(self._travel_km[identity], _travel_km(each))
        self.members = self._grouped()
        self.passes = [self._pass([self.scenarios[i] for i in group]) for group in self.members]
        self._check_zone()
        self.maps = [plan for identity in self._terminal_grids.values() for plan in identity.plans]
        self.warnings += [text for each in self.deployments.values() for text in each.warnings]

        self.blocks = -(-self.timeline.periods // BLOCK)
        wanted = _LOOK_UPS_PER_BATCH // (BLOCK * max(map(self.look_ups, self.passes)))
        self.batch_blocks = min(max(wanted, _FEWEST_BLOCKS), _MOST_BLOCKS)
        if self.timeline.precision_percent:  # which can only stop between batches
            self.batch_blocks = min(self.batch_blocks, 2 * _FEWEST_BLOCKS)
        self.batches = -(-self.blocks // self.batch_blocks)
        contents = [
            (w.placement.key, [recipe.key for _, recipe in w.terminals]) for w in self.passes
        ]
        self.experiment = experiment(study, contents, list(self.timeline.sweep))

    def blocks_of(self, batch: int) -> range:
        return range(self.blocks)[batch * self.batch_blocks :][: self.batch_blocks]

    def tallies(self, packed: list[np.ndarray]) -> Tallies:
        """The tallies by scenario, from the results of each pass."""
        found: Tallies = {}
        for work, members, values in zip(self.passes, self.members, packed, strict=True):
            for name, part in work.unpacked(values).items():
                shape = 2, len(self.scenarios), *part.shape[2:]
                found.setdefault(name, np.zeros(shape, np.int64))[:, members] = part
        return found

    def _grouped(self) -> list[list[int]]:
        """The scenarios of each pass, by rising radius. Channels are solved at one radius."""
        groups = defaultdict(list)
        shared = set() if "channels" in self.timeline.solve else {"exclusion_km"}
        for number, scenario in enumerate(self.scenarios):
            facts = scenario.model_dump(mode="json", exclude={"monte_carlo": shared})
            groups[keys.digest(facts)].append(number)
        return [
            sorted(group, key=lambda number: timeline_of(self.scenarios[number]).exclusion_km)
            for group in groups.values()
        ]

    def _pass(self, group: list[Study]) -> TimelinePass:
        study, timeline, terminals = group[0], timeline_of(group[0]), []
        if (area := repr(study.area)) not in self.deployments:
            self.deployments[area] = Deployment(study, self._store)
        deployment = self.deployments[area]
        for number, each in enumerate(study.transmitters):
            if (identity := TerminalGrids.identity(study, each)) not in self._terminal_grids:
                self._terminal_grids[identity] = TerminalGrids(
                    study, each, deployment, self._travel_km[identity]
                )
            recipe = self._terminal_grids[identity].recipe(study, each, self._store)
            terminals.append((self._traffic(study, number), recipe))
            self._check_satellite(each, deployment)
        check_size({recipe for _, recipe in terminals})
        self._check_criteria(study)
        zone_db = np.array(timeline.exclusion_loss_db, float)
        rules = Rules(
            timeline.seed,
            BLOCK,
            timeline.period_s,
            np.radians([steering_deg(site) or (0.0,) * 4 for site in study.sites]),
            np.array([timeline_of(each).exclusion_km for each in group]),
            np.resize(zone_db, len(study.sites)) if len(zone_db) else zone_db,
            float(ZONE_STEPS_PER_DB),
        )
        steps = {name: len(values) for name, values in curve_axes(study).items()}
        del steps["excess_db"]
        return TimelinePass(deployment.recipe, terminals, rules, steps)

    def _traffic(self, study: Study, number: int) -> Traffic:
        each = study.transmitters[number]
        assert each.activity and each.call_minutes
        victims = victims_of(study, each)
        required_db = [Spectrum(victim, each).ruling.required_db for victim in victims]
        shares = (np.arange(_BUILDINGS if each.building else 0) + 0.5) / _BUILDINGS
        buildings_db = [
            np.r_[0, indoors.quantiles_db(each, v.frequency_ghz, shares)] for v in victims
        ]
        channels = each.channels or 1
        channel_db = np.array(each.channel_db or [0.0] * channels)[::-1][:channels]
        slowest, fastest = (kmh / 3600 for kmh in each.speed_kmh or (0.0, 0.0))
        shortest, longest = each.call_minutes
        return Traffic(
            number,
            np.add.outer(channel_db, required_db) * LN_PER_DB,
            each.activity,
            shortest * 60,
            round(longest - shortest) + 1,
            (slowest, fastest),
            (fastest and timeline_of(study).step_s) or math.inf,
            max(FINEST_M, each.height_m / 10) / 1000,
            bool(each.satellite_lon),
            each.satellite_lon or (0.0, 0.0),
            indoors.indoor_share(each),
            np.array(buildings_db) * -LN_PER_DB,
        )

    def look_ups(self, work: TimelinePass) -> int:
        """The approximate number of table look-ups in a period."""
        count, period_s = 0.0, work.rules.period_s
        for traffic, _ in work.terminals:
            calls = period_s / (traffic.shortest_s + 30 * (traffic.lengths - 1))
            each = period_s / traffic.step_s + 16 * (calls + 1)
            count += traffic.levels.size * traffic.activity * each
        if count > MOST_LOOK_UPS:
            raise InputError(
                f"monte_carlo: a period needs about {count:,.0f} look-ups of a loss; the limit is "
                f"{MOST_LOOK_UPS:,}. Raise step_s or call_minutes, or lower channels."
            )
        return math.ceil(count)

    def _check_zone(self) -> None:
        grounds = {(w.placement, *(recipe for _, recipe in w.terminals)) for w in self.passes}
        if "exclusion_loss_db" in self.timeline.solve and len(grounds) > 1:
            raise InputError(
                "monte_carlo: exclusion_loss_db cannot be solved for in a sweep that changes "
                "the area, the losses or the antennas. Make a study for each value."
            )

    def _check_criteria(self, study: Study) -> None:
        for site, victim in enumerate(victims_of(study, study.transmitters[0])):
            if len({Spectrum(victim, each).ruling.name for each in study.transmitters}) > 1:
                line = (
                    "At these sites, the strictest limit differs between transmitters. Each one's "
                    "power is divided by its own limit before they are added, which can overstate "
                    "the data loss."
                )
                self.warnings.append(TableWarning(line, [{"Site": study.site_key(site)}]))

    def _check_satellite(self, transmitter: Transmitter, deployment: Deployment) -> None:
        if transmitter.satellite_lon:
            west, south, east, north = deployment.region.outline.bounds
            apart_deg = np.subtract(transmitter.satellite_lon, (west + east) / 2)
            nearness = np.cos(np.radians(apart_deg)) * math.cos(math.radians((south + north) / 2))
            if nearness.min() < 0.151:  # the Earth's radius over the orbit's
                raise InputError(
                    f"transmitter {shown(transmitter.name)}: a satellite at one end of "
                    "satellite_lon is below the horizon of the area. Check the longitudes: west "
                    "is negative."
                )
