"""The nightly flow: run a set of studies, merge them, compare, and only then move `latest`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from prefect import artifacts, flow

from quietzone.catalog import keys, night_lock, runs
from quietzone.catalog.runs import Run
from quietzone.catalog.store import DamagedError, LostLeaseError, Store
from quietzone.flows import schedule
from quietzone.flows.generations import generation_of
from quietzone.flows.job import Services, working_on
from quietzone.flows.kinds import make_job
from quietzone.flows.maps import derive
from quietzone.flows.maps.night import NightMaps, compared_apart, is_compared_alike
from quietzone.flows.publishing import Publishing, check_title
from quietzone.flows.services.cluster import executor_for
from quietzone.flows.services.reporting import call_prefect, own_flow_run, reported, reporting
from quietzone.flows.study_flow import as_task, plain_markdown, run_flow
from quietzone.formats.lists.sites import read_study
from quietzone.results.transmitters import CHANGE
from quietzone.study.errors import InputError, QuietzoneError, in_one_line
from quietzone.study.keys.study import Study
from quietzone.study.reading.text import counted
from quietzone.tasks.progress import Progress
from quietzone.views.text.maps import describe, describe_transmitters

if TYPE_CHECKING:
    from quietzone.results.publishing.night import Publisher

FLOW_NAME = "quietzone-nightly"


class NightFailedError(QuietzoneError):
    """Marks the flow run as failed. The night itself says why."""


def study_files(paths: Sequence[str | Path]) -> list[Path]:
    """The files, and the studies in the folders. A folder is read anew each night."""
    files: list[Path] = []
    for path in map(Path, paths):
        found = (
            sorted(each for each in path.iterdir() if _is_study(each)) if path.is_dir() else [path]
        )
        if not found:
            raise InputError(f"The folder {path} holds no study (*.toml).")
        files += found
    return list(dict.fromkeys(each.absolute() for each in files))


def _is_study(path: Path) -> bool:
    return path.suffix.lower() == ".toml" and not path.name.startswith(".")


@dataclass
class Night:
    name: str
    services: Services
    allow_removed_sites: bool = False
    publisher: "Publisher | None" = None
    recompute: bool = False
    read: Callable[[Path], Study] = read_study
    title: str | None = None
    finished: list[Run] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    broke: bool = False  # whether a failure was no fault of the input
    published: Run | None = None
    _number: int = 0  # among the good nights of this name, from 1
    _previous: Run | None = None
    _met_damage: bool = False
    _was_replaced: bool = False
    _lock: night_lock.NightLock = field(init=False, repr=False)

    @property
    def reasons(self) -> list[str]:
        """Each failure, after the study or step that it stopped."""
        failures = self.failures.items()
        return [why if why.startswith(what) else f"{what}: {why}" for what, why in failures]

    def run(self, studies: Sequence[str | Path]) -> None:
        """Call inside a flow."""
        with ExitStack() as held:
            files = study_files(studies)
            self._attempt("starting", self._take_lock, held)
            if not self.failures:
                self._run_all(files, held, self._number)
            # A check of everything finds the damage, and mends it.
            if self._met_damage and not self._was_replaced:
                self.finished, self.failures, self.broke = [], {}, False
                self._run_all(files, held, None)
        key = f"quietzone-{self.name.lower().replace('_', '-')}"
        text = self._markdown()
        call_prefect(
            lambda: artifacts.create_markdown_artifact(text, key=key, description="The night")
        )
        if self.failures:
            raise NightFailedError("; ".join(f"{k}: {v}" for k, v in self.failures.items()))

    def _run_all(self, files: Sequence[Path], held: ExitStack, share: int | None) -> None:
        self.services = self.services._replace(store=replace(self.services.store, share=share))
        for path in files:
            if not self._was_replaced:
                self._attempt(str(path), self._run_study, path, held)
        if not self.failures:
            self._attempt("publishing" if self.publisher else "merging", self._publish, held)

    def _attempt(self, label: str, action: Callable[..., None], *arguments: Any) -> None:
        self.services.progress.seconds = {}
        try:
            action(*arguments)
        except QuietzoneError as error:
            self.failures[label] = str(error)
            self.broke |= not isinstance(error, InputError)
            self._was_replaced |= isinstance(error, LostLeaseError)
            self._met_damage |= isinstance(error, DamagedError) and bool(self._number)
        except Exception as error:  # nobody is watching, and the other studies must still run
            self.failures[label] = in_one_line(error)
            self.broke = True

    def _take_lock(self, held: ExitStack) -> None:
        store = self.services.store.create()
        self._lock = held.enter_context(night_lock.acquire(store, self.name, own_flow_run()))
        self.services = self.services._replace(store=self._lock.store)
        if dead := self._lock.dead_flow_runs:
            call_prefect(lambda: schedule.mark_crashed(dead))
        previous = self._previous = runs.latest(self.services.store, self.name)
        self._number = 1 + (previous.get("number", 0) if previous else 0)

    def _run_study(self, path: Path, held: ExitStack) -> None:
        study = self.read(path)
        if study.sweep:  # it would be left out of the merge, and its sites with it
            raise InputError("sweep: a nightly run cannot use a [sweep] table. Remove the table.")
        if any(run.name == study.name for run in self.finished):
            raise InputError(f"Another study is also named {study.name!r}. Give each its own name.")
        with generation_of(study, self.services.store, self.recompute) as current:
            job = make_job(current, self.services)
        held.enter_context(working_on(self.services, [keys.run(job.run_id), *job.keys]))
        self.finished.append(run_flow(job))

    def _publish(self, held: ExitStack) -> None:
        services, progress = self.services, self.services.progress
        maps = [run for run in self.finished if run["kind"] == "map"]
        if not maps:
            raise InputError("None of these studies is a map, so there is nothing to merge.")
        previous = self._previous and replace(self._previous, store=services.store)
        merged = NightMaps(self.name, maps)
        if previous:
            self._require_sites(previous, maps)
        for each in merged.to_make:
            self._make(each, held, "merge")
        night = merged.recorded(merged.overall.as_run("nightly", services))
        night = night.amended({"summary": night["summary"] | {"change": None}}, {})
        try:
            night = self._compared(previous, night, held) if previous else night
        except DamagedError:
            if not previous or services.store.share is not None:
                raise
            # Tonight's layers were all checked, and the last night's cannot be made again.
            warning = f"The previous night, {previous.id}, is damaged, so the change is not known."
            night = night.amended({"warnings": [*night["warnings"], warning]}, {})
        sources = [run.id for run in self.finished]
        facts = {"sources": sources, "number": self._number, "title": self.title}

        def publish() -> None:
            run, publisher = night.amended(facts, {}), self.publisher
            with publisher.publishing(run, self._counting) if publisher else nullcontext():
                self._lock.confirm()
                runs.move_latest(runs.save(run))
            self.published = run

        as_task(publish, progress)()

    def _make(self, derived: derive.Derived, held: ExitStack, stage: str) -> None:
        services = self.services
        as_task(lambda: held.enter_context(derived.made(services)), services.progress, stage)()

    def _compared(self, previous: Run, night: Run, held: ExitStack) -> Run:
        """The night with its change, over all transmitters and for each."""
        change = {"gained_km2": 0.0, "lost_km2": 0.0, "largest": None, "since": previous.id}
        assets: dict[str, str] = {}
        apart: dict[str, str | None] | None = {"asset": None}
        if previous.asset("layers") != night.asset("layers"):
            self._make(whole := derive.compared(self.name, previous, night), held, "compare")
            change |= whole.summary
            assets = {"change": whole.key, "change-map": keys.beside(whole.key, ".png")}
            if is_compared_alike(previous, night):
                apart = {"asset": "change"}
            elif each := compared_apart(self.name, previous, night):
                self._make(each, held, "compare")
                apart, assets[CHANGE] = {"asset": CHANGE}, each.key
            else:
                apart = None
        summary = night["summary"] | {"change": change}
        return night.amended({"summary": summary, "change_by_transmitter": apart}, assets)

    def _counting(self, files: list[Any]) -> Iterator[Any]:
        progress = self.services.progress
        progress.begin("publishing", len(files))
        for each in files:
            yield each
            progress.advance()

    def _require_sites(self, previous: Run, maps: list[Run]) -> None:
        tonight = {site["name"] for run in maps for site in run.sites}
        gone = [site["name"] for site in previous.sites if site["name"] not in tonight]
        if gone and not self.allow_removed_sites:
            raise InputError(
                f"The last successful night protected {', '.join(gone)}, but no study does now. "
                "If you intended this, run once with --allow-removed-sites."
            )

    def _markdown(self) -> str:
        rows = [
            (
                run.name,
                run.id,
                f"{counted(run['tiles_computed'], 'tile')} computed, {run['tiles_reused']} reused",
            )
            for run in self.finished
        ] + [(label, "FAILED", reason) for label, reason in self.failures.items()]
        lines = ["| Study | Run | Result |", "|---|---|---|"]
        lines += [f"| {' | '.join(map(plain_markdown, row))} |" for row in rows]
        verdict = ["Nothing was published. The last successful night is still the latest."]
        if self.published:
            verdict = [f"Published {self.published.id}.", *describe(self.published["summary"])]
            verdict += describe_transmitters(self.published["transmitters"])
        return "\n\n".join([*map(plain_markdown, verdict), "\n".join(lines)])


def run_night(night: Night, studies: Sequence[str | Path]) -> None:
    """As a flow run, with the caller's own cluster and progress bar. Failures stay in `night`."""

    def start(body: Callable[[], None]) -> None:
        @flow(name=FLOW_NAME, persist_result=False)
        def tonight() -> None:
            body()

        tonight()

    with suppress(NightFailedError):
        reported(lambda: night.run(studies), start)


@flow(name=FLOW_NAME, persist_result=False)
def nightly(
    studies: list[str],
    store: str,
    name: str = "nightly",
    workers: int | None = None,
    scheduler: str | None = None,
    allow_removed_sites: bool = False,
    publish: str | None = None,
    areas: str | None = None,
    population: str | None = None,
    publish_losses: bool = False,
    publish_keep: int | None = None,
    recompute: bool = False,
    title: str | None = None,
) -> None:
    """Run the studies, merge them into national layers, and move `latest` if all went well."""
    with reporting(), schedule.unattended(), executor_for(workers, scheduler) as cluster:
        services = Services(Store.at(store), cluster, Progress())
        publishing = Publishing(publish, areas, population, publish_losses, publish_keep)
        publisher = publishing.publisher(services.store, runs.check_series_name(name))
        with publisher.using(cluster, services.store) if publisher else nullcontext():
            Night(
                name, services, allow_removed_sites, publisher, recompute, title=check_title(title)
            ).run(studies)
