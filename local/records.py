"""A check that also writes a decision record for each application, or for each applicant."""

import hashlib
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from quietzone.formats.destination import write_whole
from quietzone.formats.exports.verdicts import CheckResults
from quietzone.formats.lists.station import Station, StationList
from quietzone.formats.lists.tables import simplified
from quietzone.formats.terrain.source import sha256
from quietzone.local.check import VERDICTS_AND_CURES, CheckExtras, StationListOptions, check_list
from quietzone.study.errors import InputError
from quietzone.study.keys.study import Study
from quietzone.study.reading.text import shown
from quietzone.tasks.progress import Progress
from quietzone.tasks.stations.reach import within_reach

MOST_RECORDS = 20_000
_LONGEST_STEM = 60
_DEVICES = re.compile(r"(?i)con|prn|aux|nul|com\d|lpt\d")  # which Windows does not take as names


class RecordOptions(NamedTuple):
    """Where records go. With no folder, none is written."""

    folder: Path | None = None
    group_by: str | None = None
    study_file: Path | None = None  # whose hash they show
    are_flags: bool = True  # whether messages name these as the command line does

    def spelling(self, name: str) -> str:
        return f"--{name.replace('_', '-')}" if self.are_flags else name


class RecordRows(NamedTuple):
    name: str  # an applicant, or an application's id
    rows: list[int]


def check_and_record(
    study: Study,
    listing: StationListOptions,
    options: RecordOptions,
    out: Path | None,
    progress: Progress,
    wanted: CheckExtras = VERDICTS_AND_CURES,
) -> tuple[CheckResults, list[Path]]:
    """`check_list`, and the records that were written."""
    if not options.folder:
        if options.group_by is not None:
            group_by, records = map(options.spelling, ("group_by", "records"))
            raise InputError(f"{group_by} can be used only with {records}")
        return check_list(study, listing, out, progress, wanted), []
    from quietzone.local.decision import check_page_size, decide  # Matplotlib is slow to import
    from quietzone.views.record.page import record_html

    whole = listing.read()
    listed = within_reach(study, whole)[0]  # a register's far entries are no applications
    pages = _pages(listed, options)
    for page in pages:
        check_page_size(shown(page.name), len(page.rows))
    _make_folder(options.folder, options.spelling("records"))
    sources = (each for each in (options.study_file, listing.source) if isinstance(each, Path))
    files = {each.name: sha256(each) for each in sources if each.is_file()}
    results = check_list(study, listing, out, progress, wanted, whole)
    paths = [options.folder / name for name in file_names([page.name for page in pages])]
    with progress.stage("records", len(pages)):
        for page, path in zip(pages, paths, strict=True):
            decision = decide(study, listed.only(page.rows), page.name, listing.transmitter, files)
            write_whole(path, record_html(decision), options.spelling("records"))
            progress.advance(1)
    return results, paths


def _make_folder(folder: Path, flag: str) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{flag} {folder}: the folder cannot be created ({error.strerror})"
        ) from None


def _pages(listed: StationList, options: RecordOptions) -> list[RecordRows]:
    """A row that names no applicant has a page of its own, since it could be anybody's."""
    names = _applicants(listed, options)
    groups: dict[str | int, list[int]] = defaultdict(list)
    for row, name in enumerate(names):
        groups[name or row].append(row)
    if len(groups) > MOST_RECORDS:
        raise InputError(
            f"{options.spelling('records')} would write {len(groups):,} records; the limit is "
            f"{MOST_RECORDS:,}. Narrow the list, or use {options.spelling('group_by')}."
        )
    return [
        RecordRows(names[rows[0]] or _name_of(listed.stations[rows[0]]), rows)
        for rows in groups.values()
    ]


def _name_of(station: Station) -> str:
    return station.id or f"row {station.line}"


def _applicants(listed: StationList, options: RecordOptions) -> list[str | None]:
    stations, header = listed.stations, options.group_by
    if header is None:
        return [None] * len(stations)
    own = listed.own_columns
    places = [at for at, each in enumerate(own) if each == header]
    places = places or [at for at, each in enumerate(own) if simplified(each) == simplified(header)]
    if len(places) == 1:
        return [each.own[places[0]] for each in stations]
    if not places and header.lower() in ("id", "transmitter"):
        return [getattr(each, header.lower()) for each in stations]
    known = ", ".join(map(shown, ("id", "transmitter", *own[:30])))
    count = "several columns" if places else "no column"
    raise InputError(
        f"{options.spelling('group_by')}: {listed.path} has {count} "
        f"{shown(header)} to group by. Choose one of {known}."
    )


def file_names(names: Sequence[str]) -> list[str]:
    """A file name for each, safe and distinct on every system.

    A name that had to change gains a hash of itself, which says nothing of the other names.
    One that is repeated gains a number.
    """
    spellings, counts = Counter(name.lower() for name in set(names)), Counter(names)
    seen: Counter[str] = Counter()
    found = []
    for name in names:
        letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
        stem = re.sub(r"[^A-Za-z0-9_-]+", "-", "".join(letters)).strip("-")[:_LONGEST_STEM]
        if stem != name or spellings[name.lower()] > 1 or _DEVICES.fullmatch(stem):
            digest = hashlib.sha256(name.encode("utf-8", "surrogatepass")).hexdigest()
            stem = f"{stem or 'record'}~{digest[:12]}"
        seen[name] += 1
        found.append(stem + f"~{seen[name]}" * (counts[name] > 1) + ".html")
    return found
