"""From a study file, or a mapping of the same shape, to a validated `Study`."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import is_not
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from quietzone.study.band_warnings import uncovered_warnings
from quietzone.study.errors import InputError
from quietzone.study.keys.layout import Layout
from quietzone.study.keys.site import Site
from quietzone.study.keys.study import MAX_ENTRIES, Study
from quietzone.study.keys.terrain import Terrain
from quietzone.study.reading.faults import describe
from quietzone.study.reading.fields import resolve_path, resolve_sources
from quietzone.study.reading.inputs import Inputs
from quietzone.study.reading.presets import Presets
from quietzone.study.reading.text import read_text, shown
from quietzone.study.reading.toml import MAX_TOML_MB, parse_toml

MAX_LIST_MB = 10


class SiteList(NamedTuple):
    sites: dict[int, dict[str, Any]]  # each one's keys, by its row's number
    noun: str  # what a row of that file is called
    warnings: list[str]


ListReader = Callable[[Path, Layout], SiteList]


def load_study(
    study: str | Path | Mapping[str, Any] | Study,
    terrain: str | Path | Sequence[str | Path] | None = None,
    read_list: ListReader | None = None,
    *,
    recorded: bool = False,
) -> Study:
    """Read and check a study. `terrain`, if given, replaces its terrain sources.

    Paths in a file are relative to that file; all others to the working folder. Presets, antenna
    files and lists of sites are replaced by their values. Whether other paths exist is left to
    their readers, so that the study of an old run can always be loaded.

    Lists of sites need `read_list`, which `formats.lists.sites.read_study` supplies. A study
    `recorded` in a run is not held to today's tables of limits.
    """
    inputs = Inputs()
    if isinstance(study, Study):
        origin, folder, content, inputs = "study", Path(), study.model_dump(), study.inputs
    elif isinstance(study, Mapping):
        origin, folder, content = "study", Path(), dict(study)
    elif isinstance(study, str | os.PathLike):
        origin, folder = str(study), Path(study).parent
        content = parse_toml(read_text(Path(study), MAX_TOML_MB), Path(study))
    else:
        raise InputError(f"a study must be a path, a mapping or a Study, not {shown(study)}")
    if terrain is not None:
        content["terrain"] = _with_sources(content.get("terrain", {}), terrain)
    try:
        labels = _resolve_sites(content, folder, inputs, read_list)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    try:
        context = {"folder": folder, "inputs": inputs, "recorded": recorded}
        loaded = Study.model_validate(content, context=context)
        if not loaded.monte_carlo or all(len(loaded.frequencies_of(s)) == 1 for s in loaded.sites):
            return loaded
        inputs.warnings += uncovered_warnings(loaded)
        content["sites"], labels = _a_site_for_each_band(loaded, labels)
        return Study.model_validate(content, context=context)
    except ValidationError as error:
        raise InputError(f"{origin}: {describe(error, content, labels)}") from None


def _a_site_for_each_band(study: Study, labels: list[str]) -> tuple[list[Site], list[str]]:
    """A simulation counts lost data band by band, so each band becomes a site of its own."""
    sites, new_labels = [], []
    for site, label in zip(study.sites, labels, strict=True):
        victims = study.victims_of(site)
        is_distinct = len({each.band_name for each in victims}) == len(victims)
        for each in victims:
            band = each.band_name if is_distinct else f"{each.frequency_ghz:g} GHz"
            # Its band goes first, since the first that holds a frequency applies.
            bands = sorted(site.bands, key=partial(is_not, each.band))
            changes = {"frequency_ghz": each.frequency_ghz, "bands": tuple(bands)}
            changes["name"] = f"{site.name} {band}"
            sites.append(site.model_copy(update=changes) if len(victims) > 1 else site)
            new_labels.append(label)
    return sites, new_labels


def _resolve_sites(
    content: dict[str, Any], folder: Path, inputs: Inputs, read_list: ListReader | None
) -> list[str]:
    """Put values in place of presets and lists. Returns how messages refer to each site."""
    if not isinstance(content.get("sites"), list | tuple) or len(content["sites"]) > MAX_ENTRIES:
        return []
    sites: list[tuple[str, Any]] = []
    key = "presets"
    try:
        presets = Presets(folder, content.pop("presets", None), inputs, _is_flat(content))
        for index, entry in enumerate(content["sites"]):
            key = f"sites[{index}]"
            rows = {key: entry}
            if isinstance(entry, Mapping) and entry.get("file") is not None:
                if read_list is None:
                    raise InputError("a list of sites cannot be used here")
                inputs.note(path := resolve_path(entry["file"], folder), MAX_LIST_MB)
                shared = {**entry, "file": None}
                layout = Layout.of(**{k: shared.pop(k, None) for k in Layout.model_fields})
                listed = read_list(path, layout)
                inputs.warnings += listed.warnings
                rows = {
                    f"{path}, {listed.noun} {line}: {key}": shared | row
                    for line, row in listed.sites.items()
                }
            elif isinstance(entry, Mapping) and (idle := entry.keys() & Layout.model_fields):
                raise InputError(
                    f"{min(idle)} says how to read a list, so it needs file. Give file, or remove "
                    "this key."
                )
            for key, row in rows.items():
                sites.append((key, presets.apply(row) if isinstance(row, Mapping) else row))
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    content["sites"] = [site for _, site in sites]
    return [label for label, _ in sites]


def _is_flat(content: Mapping[str, Any]) -> bool:
    """A study that names no terrain is a snapshot, or is refused later."""
    table = content.get("terrain", {})
    sources = (
        table.get("sources") if isinstance(table, Mapping) else getattr(table, "sources", None)
    )
    try:
        return sources is None or resolve_sources(sources, Path()) == "flat"
    except InputError:
        return False


def _with_sources(table: object, sources: object) -> object:
    try:
        resolved = resolve_sources(sources, Path())
    except InputError as error:
        raise InputError(f"terrain: {error}") from None
    if isinstance(table, Terrain):
        table = table.model_dump()
    return {**table, "sources": resolved} if isinstance(table, Mapping) else table
