"""The study file's [propagation] table."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, ValidationInfo, field_validator, model_validator

from quietzone.study.errors import InputError
from quietzone.study.keys.base import Table
from quietzone.study.keys.clutter import FROM_LAND_COVER, SLANT_PATH, TerminalClutter
from quietzone.study.keys.land_cover import LandCoverClasses
from quietzone.study.radio.cover import HEIGHTS
from quietzone.study.reading import fields
from quietzone.study.reading.fields import ANY_CASE, ranged, ranged_list
from quietzone.study.reading.ranges import bounds_of, check_range, frequency_key, time_key

# Below this, the equivalent share of the year can fall under P.452's 0.001 %.
MIN_WORST_MONTH_PERCENT = 0.01

ModelName = Literal[
    "p452-18",
    "p452-17",
    "p452-16",
    "p452-14",
    "p1812-8",
    "p528-5",
    "p525-p526",
    "free-space",
    "extended-hata",
    "radio-horizon",
]
P528 = "p528-5"
UNUSED_BY_P528 = "delta_n", "n0", "refractivity_maps", "pressure_hpa", "temperature_c"
# Keys that would have no effect on other models, by the start of their own model's name.
_KEYS_BY_MODEL_FAMILY = {
    "p452": ("worst_month", "water_vapour_g_m3", "air"),
    "p1812": ("location_percent", "location_sigma_db"),
}


def varies_with_time(model: str) -> bool:
    return model.startswith(("p452", "p1812", "p528"))


class Propagation(Table):
    """The model and its inputs. Each model accepts only part of the frequency and time ranges."""

    model: Annotated[ModelName, ANY_CASE] = Field(
        default="p452-18", description="The model for ground transmitters."
    )
    aircraft_model: Annotated[Literal["radio-horizon", "p528-5"] | None, ANY_CASE] = Field(
        default=None,
        description="The model for airborne transmitters. If left out, radio-horizon, unless "
        "model is p528-5.",
    )
    environment: Annotated[Literal["urban", "suburban", "open"] | None, ANY_CASE] = Field(
        default=None, description="The surroundings, required by extended-hata."
    )
    out_of_range: Annotated[Literal["warn", "error"], ANY_CASE] = Field(
        default="warn", description="The action outside a model's stated range."
    )
    method: Annotated[Literal["sweep", "exact"], ANY_CASE] = Field(
        default="sweep",
        description='"sweep" shares terrain profiles between pixels. "exact" gives each pixel its '
        "own, and is slower.",
    )
    extrapolate: StrictBool = Field(
        default=False, description="Allow frequencies from 50 to 120 GHz."
    )
    settle: bool = Field(
        default=True,
        strict=True,
        description="Recompute allowed pixels near a limit with the exact method.",
    )
    frequency_ghz: Annotated[tuple[float, ...], ranged_list("frequency_ghz")] | None = Field(
        default=None,
        description="The frequencies of sites that give none. If left out, all their bands.",
    )
    time_percent: Annotated[tuple[float, ...], ranged_list("any_time_percent")] = Field(
        default=(50.0,),
        description="The percentage of time for which the loss is not exceeded. P.452, P.1812 and "
        "P.528 require it, here or for each site.",
    )
    worst_month: StrictBool = Field(
        default=False,
        description="time_percent refers to the worst month, not the year (P.452 only, from 0.01 "
        "%).",
    )
    location_percent: Annotated[float, ranged("location_percent")] = Field(
        default=50.0,
        description="The percentage of locations at which the loss is not exceeded (P.1812 only).",
    )
    location_sigma_db: Annotated[float, ranged("location_sigma_db")] = Field(
        default=0.0, description="The loss's standard deviation between locations (P.1812 only)."
    )
    delta_n: Annotated[float, ranged("delta_n")] | None = Field(
        default=None,
        description="ΔN, the refractivity lapse rate in the lowest kilometre, in N-units/km.",
    )
    n0: Annotated[float, ranged("n0")] | None = Field(
        default=None, description="N₀, the sea-level surface refractivity, in N-units."
    )
    refractivity_maps: fields.LocalPath | None = Field(
        default=None,
        description="A folder with the ITU's DN50.TXT and N050.TXT, instead of delta_n and n0.",
    )
    profile_step_m: Annotated[float, ranged("profile_step_m")] | None = Field(
        default=None,
        description="The profile's sample spacing. If left out, the terrain's north-south spacing.",
    )
    polarization: Annotated[Literal["horizontal", "vertical"], ANY_CASE] = Field(
        default="horizontal", description="The signal's polarization."
    )
    pressure_hpa: Annotated[float, ranged("pressure_hpa")] = Field(
        default=1013.0, description="The dry air pressure."
    )
    temperature_c: Annotated[float, ranged("temperature_c")] = Field(
        default=15.0, description="The air temperature."
    )
    water_vapour_g_m3: Annotated[float, ranged("water_vapour_g_m3")] | None = Field(
        default=None,
        description="The water vapour density (P.452 only). If left out, 7.5 over land and 10 "
        "over sea.",
    )
    air: Annotated[Literal["uniform", "altitude"], ANY_CASE] = Field(
        default="uniform",
        description='With "altitude", the air\'s values are for sea level, and fall with height '
        "(P.452 only).",
    )
    tx_gain_dbi: fields.GainDbi = Field(
        default=0.0,
        description="The transmitter's gain, for the troposcatter coupling loss only. 0 is "
        "cautious.",
    )
    rx_gain_dbi: fields.GainDbi = Field(
        default=0.0, description="The site's gain, for the troposcatter coupling loss only."
    )
    tx_clutter: TerminalClutter | None = Field(
        default=None, description="The clutter around transmitters."
    )
    rx_clutter: TerminalClutter | None = Field(
        default=None, description="The clutter around sites."
    )
    path_clutter: StrictBool = Field(
        default=False,
        description="Add the land cover to the whole profile, instead of tx_clutter and "
        "rx_clutter (p452-18, p1812-8 and p525-p526 only).",
    )
    land_cover: fields.LocalPath | None = Field(
        default=None, description="A raster of land cover or clutter heights."
    )
    land_cover_classes: LandCoverClasses | None = Field(
        default=None,
        description="The meaning of the land_cover values. A table defines your own codes.",
    )

    @property
    def uses_time(self) -> bool:
        return varies_with_time(self.model)

    @property
    def settles(self) -> bool:
        return self.settle and self.uses_terrain and self.method == "sweep"

    @property
    def uses_terrain(self) -> bool:
        return self.model.startswith(("p452", "p1812", "p525"))

    @property
    def has_smooth_part(self) -> bool:
        """Whether some or all of the loss depends only on the distance and the two heights."""
        return not self.model.startswith(("p452", "p1812"))

    @property
    def covered_ghz(self) -> tuple[float, float]:
        """The lowest and highest frequencies that both the ground and aircraft models accept."""
        lows, highs = zip(*map(bounds_of, self._frequency_keys), strict=True)
        return max(lows), min(highs)

    @property
    def _frequency_keys(self) -> list[str]:
        models = filter(None, (self.model, self.aircraft_model))
        return [frequency_key(model, self.extrapolate) for model in models]

    def for_aircraft(self) -> "Propagation":
        """The settings for a path to an aircraft, with no clutter but the site's slant path."""
        model = self.aircraft_model or (P528 if self.model == P528 else "radio-horizon")
        kept = ["frequency_ghz", "time_percent", "out_of_range", "extrapolate", "polarization"]
        kept += UNUSED_BY_P528 if model == self.model else ()  # to warn that they are unused
        if self.rx_clutter and self.rx_clutter.model == SLANT_PATH:
            kept += "rx_clutter", "land_cover", "land_cover_classes"
        keys = {"model": model} | {key: getattr(self, key) for key in kept}
        return Propagation().model_copy(update=keys)

    def with_clutter(self, tx_clutter: TerminalClutter | None) -> Self:
        """These settings with a transmitter's own clutter, if it has any."""
        return self.model_copy(update={"tx_clutter": tx_clutter}) if tx_clutter else self

    def check_frequency(self, frequency_ghz: float, name: str) -> None:
        for key in self._frequency_keys:
            check_range(key, frequency_ghz, name)

    def check_percent(self, percent: float) -> None:
        """Refuse a time percentage that the model does not accept."""
        if not self.uses_time:
            raise InputError(f"{self.model} does not vary with time: leave out time_percent")
        check_range(time_key(self.model), percent, "time_percent")
        if self.worst_month and percent < MIN_WORST_MONTH_PERCENT:
            raise InputError(
                f"with worst_month, time_percent must be at least {MIN_WORST_MONTH_PERCENT} %, "
                f"not {percent:g}"
            )

    @field_validator("frequency_ghz", "time_percent", mode="before")
    @classmethod
    def _check_for_model(cls, value: object, info: ValidationInfo) -> object:
        if value is None or not {"model", "extrapolate"} <= info.data.keys():
            return value
        model = info.data["model"]
        is_time = info.field_name == "time_percent"
        key = time_key(model) if is_time else frequency_key(model, info.data["extrapolate"])
        return ranged_list(key).func(value)  # type: ignore[call-arg]

    @model_validator(mode="after")
    def _check_model(self) -> Self:
        if not self.uses_time and (self.time_percent != (50,) or self.worst_month):
            raise InputError(
                f"{self.model} does not vary with time: leave out time_percent and worst_month"
            )
        if (self.model == "extended-hata") != bool(self.environment):
            raise InputError(
                'extended-hata needs an environment ("urban", "suburban" or "open"), '
                "and no other model takes one"
            )
        if self.aircraft_model == P528:
            if not self.uses_time or self.worst_month:
                raise InputError(
                    f"aircraft_model = {P528} needs a time_percent of the year. Use a model "
                    "that varies with time, and leave out worst_month"
                )
            for frequency_ghz in self.frequency_ghz or ():
                self.check_frequency(frequency_ghz, f"frequency_ghz, under {P528}")
        for family, keys in _KEYS_BY_MODEL_FAMILY.items():
            for key in keys if not self.model.startswith(family) else ():
                if getattr(self, key) != Propagation.model_fields[key].default:
                    raise InputError(
                        f"{key} is part of P.{family[1:]}, not of {self.model}: leave it out"
                    )
        return self

    @property
    def _reads_land_cover(self) -> bool:
        ends = filter(None, (self.tx_clutter, self.rx_clutter))
        return self.path_clutter or any(end.category == FROM_LAND_COVER for end in ends)

    def check_land_cover_is_used(self, tx_clutters: Iterable[TerminalClutter | None]) -> None:
        """Refuse a land cover that neither this table nor a transmitter's clutter reads."""
        is_used = any(self.with_clutter(each)._reads_land_cover for each in (None, *tx_clutters))
        if not is_used and (self.land_cover or self.land_cover_classes):
            raise InputError(
                "propagation: land_cover is not used: set path_clutter = true, or "
                f'category = "{FROM_LAND_COVER}" under tx_clutter or rx_clutter'
            )

    @model_validator(mode="after")
    def _check_own_clutter(self) -> Self:
        return self.check_clutter()

    def check_clutter(self) -> Self:
        ends = [end for end in (self.tx_clutter, self.rx_clutter) if end]
        if self._reads_land_cover and not (self.land_cover and self.land_cover_classes):
            raise InputError("clutter from land cover needs land_cover and land_cover_classes")
        if self.path_clutter and self.model not in ("p452-18", "p1812-8", "p525-p526"):
            raise InputError(f"path_clutter needs p452-18, p1812-8 or p525-p526, not {self.model}")
        for end in ends if self.land_cover_classes == HEIGHTS else ():
            if end.category == FROM_LAND_COVER and not end.model.endswith("height-gain"):
                raise InputError(
                    f"clutter heights do not say where the land is built up, and {end.model} "
                    "needs to know that: use height-gain, p2108-height-gain or path_clutter"
                )
        if self.path_clutter and ends:
            raise InputError(
                "path_clutter with tx_clutter or rx_clutter would count clutter twice: "
                "use only one of the two methods"
            )
        if not self.model.startswith("p452") and any(end.model == "height-gain" for end in ends):
            raise InputError(
                f"height-gain clutter is part of P.452, not of {self.model}: "
                "choose another clutter model, such as p2108-height-gain"
            )
        if self.uses_terrain and any(end.model == SLANT_PATH for end in ends):
            raise InputError(
                f"{SLANT_PATH} is for paths to aircraft. It needs p528-5, free-space or "
                f"radio-horizon, not {self.model}"
            )
        return self

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.worst_month:
            self.check_percent(min(self.time_percent))
        if self.refractivity_maps and (self.delta_n or self.n0):
            raise InputError("give either refractivity_maps, or delta_n and n0, not both")
        return self
