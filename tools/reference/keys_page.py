"""The manual's page of study keys, written from the schema."""

import json
import re
from typing import Any

from markup import NOTICE, prose, table

from quietzone.study.schema import study_schema

KEYS = """# Study keys

This page lists every key of a [study file](study-file.md). `quietzone schema` prints the same as a
JSON Schema, for an editor. Some keys are needed only in some studies, and are not marked as
required here. For example, a site needs `lon` and `lat` unless it has a `preset` or a `file`."""
TYPES = {"string": "text", "boolean": "true or false", "object": "table", "array": "list"}

Schema = dict[str, Any]


def alternatives(schema: Schema) -> list[Schema]:
    """The forms that a value may take."""
    if "type" in schema or "$ref" in schema:
        return [schema]
    choices = schema.get("anyOf", schema.get("oneOf", []))
    return [form for choice in choices for form in alternatives(choice)]


def value_of(schema: Schema) -> str:
    """What a key takes, in words."""
    words, forms = [], alternatives(schema)
    for form in forms:
        if "$ref" in form:
            name = form["$ref"].rpartition("/")[2]
            words.append(f"[{name}](#{name.lower()})")
        elif "enum" in form or "const" in form:
            words += [f"`{choice}`" for choice in form.get("enum") or [form["const"]]]
        elif form.get("items") in forms:
            words.append("a list of these")
        elif form.get("items"):
            words.append(f"list of {value_of(form['items'])}")
        elif not ("pattern" in form and words):  # a pattern allows other spellings of the choices
            kinds = [form["type"]] if isinstance(form["type"], str) else form["type"]
            words += [TYPES.get(kind, kind) for kind in kinds]
    return ", ".join(dict.fromkeys(sorted(words, key=lambda word: word == "a list of these")))


def key_table(schema: Schema) -> str:
    keys, *others = alternatives(schema)
    rows: list[tuple[str, ...]] = []
    for name, key in keys["properties"].items():
        default = "required" if name in keys.get("required", ()) else ""
        if key.get("default") not in (None, [], {}):
            default = f"`{json.dumps(key['default'], ensure_ascii=False)}`"
        rows.append((f"`{name}`", value_of(key), default, prose(key.get("description"))))
    note = " Text may stand in place of this table." if others else ""
    header = "Key", "Value", "Default", "Meaning"
    return f"{prose(schema.get('description'))}{note}\n\n{table(header, rows)}"


def keys_page() -> str:
    schema = study_schema()
    tables = schema.pop("$defs")
    sections = {"Study": key_table(schema)}
    order = ["Study"]
    for name in order:  # grows, so that each table comes after one that uses it
        for used in re.findall(r"\[(\w+)\]\(#", sections[name]):
            if used not in sections:
                sections[used] = key_table(tables[used])
                order.append(used)
    return "\n\n".join([KEYS, NOTICE, *(f"## {name}\n\n{sections[name]}" for name in order)]) + "\n"
