"""Areas, such as communes, packed for the map's script."""

import base64
import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely

from quietzone.formats.areas.named import Areas
from quietzone.study.area.frames import Frame
from quietzone.views.report.canvas import Canvas
from quietzone.views.report.views import ranked
from quietzone.views.text.areas import verdict_texts

MOST_VERTICES = 3_000_000  # each takes about two bytes of the file
_FINEST_STEPS = 8  # to a cell


def outlines(
    canvas: Canvas,
    areas: Areas,
    figures: pd.DataFrame,
    by_transmitter: Mapping[str, pd.DataFrame],
    people: np.ndarray | None,
) -> dict[str, Any]:
    """Vertices are moved onto a lattice, so that neighbours still share their borders."""
    frame = Frame.of(canvas.grid)
    rows, shapes = areas.within(frame)
    parts, part_rows = shapely.get_parts(shapes, return_index=True)
    rings, ring_parts = shapely.get_rings(parts, return_index=True)
    pixels, owners = shapely.get_coordinates(rings, return_index=True)
    steps = float(_FINEST_STEPS)
    while True:
        points = np.rint(pixels * (steps / canvas.stride)).clip(-1e9, 1e9).astype(np.int32)
        kept = np.diff(points, axis=0, prepend=0).any(axis=1) | (np.diff(owners, prepend=-1) > 0)
        if kept.sum() <= MOST_VERTICES or steps <= 1 / _FINEST_STEPS:
            break
        steps /= 2
    middles = shapely.get_coordinates(shapely.point_on_surface(shapes)) / canvas.stride
    places = dict(zip(rows.tolist(), middles.round(2).tolist(), strict=True))
    facts = {
        "labels": figures["label"].tolist(),
        "people": None if people is None else np.nan_to_num(people).round().astype(int).tolist(),
        "figures": [_results(*each) for each in [(None, figures), *by_transmitter.items()]],
        "middles": [places.get(row) for row in range(len(figures))],
        "rings": np.bincount(rows[part_rows[ring_parts]], minlength=len(figures)).tolist(),
        "vertices": np.bincount(owners[kept], minlength=len(rings)).tolist(),
    }
    moves = np.diff(points[kept], axis=0, prepend=0).astype(np.int32).ravel()
    folded = ((moves << 1) ^ (moves >> 31)).astype("<i4")  # as for a layer's ranks
    return {
        "steps": steps,
        "facts": _deflated(json.dumps(facts, separators=(",", ":")).encode()),
        "moves": _deflated(folded.view(np.uint8).reshape(-1, 4).T.tobytes(), zlib.Z_RLE),
    }


def _results(transmitter: str | None, figures: pd.DataFrame) -> dict[str, Any]:
    """Each area's verdict, the rank of its worst margin, and the site that rules there."""
    figures = figures.reindex(columns=dict.fromkeys([*figures, "worst_margin_db", "ruling_site"]))
    return {
        "transmitter": transmitter,
        "verdicts": figures["verdict"].tolist(),
        "verdictTexts": verdict_texts(figures),
        "margins": ranked("margin_db", figures["worst_margin_db"].to_numpy(np.float32)).tolist(),
        "sites": figures["ruling_site"].astype("string").fillna("").tolist(),
    }


def _deflated(content: bytes, strategy: int = zlib.Z_DEFAULT_STRATEGY) -> str:
    packer = zlib.compressobj(strategy=strategy)
    return base64.b64encode(packer.compress(content) + packer.flush()).decode()
