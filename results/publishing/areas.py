"""A night's table of areas, as a GeoPackage and as CSV."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from quietzone.catalog.publication import Item, Publication, key_of
from quietzone.catalog.runs import Run
from quietzone.formats.areas.density import raster_files
from quietzone.formats.areas.named import read_areas
from quietzone.formats.exports import styles
from quietzone.formats.exports.area_table import WRITERS, AreaTable
from quietzone.formats.terrain.source import sha256
from quietzone.results.listed_areas import ListedAreas, list_areas
from quietzone.results.publishing.made import File, Product, made_from, once
from quietzone.results.publishing.maps import Facts, about, facts_of, titled
from quietzone.results.publishing.names import endings
from quietzone.results.publishing.styles import style_file
from quietzone.results.transmitters import kinds_apart, narrowed
from quietzone.results.workers import Payload, Workers
from quietzone.results.zonal import Affected, change_columns, selections_of, tables_of
from quietzone.study.reading.inputs import files_of
from quietzone.views.text.areas import VERDICTS

INPUTS, STATE = "quietzone:areas", "quietzone:state"
_COLOURS = "#c9480a", "#fdb863", "#92c5de", "#dcebf5", "#cccccc"


class AreaInputs:
    """The files of `--areas` and `--population`, which are read only if they are needed."""

    def __init__(self, path: Path, population: str | None) -> None:
        self._path, self.population = path, population
        files = files_of(path)
        if population is not None and Path(population).is_file():
            files += raster_files(Path(population))
        self.digest = made_from([(each.name, sha256(each)) for each in files], population)
        self._listed: ListedAreas | None = None

    def listed(self, workers: Workers) -> ListedAreas:
        self._listed = self._listed or list_areas(self._path, self.population, workers)
        return self._listed


class NightAreas:
    """The table over all transmitters, under None, and one for each if there are several."""

    def __init__(self, night: Run, inputs: AreaInputs, facts: Facts, workers: Workers) -> None:
        self._night, self._inputs, self._facts, self._workers = night, inputs, facts, workers
        self._selections = selections_of(night)
        self._views = {name: narrowed(night, each) for name, each in self._selections.items()}
        self.state = self._state(None)
        self.changed = "change" in night.item["assets"]
        self.tables = once(self._tables)

    def _state(self, name: str | None) -> str:
        """What decides all of a table but its change."""
        return made_from(self._inputs.digest, self._views[name].asset("layers"), name)

    def _tables(self) -> dict[str | None, Affected]:
        areas = self._inputs.listed(self._workers)
        return tables_of(self._night, areas, self._selections, self._workers)

    def totals(self, drawn: dict[str, Any], name: str | None = None) -> dict[str, Any]:
        """`drawn` may be an earlier night's, with the same layers and a change of its own."""
        if self.changed:
            return self.tables()[name].summary | {"warnings": self.tables()[name].warnings}
        drawn = drawn["by_transmitter"][name] if name else drawn
        compared, people = self._views[name]["summary"]["change"], drawn["summary"]["population"]
        none = {"gained": 0, "lost": 0} if compared else {}
        people = people and {k: v for k, v in people.items() if k not in ("gained", "lost")} | none
        tonight = {"changed": none or None, "population": people, "warnings": drawn["warnings"]}
        return drawn["summary"] | tonight

    def products(self, publication: Publication, before: Item | None) -> Iterator[Product]:
        yield self._product(None, "areas", self._facts, publication, before)
        kinds = kinds_apart(self._night)
        names = endings([kind["name"] for kind in kinds])
        for kind in kinds:
            stem, facts = f"areas{names[kind['name']]}", self._facts | facts_of(kind)
            yield self._product(kind["name"], stem, facts, publication, before)

    def _product(
        self,
        name: str | None,
        stem: str,
        facts: Facts,
        publication: Publication,
        before: Item | None,
    ) -> Product:
        view, state, workers = self._views[name], self._state(name), self._workers
        compared, changed = bool(view["summary"]["change"]), "change" in view.item["assets"]
        last = before["assets"].get(stem) if before else None

        def make(folder: Path) -> None:
            quiet = compared and not changed
            if quiet and last and last[STATE] == state and publication.has_intact(last):
                (path := folder / "last.gpkg").write_bytes(publication.read(key_of(last)) or b"")
                workers.write(
                    folder, _write_unchanged, stem, workers.sender.send_files([path]), facts
                )
            else:
                workers.write(folder, _write_affected, stem, self.tables()[name], facts)

        title = titled("Who is affected, and what changed", facts)
        asset = {"title": title, "roles": ["data"], **about(facts)}
        classes = {each: (each, colour) for each, colour in zip(VERDICTS, _COLOURS, strict=True)}
        files = {
            stem: File(f"{stem}.gpkg", asset | {INPUTS: self._inputs.digest, STATE: state}),
            f"{stem}-csv": File(f"{stem}.csv", asset),
        } | style_file(stem, styles.polygon_style("verdict", classes, outlined=True))
        change = view.asset("change") if changed else compared
        return Product(made_from(state, stem, change, facts), files, make)


def _write(folder: Path, stem: str, table: AreaTable) -> None:
    for suffix in ".gpkg", ".csv":
        WRITERS[suffix](folder / f"{stem}{suffix}", table)


def _write_affected(folder: Path, stem: str, found: Affected, facts: Facts) -> None:
    _write(folder, stem, found.written(facts))


def _write_unchanged(folder: Path, stem: str, last: Payload[Path], facts: Facts) -> None:
    """The last night's table with no change, at a fraction of the cost of the pixels."""
    areas = read_areas(last.get())
    table = areas.table.assign(**dict.fromkeys(change_columns(areas.table), 0.0))
    table["change"] = "none"
    if "fid" in map(str.casefold, table):  # then the file's key has another name, and was read
        table = table.iloc[:, 1:].copy()
    if "gained_population" in table:  # which an area with no population does not have
        for name in "gained_population", "lost_population":
            table[name] = 0 * table["excluded_population"].astype(float)
    _write(folder, stem, AreaTable(table, areas.shapes, areas.crs, facts))
