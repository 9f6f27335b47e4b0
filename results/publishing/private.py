"""Keeping the folders of this machine out of what is published."""

import os
import re
from dataclasses import replace

from quietzone.views.report.page import Report, Section

_START = re.compile(r"""(?<![^\s"'(\[=])(?:/|[A-Za-z]:\\)(?=\S)""")
_FOLDER = re.compile(r"[^/\\\n]+[/\\]")
_PLAIN_FOLDERS = re.compile(r"(?:[^/\\\s]+[/\\])*")


def without_folders(text: str) -> str:
    """Each path keeps its last name. Only the disk can tell where a folder with spaces ends."""
    for start in reversed(list(_START.finditer(text))):
        end = start.end()
        while (more := _FOLDER.match(text, end)) and _is_folder(text[start.start() : more.end()]):
            end = more.end()
        rest = _PLAIN_FOLDERS.match(text, end)
        if rest and rest.end() > start.end():
            text = text[: start.start()] + text[rest.end() :]
    return text


def _is_folder(text: str) -> bool:
    return os.path.isdir(text)  # noqa: PTH112  # Path.is_dir raises on what is no name


def public_report(report: Report) -> Report:
    def public(section: Section) -> Section:
        tables = [
            table._replace(rows=[list(map(without_folders, row)) for row in table.rows])
            for table in section.tables
        ]
        return replace(section, tables=tables)

    return replace(
        report,
        warnings=list(map(without_folders, report.warnings)),
        assumptions=public(report.assumptions),
        provenance=public(report.provenance),
    )
