"""The manual's page of study keys, written from the schema."""

import json
import re
from collections.abc import Iterator
from typing import Any

from markup import NOTICE, prose, table

from quietzone.study.schema import study_schema

KEYS = """# Study keys

These are the keys of a [study file](study-file.md). `quietzone schema` prints them as a JSON
Schema. A pair is written `[from, to]`."""
HEADER = "Key", "Value", "Default", "Meaning"
TYPES = {"string": "text", "boolean": "true/false", "object": "table", "array": "list"}
UNITS = {  # by the end of a key's name
    "_db": " dB",
    "_dbi": " dBi",
    "_m": " m",
    "_km": " km",
    "_kmh": " km/h",
    "_mhz": " MHz",
    "_ghz": " GHz",
    "_deg": "°",
    "_lon": "°",
    "_percent": " %",
    "_s": " s",
    "_minutes": " min",
    "_days": " days",
    "_k": " K",
    "_c": " °C",
    "_hpa": " hPa",
    "_db_per_decade": " dB/decade",
    "dbw_m2": " dBW/m²",
    "_g_m3": " g/m³",
}
BOUNDS = {"minimum", "exclusiveMinimum", "maximum", "exclusiveMaximum"}
SEVERAL = "list", "pair"
SIMULATION = "monte_carlo"

Schema = dict[str, Any]
Row = tuple[str, ...]


def alternatives(schema: Schema) -> list[Schema]:
    """The forms that a value may take, each with the bounds that are stated for all of them."""
    if "type" in schema or "$ref" in schema:
        return [schema]
    bounds = {key: schema[key] for key in BOUNDS & schema.keys()}
    choices = schema.get("anyOf", schema.get("oneOf", []))
    return [bounds | form for choice in choices for form in alternatives(choice)]


def tables_in(schema: Schema) -> Iterator[str]:
    """The names of the tables that a value may be, or may list."""
    for form in alternatives(schema):
        if "$ref" in form:
            yield form["$ref"].rpartition("/")[2]
        yield from tables_in(form.get("items", {}))


def number(value: float) -> str:
    if value == 2**53:
        return "2⁵³"
    return f"{value:,.10g}".replace("-", "−", value < 0).replace("e-0", "e-")


def as_toml(value: object) -> str:
    return re.sub(r"\.0\b", "", json.dumps(value, ensure_ascii=False))


def range_of(key: str, form: Schema) -> str:
    """A number's range with its unit, as in "0–300 dB"."""
    unit = next((unit for end, unit in UNITS.items() if key.endswith(end)), "")
    low = number(form.get("minimum", form.get("exclusiveMinimum")))
    high = number(form.get("maximum", form.get("exclusiveMaximum")))
    if "exclusiveMinimum" in form:
        return f"&gt;{low}, {'&lt;' if 'exclusiveMaximum' in form else '≤'}{high}{unit}"
    return f"{low}{' to ' if low.startswith('−') else '–'}{high}{unit}"


