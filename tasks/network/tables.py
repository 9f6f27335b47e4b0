"""A network's scenario as the arrays that kernels read. Each worker builds them from the budget."""

from collections.abc import Callable
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from quietzone.catalog.terrain import open_terrain
from quietzone.kernels.antennas import arrays, pointing
from quietzone.kernels.monte_carlo import loss_table
from quietzone.kernels.monte_carlo.draws import DRAWN_PERCENTS, branch
from quietzone.kernels.monte_carlo.loss_table import LossTable
from quietzone.kernels.network import beams, lane_draws
from quietzone.kernels.network.listed import STRIDE, ReceiverView, StationArrays
from quietzone.kernels.network.placed import PlacedStations, table_angles_deg
from quietzone.study.area.pixels import GEOD
from quietzone.study.keys.study import Study
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.radio.budget import Coupling, margin_db
from quietzone.study.radio.geometry import Aim, Directions, discrimination_db
from quietzone.study.radio.spectrum import CRITERIA, SILENT_DBW, Spectrum
from quietzone.study.radio.victim import Victim
from quietzone.tasks.monte_carlo import lookups
from quietzone.tasks.monte_carlo.exceedance import RADII_KM
from quietzone.tasks.monte_carlo.lookups import LN_PER_DB, steering_deg
from quietzone.tasks.network.drawn import LOSS_COUNT, DrawnTables, PathsToReceiver
from quietzone.tasks.network.scenario import (
    EXTRA_PLANES,
    Link,
    NetworkScenario,
    Placed,
    Rows,
    nearest_site_km,
    network_of,
    read_whole,
)

_branch: Callable[[Any, Any], Any] = branch  # which also takes arrays
_LEAST_GAIN = 1e-15  # products stay clear of denormals


class LimitSum(NamedTuple):
    """The sum of powers at one antenna of a site, under one criterion."""

    site: int
    antenna: int  # among those of all the sites
    view: ReceiverView | None
    left: np.ndarray  # the share of each listed station's power that remains if it is chosen
    placed_scales: np.ndarray  # from each placed transmitter's sum to multiples of this limit


def places_among_levels(study: Study, shares: np.ndarray) -> np.ndarray:
    """Turns uniform draws into positions among the time percentages: 1.5 is between two of them."""
    knots = np.log(sorted(study.propagation.time_percent))
    drawn = np.log(np.interp(shares, (0, 1), DRAWN_PERCENTS))
    return np.asarray(np.interp(drawn, knots, range(len(knots))), np.float32)


def _own_times(study: Study) -> np.ndarray:
    lines = int(network_of(study).time == "independent" and study.propagation.uses_time)
    return places_among_levels(study, lane_draws.quantile_shares())[None][:lines]


def _panel_of(transmitter: Transmitter) -> arrays.Panel | None:
    return transmitter.antenna.panel if transmitter.antenna else None


def _fixed_gains(
    transmitter: Transmitter,
    frequency_ghz: float,
    aside_deg: np.ndarray,
    up_deg: np.ndarray,
    tilt_deg: np.ndarray,
) -> list[np.ndarray]:
    """The gain that no draw changes, over the peak; and a panel's two cosines of the direction."""
    if panel := _panel_of(transmitter):
        direction = pointing.tilted(aside_deg, up_deg, np.nan_to_num(tilt_deg))
        gain = arrays.fixed_gain(panel, *direction) / arrays.peak_gain(panel)
        return [gain.clip(_LEAST_GAIN), *arrays.cosines(*direction)]
    below_db = discrimination_db(transmitter, frequency_ghz, aside_deg, up_deg, Aim(0.0, tilt_deg))
    return [(10 ** (-below_db / 10)).clip(_LEAST_GAIN), 0 * below_db, 0 * below_db]


def _streams(rows: Rows) -> np.ndarray:
    """Each station's random stream, from its position and its order among stations there.

    So other rows of the list do not change a station's draws.
    """
    lon, lat = (np.rint((each + 360) * 1e6).astype(np.uint64) for each in rows[:2])
    at_place = _branch(_branch(np.zeros_like(lon), lon), lat)
    order = np.argsort(at_place, kind="stable")
    ordinal = np.empty_like(lon)
    ordinal[order] = np.arange(len(lon)) - np.searchsorted(at_place[order], at_place[order])
    return _branch(at_place, ordinal)


def _required_db(victim: Victim, transmitter: Transmitter) -> np.ndarray:
    """The isolation that a randomly placed station needs, by criterion."""
    found = np.full(len(CRITERIA), SILENT_DBW)
    for each in Spectrum(victim, transmitter).at_site_frequency():
        found[CRITERIA.index(each.name)] = max(each.required_db, SILENT_DBW)
    return found


