"""An antenna's keys in a study, and their checks."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, ValidationInfo, model_validator

from quietzone.kernels.antennas import arrays
from quietzone.study.errors import InputError
from quietzone.study.keys.base import Table
from quietzone.study.keys.monte_carlo import whole
from quietzone.study.reading import fields
from quietzone.study.reading.inputs import Inputs
from quietzone.study.reading.msi import MAX_MSI_MB, parse_msi
from quietzone.study.reading.quantities import Attenuations, LossDb, between, points, span

_DISH_KEYS = (), ("gain_dbi", "diameter_m")
_KEYS = {  # required, and optional
    "f699": _DISH_KEYS,
    "f1245": _DISH_KEYS,
    "sa509": _DISH_KEYS,
    "ra1631": _DISH_KEYS,
    "f1336": (("gain_dbi",), ("beamwidth_deg", "vertical_beamwidth_deg", "electrical_tilt_deg")),
    "m2101": (arrays.Panel._fields[:3], (*arrays.Panel._fields[3:], "beam")),
    "table": (("gain_dbi", "angle_deg", "attenuation_db"), ()),
    "msi": (("gain_dbi", "horizontal_db", "vertical_db"), ()),
}
_SECTOR_WIDTH_DEG = 65.0
WIDEST_PANEL = 32  # wavelengths
_NARROWEST_ELEMENT_DEG = 10

Pattern = Literal["f699", "f1245", "f1336", "m2101", "sa509", "ra1631", "table", "msi"]
_Count = Annotated[int, whole(1, 64)]
_Spacing = Annotated[float, between(0.1, 16, "wavelengths")]


def _check_panel(panel: arrays.Panel) -> None:
    sizes = {
        "columns × column_spacing": panel.columns * panel.column_spacing,
        "rows × row_spacing": panel.rows * panel.row_spacing,
        "subarray_rows × subarray_spacing": panel.subarray_rows * panel.subarray_spacing,
    }
    for name, size in sizes.items():
        if size > WIDEST_PANEL:
            raise InputError(f"{name} is {size:g} wavelengths; the limit is {WIDEST_PANEL}")
    if panel.rows > 1 and (panel.subarray_rows - 1) * panel.subarray_spacing >= panel.row_spacing:
        raise InputError(
            "the sub-arrays overlap: row_spacing is the distance from one sub-array to the next, "
            f"such as {panel.subarray_rows * panel.subarray_spacing:g}"
        )
    if min(panel.beamwidth_deg, panel.vertical_beamwidth_deg) < _NARROWEST_ELEMENT_DEG:
        raise InputError(
            "the beamwidths are those of one element, and must be at least "
            f"{_NARROWEST_ELEMENT_DEG}°"
        )


class AntennaKeys(Table):
    """The keys of an `Antenna`, and their checks."""

    pattern: Annotated[Pattern, fields.ANY_SPELLING] = Field(
        description="The pattern, unless file is given."
    )
    file: None = Field(default=None, exclude=True, description="An MSI (Planet) file.")
    gain_dbi: fields.GainDbi | None = Field(default=None, description="The peak gain.")
    diameter_m: Annotated[float, between(0.01, 1000, "m")] | None = Field(
        default=None, description="A dish's diameter."
    )
    beamwidth_deg: Annotated[float, between(1, 180, "degrees")] | None = Field(
        default=None,
        description="The horizontal 3 dB beamwidth of a sector (f1336) or an array element.",
    )
    vertical_beamwidth_deg: Annotated[float, between(0.1, 90, "degrees")] | None = Field(
        default=None,
        description="The vertical 3 dB beamwidth: by default 65 for an element, and derived from "
        "the gain for a sector.",
    )
    electrical_tilt_deg: Annotated[float, between(-45, 45, "degrees")] | None = Field(
        default=None, description="A sector's electrical tilt, positive downward."
    )
    angle_deg: Annotated[tuple[float, ...], points(0, 180, "degrees", rising=True)] | None = Field(
        default=None, description="A table's off-axis angles, from 0."
    )
    attenuation_db: Attenuations | None = Field(
        default=None,
        description="The attenuation at each angle. It is interpolated in dB, and the last value "
        "continues.",
    )
    horizontal_db: Attenuations | None = Field(
        default=None, description="An MSI file's horizontal cut, clockwise."
    )
    vertical_db: Attenuations | None = Field(
        default=None, description="An MSI file's vertical cut, downward."
    )

    element_gain_dbi: Annotated[float, between(-10, 20, "dBi")] | None = Field(
        default=None,
        description="The peak gain of one array element. m2101 requires this, columns and rows.",
    )
    front_to_back_db: LossDb | None = Field(
        default=None, description="An element's front-to-back ratio."
    )
    columns: _Count | None = Field(default=None, description="The number of columns.")
    rows: _Count | None = Field(
        default=None, description="The number of rows of elements, or of sub-arrays."
    )
    column_spacing: _Spacing | None = Field(
        default=None,
        description="The column spacing, in wavelengths. An array is at most 32 wavelengths wide "
        "and high.",
    )
    row_spacing: _Spacing | None = Field(
        default=None, description="The row spacing, in wavelengths."
    )
    subarray_rows: _Count | None = Field(
        default=None, description="The number of elements in a sub-array."
    )
    subarray_spacing: _Spacing | None = Field(
        default=None, description="The spacing within a sub-array, in wavelengths."
    )
    subarray_tilt_deg: Annotated[float, between(-45, 45, "degrees")] | None = Field(
        default=None, description="A sub-array's fixed tilt, positive downward."
    )
    correlation: Annotated[float, between(0, 1, "(1 forms beams, and 0 none)")] | None = Field(
        default=None,
        description="The correlation between elements in the site's band. 0 forms no beam, as far "
        "outside the channel.",
    )
    steering_deg: Annotated[float, between(0, 90, "degrees")] | None = Field(
        default=None, description="How far a beam turns to either side."
    )
    steering_elevation_deg: Annotated[tuple[float, float], span(-90, 90, "degrees")] | None = Field(
        default=None, description="A beam's [lowest, highest] angle from the panel's normal."
    )
    cell_radius_m: Annotated[float, between(5, 100_000, "m")] | None = Field(
        default=None, description="The distance to the furthest user."
    )
    beam: Annotated[Literal["worst", "mean"], fields.ANY_CASE] | None = Field(
        default=None, description='The beam used in maps and checks. "mean" needs tilt_deg.'
    )
    normalised: StrictBool | None = Field(
        default=None,
        description="Scale each beam to radiate exactly its input power. trp switches this on.",
    )

    @model_validator(mode="before")
    @classmethod
    def _read_file(cls, value: object, info: ValidationInfo) -> object:
        keys = {"file": value} if isinstance(value, str) else value
        if not isinstance(keys, Mapping) or keys.get("file") is None:
            return keys
        if isinstance(value, str) and fields.spelt_plainly(value) in _KEYS:
            if fields.spelt_plainly(value) == "m2101":
                raise InputError(
                    'give the array too: { pattern = "m2101", element_gain_dbi = 5, columns = 8, '
                    "rows = 8 }"
                )
            raise InputError(f'give the gain too: {{ pattern = "{value}", gain_dbi = 35 }}')
        path = fields.local_path(keys["file"], info)
        inputs = (info.context or {}).get("inputs", Inputs())
        text = inputs.text(path, MAX_MSI_MB, only_ascii=True)
        return parse_msi(text, path) | dict(keys) | {"file": None}

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_keys(f'pattern "{self.pattern}"', *_KEYS[self.pattern], always=("pattern",))
        if self.panel:
            _check_panel(self.panel)
        elif self.gain_dbi is None and self.diameter_m is None:
            raise InputError("give gain_dbi, diameter_m or both")
        if self.angle_deg and self.attenuation_db:
            if len(self.angle_deg) != len(self.attenuation_db) or self.angle_deg[0] != 0:
                raise InputError("give one attenuation_db for each angle_deg, starting at 0°")
        elif self.pattern == "f1336" and self._sector_deg[1] > 90:
            raise InputError("gain_dbi is too low for a sector: give vertical_beamwidth_deg")
        return self

    @property
    def is_dish(self) -> bool:
        """Whether the pattern follows from a gain, a diameter or both."""
        return _KEYS[self.pattern] is _DISH_KEYS

    @property
    def is_round(self) -> bool:
        """Whether the gain depends on the off-axis angle alone."""
        return self.pattern not in ("f1336", "m2101", "msi")

    @property
    def panel(self) -> arrays.Panel | None:
        """The array, if it forms beams."""
        if self.pattern != "m2101":
            return None
        given = {key: getattr(self, key) for key in arrays.Panel._fields}
        return arrays.Panel(**{key: value for key, value in given.items() if value is not None})

    @property
    def _sector_deg(self) -> tuple[float, float]:
        width_deg = self.beamwidth_deg or _SECTOR_WIDTH_DEG
        from_gain_deg = 31000 * 10 ** (-0.1 * (self.gain_dbi or 0)) / width_deg  # F.1336 §3.3
        return width_deg, self.vertical_beamwidth_deg or from_gain_deg
