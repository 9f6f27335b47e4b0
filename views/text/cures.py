"""What to file for a cure whose figure cannot simply be copied into the station's row."""

import math

from quietzone.formats.exports.verdicts import Record
from quietzone.study.keys.transmitter import Transmitter


def to_file(entry: Record, transmitter: Transmitter) -> dict[str, str]:
    """A remark in brackets, after a space, for each of the entry's cures that needs one."""
    remarks = {}
    if transmitter.carrier and not transmitter.mask:  # no row can lower this carrier
        remarks["power_cut_db"] = "both the EIRP and the carrier in the study"
    fitted_db = entry.get("filter_db", transmitter.filter_db)
    if fitted_db and entry["extra_filter_db"] is not None:
        remarks["extra_filter_db"] = f"file filter_db = {fitted_db + entry['extra_filter_db']:.10g}"
    if entry["altitude_m"] is not None and (height_m := entry["max_height_m"]) is not None:
        ground_m = entry["terrain_m"]
        if ground_m is None:
            ground_m = entry["altitude_m"] - entry["above_terrain_m"]
        # The terrain's height is rounded, and the altitude must not lift the antenna.
        altitude_m = math.floor((ground_m + height_m - 0.05) * 10) / 10
        remarks["max_height_m"] = f"file height_m = {height_m:g} and altitude_m = {altitude_m:g}"
    return {key: f" ({text})" for key, text in remarks.items()}