class Page:
    """Each table has a section, under the name that a study file gives it."""

    def __init__(self) -> None:
        schema = study_schema()
        self.tables: dict[str, Schema] = schema.pop("$defs") | {"Study": schema}
        self.headings = {"Study": "Top level"}
        self._add_headings("Study")

    def keys_of(self, name: str) -> dict[str, Schema]:
        return alternatives(self.tables[name])[0]["properties"]

    def _add_headings(self, parent: str) -> None:
        """Name the tables inside `parent`, so that each follows the first table that uses it."""
        keys = self.keys_of(parent)
        for key in sorted(keys, key=lambda key: key == SIMULATION):
            for name in (each for each in tables_in(keys[key]) if each not in self.headings):
                if key == SIMULATION:
                    self.headings.setdefault(SIMULATION, f"`[{SIMULATION}]`")
                    self.headings[name] = self.keys_of(name)["kind"]["const"].capitalize()
                elif parent == "Study":
                    self.headings[name] = f"`[[{key}]]`" if "items" in keys[key] else f"`[{key}]`"
                else:
                    users = (f"`{each}`" for each in keys if name in tables_in(keys[each]))
                    self.headings[name] = " and ".join(users)
                self._add_headings(name)

    def link(self, text: str, name: str) -> str:
        anchor = self.headings[name].lower().translate(str.maketrans(" ", "-", "`[]"))
        return f"[{text}](#{anchor})"

    def value_of(self, key: str, schema: Schema) -> str:
        """What a key takes, in words."""
        if key == SIMULATION:
            return self.link("table", SIMULATION)
        words, forms = [], alternatives(schema)
        for form in forms:
            items = form.get("items", {})
            kinds = [form["type"]] if isinstance(form.get("type"), str) else form.get("type", [])
            if "$ref" in form and {"type": "array", "items": form} in forms:
                continue  # one table is a list of one
            if "$ref" in form or "$ref" in items:
                words.append(self.link("tables" if items else "table", next(tables_in(form))))
            elif "enum" in form or "const" in form:
                words += [f"`{choice}`" for choice in form.get("enum") or [form["const"]]]
            elif kinds == ["array"] and form.get("maxItems") == 2:
                words.append("pair")
            elif kinds == ["array"]:
                has_range = len(forms) == 1 and BOUNDS & (items | form).keys()
                words.append(f"list, {range_of(key, items | form)}" if has_range else "list")
            elif kinds in (["number"], ["integer"]) and BOUNDS & form.keys():
                words.append(range_of(key, form))
            elif not ("pattern" in form and words):  # a pattern only allows other spellings
                words += [TYPES.get(kind, kind) for kind in kinds]
        *first, last = sorted(dict.fromkeys(words), key=lambda word: word in SEVERAL)
        joint = " or " if first and last in SEVERAL else ", " if first else ""
        return ", ".join(first) + joint + last

    def rows(self, name: str) -> list[Row]:
        schema = alternatives(self.tables[name])[0]
        # Where other keys can replace the required ones, the first choice is the usual one.
        required = schema.get("anyOf", [schema])[0].get("required", []) + schema.get("required", [])
        rows: list[Row] = []
        for key, each in schema["properties"].items():
            default = "required" if key in required else ""
            if each.get("default") not in (None, [], {}):
                default = f"`{as_toml(each['default'])}`"
            rows.append((f"`{key}`", self.value_of(key, each), default, prose(each["description"])))
        return rows

    def simulation_rows(self) -> tuple[list[str], list[Row]]:
        """The tables of the kinds of simulation, and the keys that all of them have."""
        kinds = list(tables_in(self.keys_of("Study")[SIMULATION]))
        names = ", ".join(self.link(f"`{self.headings[kind].lower()}`", kind) for kind in kinds)
        first, *others = map(self.rows, kinds)
        shared = [row for row in first if all(row in rows for rows in others)]
        return kinds, [("`kind`", names, "required", "The kind of simulation."), *shared]

    def sections(self) -> Iterator[str]:
        """A key that means the same in a later table is described only the first time."""
        kinds, common = self.simulation_rows()
        described: dict[Row, str] = {}
        for name, heading in self.headings.items():
            yield f"## {heading}"
            if name == SIMULATION:
                yield table(HEADER, common)
                continue
            rows = self.rows(name)
            if name in kinds:
                rows = [row for row in rows if row not in common and row[0] != "`kind`"]
            repeated = [row for row in rows if described.setdefault(row, name) != name]
            links = ", ".join(self.link(row[0], described[row]) for row in repeated)
            note = f" It also takes {links}." if links else ""
            yield prose(self.tables[name]["description"]) + note
            yield table(HEADER, [row for row in rows if row not in repeated])


def keys_page() -> str:
    return "\n\n".join([KEYS, NOTICE, *Page().sections()]) + "\n"
