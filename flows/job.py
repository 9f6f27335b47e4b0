"""What every kind of run has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any, NamedTuple

from quietzone.catalog import runs
from quietzone.catalog.leases import protected
from quietzone.catalog.store import Store
from quietzone.formats.terrain.for_study import credits_for
from quietzone.study.area.crs import Bounds
from quietzone.study.keys.study import Study
from quietzone.study.messages import merged
from quietzone.tasks.call import identity
from quietzone.tasks.executor import Executor
from quietzone.tasks.progress import Progress


class Services(NamedTuple):
    store: Store
    cluster: Executor
    progress: Progress


@contextmanager
def working_on(services: Services, keys: Sequence[str]) -> Iterator[None]:
    """Inside, `gc` spares these keys, and workers prove that they share the store."""
    store, cluster, _ = services
    outer = cluster.store_probe
    with protected(store.create(), keys) as lease:
        cluster.store_probe = store, lease.key
        try:
            yield
        finally:
            cluster.store_probe = outer


def versions() -> dict[str, str]:
    return {name: version(name) for name in ("rasterio", "zarr", "prefect")} | identity()


def credits_in(sources: Iterable[runs.Run]) -> list[str]:
    """Those that a run inherits from the runs that it is made of."""
    return list(dict.fromkeys(credit for run in sources for credit in run.get("credits", ())))


class Job(ABC):
    """One run of a study. Making it checks the input, and writes nothing."""

    def __init__(self, study: Study, services: Services) -> None:
        self.study, self.services, self.run_id = study, services, runs.new_run_id()

    @abstractmethod
    def stages(self) -> list[Callable[[], Any]]:
        """In order; each becomes a Prefect task. The last returns `record`'s run."""

    @property
    @abstractmethod
    def keys(self) -> list[str]:
        """Every Zarr group that the run reads or writes, so that none is collected under it."""

    def run(self, wrap: Callable[[Callable[[], Any]], Any] = lambda stage: stage) -> runs.Run:
        """Run the stages in order. `wrap` may make a Prefect task of each."""
        with working_on(self.services, self.keys):
            return [wrap(stage)() for stage in self.stages()][-1]

    def about_assets(self) -> dict[str, dict[str, Any]]:
        """By key: the `title` of an asset, and other facts for the record to give with it."""
        return {}

    def record(
        self, kind: str, bounds: Bounds, facts: dict[str, Any], assets: dict[str, str]
    ) -> runs.Run:
        """Publish the run.

        `facts` has at least inputs, warnings, tiles_computed, tiles_reused and summary. `assets`
        has at least "layers", the group that `open_run` opens, and "map", a picture.
        """
        common = {
            "kind": kind,
            "study": self.study.model_dump(mode="json"),
            "frequencies_ghz": self.study.frequencies_ghz,
            "own_frequencies_ghz": self.study.own_frequencies_ghz,
            "credits": credits_for(self.study, facts["inputs"]),
            "seconds": self.services.progress.seconds,
            "versions": versions(),
        }
        facts = common | facts | {"warnings": merged(facts["warnings"])}
        others = [key for key in dict.fromkeys(self.keys) if key not in assets.values()]
        used = {f"{key.partition('/')[0]}-{i}": key for i, key in enumerate(others)}
        store, name = self.services.store, self.study.name
        run = runs.draft(store, self.run_id, name, bounds, facts, assets | used)
        about = self.about_assets()
        for asset, key in used.items():
            own = about.get(key, {}).items()
            run.item["assets"][asset] |= {
                k if k == "title" else f"quietzone:{k}": v for k, v in own
            }
        return runs.save(run)
