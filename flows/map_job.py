"""The stages of a map run: terrain, loss grids, layers, record. Each does only what is missing."""

import platform
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.metadata import version
from typing import Any

from quietzone.catalog import keys, runs
from quietzone.catalog.arrays import create_group
from quietzone.catalog.store import Store
from quietzone.catalog.terrain import put_terrain
from quietzone.flows.cluster import Cluster
from quietzone.flows.plan import MapPlan
from quietzone.flows.progress import Progress
from quietzone.kernels.version import source_digest
from quietzone.study.pixels import Tile
from quietzone.tasks import summary, warm
from quietzone.tasks.tiles import LayersTask, LossTask, grid_index, write_outside

PLANES_PER_TASK = 8  # a layer's tile is quick to make, so tiles go in batches
_LIBRARIES = "quietzone", "numba", "numpy", "pyproj", "rasterio", "zarr", "dask", "prefect"


class MapJob:
    def __init__(self, plan: MapPlan, store: Store, cluster: Cluster, progress: Progress) -> None:
        self.plan, self.store, self.cluster, self.progress = plan, store, cluster, progress
        self.name, self.run_id = plan.study.name, runs.new_run_id()
        self._grids = plan.grid_arrays(store)
        self._missing = self._missing_tiles()
        self._terrain_report: dict[str, Any] = {}
        self._summary: dict[str, Any] = {}
        if self._missing:
            cluster.start([partial(warm.warm_up, method) for method in warm.METHODS])

    def stages(self) -> list[Any]:
        """In order. The last returns the run."""
        return [self.stage_terrain, self.compute_losses, self.make_layers, self.publish]

    def _missing_tiles(self) -> list[tuple[int, Tile]]:
        work = self.plan.work
        with ThreadPoolExecutor(8) as pool:
            done = pool.map(lambda each: self._grids[each[0]].has(grid_index(each[1])), work)
        return self.plan.longest_first([w for w, has in zip(work, done, strict=True) if not has])

    def stage_terrain(self) -> None:
        plan = self.plan
        with self.progress.stage("terrain"):
            self._terrain_report = put_terrain(
                self.store, plan.terrain_key, plan.terrain.shape, plan.terrain.stage
            )

    def compute_losses(self) -> None:
        plan, tasks = self.plan, {}
        for link in dict.fromkeys(link for link, _ in self._missing):
            attrs = {"link": plan.links[link].identity()}
            create_group(self.store, plan.grid_keys[link], plan.grid_variables(link), attrs)
            tasks[link] = LossTask(plan.links[link], plan.grid, plan.terrain_key, self._grids[link])
        calls = [(tasks[link], tile, plan.region.cover(tile)) for link, tile in self._missing]
        if calls:
            with self.progress.stage("kernels"):
                self.cluster.wait_until_prepared()
        with self.progress.stage("losses", len(calls)):
            for _ in self.cluster.run(calls):
                self.progress.advance()

    def make_layers(self) -> None:
        plan, store, tiles = self.plan, self.store, self.plan.region.tiles
        targets = plan.layer_arrays(store)
        with self.progress.stage("layers", len(tiles)):
            self._summary = store.read_json(keys.beside(plan.layers_key, ".json"))
            create_group(store, plan.layers_key, plan.recipe.variables(), plan.recipe.attrs)
            if self._summary and self._layers_are_whole():
                return
            task = LayersTask(plan.recipe, self._grids, targets)
            size = max(PLANES_PER_TASK // len(plan.recipe.cases()), 1)
            covered = [(tile, plan.region.cover(tile)) for tile in tiles]
            calls: list[tuple[Any, ...]] = [
                (write_outside, targets, sorted(set(plan.grid.tiles()) - set(tiles))),
                *((task, covered[i : i + size]) for i in range(0, len(tiles), size)),
            ]
            parts: list[summary.TileSummary] = []
            for batch in filter(None, self.cluster.run(calls)):
                parts += batch
                self.progress.advance(len(batch))
        with self.progress.stage("picture"):
            self._draw(parts)
        self._summary = summary.summarise(plan.recipe, parts)
        store.write_json(keys.beside(plan.layers_key, ".json"), self._summary)

    def _layers_are_whole(self) -> bool:
        with ThreadPoolExecutor(8) as pool:
            return self.store.read(keys.beside(self.plan.layers_key, ".png")) is not None and all(
                all(pool.map(array.has, array.variable.indices()))
                for array in self.plan.layer_arrays(self.store).values()
            )

    def _draw(self, parts: list[summary.TileSummary]) -> None:
        from quietzone.formats.picture import map_png

        grid = self.plan.grid
        previews, stride = summary.previews(grid, parts), summary.preview_stride(grid)
        picture = map_png(self.plan.study, grid, previews, stride)
        self.store.write(keys.beside(self.plan.layers_key, ".png"), picture)

    def _edge_warnings(self) -> list[str]:
        radius_km = self.plan.study.area.radius_km
        reach_km = max((c["furthest"] or {}).get("distance_km", 0) for c in self._summary["cases"])
        edge = ["The exclusion zone reaches the edge of the area, and may go on beyond it."]
        at_edge = radius_km and reach_km > 0.98 * radius_km
        return (edge if at_edge else []) + summary.range_warnings(self._summary["range_reached"])

    def publish(self) -> runs.Run:
        plan, report = self.plan, dict(self._terrain_report)
        facts = {
            "kind": "map",
            "study": plan.study.model_dump(mode="json"),
            "inputs": plan.study.inputs.beside(plan.terrain.inputs()),
            "warnings": plan.warnings + report.pop("warnings") + self._edge_warnings(),
            "terrain": report | {"spacing_m": plan.terrain.spacing_m},
            "links": [link.identity() for link in plan.links],
            "tiles_computed": len(self._missing),
            "tiles_reused": len(plan.work) - len(self._missing),
            "summary": self._summary,
            "seconds": self.progress.seconds,
            "versions": {name: version(name) for name in _LIBRARIES}
            | {"python": platform.python_version(), "kernels": source_digest()},
        }
        assets = {
            "layers": plan.layers_key,
            "map": keys.beside(plan.layers_key, ".png"),
            "terrain": plan.terrain_key,
            **{f"grid-{i}": key for i, key in enumerate(plan.grid_keys)},
        }
        bounds = plan.region.outline.bounds
        return runs.publish(self.store, self.run_id, self.name, bounds, facts, assets)
