"""How high an antenna stands above the terrain, given its height, its altitude or both."""

from typing import Any, NamedTuple

from quietzone.study.errors import InputError

# Past these, the stated figures and the terrain disagree by much. Few masts are taller.
GROUND_GAP_M = 50.0
TALL_MAST_M = 100.0


class Mounting(NamedTuple):
    """One antenna as it is stated. It has a height above the ground, an altitude, or both."""

    lon: float
    lat: float
    height_m: float | None
    altitude_m: float | None

    def above(self, terrain_m: float | None, prefix: str = "") -> float:
        """The height that paths take. `terrain_m` is None where no terrain is used.

        An altitude says nothing of the height above ground that is unknown, so it then counts
        only for want of a height, and from sea level. An error puts `prefix` before its keys.
        """
        if self.altitude_m is None or (terrain_m is None and self.height_m):
            assert self.height_m
            return self.height_m
        clear_m = round(self.altitude_m - (terrain_m or 0), 3)
        if clear_m <= 0 and not self.height_m:
            raise InputError(
                f"{prefix}altitude_m is {self.altitude_m:g} m, but the terrain there is at "
                f"{terrain_m or 0:.1f} m, so the antenna is not above it. Check the position and "
                f"the altitude, or give {prefix}height_m too."
            )
        return max(clear_m, self.height_m or 0)

    def disagrees(self, terrain_m: float) -> bool:
        if self.altitude_m is None:
            return False
        if self.height_m is None:
            return self.altitude_m - terrain_m > TALL_MAST_M
        return abs(self.altitude_m - self.height_m - terrain_m) > GROUND_GAP_M

    def facts(self, terrain_m: float | None) -> dict[str, Any]:
        """The stated heights, the terrain's height, and the height above it that is used."""
        return self._asdict() | {
            "terrain_m": terrain_m if terrain_m is None else round(terrain_m, 1),
            "above_terrain_m": round(self.above(terrain_m), 1),
        }
