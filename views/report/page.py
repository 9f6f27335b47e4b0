"""A report's parts, and the page that holds them."""

import base64
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from importlib.resources import files
from typing import Any, NamedTuple

from jinja2 import Environment, FunctionLoader, StrictUndefined

MAP_SCRIPTS = (
    *("elements.js", "layers.js", "map.js", "areas.js", "menus.js", "readout.js", "targets.js"),
    *("answer.js", "controls.js", "coordinates.js", "names.js", "search.js", "start.js"),
)


class ReportTable(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str = ""  # a `<` or `>` for each column; left out, all are `<`
    note: str = ""
    folded: bool = False


class ReportPicture(NamedTuple):
    title: str
    media_type: str
    content: bytes
    note: str = ""


@dataclass
class Section:
    title: str
    notes: list[str] = field(default_factory=list)
    pictures: list[ReportPicture] = field(default_factory=list)
    tables: list[ReportTable] = field(default_factory=list)


@dataclass
class Report:
    """Every string is plain text, and is escaped in the page."""

    name: str
    subtitle: str
    conclusion: list[str]  # the first sentence is the headline
    warnings: list[str]
    map: dict[str, Any] | None  # what `map_data` gives
    findings: list[Section]
    assumptions: Section
    provenance: Section
    credits: list[str]
    purpose: str = ""  # what is excluded, and for whose sake
    for_the_public: bool = False  # then the map comes before the figures


def data_url(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def _source(package: str, name: str) -> str:
    """A package's own file, or else the report's."""
    own, shared = (files(each).joinpath("data", name) for each in (package, __package__))
    return (own if own.is_file() else shared).read_text("utf-8")


def _digest(text: str) -> str:
    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"


@cache
def _templates(package: str) -> Environment:
    templates = Environment(
        loader=FunctionLoader(partial(_source, package)),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["data_url"] = data_url
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return templates


def rendered(package: str, template: str, scripts: Sequence[str], **values: Any) -> bytes:
    """A page from a package's `data` folder, which may use the report's templates and scripts.

    The template is given `script`, `style` and their `digests`. The style is the report's,
    followed by that of the template's own name.
    """
    styles = dict.fromkeys(("report.css", template.replace(".html", ".css")))
    own = {
        key: "\n".join(_source(package, name) for name in names)
        for key, names in (("script", scripts), ("style", styles))
    }
    digests = {name: _digest(text) for name, text in own.items()}
    page = _templates(package).get_template(template).render(digests=digests, **own, **values)
    return page.encode("utf-8", "replace")  # a file's name can hold bytes that are no text


def html(report: Report) -> bytes:
    """The page's policy lets only its own script run, and lets it fetch nothing."""
    return rendered(__package__, "report.html", MAP_SCRIPTS, report=report)
