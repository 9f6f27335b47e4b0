"""The plan of a network study: its stations, paths, loss grids and scenarios."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from quietzone.catalog import keys
from quietzone.catalog.arrays import Array
from quietzone.catalog.store import Store
from quietzone.flows.maps.plan import terrain_key
from quietzone.flows.monte_carlo.loss_grids import Deployment, TerminalGrids, check_size
from quietzone.flows.monte_carlo.power_reduction import reduction_by_excess_db
from quietzone.flows.monte_carlo.results import experiment
from quietzone.flows.network.links import SitesOnTerrain, chunked, site_links
from quietzone.flows.network.stations import (
    Labels,
    NetworkStations,
    digest_of,
    read_lists,
    terrain_under,
    untilted_warning,
)
from quietzone.formats.terrain import TerrainPlan
from quietzone.formats.terrain.at_sites import resolve_site_heights
from quietzone.study.errors import InputError
from quietzone.study.keys.study import Study
from quietzone.study.reading.text import shown
from quietzone.study.scenarios import count_curves, scenarios
from quietzone.study.warnings import study_warnings
from quietzone.tasks.monte_carlo.exceedance import EXCESS_DB
from quietzone.tasks.network.batch import batch_sizes
from quietzone.tasks.network.drawn import without_drawn
from quietzone.tasks.network.ranking import TRIALS as RANKING_TRIALS
from quietzone.tasks.network.scenario import (
    EXTRA_PLANES,
    Link,
    NetworkScenario,
    Placed,
    nearest_site_km,
    network_of,
)
from quietzone.tasks.stations.terrain import StationGroup

MOST_CURVES = 500  # scenarios × sites, at 0.3 MB each
MOST_SHARES = 5_000_000  # scenarios × sites × stations
MOST_PATHS = 4_000_000  # of one scenario, at 0.3 kB each in a worker
MOST_PLACED = 5_000_000  # in a trial
MOST_DRAWS = 10**14  # sectors drawn in all: some days of one core

# Measured, on one core.
_PATH_S, _SECTOR_S, _BEAM_S, _PLACED_S = 20e-6, 0.15e-9, 1.5e-9, 20e-9


class ListedTerrain(NamedTuple):
    """The terrain under the paths of listed stations."""

    plan: TerrainPlan
    key: str
    study: Study


def _facts(study: Study, *tables: str) -> Any:
    return study.model_dump(mode="json", include=set(tables))


def _by_antenna(study: Study) -> Study:
    """The study with each antenna as a site of its own, so that each gets its own fine grids."""
    sites = tuple(
        site.model_copy(update=each._asdict() | {"positions": ()})
        for site in study.sites
        for each in site.mountings
    )
    return study.model_copy(update={"sites": sites})


class NetworkPlan:
    """The constructor checks the study against its files."""

    def __init__(self, study: Study, store: Store) -> None:
        self.study, self._store, self.network = study, store, network_of(study)
        self.studies = scenarios(study)
        curves = count_curves(self.studies, MOST_CURVES)
        self._lists = read_lists(study)
        self._check_lists(curves)
        self.warnings: list[str] = []
        self.antennas: list[dict[str, Any]] = []
        self.grounds: dict[str, ListedTerrain] = {}
        self._terrains: dict[str, list[tuple[StationGroup, str]]] = {}
        self.links: dict[str, Link] = {}
        self.tables: dict[str, tuple[Array, np.ndarray]] = {}
        self.deployments: dict[str, Deployment] = {}
        self._terminal_grids: dict[str, TerminalGrids] = {}
        self._stations_by_key: dict[str, NetworkStations] = {}
        self.stations: list[NetworkStations] = []  # by scenario, if there is a list
        self.scenarios = [self._scenario(each) for each in self.studies]
        self.maps = [plan for grids in self._terminal_grids.values() for plan in grids.plans]
        self.warnings += [text for each in self.deployments.values() for text in each.warnings]
        self.warnings = list(dict.fromkeys(self.warnings))
        self.batches = batch_sizes(self.network.trials)
        if len({digest_of(each.labels.line) for each in self.stations}) > 1:
            raise InputError(
                "monte_carlo.sweep: some rows of the station list are valid in one scenario and "
                "faulty in another. Correct those rows, or make a study for each value."
            )
        if (draws := sum(sum(self._draws(scenario)) for scenario in self.scenarios)) > MOST_DRAWS:
            raise InputError(
                f"monte_carlo: trials × sectors × sites × scenarios is {draws:.1e} draws; the "
                f"limit is {MOST_DRAWS:.0e}. Choose fewer trials."
            )
        names = [digest_of(*each.labels) for each in self.stations[:1]]
        contents = [scenario.key for scenario in self.scenarios], names, list(self.network.sweep)
        self.experiment = experiment(study, contents)

    def _check_lists(self, curves: int) -> None:
        stations = sum(len(each.stations) for each in self._lists.values())
        antennas = sum(len(site.mountings) for site in self.study.sites)
        for what, count, most in (
            ("stations × the sites' antennas", stations * antennas, MOST_PATHS),
            ("stations × sites × scenarios", stations * curves, MOST_SHARES),
        ):
            if count > most:
                raise InputError(
                    f"The network is too large: {what} is {count:,}; the limit is {most:,}. "
                    "Split the study."
                )

    def _scenario(self, study: Study) -> NetworkScenario:
        self.warnings += study_warnings(study) + self.network.time_warnings(study.propagation)
        rows, groups, links = None, [], [[] for _ in study.sites]  # type: ignore[var-annotated]
        if self._lists:
            terrain = self._terrain(study)
            on_terrain = [self._sites_on(study, each) for each in terrain]
            self.stations.append(stations := self._stations_of(study, terrain))
            path = f"{keys.grid('stations', digest_of(stations.table))}/stations"
            rows = chunked(self._store, path, stations.table.shape, "float64")
            groups = stations.groups
            self.tables[path] = rows, stations.table
            links = [
                self._links(study, n, on_terrain, stations, rows) for n in range(len(study.sites))
            ]
        numbers = [number for number, each in enumerate(study.transmitters) if each.per_km2]
        placed = [self._placed(study, number) for number in numbers]
        placement = None
        if placed:
            placement = self._deployment(study).recipe
            check_size({each.recipe for each in placed})
        key = keys.digest(
            experiment(study),
            rows and rows.path,
            [[kind.model_dump(mode="json", exclude={"stations"}) for kind in g] for g in groups],
            [link.planes.path for each in links for link in each],
            placement and placement.key,
            [each.recipe.key for each in placed],
        )
        return NetworkScenario(key, study, rows, groups, links, placement, placed)

    def _terrain(self, study: Study) -> list[tuple[StationGroup, str]]:
        """Each terrain plan under the listed stations, with its key."""
        model = study.propagation
        places = [site.places for site in study.sites]
        facts = keys.digest(
            places, study.uses_terrain, repr(model.land_cover_classes), repr(study.area)
        )
        if facts not in self._terrains:
            found = [
                (each, terrain_key(each.terrain, study))
                for each in terrain_under(study, self._lists)
            ]
            self.grounds |= {
                key: ListedTerrain(each.terrain, key, each.study) for each, key in found
            }
            self._terrains[facts] = found
        return self._terrains[facts]

    def _sites_on(self, study: Study, ground: tuple[StationGroup, str]) -> SitesOnTerrain:
        planned, key = ground
        near = study.model_copy(update={"sites": tuple(study.sites[n] for n in planned.sites)})
        patch = planned.terrain.patch if study.uses_terrain else None
        near, antennas, warnings = resolve_site_heights(near, patch)
        known = {each["site"] for each in self.antennas}
        self.antennas += [each for each in antennas if each["site"] not in known]
        self.warnings += warnings
        return SitesOnTerrain(
            dict(zip(planned.sites, near.sites, strict=True)), planned.spacing_m, key
        )

    def _stations_of(
        self, study: Study, terrain: list[tuple[StationGroup, str]]
    ) -> NetworkStations:
        bands = [study.victim_of(site).band_name for site in study.sites]  # named in its warnings
        key = keys.digest(_facts(study, "transmitters"), bands, [key for _, key in terrain])
        if key not in self._stations_by_key:
            self._stations_by_key[key] = NetworkStations(
                study, self._lists, [each for each, _ in terrain]
            )
            self.warnings += self._stations_by_key[key].warnings
        return self._stations_by_key[key]

    def _links(
        self,
        study: Study,
        site: int,
        grounds: list[SitesOnTerrain],
        stations: NetworkStations,
        rows: Array,
    ) -> list[Link]:
        made, warnings = site_links(study, site, grounds, stations, rows)
        self.warnings += warnings
        for link in made:
            self.links.setdefault(link.planes.path.rpartition("/")[0], link)
        return made

    def _deployment(self, study: Study) -> Deployment:
        if (area := repr(study.area)) not in self.deployments:
            self.deployments[area] = Deployment(study, self._store)
        return self.deployments[area]

    def _placed(self, study: Study, number: int) -> Placed:
        own = study.transmitters[number]
        deployment = self._deployment(study)
        plain = _by_antenna(without_drawn(study))
        assert own.per_km2
        if (expected := own.per_km2 * deployment.area_km2.sum(dtype=float)) > MOST_PLACED:
            raise InputError(
                f"transmitters[{number}] ({shown(own.name)}): per_km2 makes {expected:,.0f} "
                f"stations in each trial; the limit is {MOST_PLACED:,}. Lower per_km2, or "
                "choose a smaller area."
            )
        if own.antenna and own.antenna.is_round and len(study.frequencies_ghz) > 1:
            raise InputError(
                f"transmitters[{number}] ({shown(own.name)}): with per_km2 and a dish antenna, "
                "all sites must have the same frequency. Make a study for each frequency."
            )
        if own.forms_beams and own.tilt_deg is None:
            self.warnings.append(untilted_warning(own.name))
        own = plain.transmitters[number]
        if (key := TerminalGrids.identity(plain, own)) not in self._terminal_grids:
            self._terminal_grids[key] = TerminalGrids(plain, own, deployment, 0.0)
        grids = self._terminal_grids[key]
        return Placed(
            number, expected, grids.recipe(plain, own, self._store), grids.outer.terrain_key
        )

    @property
    def labels(self) -> Labels:
        """The labels of the listed stations, then one for each transmitter placed at random."""
        names = [self.study.transmitters[each.number].name for each in self.scenarios[0].placed]
        note, nowhere = "all that are placed at random", np.nan
        placed = [[name, note, name, 0, nowhere, nowhere] for name in names]
        parts = [each.labels for each in self.stations[:1]] + (
            [zip(*placed, strict=True)] * bool(placed)
        )
        return Labels(*map(np.concatenate, zip(*parts, strict=True)))

    def distances_km(self) -> np.ndarray:
        """The distance to the nearest site, as (scenario, listed station)."""
        pairs = zip(self.studies, self.stations, strict=False)
        found = [nearest_site_km(study, stations.rows) for study, stations in pairs]
        return np.reshape(found, (len(self.scenarios), self.scenarios[0].listed))

    def reductions_db(self) -> np.ndarray:
        """The power reduction that removes each of `EXCESS_DB` at every station: (scenario, step).

        See `reduction_by_excess_db`.
        """
        found = np.tile(EXCESS_DB.clip(0), (len(self.scenarios), 1))
        for number, (reductions_db, scenario) in enumerate(zip(found, self.scenarios, strict=True)):
            kinds = [
                (scenario.study.transmitters[each.number], np.zeros(1)) for each in scenario.placed
            ]
            for stations in self.stations[number : number + 1]:
                groups = stations.rows.by_group(stations.groups)
                kinds += [
                    (kind, stations.rows.change_db[at]) for each, at in groups for kind in each
                ]
            for kind, change_db in kinds:
                if kind.mask and "power_cut_db" in self.network.solve:
                    np.maximum(
                        reductions_db,
                        reduction_by_excess_db(scenario.study, kind, change_db),
                        out=reductions_db,
                    )
        return found

    def _draws(self, scenario: NetworkScenario) -> tuple[float, float, float]:
        """The most draws that a scenario needs: of fixed sectors, beams and placed sectors."""
        network, counts = scenario.network, np.zeros(2)
        for stations in self.stations[:1]:
            for number, count in enumerate(np.bincount(stations.rows.group.astype(int))):
                kind = scenario.groups[min(number, len(scenario.groups) - 1)][0]
                counts[int(kind.forms_beams)] += count * (kind.sector_count or 1)
        kinds = scenario.study.transmitters
        placed = sum(p.expected * (kinds[p.number].sector_count or 1) for p in scenario.placed)
        trials = network.trials * (1 + bool(network.solve))
        trials += 4 * RANKING_TRIALS * ("stations" in network.solve)
        sums = trials * sum(len(site.mountings) for site in scenario.study.sites)
        return counts[0] * sums, counts[1] * sums, placed * sums

    @property
    def core_s(self) -> float:
        """A rough processor time, without the loss grids."""
        paths = len(self.links) * self.scenarios[0].listed * self.study.uses_terrain
        draws = np.sum([self._draws(scenario) for scenario in self.scenarios], axis=0)
        return float(paths * _PATH_S + draws @ (_SECTOR_S, _BEAM_S, _PLACED_S))

    @property
    def store_bytes(self) -> float:
        """A rough size of the stored paths and batches."""
        planes = len(self.links) * (len(self.study.propagation.time_percent) + EXTRA_PLANES)
        sums = len(self.scenarios) * len(self.study.sites) * len(self.batches)
        return self.scenarios[0].listed * (3.0 * planes + 6.0 * sums)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        shapes = [each.region.outline.envelope for each in self.deployments.values()]
        shapes += [each.plan.footprint.envelope for each in self.grounds.values()]
        return shapely.union_all(shapes).bounds
