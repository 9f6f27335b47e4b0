"""A map run: terrain, loss grids, layers, record. Each stage does only what is missing."""

from dataclasses import asdict
from functools import cached_property
from typing import Any

from quietzone.catalog import keys, runs
from quietzone.catalog.arrays import Array, create_group
from quietzone.catalog.ledger import earlier_pieces, write_ledger
from quietzone.catalog.memory import is_in_memory
from quietzone.catalog.omitted import Omitted
from quietzone.flows.job import Job, Services
from quietzone.flows.maps.grids import Grids
from quietzone.flows.maps.plan import LAYERS_CODE, MapPlan
from quietzone.flows.maps.results import MapPicture, finish, finished_summary
from quietzone.flows.maps.titles import grid_facts
from quietzone.study.keys.study import Study
from quietzone.study.messages import merged, table_warnings
from quietzone.study.reading.fields import MAX_PATH_KM
from quietzone.study.reading.text import shown
from quietzone.tasks.code import code_digest
from quietzone.tasks.executor import Call, Shared, in_batches
from quietzone.tasks.maps import summary
from quietzone.tasks.maps.omissions import blank_chunks, is_stored_whole, write_blanks
from quietzone.tasks.maps.tiles import LayersTask, TileOrder

MOST_TILES_PER_TASK = 8
_BLANKS_PER_TASK = 256
_BY_CONTENT = {"refractivity_maps", "land_cover"}  # files, which count through the loss tiles


