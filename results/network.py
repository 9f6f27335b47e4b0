"""A network's stations out of a finished run: as a file, and for a report's map."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from quietzone.catalog.datasets import open_group
from quietzone.catalog.runs import Run
from quietzone.formats.destination import write_whole
from quietzone.formats.exports import network
from quietzone.study.errors import InputError
from quietzone.views.text.network import action_on_chosen
from quietzone.views.text.simulation import label, worst_scenario


def export_stations(run: Run, out: Path, layers: Sequence[str]) -> list[str]:
    """Writes the chosen stations, or all with the layer `stations`. Returns words for them."""
    data = open_group(run.store, run.asset("layers"))
    known = ["chosen", "stations"]["chosen" not in data :]
    if len(layers) > 1 or (name := layers[0] if layers else known[0]) not in known:
        raise InputError(
            f"--layer: for this network's {out.suffix} file, give {' or '.join(known)}."
        )
    write_whole(out, network.content(data.load(), out.suffix.lower(), name == "chosen"))
    if name == "stations":
        return ["all the stations"]
    if data["chosen"].any():
        return ["the chosen stations"]
    return ["no stations (none was chosen)"]


def marked_stations(run: Run) -> tuple[list[dict[str, Any]], float | None, list[str]]:
    """Returns the stations to mark, the circle's radius and notes, for the worst scenario."""
    scenario, data = worst_scenario(run["summary"]), open_group(run.store, run.asset("layers"))
    radius_km = (scenario.get("solved_exclusion_km") or {}).get("high")
    one = data.sel({name: scenario["values"][name] for name in data.attrs["swept"]})
    notes = [f"The map shows the scenario with {label(scenario['values'])}."] * bool(
        scenario["values"]
    )
    notes += [f"The circle is the exclusion radius of {radius_km:g} km."] if radius_km else []
    if "chosen" not in one:
        return [], radius_km, notes
    chosen, inside = one["chosen"].values > 0, one["distance_km"].values < (radius_km or 0)
    order = np.argsort(one["rank"].values)
    ids, lon, lat = (one[f"station_{name}"].values for name in ("id", "lon", "lat"))
    marked = [
        {"id": str(ids[i]), "lon": lon[i], "lat": lat[i], "margin_db": None}
        | {"verdict": "chosen" if chosen[i] else "spared"}
        for i in order[(chosen | inside)[order]]
    ]
    closing = f"; the circle would switch off {inside.sum():,}" * bool(radius_km)
    notes.append(f"Stations chosen for {action_on_chosen(scenario)}: {chosen.sum():,}{closing}.")
    return marked, radius_km, notes
