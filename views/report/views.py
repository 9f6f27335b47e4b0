"""The layers that a report's map can show, as small integers with their legends."""

import base64
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, to_hex

from quietzone.formats.exports.colours import CODES
from quietzone.views.plots.map import CHANGE_SPAN_DB, MARGIN_COLOURS, SPAN_DB, count_colours

STEPS_PER_UNIT = 10
# A cell's rank is lower where it is worse, so that thinning is always a minimum.
OUTSIDE, ENDLESS = 32767, 32766
PARTLY_STUDIED = 32765  # of a margin: no pixel of the cell is excluded, but some were not studied
_SHADES = 240
_DISTINCT = [to_hex(colormaps[name](i)) for name in ("tab20", "tab20b") for i in range(20)]


class LayerQuantity(NamedTuple):
    title: str
    unit: str
    worst: str = "least"  # or "greatest"
    endless: str = "not computed"  # what an infinite value means


# In the order of the map's menu.
MEASURED = {
    "margin_db": LayerQuantity("Margin", "dB", endless="allowed, out of every site's reach"),
    "change_db": LayerQuantity("Change of margin", "dB", endless="no longer computed"),
    "max_eirp_dbm": LayerQuantity("Highest allowed EIRP", "dBm", endless="no limit"),
    "loss_db": LayerQuantity("Path loss", "dB"),
    "zone_loss_db": LayerQuantity("Path loss used to draw the zone", "dB"),
    "received_dbm": LayerQuantity("Power received", "dBm", "greatest"),
    "flux_dbw_m2": LayerQuantity("Flux density", "dB(W/m²)", "greatest"),
    "field_dbuv_m": LayerQuantity("Field strength", "dBµV/m", "greatest"),
}
# Each layer's codes, the worst first.
CODED = {"change": (3, 4, 2, 1), "channel": (4, 3, 2, 1), "zone": (1, 2, 3)}
# What rules a cell's worst margin: a title, and words for the last code. A rank is a code less one.
RULING = {
    "ruling_site": ("Ruling site", "None: every site is out of range"),
    "ruling_band": ("Ruling band", "None: out of range"),
}
COUNT = "usable_channels"  # a rank is the count
ZONE = "excluded"  # of a channel, which has no margin. Rank 0 is excluded
LAYERS = ("margin_db", ZONE, COUNT, *CODED, *list(MEASURED)[1:])


class View(NamedTuple):
    layer: str
    case: str
    ranks: np.ndarray  # int16, a value for each cell of the map
    transmitter: str | None = None  # if the case is of one
    meanings: Sequence[str] = ()  # of the stored codes


def _sign(layer: str) -> int:
    return -1 if MEASURED[layer].worst == "greatest" else 1


def ranked(layer: str, values: np.ndarray) -> np.ndarray:
    """Numbers are rounded toward the worse, so a margin keeps its sign."""
    if layer in CODED:
        ranks = np.full(len(CODED[layer]) + 1, OUTSIDE, np.int16)
        ranks[list(CODED[layer])] = range(len(CODED[layer]))
        return ranks[np.fmax(values, 0).astype(np.uint8)]  # NaN is outside too
    if layer in (COUNT, ZONE):
        return np.fmin(values if layer == COUNT else 1 - values, OUTSIDE).astype(np.int16)
    steps = values * np.float32(_sign(layer) * STEPS_PER_UNIT)
    np.floor(steps, out=steps).clip(-ENDLESS, ENDLESS, out=steps)
    return np.fmin(steps, OUTSIDE, out=steps).astype(np.int16)


def thinned(ranks: np.ndarray, stride: int) -> np.ndarray:
    """The worst of each block of `stride` × `stride` pixels."""
    for _ in range(2):
        least = ranks[::stride].copy()
        for offset in range(1, stride):
            rows = ranks[offset::stride]
            np.minimum(least[: len(rows)], rows, out=least[: len(rows)])
        ranks = least.T
    return ranks


def packed(ranks: np.ndarray) -> str:
    """Differences between neighbours, all low bytes and then all high bytes, deflated."""
    steps = np.diff(ranks.ravel(), prepend=np.int16(0))
    folded = (steps << 1) ^ (steps >> 15)  # small steps of either sign leave the high byte 0
    planes = folded.astype("<i2").view(np.uint8).reshape(-1, 2).T.tobytes()
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(packer.compress(planes) + packer.flush()).decode()


def _scale(layer: str, views: list[View]) -> tuple[float, float, Colormap]:
    if layer == "margin_db":
        return -SPAN_DB, SPAN_DB, MARGIN_COLOURS
    if layer == "change_db":
        return -CHANGE_SPAN_DB, CHANGE_SPAN_DB, colormaps["PuOr"]
    ranks = np.concatenate([view.ranks[abs(view.ranks) < ENDLESS] for view in views])
    ends = np.percentile(ranks, (0.5, 99.5)) if len(ranks) else np.zeros(2)
    low, high = sorted(_sign(layer) * ends / STEPS_PER_UNIT)
    low = 10 * np.floor(low / 10)
    span = 20 * max(np.ceil((high - low) / 20), 1)  # so that the legend's quarters are round
    return low, low + span, colormaps["viridis_r" if _sign(layer) > 0 else "viridis"]


def legend(layer: str, views: list[View]) -> dict[str, Any]:
    """How the page colours and words a layer's ranks. All its cases share one scale."""
    if layer in RULING:
        (title, last), names = RULING[layer], views[0].meanings[:-1]
        if layer == "ruling_band":  # stored as CF's words
            names = [name.replace("_", " ") for name in names]
        shades = [_DISTINCT[number % len(_DISTINCT)] for number in range(len(names))]
        return {"title": title, "labels": [*names, last], "colours": [*shades, "#eeeeee"]}
    if layer == ZONE:
        return {"title": "Zone", "labels": ["Excluded", "Allowed"], "colours": count_colours(1)}
    if layer == COUNT:
        most = max(int(view.ranks.max(where=view.ranks < ENDLESS, initial=1)) for view in views)
        counts = list(map(str, range(most + 1)))
        return {"title": "Usable channels", "labels": counts, "colours": count_colours(most)}
    if layer in CODED:
        title, codes = CODES[layer]
        labels, colours = zip(*(list(codes.items())[n - 1] for n in CODED[layer]), strict=True)
        return {"title": title.capitalize(), "labels": labels, "colours": colours}
    low, high, scale = _scale(layer, views)
    return MEASURED[layer]._asdict() | {
        "stepsPerUnit": _sign(layer) * STEPS_PER_UNIT,
        "low": low,
        "high": high,
        "colours": [to_hex(each) for each in scale((np.arange(_SHADES) + 0.5) / _SHADES)],
    }