def _decisive(needs_db: np.ndarray) -> list[int]:
    """The criteria that can decide: another one is not at least as strict for every station."""
    kept = list(range(len(needs_db)))
    for each in reversed(range(len(needs_db))):
        if any(other != each and (needs_db[other] >= needs_db[each]).all() for other in kept):
            kept.remove(each)
    return kept


class ListedStations:
    """A scenario's listed stations."""

    def __init__(self, scenario: NetworkScenario) -> None:
        assert scenario.rows
        self._study, network = scenario.study, scenario.network
        self.rows = rows = Rows(*read_whole(scenario.rows))
        self._groups = list(rows.by_group(scenario.groups))
        self.distance_km = nearest_site_km(scenario.study, rows)
        self.radius_steps = (np.searchsorted(RADII_KM, self.distance_km, "right") - 1).astype("i4")
        sectors, thresholds, panel = np.empty((3, scenario.listed), np.int32)
        panels: dict[arrays.Panel, int] = {}
        for (kind, *_), at in self._groups:
            sectors[at] = kind.sector_count or 1
            thresholds[at] = lane_draws.threshold(kind.activity or 1)
            panel[at] = panels.setdefault(own, len(panels)) if (own := _panel_of(kind)) else -1
        streams = _streams(rows)
        drawn = _branch(streams, np.full_like(streams, lane_draws.AZIMUTH)) * (360 / 2**64)
        self._azimuth_deg = np.where(np.isnan(rows.azimuth_deg), drawn, rows.azimuth_deg)
        self.stations = StationArrays(
            streams,
            thresholds,
            np.r_[0, sectors.cumsum()].astype(np.int32),
            panel,
            beams.mounts(rows.height_m, np.nan_to_num(rows.tilt_deg)),
            beams.panel_table(list(panels)),
            (self.distance_km >= network.exclusion_km).astype(np.float32),
            _own_times(scenario.study),
        )

    def _directions(self, link: Link, planes: np.ndarray) -> tuple[Directions, np.ndarray]:
        """The directions of each station's path, and its length in km."""
        lon, lat = (np.full(len(self.rows.lon), each) for each in link.place)
        bearing_deg, back_deg, metres = GEOD.inv(lon, lat, self.rows.lon, self.rows.lat)
        up_deg = np.degrees(planes[-EXTRA_PLANES:-1].astype(float) / 1000)
        return Directions(bearing_deg % 360, back_deg, *up_deg), metres / 1000

    def needs_db(self, link: Link, planes: np.ndarray) -> np.ndarray:
        """(2, criterion, time percentage, station): the isolation at the site's frequency that a
        station needs as it is, and once it is chosen.

        It depends on the percentage only where a carrier travels at a frequency of its own.
        """
        losses_db, path = link.blocks(planes), self._directions(link, planes)[0]
        percents = losses_db.shape[1] if len(losses_db) > 1 else 1
        found = np.full((2, len(CRITERIA), percents, len(self.rows.lon)), SILENT_DBW)
        more_db = network_of(self._study).extra_filter_db
        for kinds, at in self._groups:
            couplings = {link.victim.frequency_ghz: Coupling(0.0)}
            for block, ghz in enumerate(link.frequencies_ghz[int(self.rows.group[at[0]])].tolist()):
                if block and not np.isnan(ghz):
                    loss_db = losses_db[block][:, at] - losses_db[0][:, at]
                    gains_db = self._more_gains_db(
                        link.victim.toward(kinds[0]), kinds[0], ghz, path, at
                    )
                    couplings[ghz] = Coupling(loss_db, gains_db)
            for kind in kinds:
                filtered = kind.model_copy(update={"filter_db": kind.filter_db + (more_db or 0)})
                for own, each in zip(found, (kind, filtered)[: 1 + bool(more_db)], strict=False):
                    for criterion in Spectrum(link.victim, each).criteria(self.rows.change_db[at]):
                        held = own[CRITERIA.index(criterion.name)]
                        held[:, at] = np.maximum(held[:, at], -margin_db(criterion, couplings))
        return found

    def _more_gains_db(
        self, victim: Victim, kind: Transmitter, ghz: float, path: Directions, at: np.ndarray
    ) -> np.ndarray:
        """What both antennas gain at a carrier's frequency, over their gain at the site's.

        Of several sectors the most counts, and of a site that is steered, its peak.
        """
        bearing_deg, back_deg, tx_up_deg, site_up_deg = (np.asarray(each)[at] for each in path)
        site_aim = (bearing_deg, site_up_deg) if steering_deg(victim.site) else None
        offsets_deg = np.linspace(0, 360, kind.sector_count or 1, endpoint=False)[:, None]
        aim = Aim(self._azimuth_deg[at] + offsets_deg, self.rows.tilt_deg[at])
        own_db, sites_db = (
            victim.gain_dbi(bearing_deg, site_up_deg, site_aim, each)
            - (0 if kind.forms_beams else discrimination_db(kind, each, back_deg, tx_up_deg, aim))
            for each in (ghz, victim.frequency_ghz)
        )
        return np.atleast_2d(own_db - sites_db).max(axis=0)

    def views(
        self, link: Link, planes: np.ndarray, needs_db: np.ndarray, count_excluded: bool
    ) -> list[ReceiverView]:
        """A view for each row of `needs_db`. `count_excluded` includes stations inside the
        radius."""
        victim, (path, distance_km) = link.victim, self._directions(link, planes)
        bearing_deg, back_deg, tx_up_deg, rx_up_deg = map(np.asarray, path)
        gain_dbi, directions = victim.gain_dbi(bearing_deg, rx_up_deg), np.empty((0, 3))
        for (kind, *_), at in self._groups:
            if kind.airborne:
                gain_dbi[at] = victim.toward(kind).gain_dbi(bearing_deg[at], rx_up_deg[at])
        if steering_deg(victim.site):
            gain_dbi = victim.gain_dbi(0, 0, (0, 0))
            directions = np.c_[
                *lookups.unit_vector(bearing_deg, rx_up_deg * bool(victim.site.elevation_deg))
            ]
        sectors = self._sectors(victim.frequency_ghz, back_deg, tx_up_deg)
        site_m = max(each.receiver.height_m for each in link.routes) if link.routes else 0.0
        stations = distance_km, self.rows.height_m, planes[-1].astype(int)
        paths = PathsToReceiver(victim.frequency_ghz, site_m, *stations)
        lines, drawn = self._drawn(paths)

        most = np.add.reduceat(sectors[:, 0].astype(float), self.stations.first_sectors[:-1])
        most *= np.append(beams.most_gain(self.stations.panels), 1)[self.stations.panel]
        most *= drawn.max(axis=1)[lines].prod(axis=1) * (
            1 if count_excluded else self.stations.included
        )
        pattern = lookups.patterns([(victim.site.antenna, victim.frequency_ghz)])
        common = sectors, lines, drawn, np.ascontiguousarray(directions, np.float32), pattern
        found, isolation_db = [], Coupling(link.blocks(planes)[0], gain_dbi).isolation_db
        for each_db in needs_db:
            levels = (each_db - isolation_db) * LN_PER_DB
            if np.isnan(levels).any() or np.isnan(most).any():
                raise ValueError("a station's budget is not a number")  # NaN would pass
            by_station = np.ascontiguousarray(levels.T, np.float32)
            found.append(ReceiverView(by_station, *common, *_strongest_first(levels, most)))
        return found

    def _sectors(
        self, frequency_ghz: float, back_deg: np.ndarray, up_deg: np.ndarray
    ) -> np.ndarray:
        first = self.stations.first_sectors
        sectors = np.empty((first[-1], 3), np.float32)
        for (kind, *_), at in self._groups:
            each = np.arange(kind.sector_count or 1)
            aside_deg = (back_deg - self._azimuth_deg)[at, None] - 360 * each / len(each)
            angles = aside_deg, up_deg[at, None], self.rows.tilt_deg[at, None]
            sectors[first[at, None] + each] = np.stack(
                _fixed_gains(kind, frequency_ghz, *angles), -1
            )
        return sectors

    def _drawn(self, paths: PathsToReceiver) -> tuple[np.ndarray, np.ndarray]:
        tables, lines = DrawnTables(self._study), np.zeros((len(paths.cover), LOSS_COUNT), np.int32)
        for transmitter in self._study.transmitters:
            if own := [at for kinds, at in self._groups if kinds[0].name == transmitter.name]:
                at = np.concatenate(own)
                some = PathsToReceiver(
                    paths.frequency_ghz, paths.site_m, *(each[at] for each in paths[2:])
                )
                lines[at] = tables.add(transmitter, some).T
        return lines, tables.table


