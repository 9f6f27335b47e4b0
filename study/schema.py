"""The study file's JSON Schema: that of the pydantic models, plus a file's short forms."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from quietzone.kernels.antennas.arrays import Panel
from quietzone.study.keys.layout import Layout
from quietzone.study.keys.study import Study
from quietzone.study.radio.mask import DEFAULT_ROLL_OFF_DB
from quietzone.study.reading import fields

Schema = dict[str, Any]

_TEXT: Schema = {"type": "string"}
_IGNORED_PUNCTUATION = {fields.ANY_CASE.func: "", fields.spelt_plainly: "[-_. ]*"}
# The values that apply to keys which stay None in a loaded study if they are left out.
_APPLIED_DEFAULTS: dict[str, dict[str, Any]] = {
    "Antenna": {
        **{
            key: value
            for key, value in Panel._field_defaults.items()
            if key != "vertical_beamwidth_deg"
        },
        "electrical_tilt_deg": 0,
        "beam": "worst",
    },
    "Mask": {"out_of_band_db": 0, "roll_off_db_per_decade": DEFAULT_ROLL_OFF_DB},
    "Terrain": {"height_unit": "m"},
    "TerminalClutter": {"location_percent": 50, "building_spacing_m": 10},
    "Transmitter": {
        "channel": 0,
        "airborne": False,
        "building_elevation_deg": 0,
        "indoor_share": 1,
        "channels": 1,
        "activity": 1,
        "sector_count": 1,
    },
}


class _AsWritten(GenerateJsonSchema):
    """TOML has no null. A key that is None once loaded, such as `preset`, is text in the file."""

    def nullable_schema(self, schema: Any) -> Schema:
        return self.generate_inner(schema["schema"])

    def none_schema(self, schema: Any) -> Schema:
        return dict(_TEXT)

    def generate_inner(self, schema: Any) -> Schema:
        made = super().generate_inner(schema)
        return {key: value for key, value in made.items() if (key, value) != ("format", "path")}

    def default_schema(self, schema: Any) -> Schema:
        if schema.get("default") is None:
            return self.generate_inner(schema["schema"])
        return super().default_schema(schema)

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def function_before_schema(self, schema: Any) -> Schema:
        made = super().function_before_schema(schema)
        marks = _IGNORED_PUNCTUATION.get(schema["function"]["function"])
        if marks is None or "enum" not in made:
            return made
        spellings = (
            marks.join(f"[{c}{c.upper()}]" if c.isalpha() else c for c in name)
            for name in made["enum"]
        )
        # The list stays, for editors to complete from.
        return {"anyOf": [made, _TEXT | {"pattern": f"^({'|'.join(spellings)})$"}]}


def _allow_also(schema: Schema, other: Schema) -> None:
    """Make `schema` accept the form `other` too."""
    first = {key: schema.pop(key) for key in list(schema) if key not in ("description", "default")}
    schema["anyOf"] = [first, other]


def _required_unless(table: Schema, *keys: str) -> None:
    """Make the table's required keys optional when one of `keys` is given."""
    table["anyOf"] = [{"required": table.pop("required")}, *({"required": [key]} for key in keys)]


def _of_kind(*kinds: str) -> Schema:
    table = {"properties": {"kind": {"enum": list(kinds)}}}
    return {"required": ["monte_carlo"], "properties": {"monte_carlo": table}}


def study_schema() -> Schema:
    schema = Study.model_json_schema(schema_generator=_AsWritten)
    tables = schema["$defs"]
    for name, defaults in _APPLIED_DEFAULTS.items():
        for key, value in defaults.items():
            tables[name]["properties"][key]["default"] = value
    del tables["Propagation"]["properties"]["time_percent"][
        "default"
    ]  # required wherever it counts
    timeline, area = tables["Timeline"]["properties"], tables["Area"]
    for listed in schema["properties"]["layers"], timeline["solve"], timeline["exclusion_loss_db"]:
        _allow_also(listed, listed["items"])
    network, stations = tables["Network"]["properties"], tables["StationFile"]
    for listed in network["solve"], stations["properties"]["system"]:
        _allow_also(listed, listed["items"])
    satellites, orbits = tables["Satellites"]["properties"], tables["Transmitter"]["properties"]
    _allow_also(satellites["solve"], satellites["solve"]["items"])
    _allow_also(orbits["orbits"], {"$ref": "#/$defs/Shell"})
    del satellites["start"]["format"]  # a date alone will do
    tables["Transmitter"]["required"].remove("height_m")
    tables["Transmitter"]["anyOf"] = [{"required": [key]} for key in ("height_m", "orbits")]
    for table in timeline, network, satellites:
        table["sweep"]["additionalProperties"] = True  # a dotted key is a table in a table
    area["properties"]["bounds"]["prefixItems"] = [{"type": ["number", "string"]}] * 4
    _allow_also(area["properties"]["crs"], {"type": "integer"})
    area["oneOf"] = [{"required": [key]} for key in ("radius_km", "bounds", "polygon")]
    tables["Site"]["properties"] |= Layout.model_json_schema(schema_generator=_AsWritten)[
        "properties"
    ]
    _required_unless(tables["Site"], "preset", "file")
    _required_unless(tables["Antenna"], "file")
    for name in "Antenna", "Mask", "StationFile":
        _allow_also(tables[name], _TEXT)
    # --terrain can replace [terrain], and simulations pick their own pixels.
    del tables["Terrain"]["required"], schema["properties"]["monte_carlo"]["discriminator"]
    schema["required"] = [key for key in schema["required"] if key != "terrain"]
    sized = {"properties": {"area": {"required": area.pop("required")}}}
    schema["allOf"] = [
        {"if": _of_kind("timeline"), "then": {"required": ["area"]}},
        {"if": _of_kind("timeline", "network"), "else": sized},
    ]
    return {"$schema": _AsWritten.schema_dialect, **schema, "title": "Quietzone study"}
