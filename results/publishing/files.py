"""Making a night's files, and putting them in its publication."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from itertools import compress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from quietzone.catalog.publication import Item, Publication, link_name
from quietzone.catalog.runs import Run
from quietzone.catalog.store import StoreError
from quietzone.results.origin import origin_of
from quietzone.results.publishing import maps
from quietzone.results.publishing.areas import AreaInputs, NightAreas
from quietzone.results.publishing.made import File, Product, made_from, once, remembered
from quietzone.results.publishing.names import endings
from quietzone.results.publishing.private import public_report
from quietzone.results.report import drawing, make_report
from quietzone.results.transmitters import kinds_apart
from quietzone.results.workers import Workers
from quietzone.views.report.page import html

_MADE_FROM = "quietzone:made_from"
_PRODUCTS_AT_ONCE = 8
_OF_THE_WHOLE_NIGHT = "report", "credit", "loss_db."

Assets = dict[str, Any]
Steps = Callable[[list[Product]], Iterator[Product]]  # for showing progress


class NightFiles:
    """`before` is the last night that was published there, whose files may serve again."""

    def __init__(
        self,
        night: Run,
        publication: Publication,
        before: Item | None,
        areas: AreaInputs | None,
        workers: Workers,
    ) -> None:
        self._night, self._publication, self._before = night, publication, before
        self._workers, self._kinds = workers, night.get("transmitters", [])
        # A file outlasts its night if it does not change, so it names none.
        self._origin = {key: text for key, text in origin_of(night).items() if key != "run_id"}
        self._facts = self._origin | (maps.facts_of(*self._kinds) if len(self._kinds) == 1 else {})
        self._areas = NightAreas(night, areas, self._facts, workers) if areas else None
        self._drawn = once(self._drawing)

    def add(self, losses: bool, steps: Steps) -> Assets:
        """Several are made at once, so that workers have one's tasks while another is joined."""
        pool = ThreadPoolExecutor(_PRODUCTS_AT_ONCE)
        with ExitStack() as cleanup:
            products = list(self._products(losses, cleanup))
            try:
                kept = self._reusable(products)
                futures = [pool.submit(self._assets, each, kept) for each in products]
                for _, future in zip(steps(products), as_completed(futures), strict=True):
                    future.result()
            except BaseException as error:
                self._workers.close()
                pool.shutdown(wait=isinstance(error, Exception), cancel_futures=True)
                raise
            pool.shutdown()
        assets = {name: asset for each in futures for name, asset in each.result().items()}
        is_alike = self._kinds and not kinds_apart(self._night)
        return assets | (self._under_its_name(assets) if is_alike else {})

    def totals(self, name: str | None = None) -> dict[str, Any] | None:
        """The totals of the table of areas, with its warnings."""
        return self._areas.totals(self._drawn()["areas"], name) if self._areas else None

    def transmitters(self) -> list[dict[str, Any]]:
        """What the night's item says of each."""
        names, apart = endings([kind["name"] for kind in self._kinds]), kinds_apart(self._night)
        return [
            {key: each for key, each in kind.items() if key != "made_from"}
            | {"in_file_names": names[kind["name"]][1:]}
            | {"affected": self.totals(kind["name"] if apart else None)}
            for kind in self._kinds
        ]

    def _under_its_name(self, assets: Assets) -> Assets:
        """The files of a night's only transmitter are the night's own, under a second name."""
        (ending,), named = endings([self._kinds[0]["name"]]).values(), {}
        for name, asset in assets.items():
            if not name.startswith(_OF_THE_WHOLE_NIGHT):
                stem, suffix = link_name(asset).split(".")
                own = {"file:local_path": f"{stem}{ending}.{suffix}"}
                named[stem + ending + name.removeprefix(stem)] = asset | own
        return named

    def _products(self, losses: bool, cleanup: ExitStack) -> Iterator[Product]:
        """Those with the most steps come first. The other tables only wait for the first."""
        night, workers = self._night, self._workers
        report = File("report.html", {"title": "The night's report", "roles": ["metadata"]})
        yield Product(night.id, {"report": report}, self._write_report)
        tables = list(self._areas.products(self._publication, self._before)) if self._areas else []
        yield from tables[:1]
        yield from maps.NightLayers(night, self._facts, workers, cleanup).products()
        yield from tables[1:]
        if losses:
            yield from maps.loss_grids(night, self._origin, workers)
        if credit := self._facts.get("credit"):
            asset = {"title": "The notices of the sources", "roles": ["metadata"]}
            notice = File("credit.txt", asset, f"{credit}\n".encode())
            yield Product(made_from(credit), {"credit": notice})

    def _reusable(self, products: list[Product]) -> Assets:
        """The last night's assets that are made from the same as tonight's, and still whole."""
        sources = {name: product.made_from for product in products for name in product.files}
        last = self._before["assets"].items() if self._before else ()
        same = {name: each for name, each in last if each[_MADE_FROM] == sources.get(name)}
        whole = self._publication.each(self._publication.has_intact, same.values(), local_threads=2)
        return dict(compress(same.items(), whole))

    def _assets(self, product: Product, kept: Assets) -> Assets:
        if product.files.keys() <= kept.keys():
            return {name: kept[name] for name in product.files}
        files = product.files.values()
        try:
            with TemporaryDirectory(prefix="quietzone-") as folder:
                if product.make:
                    product.make(Path(folder))
                for file in files:
                    if file.content is not None:
                        Path(folder, file.name).write_bytes(file.content)
                added = self._publication.add([Path(folder, file.name) for file in files])
        except OSError as error:
            raise StoreError(
                f"Cannot make {next(iter(files)).name} in the temporary folder ($TMPDIR): "
                f"{error.strerror or error}"
            ) from None
        return {
            name: stored | file.asset | {_MADE_FROM: product.made_from}
            for (name, file), stored in zip(product.files.items(), added, strict=True)
        }

    def _drawing(self) -> dict[str, Any]:
        night, areas, apart = self._night, self._areas, bool(kinds_apart(self._night))
        digest = made_from("report", night.sites, self._kinds, apart, areas and areas.state)
        tables = areas.tables if areas else dict
        return remembered(
            night, "layers", digest, lambda: drawing(night, None, tables, self._workers)
        )

    def _write_report(self, folder: Path) -> None:
        drawn, areas = self._drawn(), self._areas
        changes = areas.tables() if areas and areas.changed else None
        report = public_report(make_report(self._night, None, changes, drawn))
        (folder / "report.html").write_bytes(html(report))