def _strongest_first(levels: np.ndarray, most_gain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A view's `order` and `rest`, from levels by (time percentage, station)."""
    bounds = np.exp(np.maximum.accumulate(levels[::-1])[::-1]) * most_gain
    order = np.argsort(-bounds, axis=1, kind="stable")
    rest = np.take_along_axis(bounds, order, 1)[:, ::-1].cumsum(axis=1)[:, ::-1]
    return order.astype(np.int32), np.ascontiguousarray(rest[:, ::STRIDE])


def _pixel_places(recipe: lookups.LossTableRecipe, site: int) -> np.ndarray:
    """The longitude and latitude of each column of a site's rows."""
    grids = [recipe.grid]
    for _ in recipe.windows[site]:
        resolution = grids[-1].resolution / loss_table.REFINEMENT
        grids.append(lookups.window_at(recipe.victims[site].site, resolution))
    places = np.hstack([np.reshape(np.meshgrid(grid.x, grid.y), (2, -1)) for grid in grids])
    return places[:, recipe.stored_order()]


def _placed_stations(
    scenario: NetworkScenario,
    placed: Placed,
    lookup: LossTable,
    needs_db: np.ndarray,
    site_of: np.ndarray,
) -> PlacedStations:
    """`needs_db` is by site, and `site_of` by antenna."""
    study, recipe = scenario.study, placed.recipe
    own = study.transmitters[placed.number]
    tilt_deg, gains = np.array(own.tilt_deg, float), np.empty((0, 0))
    if own.antenna:
        gains = _fixed_gains(own, recipe.victims[0].frequency_ghz, *table_angles_deg(), tilt_deg)[0]
    tables, lines = DrawnTables(study), []
    terrain = open_terrain(scenario.placement.weights.store, placed.terrain_key)  # type: ignore[union-attr]
    cover = terrain.grid("cover")
    for site, victim in enumerate(recipe.victims):
        first, site_m = lookup.rows[site, 0], max(each.height_m for each in victim.receivers)
        distance_km = lookup.table[first + loss_table.DISTANCE_KM]
        kinds = cover.nearest(*_pixel_places(recipe, site))
        heights_m = np.full(len(kinds), own.height_m)
        paths = PathsToReceiver(victim.frequency_ghz, site_m, distance_km, heights_m, kinds)
        lines.append(tables.add(own, paths))
    drawn_lines = np.concatenate(lines).astype(np.float32)
    panel = _panel_of(own)
    return PlacedStations(
        np.uint64(np.random.SeedSequence(placed.number).generate_state(1, np.uint64)[0]),
        lane_draws.threshold(own.activity or 1),
        own.sector_count or 1,
        -1.0 if own.azimuth_deg is None else own.azimuth_deg / 360,
        np.ascontiguousarray(gains, np.float32),
        beams.panel_table([panel] if panel else []),
        tuple(beams.mounts(np.array(own.height_m), np.nan_to_num(tilt_deg))[0]),
        drawn_lines if drawn_lines.any() else drawn_lines[:0],
        tables.table,
        needs_db[site_of] * LN_PER_DB,
        _own_times(study),
        scenario.network.exclusion_km,
        np.diff(site_of, prepend=-1) > 0,
    )


class Tables:
    def __init__(self, scenario: NetworkScenario) -> None:
        study, solve = scenario.study, set(scenario.network.solve)
        self.has_radii = bool(solve & {"exclusion_km", "stations"})
        self.listed = listed = ListedStations(scenario) if scenario.rows else None
        self.columns: list[LimitSum] = []
        self.site_of = np.repeat(range(len(study.sites)), [len(s.mountings) for s in study.sites])
        units_db = np.empty((len(scenario.placed), len(study.sites)))
        for number, site in enumerate(study.sites):
            victim = study.victim_of(site)
            kinds = (study.transmitters[each.number] for each in scenario.placed)
            placed_db = np.c_[
                np.empty((len(CRITERIA), 0)), *(_required_db(victim, k) for k in kinds)
            ]
            units_db[:, number] = placed_db.max(axis=0)
            scales = 10 ** ((placed_db - units_db[:, number]) / 10)
            antennas = np.flatnonzero(self.site_of == number).tolist()
            for antenna, link in zip_longest(antennas, scenario.links[number]):
                needs_db = np.empty((2, len(CRITERIA), 1, 0))
                if listed:
                    needs_db = listed.needs_db(link, planes := read_whole(link.planes))
                own_db, chosen_db = needs_db
                kept = _decisive(np.c_[*needs_db.reshape(2, len(CRITERIA), -1), placed_db])
                left = np.where(chosen_db > SILENT_DBW, 10 ** ((chosen_db - own_db) / 10), 0)
                views = listed.views(link, planes, own_db[kept], self.has_radii) if listed else []
                self.columns += [
                    LimitSum(number, antenna, view, left[c].max(axis=0).astype("f4"), scales[c])
                    for c, view in zip_longest(kept, views)
                ]
        self.placed: list[tuple[PlacedStations, LossTable]] = []
        if scenario.placement:
            recipes = frozenset(each.recipe for each in scenario.placed)
            self.placement, loss_tables = lookups.built(scenario.placement, recipes)
            for each, unit_db in zip(scenario.placed, units_db, strict=True):
                lookup = loss_tables[each.recipe]
                stations = _placed_stations(scenario, each, lookup, unit_db, self.site_of)
                self.placed.append((stations, lookup))
