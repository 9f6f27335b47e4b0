"""What a network study comes to before anything is computed: stations, paths, grids, scenes."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from quietzone.catalog import keys
from quietzone.catalog.arrays import Array
from quietzone.catalog.store import Store
from quietzone.flows.maps.plan import terrain_key
from quietzone.flows.monte_carlo.cuts import cuts_by_excess_db
from quietzone.flows.monte_carlo.nests import Deployment, Nest, check_size
from quietzone.flows.monte_carlo.results import experiment
from quietzone.flows.network.links import Standing, chunked, site_links
from quietzone.flows.network.roster import (
    Labels,
    Roster,
    digest_of,
    read_lists,
    terrain_under,
    untilted,
)
from quietzone.formats.terrain import TerrainPlan
from quietzone.formats.terrain.at_sites import resolve_site_heights
from quietzone.study.errors import InputError
from quietzone.study.keys.study import Study
from quietzone.study.reading.text import shown
from quietzone.study.scenarios import scenarios
from quietzone.study.warnings import study_warnings
from quietzone.tasks.monte_carlo.ladders import EXCESS_DB
from quietzone.tasks.network.batch import batch_sizes
from quietzone.tasks.network.drawn import without_drawn
from quietzone.tasks.network.ranking import TRIALS as RANKING_TRIALS
from quietzone.tasks.network.scene import (
    MORE_PLANES,
    Link,
    Placed,
    Scene,
    nearest_site_km,
    network_of,
)
from quietzone.tasks.stations.terrain import StationGroup

MOST_CURVES = 500  # scenarios × sites, at 0.3 MB each
MOST_SHARES = 5_000_000  # scenarios × sites × stations
MOST_PATHS = 4_000_000  # of one scenario, at 0.3 kB each in a worker
MOST_PLACED = 5_000_000  # in a trial
MOST_DRAWS = 10**14  # of a sector for a sum: some days of one core

# Measured, on one core.
_PATH_S, _SECTOR_S, _BEAM_S, _PLACED_S = 20e-6, 0.15e-9, 1.5e-9, 20e-9


class Ground(NamedTuple):
    """The terrain under the paths of listed stations."""

    plan: TerrainPlan
    key: str
    study: Study


def _facts(study: Study, *tables: str) -> Any:
    return study.model_dump(mode="json", include=set(tables))


def _by_antenna(study: Study) -> Study:
    """As the grids of placed stations take it: each antenna is a site, with windows of its own."""
    sites = tuple(
        site.model_copy(update=each._asdict() | {"positions": ()})
        for site in study.sites
        for each in site.mountings
    )
    return study.model_copy(update={"sites": sites})


class NetworkPlan:
    """Making one checks the study against its files."""

    def __init__(self, study: Study, store: Store) -> None:
        self.study, self._store, self.network = study, store, network_of(study)
        self.scenarios = scenarios(study)
        if (curves := len(self.scenarios) * len(study.sites)) > MOST_CURVES:
            raise InputError(f"sweep × sites makes {curves:,} curves; the limit is {MOST_CURVES:,}")
        self._lists = read_lists(study)
        self._check_lists(curves)
        self.warnings: list[str] = []
        self.antennas: list[dict[str, Any]] = []
        self.grounds: dict[str, Ground] = {}
        self._terrains: dict[str, list[tuple[StationGroup, str]]] = {}
        self.links: dict[str, Link] = {}
        self.tables: dict[str, tuple[Array, np.ndarray]] = {}
        self.deployments: dict[str, Deployment] = {}
        self._nests: dict[str, Nest] = {}
        self._rosters: dict[str, Roster] = {}
        self.rosters: list[Roster] = []  # by scenario, if there is a list
        self.scenes = [self._scene(each) for each in self.scenarios]
        self.maps = [plan for nest in self._nests.values() for plan in nest.plans]
        self.warnings += [text for each in self.deployments.values() for text in each.warnings]
        self.warnings = list(dict.fromkeys(self.warnings))
        self.batches = batch_sizes(self.network.trials)
        if len({digest_of(each.labels.line) for each in self.rosters}) > 1:
            raise InputError("monte_carlo.sweep: it changes which rows can be simulated")
        if (draws := sum(sum(self._draws(scene)) for scene in self.scenes)) > MOST_DRAWS:
            raise InputError(
                f"monte_carlo: trials × sectors × sites × sweep makes {draws:.1e} draws; the limit "
                f"is {MOST_DRAWS:.0e}. Choose fewer trials."
            )
        names = [digest_of(*each.labels) for each in self.rosters[:1]]
        contents = [scene.key for scene in self.scenes], names, list(self.network.sweep)
        self.experiment = experiment(study, contents)

    def _check_lists(self, curves: int) -> None:
        stations = sum(len(each.stations) for each in self._lists.values())
        antennas = sum(len(site.mountings) for site in self.study.sites)
        for what, count, most in (
            ("stations × the sites' antennas", stations * antennas, MOST_PATHS),
            ("stations × sites × sweep", stations * curves, MOST_SHARES),
        ):
            if count > most:
                raise InputError(f"{what} makes {count:,}; the limit is {most:,}. Split the study.")

    def _scene(self, study: Study) -> Scene:
        self.warnings += study_warnings(study) + self.network.doubts(study.propagation)
        rows, groups, links = None, [], [[] for _ in study.sites]  # type: ignore[var-annotated]
        if self._lists:
            terrain = self._terrain(study)
            stood = [self._stood(study, each) for each in terrain]
            self.rosters.append(roster := self._roster(study, terrain))
            path = f"{keys.grid('stations', digest_of(roster.table))}/stations"
            rows, groups = chunked(self._store, path, roster.table.shape, "float64"), roster.groups
            self.tables[path] = rows, roster.table
            links = [self._links(study, n, stood, roster, rows) for n in range(len(study.sites))]
        numbers = [number for number, each in enumerate(study.transmitters) if each.per_km2]
        placed = [self._placed(study, number) for number in numbers]
        starts = None
        if placed:
            starts = self._deployment(study).recipe
            check_size({each.field for each in placed})
        key = keys.digest(
            experiment(study),
            rows and rows.path,
            [[kind.model_dump(mode="json", exclude={"stations"}) for kind in g] for g in groups],
            [link.planes.path for each in links for link in each],
            starts and starts.key,
            [each.field.key for each in placed],
        )
        return Scene(key, study, rows, groups, links, starts, placed)

    def _terrain(self, study: Study) -> list[tuple[StationGroup, str]]:
        """Each ground under the listed stations, with its key."""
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
            self.grounds |= {key: Ground(each.terrain, key, each.study) for each, key in found}
            self._terrains[facts] = found
        return self._terrains[facts]

    def _stood(self, study: Study, ground: tuple[StationGroup, str]) -> Standing:
        planned, key = ground
        near = study.model_copy(update={"sites": tuple(study.sites[n] for n in planned.sites)})
        patch = planned.terrain.patch if study.uses_terrain else None
        near, antennas, warnings = resolve_site_heights(near, patch)
        known = {each["site"] for each in self.antennas}
        self.antennas += [each for each in antennas if each["site"] not in known]
        self.warnings += warnings
        return Standing(dict(zip(planned.sites, near.sites, strict=True)), planned.spacing_m, key)

    def _roster(self, study: Study, terrain: list[tuple[StationGroup, str]]) -> Roster:
        bands = [study.victim_of(site).band_name for site in study.sites]  # which its notes name
        key = keys.digest(_facts(study, "transmitters"), bands, [key for _, key in terrain])
        if key not in self._rosters:
            self._rosters[key] = Roster(study, self._lists, [each for each, _ in terrain])
            self.warnings += self._rosters[key].warnings
        return self._rosters[key]

    def _links(
        self, study: Study, site: int, grounds: list[Standing], roster: Roster, rows: Array
    ) -> list[Link]:
        made, warnings = site_links(study, site, grounds, roster, rows)
        self.warnings += warnings
        for link in made:
            self.links.setdefault(link.planes.path.rpartition("/")[0], link)
        return made

    def _deployment(self, study: Study) -> Deployment:
        if (area := repr(study.area)) not in self.deployments:
            self.deployments[area] = Deployment(study, self._store)
        return self.deployments[area]

    def _placed(self, study: Study, number: int) -> Placed:
        own, deployment, plain = (
            study.transmitters[number],
            self._deployment(study),
            _by_antenna(without_drawn(study)),
        )
        assert own.per_km2
        if (expected := own.per_km2 * deployment.area_km2.sum(dtype=float)) > MOST_PLACED:
            raise InputError(
                f"transmitters[{number}] ({shown(own.name)}): per_km2 makes {expected:,.0f} "
                f"stations in each trial; the limit is {MOST_PLACED:,}"
            )
        if own.antenna and own.antenna.is_round and len(study.frequencies_ghz) > 1:
            raise InputError(
                f"transmitters[{number}] ({shown(own.name)}): per_km2 with a dish takes one "
                "frequency. Make a study for each site."
            )
        if own.forms_beams and own.tilt_deg is None:
            self.warnings.append(untilted(own.name))
        own = plain.transmitters[number]
        if (key := Nest.identity(plain, own)) not in self._nests:
            self._nests[key] = Nest(plain, own, deployment, 0.0)
        nest = self._nests[key]
        return Placed(
            number, expected, nest.recipe(plain, own, self._store), nest.outer.terrain_key
        )

    @property
    def labels(self) -> Labels:
        """Of the listed stations, and then of each transmitter that is placed at random."""
        names = [self.study.transmitters[each.number].name for each in self.scenes[0].placed]
        note, nowhere = "all that are placed at random", np.nan
        placed = [[name, note, name, 0, nowhere, nowhere] for name in names]
        parts = [each.labels for each in self.rosters[:1]] + (
            [zip(*placed, strict=True)] * bool(placed)
        )
        return Labels(*map(np.concatenate, zip(*parts, strict=True)))

    def distances_km(self) -> np.ndarray:
        """(scenario, listed station), to the nearest site."""
        pairs = zip(self.scenarios, self.rosters, strict=False)
        found = [nearest_site_km(study, roster.rows) for study, roster in pairs]
        return np.reshape(found, (len(self.scenes), self.scenes[0].listed))

    def cuts_db(self) -> np.ndarray:
        """(scenario, rung): the cut in power that takes each `EXCESS_DB` off every station.

        It is more where a mask holds unwanted emissions to a level of their own, or NaN.
        """
        found = np.tile(EXCESS_DB.clip(0), (len(self.scenes), 1))
        for number, (cuts_db, scene) in enumerate(zip(found, self.scenes, strict=True)):
            kinds = [(scene.study.transmitters[each.number], np.zeros(1)) for each in scene.placed]
            for roster in self.rosters[number : number + 1]:
                groups = roster.rows.by_group(roster.groups)
                kinds += [(kind, roster.rows.change_db[at]) for each, at in groups for kind in each]
            for kind, change_db in kinds:
                if kind.mask and "power_cut_db" in self.network.solve:
                    np.maximum(
                        cuts_db, cuts_by_excess_db(scene.study, kind, change_db), out=cuts_db
                    )
        return found

    def _draws(self, scene: Scene) -> tuple[float, float, float]:
        """Of plain sectors, of beams, and of placed sectors, with no short cut."""
        network, counts = scene.network, np.zeros(2)
        for roster in self.rosters[:1]:
            for number, count in enumerate(np.bincount(roster.rows.group.astype(int))):
                kind = scene.groups[min(number, len(scene.groups) - 1)][0]
                counts[int(kind.forms_beams)] += count * (kind.sector_count or 1)
        kinds = scene.study.transmitters
        placed = sum(p.expected * (kinds[p.number].sector_count or 1) for p in scene.placed)
        trials = network.trials * (1 + bool(network.solve))
        trials += 4 * RANKING_TRIALS * ("stations" in network.solve)
        sums = trials * sum(len(site.mountings) for site in scene.study.sites)
        return counts[0] * sums, counts[1] * sums, placed * sums

    @property
    def core_s(self) -> float:
        """Roughly, apart from the loss grids."""
        paths = len(self.links) * self.scenes[0].listed * self.study.uses_terrain
        draws = np.sum([self._draws(scene) for scene in self.scenes], axis=0)
        return float(paths * _PATH_S + draws @ (_SECTOR_S, _BEAM_S, _PLACED_S))

    @property
    def store_bytes(self) -> float:
        """Roughly: the paths, and the batches, which mostly hold the stations' shares."""
        planes = len(self.links) * (len(self.study.propagation.time_percent) + MORE_PLANES)
        sums = len(self.scenes) * len(self.study.sites) * len(self.batches)
        return self.scenes[0].listed * (3.0 * planes + 6.0 * sums)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        shapes = [each.region.outline.envelope for each in self.deployments.values()]
        shapes += [each.plan.footprint.envelope for each in self.grounds.values()]
        return shapely.union_all(shapes).bounds
