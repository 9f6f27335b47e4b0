"""What a map study comes to before anything is computed: pixels, terrain, specs, store keys."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from itertools import groupby
from typing import Any

import numpy as np
import shapely

from quietzone.catalog import keys, layout
from quietzone.catalog.arrays import Array, Variable
from quietzone.catalog.store import Store
from quietzone.flows.maps.footprints import footprints
from quietzone.formats.areas import region_of
from quietzone.formats.terrain import TerrainPlan
from quietzone.formats.terrain.at_sites import resolve_site_heights
from quietzone.formats.terrain.for_study import credits_for, plan_ground
from quietzone.kernels.grids import Grid, uniform
from quietzone.study.area.pixels import TILE, Floats, Tile
from quietzone.study.area.region import Cover
from quietzone.study.errors import InputError
from quietzone.study.keys.propagation import Propagation
from quietzone.study.keys.study import Study
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.messages import position_cells, table_warnings
from quietzone.study.radio.spectrum import Spectrum
from quietzone.study.radio.victim import Receiver, Victim
from quietzone.study.reading.fields import MAX_PATH_KM
from quietzone.study.reading.text import shown
from quietzone.study.warnings import study_warnings
from quietzone.tasks.code import code_digest
from quietzone.tasks.executor import Executor
from quietzone.tasks.losses.geodesy import LonLat, bearing_and_range
from quietzone.tasks.losses.models import range_warnings
from quietzone.tasks.losses.spec import LossSpec, make_spec, refractivity_of
from quietzone.tasks.maps import reach
from quietzone.tasks.maps.blocks import STEP_DB, block_side, packed
from quietzone.tasks.maps.cases import Case, needed_frequencies
from quietzone.tasks.maps.channel_bits import USABLE, plans_of, words_for
from quietzone.tasks.maps.channels import ChannelPlan
from quietzone.tasks.maps.fans import fans
from quietzone.tasks.maps.layers import Counting, Recipe, band_names, planes_of
from quietzone.tasks.terrain import hash_files

MOST_CASES = 1000

# The code that decides each kind of result is these modules, and all that they import.
_STAGING_CODE = ("tasks.terrain",)
_LOSS_CODE = (*_STAGING_CODE, "tasks.maps.loss_tiles")
LAYERS_CODE = ("tasks.maps.tiles",)
BOUND_CODE = "tasks.maps.bounds"


def terrain_key(terrain: TerrainPlan, study: Study) -> str:
    return keys.terrain(code_digest(*_STAGING_CODE), terrain.fingerprint(), study.inputs.generation)


class MapPlan:
    """Making one checks the study against its files, and reads heights only at its sites."""

    def __init__(self, study: Study, executor: Executor | None = None) -> None:
        self.study, propagation = study, study.propagation
        count = sum(len(planes_of(study, site)) for site in study.sites)
        count *= len(study.transmitters) * len(propagation.time_percent)
        if count > MOST_CASES:
            raise InputError(
                f"The study needs {count:,} maps (sites × transmitters × frequencies × time "
                f"percentages), but the limit is {MOST_CASES:,}. Split the study."
            )
        self.region = region_of(study)
        self.grid = self.region.grid
        places = [place for site in study.sites for place in site.places]
        if study.level_layers:
            places += [each.place for each in study.transmitters if each.place]
        self._discs = reach.discs(self.grid, self.region.tiles)
        self._too_far = {place for place in places if reach.is_too_far(place, self._discs)}
        if self._too_far.issuperset(places):
            raise InputError(
                f"Every site lies over {MAX_PATH_KM:,} km from the area. Are lat and lon swapped, "
                "or is a sign wrong?"
            )
        places = [place for place in places if place not in self._too_far]
        self._hulls, footprint = footprints(self.region.outline, places, executor)
        self.terrain = plan_ground(study, footprint)
        if executor:
            hash_files(self.terrain, executor)
        patch = self._patch if study.uses_terrain else None
        study, self.antennas, of_sites = resolve_site_heights(study, patch)
        self.study = study

        self._spec_numbers: dict[LossSpec, int] = {}
        self._least_db: Mapping[int, np.ndarray] = {}
        self._climate = cache(refractivity_of)
        self.warnings = study_warnings(study) + of_sites + self._far_warnings()
        self._band_codes = {name: code for code, name in enumerate(band_names(study), 1)}
        case_of = {
            (s, t, f, b): self._case(victim, transmitter)
            for s, site in enumerate(study.sites)
            for t, transmitter in enumerate(study.transmitters)
            for f, plane in enumerate(planes_of(study, site))
            for b, victim in enumerate(plane)
        }
        self.specs = list(self._spec_numbers)
        if not self.specs:
            raise InputError(
                "There is nothing to map: emits_mhz and front_end_mhz rule out every pair of a "
                "transmitter and a site."
            )
        self.recipe = Recipe(study, self.grid, case_of)
        ranges = (warning for spec in self.specs for warning in self._range_warnings(spec))
        self.warnings += dict.fromkeys(ranges)

    def _patch(self, lon: float, lat: float, posts: int) -> Grid:
        """A site that reaches no pixel needs no terrain."""
        is_far = (lon, lat) in self._too_far
        return uniform(0, np.float32) if is_far else self.terrain.patch(lon, lat, posts)

    def _far_warnings(self) -> list[str]:
        return table_warnings(
            f"The whole area lies over {MAX_PATH_KM:,} km from these sites, so they are taken to "
            "be out of range. Are lat and lon swapped, or is a sign wrong?",
            (
                {"Site": shown(site.name)} | position_cells(site.lon, site.lat)
                for site in self.study.sites
                if self._too_far.issuperset(site.places)
            ),
        )

    @cached_property
    def _corners(self) -> np.ndarray:
        return np.ascontiguousarray(shapely.get_coordinates(self.region.outline.convex_hull).T)

    def _range_warnings(self, spec: LossSpec) -> list[str]:
        outline = self.region.outline
        nearest = shapely.shortest_line(outline, shapely.Point(spec.site)).coords[0]
        distance_km = bearing_and_range(spec.site, *np.c_[self._corners, nearest])[1]
        ranges_km = (site.fixed_range_km or MAX_PATH_KM for site in self.study.sites)
        distance_km = distance_km.clip(max=max(ranges_km))
        heights_m = spec.tx_height_m, spec.rx_height_m
        return range_warnings(spec.propagation, spec.frequency_ghz, distance_km, *heights_m)

    def _case(self, victim: Victim, transmitter: Transmitter) -> Case:
        spectrum = Spectrum(victim, transmitter)
        victim, site = spectrum.victim, victim.site
        propagation = self.study.propagation_for(site, transmitter)
        climate, warnings = self._climate(site.with_climate(propagation))
        self.warnings += [warning for warning in warnings if warning not in self.warnings]

        def number(model: Propagation, centre: Receiver, *link: Any) -> int:
            spec = make_spec(model, climate, self.terrain.spacing_m, centre, *link)
            return self._spec_numbers.setdefault(spec, len(self._spec_numbers))

        angles, height_m = (
            victim.needs_elevation or transmitter.needs_elevation,
            transmitter.height_m,
        )
        needed_ghz, plan = needed_frequencies(self.study, spectrum), None
        if USABLE in self.study.layers and transmitter.channel_plan_mhz:
            words = words_for(plans_of(self.study))
            plan = ChannelPlan.of(spectrum, propagation, needed_ghz, words)
            needed_ghz = list(dict.fromkeys(needed_ghz + plan.grids_ghz))
        specs = {
            receiver: {
                ghz: number(propagation, receiver, height_m, ghz, angles) for ghz in needed_ghz
            }
            for receiver in (victim.receivers if needed_ghz else ())
        }
        level_spec = None
        if self.study.level_layers and transmitter.place:
            assert site.height_m  # a study with such layers has it
            # The pixels are receivers here, so the path is taken from its other end.
            ends = {"tx_clutter": propagation.rx_clutter, "rx_clutter": propagation.tx_clutter}
            link = site.height_m, victim.frequency_ghz, transmitter.needs_elevation
            centre = Receiver(*transmitter.place, height_m)
            level_spec = number(propagation.model_copy(update=ends), centre, *link)
        code = self._band_codes.get(victim.band_name, 0)
        return Case(spectrum, specs, level_spec, len(propagation.time_percent), code, plan)

    @cached_property
    def covers(self) -> dict[Tile, Cover]:
        return {tile: self.region.cover(tile) for tile in self.region.tiles}

    @cached_property
    def auto_specs(self) -> list[int]:
        """Those of sites with `range_km = "auto"`, whose tiles a bound may leave out."""
        cases = (c for c in self.recipe.case_of.values() if c.victim.site.range_km == "auto")
        limited = (c for c in cases if np.inf not in c.enough_db(self.study).values())
        return sorted({n for c in limited for specs in c.specs.values() for n in specs.values()})

    @cached_property
    def proven_ranges(self) -> list[str]:
        """The sites that can restrict nothing beyond their `range_km`, on any terrain."""
        proven = {site.name for site in self.study.sites if site.fixed_range_km}
        for case in self.recipe.case_of.values():
            site = case.victim.site
            if (range_km := site.fixed_range_km) and any(
                reach.least_loss_db(ghz, range_km) < enough_db
                for ghz, enough_db in case.enough_db(self.study).items()
            ):
                proven.discard(site.name)
        return sorted(proven)

    def narrow(self, least_db: Mapping[int, np.ndarray]) -> None:
        """Give each of those a loss, by tile and block, that none of its pixels is below."""
        self._least_db = least_db
        for name in "counting", "work", "_quiet":
            vars(self).pop(name, None)

    @cached_property
    def _quiet_from(self) -> dict[int, list[tuple[int, float]]]:
        """For each spec whose grid can lack blocks, the losses that some specs must pass there.

        Those are all the specs of all the cases that use it, since a case's terms add up.
        """
        found: dict[int, list[tuple[int, float]]] = defaultdict(list)
        if block_side(self.grid) == TILE:
            return {}
        for case in self.recipe.case_of.values():
            enough_db, is_auto = case.enough_db(self.study), case.victim.site.range_km == "auto"
            links = [
                (spec, STEP_DB * float(np.ceil(enough_db[ghz] / STEP_DB)) if is_auto else np.inf)
                for specs in case.specs.values()
                for ghz, spec in specs.items()
            ]
            for spec, _ in links:
                found[spec] += links
            if case.level_spec is not None:
                found[case.level_spec].append((case.level_spec, np.inf))
        return {n: sorted(set(v)) for n, v in found.items() if all(db < np.inf for _, db in v)}

    @cached_property
    def _quiet(self) -> dict[int, dict[Tile, bytes]]:
        found = {}
        for spec, links in self._quiet_from.items():
            if all(n in self._least_db for n, _ in links):
                blocks = np.all([self._least_db[n] >= enough for n, enough in links], axis=0)
                found[spec] = dict(zip(self.region.tiles, map(packed, blocks), strict=True))
        return found

    def quiet_blocks(self, spec: int, tile: Tile) -> bytes:
        """Those that a spec's grid leaves out of a tile."""
        return self._quiet.get(spec, {}).get(tile, b"")

    @cached_property
    def counting(self) -> dict[Tile, Counting]:
        """What may matter in each tile: nothing out of a site's range or sector, or too quiet."""
        tiles = self.region.tiles
        found: dict[Tile, Any] = {tile: defaultdict(list) for tile in tiles}
        for index, case in self.recipe.case_of.items():
            links = [(at, *each) for at, specs in case.specs.items() for each in specs.items()]
            is_loud = np.ones((len(links), len(tiles)), bool)
            if case.victim.site.range_km == "auto" and all(n in self._least_db for *_, n in links):
                enough_db = case.enough_db(self.study)
                for row, (_, ghz, spec) in zip(is_loud, links, strict=True):
                    row[self._least_db[spec].min(axis=1) >= enough_db[ghz]] = False
            some = np.flatnonzero(is_loud.any(axis=0))
            discs = reach.Discs(*(each[some] for each in self._discs))
            near = {at: reach.may_count(case.victim, at, discs) for at in case.specs}
            # All of an array or none: without its worst antenna, the margin would be too high.
            heard = [near[at] & row[some] for (at, *_), row in zip(links, is_loud, strict=True)]
            for at, _, spec in links:
                for number in some[near[at] & np.any(heard, axis=0)].tolist():
                    found[tiles[number]][index].append(spec)
        return {tile: dict(each) for tile, each in found.items()}

    def specs_in(self, tile: Tile) -> dict[int, list[int]]:
        """The specs that each site needs in a tile. A site that needs none is left out."""
        found: dict[int, list[Any]] = defaultdict(list)
        for index, specs in self.counting[tile].items():
            found[index[0]] += specs
        for index, case in self.recipe.case_of.items() if self.study.level_layers else ():
            found[index[0]].append(case.level_spec)
        return dict(sorted(found.items()))

    @cached_property
    def work(self) -> list[tuple[int, Tile]]:
        """Each (spec, tile) that the layers need."""
        needs = ((tile, self.specs_in(tile).values()) for tile in self.region.tiles)
        return sorted({(spec, tile) for tile, sites in needs for each in sites for spec in each})

    @cached_property
    def terrain_key(self) -> str:
        return terrain_key(self.terrain, self.study)

    @cached_property
    def _spec_digests(self) -> list[str]:
        common = code_digest(*_LOSS_CODE), self.region.fingerprint, self.study.inputs.generation
        return [keys.digest(common, spec.identity()) for spec in self.specs]

    @cached_property
    def grid_keys(self) -> list[str]:
        """One for each spec. Limits and powers have no part in them, unless it can lack blocks."""
        parts = self.terrain.fingerprints(list(self._hulls.values()))
        ground = dict(zip(self._hulls, parts, strict=True))
        pairs = zip(self._spec_digests, self.specs, strict=True)
        whole = [keys.grid(digest, ground.get(spec.site)) for digest, spec in pairs]
        lacking = {
            spec: keys.grid(
                whole[spec], code_digest(BOUND_CODE), sorted((whole[n], db) for n, db in links)
            )
            for spec, links in self._quiet_from.items()
        }
        return [lacking.get(spec, key) for spec, key in enumerate(whole)]

    @cached_property
    def tile_digests(self) -> dict[tuple[int, Tile], str]:
        """For each of `work`, a hash of all that decides it. Far terrain has no part."""
        found = {}
        for spec, pairs in groupby(self.work, key=lambda each: each[0]):
            tiles = [tile for _, tile in pairs]
            grounds = self.terrain.fingerprints(list(fans(self.specs[spec].site, self.grid, tiles)))
            for tile, ground in zip(tiles, grounds, strict=True):
                quiet = self.quiet_blocks(spec, tile).hex()
                found[spec, tile] = keys.digest(self._spec_digests[spec], tile, ground, quiet)
        return found

    @cached_property
    def credits(self) -> list[str]:
        """The picture shows them, so they are in the layers' key."""
        return credits_for(self.study, (path.name for path in self.terrain.height_files))

    @cached_property
    def layers_key(self) -> str:
        facts = self.study.model_dump(mode="json", exclude={"terrain", "area", "credit"})
        code = code_digest(*LAYERS_CODE, "flows.maps.plan", "flows.maps.results", BOUND_CODE)
        return keys.layers(code, self.grid_keys, facts, self.credits)

    def grid_variables(self, spec: int) -> dict[str, Variable]:
        percents, long_name = self.specs[spec].propagation.time_percent, "basic transmission loss"
        axes: layout.Axes = {"time_percent": percents}
        if self.specs[spec].angles:
            axes = {"plane": [*(f"{p:g} %" for p in percents), "theta_t_mrad", "theta_r_mrad"]}
            long_name += ", then the horizons' elevations"
        loss = layout.decibels(self.grid, axes, long_name, stacked=True)
        return layout.coordinates(self.grid, axes) | {"loss_db": loss}

    def grid_arrays(self, store: Store) -> list[Array]:
        forms = [(each.angles, each.planes) for each in self.specs]
        examples = {form: number for number, form in enumerate(forms)}
        loss = {form: self.grid_variables(spec)["loss_db"] for form, spec in examples.items()}
        pairs = zip(self.grid_keys, forms, strict=True)
        return [Array(store, f"{key}/loss_db", loss[form]) for key, form in pairs]

    def layer_arrays(self, store: Store) -> dict[str, Array]:
        layers = self.recipe.layers().items()
        return {name: Array(store, f"{self.layers_key}/{name}", each) for name, each in layers}

    def bearings_and_costs(self, site: LonLat, tiles: Sequence[Tile]) -> tuple[Floats, Floats]:
        """Each tile's bearing in degrees from a site, and the rough cost of its losses."""
        discs = reach.discs(self.grid, tiles)
        bearing_deg, range_km = bearing_and_range(site, discs.lon, discs.lat)
        # At about 1,000 km, the stretch before a tile costs as much as the tile itself.
        return bearing_deg, np.array([t.height * t.width for t in tiles]) * (1e3 + range_km)
