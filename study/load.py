"""From a study file, or a mapping of the same shape, to a validated `Study`."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from quietzone.study.errors import InputError
from quietzone.study.faults import describe
from quietzone.study.fields import resolve_sources
from quietzone.study.model import Study, Terrain
from quietzone.study.text import read_text, shown

MAX_STUDY_MB = 2

# What a line that TOML refuses looks like, and what to do about it. The first match is taken.
_SYNTAX_ADVICE = (
    (r"[“”„«»‘’]", "Use straight quotes (\"), not a word processor's."),
    (r"°", 'Write degrees, minutes and seconds as "47°22\'17\\"N", with a \\ before the inner ".'),
    (r"\\", "Write a Windows path with / or between single quotes."),
    (r"[\u00a0\u202f]", "The line holds a no-break space: type it again."),
    (r"[−–]", "Use a plain minus sign (-)."),
    (r"= *[-+]?\d+,\d", "Write decimals with a point, and a list between [ and ]."),
    (r"(?i)= *(true|false|yes|no)\b", "Write true or false, in lower case."),
    (r"= *[-+]?(\.\d|0\d|\d+\.(?!\d))", "Write a number as in 0.5 or 5, with no extra zero."),
    (r"= *[^\"'\[]*[A-Za-z/%]", "Text, and a value with a unit, goes between quotes."),
)


def load_study(
    study: str | Path | Mapping[str, Any] | Study,
    terrain: str | Path | Sequence[str | Path] | None = None,
) -> Study:
    """Read and check a study. `terrain`, if given, replaces its terrain sources.

    Paths in a file are relative to that file; all others to the working folder. Whether they
    exist is left to their readers, so that the study of an old run can always be loaded.
    """
    if isinstance(study, Study):
        origin, folder, content = "study", Path(), study.model_dump()
    elif isinstance(study, Mapping):
        origin, folder, content = "study", Path(), dict(study)
    elif isinstance(study, str | os.PathLike):
        origin, folder, content = str(study), Path(study).parent, _read_toml(Path(study))
    else:
        raise InputError(f"a study is a path, a mapping or a Study, not {shown(study)}")
    if terrain is not None:
        content["terrain"] = _with_sources(content.get("terrain", {}), terrain)
    try:
        return Study.model_validate(content, context={"folder": folder})
    except ValidationError as error:
        raise InputError(f"{origin}: {describe(error, content)}") from None


def _with_sources(table: object, sources: object) -> object:
    try:
        resolved = resolve_sources(sources, Path())
    except InputError as error:
        raise InputError(f"terrain: {error}") from None
    if isinstance(table, Terrain):
        table = table.model_dump()
    return {**table, "sources": resolved} if isinstance(table, Mapping) else table


def _read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_STUDY_MB)
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}{_syntax_advice(error, text)}") from None
    if not content:
        raise InputError(f"{path}: the study is empty")
    return content


def _syntax_advice(error: Exception, text: str) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1][:200]
    if re.search("twice|overwrite", str(error)):
        advice = "A key or table appears twice. Sites and transmitters take [[double brackets]]."
    else:
        code = line.partition(" #")[0]
        advice = next((advice for sign, advice in _SYNTAX_ADVICE if re.search(sign, code)), "")
    quoted = "".join(character if character.isprintable() else " " for character in line)
    return "".join(f"\n  {part}" for part in (quoted.strip(), advice) if part)