class MapJob(Job):
    def __init__(self, study: Study, services: Services) -> None:
        super().__init__(study, services)
        self.plan = MapPlan(study, services.cluster)
        self._grids = Grids(self.plan, services)
        self._summary: dict[str, Any] = {}
        self._parts: list[summary.TileSummary] = []
        if not services.store.holds(keys.beside(self.plan.layers_key, ".json")):
            self._grids.prepare_workers()

    def stages(self) -> list[Any]:
        return [*self.computing_stages(), self.draw, self.publish]

    def computing_stages(self) -> list[Any]:
        """Those that leave the layers in the store. `loss_map` needs no others."""
        return [self._grids.stage_terrain, self._grids.compute_losses, self.make_layers]

    @property
    def keys(self) -> list[str]:
        return [self.plan.layers_key, *self._grids.keys]

    def _orders(self) -> list[TileOrder]:
        plan, store = self.plan, self.services.store
        groups = *self._grids.earlier("layers"), plan.layers_key
        earlier, study = earlier_pieces(store, groups), plan.study
        # Where a site's own keys, and the tiles that it rests on, are the same, so is its piece.
        words: Any = {"transmitters": {"__all__": {"description"}}}
        shared = study.model_dump(mode="json", include={"transmitters", "layers"}, exclude=words)
        planes = list(plan.recipe.layers()["loss_db"].shape[len(study.sites) > 1 :])
        common = keys.digest(code_digest(*LAYERS_CODE), plan.region.fingerprint, shared, planes)
        common = keys.digest(common, plan.recipe.bands)  # which the codes of a layer stand for
        model = study.propagation.model_dump(mode="json", exclude=_BY_CONTENT)
        sites = [keys.digest(common, model, site.model_dump(mode="json")) for site in study.sites]
        orders = []
        for tile in plan.region.tiles:
            counting, digests = plan.counting[tile], {}
            for site, specs in plan.specs_in(tile).items():
                cases = [case[1:] for case in plan.recipe.cases_by_site[site] if case in counting]
                losses = [plan.tile_digests[spec, tile] for spec in specs]
                digests[site] = keys.digest(sites[site], cases, losses)
            blank, cover = keys.digest(common, tile), plan.covers[tile]
            orders.append(TileOrder(tile, cover, counting, digests, blank, earlier[tile[:2]]))
        return orders

    @cached_property
    def blanks(self) -> Omitted:
        plan = self.plan
        return blank_chunks(plan.recipe, plan.covers, {t: plan.specs_in(t) for t in plan.covers})

    def _stored_whole(self) -> list[str]:
        """The layers that omit no chunk. In memory there are none: `loss_map` fills them in."""
        layers = {} if is_in_memory(self.services.store) else self.plan.recipe.layers()
        return [k for k, each in layers.items() if is_stored_whole(each, self.blanks.arrays[k])]

    def _blank_calls(self, array: Array) -> list[Call]:
        blanks, earlier = Shared(self.blanks.only([array.name])), self._grids.earlier("layers")
        indices = self.blanks.indices(array.name)
        batches = in_batches(indices, _BLANKS_PER_TASK)
        return [(write_blanks, array, blanks, earlier, batch) for batch in batches]

    def make_layers(self) -> None:
        plan, (store, cluster, progress), tiles = self.plan, self.services, self.plan.region.tiles
        if found := finished_summary(self.services, plan.layers_key):
            self._summary = found
            return
        with progress.stage("layers", len(tiles)):
            variables, targets = plan.recipe.variables(), plan.layer_arrays(store)
            whole = self._stored_whole()
            omitted = self.blanks.only(name for name in targets if name not in whole)
            create_group(store, plan.layers_key, variables, plan.recipe.attrs, omitted)
            grids = self._grids.arrays
            task = Shared(LayersTask(plan.recipe, plan.specs, plan.terrain_key, grids, targets))
            # Neighbours go together, as they settle over the same terrain. Costly batches go first.
            size = cluster.batch_size(len(tiles), MOST_TILES_PER_TASK)
            batches = in_batches(self._orders(), size)
            batches.sort(key=lambda batch: -sum(len(order.counting) for order in batch))
            calls: list[Call] = [(task, batch) for batch in batches]
            calls += [call for name in whole for call in self._blank_calls(targets[name])]
            ledger = {}
            for batch in filter(None, cluster.run(calls)):
                for part, page in batch:
                    self._parts.append(part)
                    ledger[part.tile[:2]] = page
                progress.advance(len(batch))
            write_ledger(store, plan.layers_key, ledger)
            self._summary = summary.summarise(plan.recipe, self._parts)

    def draw(self) -> None:
        """The picture, and then the summary, which marks the layers as finished."""
        plan, parts, self._parts = self.plan, self._parts, []
        if parts:
            sites = [{"name": s.name, "lon": s.lon, "lat": s.lat} for s in self.study.sites]
            picture = MapPicture(self.study.name, sites, plan.grid, plan.credits)
            finish(self.services, plan.layers_key, picture, parts, self._summary)

    def facts(self) -> dict[str, Any]:
        """What the record says of the map, with every warning."""
        facts = self._grids.facts()
        facts |= {"summary": self._summary, "grid": asdict(self.plan.grid)}
        facts["labels"] = self.plan.recipe.labels
        facts["proven_ranges"] = self.plan.proven_ranges
        facts["warnings"] = merged(facts["warnings"] + self._edge_warnings())
        return facts

    def _edge_warnings(self) -> list[str]:
        edge = ["The exclusion zone reaches the edge of the area, and may go on beyond it."]
        at_edge = self._summary["at_edge"] and not self.study.map_area.polygon  # a border is meant
        reached = summary.reach_warnings(self._summary["range_reached"])
        return (edge if at_edge else []) + reached + self._longest_path_warnings()

    def _longest_path_warnings(self) -> list[str]:
        sites = {site.name for site in self.study.sites if site.range_km == "auto"}
        furthest_km = dict.fromkeys(sites, 0.0)
        for case in self._summary["cases"]:
            if case["site"] in sites and case["furthest"]:
                own_km = case["furthest"]["distance_km"]
                furthest_km[case["site"]] = max(furthest_km[case["site"]], own_km)
        return table_warnings(
            f"The zone of these sites comes near {MAX_PATH_KM:,} km, and may go on beyond it. No "
            "longer path is computed, so every place further away counts as allowed.",
            (
                {"Site": shown(name), "Furthest km": f"{km:,.0f}"}
                for name, km in sorted(furthest_km.items())
                if km > 0.9 * MAX_PATH_KM
            ),
        )

    def about_assets(self) -> dict[str, dict[str, Any]]:
        plan = self.plan
        return dict(zip(plan.grid_keys, grid_facts(plan.study, plan.specs), strict=True))

    def publish(self) -> runs.Run:
        layers = self.plan.layers_key
        assets = {"layers": layers, "map": keys.beside(layers, ".png")}
        return self.record("map", self.plan.region.outline.bounds, self.facts(), assets)
