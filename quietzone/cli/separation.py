"""`quietzone separation`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from quietzone.cli import options
from quietzone.cli.output import print_json, printable, table, warn

if TYPE_CHECKING:
    from quietzone.study.keys.propagation import Propagation
    from quietzone.views.separation import Separation

_ROW_STEP = 10  # of the powers, which are 1 dB apart


def separation(
    study: options.StudyFile,
    bearing: Annotated[
        float,
        Option(
            metavar="DEGREES",
            help="The transmitter's direction from the site, clockwise from north.",
        ),
    ] = 0.0,
    out: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="Write all the distances to a .csv file, or a plot to a .png file. You can "
            "repeat this option.",
        ),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Show the separation distance that each EIRP needs.

    The distances are for flat inland ground, and for each protection criterion.
    """
    from quietzone.formats.destination import check_destination, csv_bytes, write_whole
    from quietzone.formats.lists.sites import read_study
    from quietzone.local.separation import FURTHEST_KM, separations
    from quietzone.views.separation import check_plottable, records, separation_png

    loaded = read_study(study, "flat")
    for path in out or ():
        check_destination(path, (".csv", ".png"), loaded.inputs.paths)
    found, warnings = separations(loaded, bearing)
    plots = [path for path in out or () if path.suffix.lower() == ".png"]
    if plots:
        check_plottable(len(found))
    warn(warnings)
    model = loaded.propagation
    title = printable(f"{loaded.name}: {model.model} on flat inland ground, bearing {bearing:g}°")
    labels = [_label(each, model) for each in found]
    for path in out or ():
        is_plot = path in plots
        write_whole(
            path, separation_png(title, found, labels) if is_plot else csv_bytes(records(found))
        )
    if as_json:
        print_json(list(records(found)))
        return
    print(f"{title}. Distances are in km; * marks the study's own power.")
    for each, label in zip(found, labels, strict=True):
        print(f"\n{label}\n{_table(each, FURTHEST_KM)}")


def _label(case: "Separation", model: "Propagation") -> str:
    time = f", {case.time_percent:g} %" if model.uses_time else ""
    return printable(f"{case.site} from {case.transmitter}, {case.frequency_ghz:g} GHz{time}")


def _table(case: "Separation", furthest_km: float) -> str:
    from quietzone.views.separation import km_text

    def shown(km: float) -> str:
        return f">{furthest_km:g}" if math.isinf(km) else km_text(km)

    rows = (
        (
            ("* " if power == case.own else "") + f"{case.eirp_dbm[power]:.1f}",
            *map(shown, case.distance_km[:, power]),
            shown(case.distance_km[:, power].max()),
            case.criteria[case.ruling[power]],
        )
        for power in range(case.own % _ROW_STEP, len(case.eirp_dbm), _ROW_STEP)
    )
    header = f"EIRP dBm/{case.bandwidth_mhz:g}MHz", *case.criteria, "Worst", "Worst criterion"
    return table(header, rows, ">" * (len(header) - 1) + "<")
